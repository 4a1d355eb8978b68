"""Replaying a finished series through the live pipeline."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any, Unpack

from shiftwatch.connectors import Batch, Reading
from shiftwatch.connectors.internal import Options, read_source
from shiftwatch.detectors.internal import catalogue
from shiftwatch.monitor import display
from shiftwatch.monitor.alert import FIELDS, Alert, ticks_of
from shiftwatch.monitor.detection.recalibration import MOST_THREADS, Submit, run_now
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.options import (
    LAYOUT,
    OPTIONS,
    WATCHING,
    Keywords,
    chosen,
    require_known,
    spelled_out,
)
from shiftwatch.monitor.options.keywords import in_keywords, naming_keywords
from shiftwatch.monitor.order.stage import Order
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.relevance import checked_min_change, is_smaller
from shiftwatch.monitor.replays.cores import available_cores, spread
from shiftwatch.monitor.replays.joining import join
from shiftwatch.monitor.replays.stream_run import StreamRun
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.inputs import require_count

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

_PROGRESS_STEP = 16_384
#: Work, counted in observations: that of learning a stream, of a group, and the least that
#: repays the start of a process.
_NEW_STREAM, _GROUP, _NEW_PROCESS = 10_000, 100_000, 1_000_000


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
        numbers = dict.fromkeys(("pvalue", "return_period", "peak"), float)
        return pd.DataFrame(rows, columns=list(FIELDS)).astype(numbers)

    def plot(self, stream: str | None = None) -> "Figure":
        """A plotly figure of a stream: by default, the one with the most alerts that stand."""
        from shiftwatch.monitor.web.notebook import plot

        return plot(self._streams, stream)

    def _repr_html_(self) -> str:
        return display.of_run(len(self._streams), self.alerts, self.notes)

    def __repr__(self) -> str:
        several = len(self._streams) > 1
        lines = [f"{alert.stream}  " * several + str(alert) for alert in self.alerts]
        return "\n".join(lines) or "No alerts."


def streams_of(run: Run) -> dict[str, StreamRun]:
    """The inside of a run, by stream, for the rest of the monitor."""
    return run._streams


@spelled_out(OPTIONS)
def replay(source: Any, *, jobs: int | None = None, **options: Unpack[Keywords]) -> Run:
    """Report what `shiftwatch watch` would have, had it seen the series as it came.

    `source` is a path, a source such as "sample:nile", a list, an array, or an object of pandas,
    polars, Arrow or xarray. The options are those of the command line.

    >>> [alert] = replay("sample:nile").alerts
    >>> alert.detector, alert.direction, alert.began_at.year
    ('mean', 'down', 1899)
    """
    require_known("replay", options, OPTIONS)
    if jobs is not None:
        require_count("jobs", jobs, 1)
    with naming_keywords():
        settings = Settings.parse(**chosen(options, WATCHING))
        least = checked_min_change(options.get("min_change", 0))
        reading = read_source(source, settings.reading(Options.of(**chosen(options, LAYOUT))))
        run = replay_reading(reading, settings, keep_series=True, jobs=jobs)
    return replace(without_minor_alerts(run, least), notes=list(map(in_keywords, run.notes)))


def without_minor_alerts(run: Run, min_change: float) -> Run:
    """The charts keep them, as those of `watch` do."""
    return replace(run, alerts=[a for a in run.alerts if not is_smaller(a, min_change)])


def replay_reading(
    reading: Reading,
    settings: Settings,
    *,
    keep_series: bool,
    progress: Callable[[int], None] = lambda count: None,
    jobs: int | None = None,
) -> Run:
    batches = join(reading.batches(), settings)
    can_share = all(map(catalogue.is_known_elsewhere, settings.detect))
    cores = _cores_for(reading, jobs) if can_share else 1
    if cores == 1:
        threads = min(jobs or os.cpu_count() or 1, MOST_THREADS)
        with ThreadPoolExecutor(threads, "shiftwatch-bootstrap") as pool:
            submit: Submit = pool.submit if threads > 1 else run_now
            streams = replay_streams(
                batches, settings, keep_series=keep_series, progress=progress, submit=submit
            )
    else:
        results = spread(
            partial(replay_streams, settings=settings, keep_series=keep_series),
            groups_of(batches),
            cores,
            lambda result: progress(sum(stream.observations for stream in result.values())),
        )
        streams = {name: stream for result in results for name, stream in result.items()}
    return run_of(streams, reading.notes, settings)


def _cores_for(reading: Reading, jobs: int | None) -> int:
    work = reading.observations + _NEW_STREAM * len(reading.streams)
    useful = min(len(reading.streams), work // _NEW_PROCESS)
    return 1 if useful <= 1 else min(useful, jobs or available_cores())


def groups_of(batches: Iterable[Batch]) -> Iterator[list[Batch]]:
    """Whole streams, enough at a time to be worth sending to another process."""
    group, work = [], 0
    for _, own in groupby(batches, lambda batch: batch.stream):
        stream = list(own)
        group += stream
        work += _NEW_STREAM + sum(len(batch.times) for batch in stream)
        if work >= _GROUP:
            yield group
            group, work = [], 0
    if group:
        yield group


def replay_streams(
    batches: Iterable[Batch],
    settings: Settings,
    *,
    keep_series: bool,
    progress: Callable[[int], None] = lambda count: None,
    submit: Submit = run_now,
) -> dict[str, StreamRun]:
    """Replay whole streams, which come one after the other, in this process."""
    streams: dict[str, StreamRun] = {}
    for (name, axis), own in groupby(batches, lambda batch: (batch.stream, batch.axis)):
        stream = streams[name] = StreamRun()
        order = Order(name, axis, settings) if settings.reorders else None
        pipeline = Pipeline(
            name, order.axis if order else axis, settings, trace=keep_series, submit=submit
        )
        for batch in _observations(own, order, settings, progress):
            pipeline.unit = batch.unit or None
            if keep_series or settings.network:
                stream.batches.append(batch)
            for start in range(0, len(batch.times), _PROGRESS_STEP):
                part = slice(start, start + _PROGRESS_STEP)
                stream.take(pipeline.feed(batch.times[part], batch.values[part]))
                progress(len(batch.times[part]))
        if order and not pipeline.observations:
            raise SettingsError(
                f"no bar of {name} has closed, so there is nothing to watch; give --resample "
                "less than the time that it covers."
            )
        stream.preparation = [*(order.describe() if order else ()), *pipeline.describe()]
        stream.observations = pipeline.observations
        stream.state, stream.arl = pipeline.state, pipeline.arl
    return streams


def _observations(
    ticks: Iterable[Batch], order: Order | None, settings: Settings, progress: Callable[[int], None]
) -> Iterator[Batch]:
    """A reading has no late ticks: it has sorted them, or has refused them and said so."""
    if order is None:
        yield from ticks
        return
    for batch in chain(ticks, [None]):
        if batch is None:
            times, rows, _ = order.release(is_last=True)
        else:
            times, rows, _ = order.take(batch.times, batch.values)
            name, unit = batch.stream, settings.unit_of(batch.unit)
            progress(max(len(batch.times) - len(times), 0))
        if len(times):
            yield Batch(name, times, rows if settings.regressors else rows[:, 0], order.axis, unit)


def run_of(streams: dict[str, StreamRun], notes: Sequence[str], settings: Settings) -> Run:
    """`streams` come in the source's order, and `notes` are the reader's."""
    if settings.network:
        from shiftwatch.monitor.network.replay import replay_together

        replay_together(streams, settings)
    preparation = [f"{name}: {text}" for name, own in streams.items() for text in own.preparation]
    failures = [f"{name}: {text}" for name, own in streams.items() for text in own.failures]
    alerts = [alert for name in sorted(streams) for alert in streams[name].alerts.values()]
    alerts.sort(key=lambda alert: ticks_of(alert).detected)
    return Run(alerts, [*notes, *preparation, *failures], streams, settings)
