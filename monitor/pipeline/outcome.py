"""What a batch of observations brought about."""

from dataclasses import dataclass, field

from shiftwatch.monitor.alert import Alert
from shiftwatch.offline.internal.inputs import Floats, Integers


@dataclass(frozen=True)
class Calibration:
    """New thresholds, in force from the observation at `index` on; `tick` is of the one before."""

    index: int
    tick: int
    thresholds: dict[str, float]


@dataclass(frozen=True)
class Trace:
    """What the detectors saw and made of consecutive observations, from `first_index` on.

    After the preparation changes, a trace goes over the kept observations again, and replaces
    what earlier traces said about them.
    """

    first_index: int
    times: Integers
    prepared: Floats
    statistics: dict[str, Floats]
    thresholds: dict[str, float]
    transform: str
    #: What the baseline expected of each observation, in the input's units; NaN if it wanders.
    expected: Floats


@dataclass
class Outcome:
    #: An alert each time one is raised, changes status, or turns out to be of another kind.
    alerts: list[Alert] = field(default_factory=list)
    #: Whether the preparation has changed, so that `Pipeline.describe` has news.
    newly_prepared: bool = False
    #: A sentence for each recalibration that failed.
    failures: list[str] = field(default_factory=list)
    calibrations: list[Calibration] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
