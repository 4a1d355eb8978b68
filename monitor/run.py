"""Replaying a finished series through the live pipeline."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from shiftwatch import connectors
from shiftwatch.connectors import Batch, Reading
from shiftwatch.monitor import defaults
from shiftwatch.monitor.alert import FIELDS, Alert, ticks_of
from shiftwatch.monitor.joining import columns_to_read, join
from shiftwatch.monitor.pipeline.outcome import Calibration, Trace
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

_PROGRESS_STEP = 16_384


@dataclass
class StreamRun:
    """What happened in one stream. `batches` and `traces` are kept only for drawing."""

    alerts: dict[str, Alert] = field(default_factory=dict)
    preparation: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    calibrations: list[Calibration] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    n_seen: int = 0
    state: str = "learning"
    #: Observations per false alert.
    arl: float = 0.0


@dataclass(frozen=True, repr=False)
class Run:
    """The result of a replay.

    `alerts` has each alert in its last status, in the order of detection. `notes` says how the
    source was read and how each stream was prepared.
    """

    alerts: list[Alert]
    notes: list[str]
    _streams: dict[str, StreamRun]
    _settings: Settings

    def to_frame(self) -> "pd.DataFrame":
        """A row per alert, with the columns of `--format jsonl`."""
        import pandas as pd

        rows = [[getattr(alert, name) for name in FIELDS] for alert in self.alerts]
        return pd.DataFrame(rows, columns=list(FIELDS)).astype({"pvalue": float})

    def plot(self, stream: str | None = None) -> "Figure":
        """A plotly figure of a stream: by default, the one with the most alerts that stand."""
        from shiftwatch.monitor.web.notebook import plot

        return plot(self, stream)

    def __repr__(self) -> str:
        several = len(self._streams) > 1
        lines = [f"{alert.stream}  " * several + str(alert) for alert in self.alerts]
        return "\n".join(lines) or "No alerts."


def streams_of(run: Run) -> dict[str, StreamRun]:
    """The inside of a run, by stream, for the rest of the monitor."""
    return run._streams


def replay(
    source: Any,
    *,
    column: str | Sequence[str] = (),
    time: str | None = None,
    key: str | None = None,
    date_format: str | None = None,
    detect: str | Sequence[str] = defaults.DETECT,
    regressors: str | Sequence[str] = (),
    false_alarm: int | str = defaults.FALSE_ALARM,
    transform: str = "auto",
    season: int | str = "auto",
    recalibrate: int | str = "auto",
    seed: int = 0,
) -> Run:
    """Report what `shiftwatch watch` would have, had it seen the series as it came.

    `source` is a path, a source such as "sample:nile", a list, an array, or a pandas Series or
    DataFrame. The options are those of the command line.

    >>> [alert] = replay("sample:nile").alerts
    >>> alert.detector, alert.direction, alert.began_at.year
    ('mean', 'down', 1899)
    """
    settings = Settings.parse(
        detect=detect,
        regressors=regressors,
        false_alarm=false_alarm,
        transform=transform,
        season=season,
        recalibrate=recalibrate,
        seed=seed,
    )
    columns = columns_to_read([column] if isinstance(column, str) else column, settings)
    reading = connectors.read(source, column=columns, time=time, key=key, date_format=date_format)
    return replay_reading(reading, settings, keep_series=True)


def replay_reading(
    reading: Reading,
    settings: Settings,
    *,
    keep_series: bool,
    progress: Callable[[int], None] = lambda count: None,
    jobs: int | None = None,
) -> Run:
    batches = join(reading.batches(), settings)
    streams = replay_streams(batches, settings, keep_series=keep_series, progress=progress)
    return run_of(streams, reading.notes, settings)


def replay_streams(
    batches: Iterable[Batch],
    settings: Settings,
    *,
    keep_series: bool,
    progress: Callable[[int], None] = lambda count: None,
) -> dict[str, StreamRun]:
    """Replay whole streams in this process. The Spark engine calls this on its executors."""
    pipelines: dict[str, Pipeline] = {}
    streams: dict[str, StreamRun] = {}
    with ThreadPoolExecutor(1) as bootstraps:
        for batch in batches:
            name = batch.stream
            if name not in streams:
                streams[name] = StreamRun()
                pipelines[name] = Pipeline(
                    name, batch.axis, settings, trace=keep_series, submit=bootstraps.submit
                )
            stream = streams[name]
            if keep_series:
                stream.batches.append(batch)
            for start in range(0, len(batch.times), _PROGRESS_STEP):
                part = slice(start, start + _PROGRESS_STEP)
                outcome = pipelines[name].feed(batch.times[part], batch.values[part])
                stream.alerts.update((alert.id, alert) for alert in outcome.alerts)
                stream.calibrations += outcome.calibrations
                stream.traces += outcome.traces
                stream.failures += outcome.failures
                progress(len(batch.times[part]))
    for name, stream in streams.items():
        pipeline = pipelines[name]
        stream.preparation, stream.n_seen = pipeline.describe(), pipeline.n_seen
        stream.state, stream.arl = pipeline.state, pipeline.arl
    return streams


def run_of(streams: dict[str, StreamRun], notes: Sequence[str], settings: Settings) -> Run:
    """`streams` come in the source's order, and `notes` are the reader's."""
    preparation = [f"{name}: {text}" for name, own in streams.items() for text in own.preparation]
    failures = [f"{name}: {text}" for name, own in streams.items() for text in own.failures]
    alerts = [alert for name in sorted(streams) for alert in streams[name].alerts.values()]
    alerts.sort(key=lambda alert: ticks_of(alert).detected)
    return Run(alerts, [*notes, *preparation, *failures], streams, settings)
