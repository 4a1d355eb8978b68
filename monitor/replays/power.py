"""What the monitor would catch on a series, and how often it would cry wolf."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import gammaincinv

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors.internal import despike, deviation
from shiftwatch.monitor.alert import FACTS
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.replays.stream_run import StreamRun
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.statistics import fit_sieve

FEWEST, _MOST = 60, 5000
#: Each trial learns for this many observations, and then has as many to find the change.
HORIZON = 1000
_STREAM_LENGTH = 10_000
_EXPECTED_ALERTS, _MOST_STREAMS = 60, 40
TRIALS = 60
#: The lengths of the episode in the level, of the storm and of the run of equal values.
BRIEF = 20

#: The replicates are of a stream's moves, but get the detectors that the stream itself has.
_KINDS = {"log-return": "price", "diff": "wandering"}

#: By kind and size: what becomes of noise with standard deviation 1, as far as it is watched.
_CHANGES: dict[tuple[str, float], Callable[[Floats, float], Floats]] = {
    **{("mean", size): np.add for size in (0.25, 0.5, 1.0, 2.0, 4.0)},
    **{("variance", size): np.multiply for size in (0.5, 1.5, 2.0, 4.0)},
    ("shock", 10.0): lambda noise, size: np.array([size]),
    ("episode", 2.0): lambda noise, size: noise[:BRIEF] + size,
    ("storm", 4.0): lambda noise, size: noise[:BRIEF] * size,
    ("stuck", BRIEF): lambda noise, size: np.full(BRIEF, noise[0]),
}


@dataclass(frozen=True)
class Catch:
    """A mean moves by `size` deviations, a deviation is multiplied by it, a shock is that large."""

    kind: str
    size: float
    #: The share of trials in which it was found.
    power: float
    #: None if fewer than half the trials found it.
    median_delay: int | None


@dataclass(frozen=True)
class Power:
    sigma: float
    #: The promised observations per false alert.
    arl: float
    false_alerts: int
    observations: int
    catches: list[Catch]

    @property
    def chance_by_luck(self) -> float:
        """That a trial counts as found through a false alert."""
        return float(-np.expm1(-HORIZON * self.false_alerts / self.observations))

    @property
    def measured_arl(self) -> float:
        return self.observations / self.false_alerts if self.false_alerts else np.inf

    @property
    def measured_arl_between(self) -> tuple[float, float]:
        """An exact 95% interval for the observations per false alert."""
        most = float(gammaincinv(self.false_alerts + 1, 0.975))
        fewest = float(gammaincinv(self.false_alerts, 0.025)) if self.false_alerts else 0.0
        return self.observations / most, self.observations / fewest if fewest else np.inf


def measure(
    name: str, stream: StreamRun, settings: Settings, progress: Callable[[float], None]
) -> Power:
    """Run the pipeline on sieve replicates of the prepared series. `progress` adds up to 1."""
    noise, scale = _noise(name, stream)
    model, rng = fit_sieve(noise).cautious(0.0), np.random.default_rng(settings.seed)
    plain = replace(
        settings,
        transform="none",
        season="none",
        tuning=settings.tuning | {"auto": {"kind": _KINDS.get(stream.traces[-1].transform)}},
        false_alarm=str(round(stream.arl)),
        recalibrate="auto" if settings.schedule.is_timed else settings.recalibrate,
    )

    def alerts(pipeline: Pipeline, values: Floats) -> list[int]:
        first = pipeline.observations
        raised = pipeline.feed(np.arange(first, first + len(values)), values).alerts
        new = {alert.id: alert.detected_index - first for alert in raised}
        return [index for index in new.values() if index >= 0]

    streams = int(np.clip(_EXPECTED_ALERTS * stream.arl / _STREAM_LENGTH, 2, _MOST_STREAMS))
    false_alerts = 0
    for _ in range(streams):
        replicate = model.draw(_STREAM_LENGTH, rng)
        false_alerts += len(alerts(Pipeline(name, TimeAxis(), plain), replicate))
        progress(0.5 / streams)

    delays = np.empty((len(_CHANGES), TRIALS))
    for trial in range(TRIALS):
        # A random stretch, since replicates repeat the history's swings of variance in order.
        length = 2 * HORIZON + int(rng.integers(len(noise)))
        before, after = model.draw(length, rng)[-2 * HORIZON :].reshape(2, HORIZON)
        learned = Pipeline(name, TimeAxis(), plain)
        alerts(learned, before)
        state = saving.dump(learned)
        for row, ((_, size), change) in enumerate(_CHANGES.items()):
            found = alerts(saving.load(state), change(after, size))
            delays[row, trial] = min(found, default=np.inf) + 1
        progress(0.5 / TRIALS)
    medians = np.sort(delays, axis=1)[:, TRIALS // 2]
    catches = [
        Catch(*key, float(np.isfinite(row).mean()), int(median) if median < np.inf else None)
        for key, row, median in zip(_CHANGES, delays, medians, strict=True)
    ]
    return Power(scale, stream.arl, false_alerts, streams * _STREAM_LENGTH, catches)


def _noise(name: str, stream: StreamRun) -> tuple[Floats, float]:
    """The prepared series less its confirmed changes, standardised; and its latest deviation."""
    series = np.full(stream.observations, np.nan)
    for trace in stream.traces:
        if trace.transform != stream.traces[-1].transform:
            continue
        series[trace.first_index : trace.first_index + len(trace.prepared)] = trace.prepared
    confirmed = [alert for alert in stream.alerts.values() if alert.status == "confirmed"]
    series[[alert.began_index for alert in confirmed if alert.detector == "shock"]] = np.nan
    start = max(stream.observations - _MOST, 0)
    starts = {a.began_index for a in confirmed if a.detector not in FACTS and a.began_index > start}
    regimes = [series[a:b] for a, b in pairwise([start, *sorted(starts), stream.observations])]
    regimes = [despike(r[np.isfinite(r)]) for r in regimes if np.isfinite(r).sum() > 8]
    regimes = [regime for regime in regimes if deviation(regime)]
    if sum(map(len, regimes)) < FEWEST:
        raise DataError(f"{name} needs at least {FEWEST} observations that vary, to be resampled.")
    noise = np.concatenate([(regime - regime.mean()) / deviation(regime) for regime in regimes])
    return noise, deviation(regimes[-1])
