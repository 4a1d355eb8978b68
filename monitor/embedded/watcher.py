"""The whole monitor, fed by a program."""

import json
import os
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np

from shiftwatch.connectors import Batch
from shiftwatch.connectors.internal import Options
from shiftwatch.detectors.internal import unwrapped, wrap
from shiftwatch.monitor import display
from shiftwatch.monitor.alert import Alert, from_state, ticks_of, to_state
from shiftwatch.monitor.detection.recalibration import MOST_THREADS, run_now
from shiftwatch.monitor.embedded.stream import Step, Stream
from shiftwatch.monitor.embedded.tables import Tables, Ticks
from shiftwatch.monitor.embedded.times import COUNT, tick_of
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.network import saving as network_saving
from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.options import (
    LAYOUT,
    OPTIONS,
    WATCHING,
    Keywords,
    chosen,
    require_known,
    spelled_out,
)
from shiftwatch.monitor.options.keywords import naming_keywords
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.relevance import checked_min_change, is_smaller
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import as_numbers, require_count

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

VERSION = 1
ALERTS_KEPT = 10_000
_UNNAMED = "value"


class Monitor:
    """Any number of streams, an observation or a batch at a time, with the alerts of `replay`.

    It takes the keywords of `replay`; `jobs` is the number of threads for bootstraps. Every method
    may be called from any thread, and they run one at a time.

    >>> watcher = Monitor()
    >>> for x in np.random.default_rng(0).normal(size=300) + 5 * (np.arange(300) >= 200):
    ...     news = watcher.update(x)
    >>> [alert.began_index for alert in watcher.alerts if alert.detector == "mean"]
    [200]
    """

    @spelled_out(OPTIONS)
    def __init__(self, *, jobs: int | None = None, **options: Unpack[Keywords]) -> None:
        require_known("Monitor", options, OPTIONS)
        with naming_keywords():
            settings = Settings.parse(**chosen(options, WATCHING))
            self._min_change = checked_min_change(options.get("min_change", 0))
            self._start(settings, Options.of(**chosen(options, LAYOUT)), jobs)

    def update(self, value: Any, time: Any = None, stream: str | None = None) -> list[Alert]:
        """Take one observation, and return the alerts that it raised or changed.

        Args:
            value: A number; with regressors, a row that begins with it. None or NaN is missing.
            time: A `datetime`, a time of pandas or numpy, ISO 8601 text, an epoch number or a
                count. Without it, observations are counted.
            stream: Its name. It may be left out while there is only one.

        Raises:
            DataError: The value or the time is bad, or late. Nothing has changed.
        """
        with self._lock:
            name = stream if type(stream) is str and stream else self._name(stream)
            known, tick, axis = self._streams.get(name), None, COUNT
            try:
                if time is not None:
                    counts = known is not None and known.axis.ticks_per_second is None
                    tick, axis = tick_of(time, self._layout.date_format, counts=counts)
                if known and (plain := known.plain_tick(value, tick, axis)) is not None:
                    outcome = known.take_one(plain, value)
                    return self._note(outcome) if outcome else []
                times = None if tick is None else np.array([tick])
                return self._take([Ticks(name, times, self._row(value, name), axis)])
            except Exception:
                with naming_keywords():  # entering it would cost a tenth of the call
                    raise

    def update_many(self, data: Any, time: Any = None, stream: str | None = None) -> list[Alert]:
        """Take many observations, and return an alert each time one was raised or changed.

        Args:
            data: What `replay` takes in memory, which is sorted by time; or a dictionary of a
                value for each stream.
            time: The times of a list or an array, or the one time of such a dictionary.
            stream: The name of the one stream in the data, in place of its own.

        Raises:
            DataError: A value or a time is bad, or late. No stream has changed.
            InputError: The columns of a frame are not clear.
        """
        with self._lock, naming_keywords():
            first = next(iter(self._streams.values()), None)
            first = self._streams.get(stream, first) if isinstance(stream, str) else first
            counts = first is not None and first.axis.ticks_per_second is None
            if stream is None and (news := self._plain_round(data, time, counts)) is not None:
                return news
            parts = self._tables.read(data, time, counts=counts)
            if stream is not None and len(parts) > 1:
                raise DataError(
                    f"stream names one stream, and the data has {len(parts):,}; leave it out."
                )
            names = (self._name(part.stream if stream is None else stream) for part in parts)
            return self._take([p._replace(stream=n) for p, n in zip(parts, names, strict=True)])

    def flush(self) -> list[Alert]:
        """Judge the ticks that wait, for order or for their peers, as the end of data does."""
        with self._lock, naming_keywords():
            return self._commit(
                [stream.flushed() for stream in self._streams.values()], is_last=True
            )

    @property
    def alerts(self) -> list[Alert]:
        """The latest 10,000, each in its last status, in the order of detection."""
        with self._lock:
            alerts = [a for a in self._alerts.values() if not is_smaller(a, self._min_change)]
            rates = {name: s.axis.ticks_per_second or 1 for name, s in self._streams.items()}
            if self._network and self._network.axis:
                rates[self._network.name] = self._network.axis.ticks_per_second or 1
        finest = max(rates.values(), default=1)
        return sorted(
            alerts, key=lambda a: (ticks_of(a).detected * (finest // rates[a.stream]), a.stream)
        )

    @property
    def streams(self) -> dict[str, dict[str, Any]]:
        """By name: its `state`, and how many are `observations`, `missing`, and `waiting`."""
        with self._lock:
            states = self._network.states() if self._network else {}
            return {
                name: {
                    "state": states.get(name, stream.pipeline.state),
                    "observations": stream.pipeline.observations,
                    "missing": stream.missing,
                    "waiting": stream.order.waiting if stream.order else 0,
                }
                for name, stream in self._streams.items()
            }

    def state(self, stream: str | None = None) -> str:
        """One of learning, steady, warning and changed."""
        with self._lock:
            known, states = self._known(stream), self._network.states() if self._network else {}
            return states.get(known.name, known.pipeline.state)

    def plot(self, stream: str | None = None) -> "Figure":
        """A plotly figure of a stream's latest observations and its alerts among them.

        The name of a network gives its heat map.
        """
        from shiftwatch.monitor.web.notebook import figure_of
        from shiftwatch.monitor.web.views.model import Entry
        from shiftwatch.monitor.web.views.networks import NetworkView
        from shiftwatch.monitor.web.views.replayed import record_of_pipeline

        with self._lock:
            view = NetworkView(self._network) if self._network else None
            if view and stream == view.name:
                record = view.record([Entry(a) for a in self.alerts if a.stream == stream])
                if record is None:
                    raise SettingsError(f"{stream} has no rows to plot yet.")
                return figure_of(record, len(self._streams))
            if stream is None and len(self._streams) > 1:
                standing = [
                    a.stream for a in self.alerts if a.status != "retracted" and not a.members
                ]
                stream = standing[-1] if standing else next(iter(self._streams))
            pipeline = self._known(stream).pipeline
            if not pipeline.observations:
                raise SettingsError(f"{pipeline.stream} has no observations to plot yet.")
            alerts = [alert for alert in self._alerts.values() if alert.stream == pipeline.stream]
            record = record_of_pipeline(pipeline, alerts)
            return figure_of(view.beside_reference(record) if view else record, len(self._streams))

    def dump(self) -> bytes:
        """Everything, as versioned bytes for `load`. It waits for bootstraps that are running."""
        with self._lock:
            saved = [stream.dump() for stream in self._streams.values()]
            state = {
                "settings": asdict(self._settings),
                "layout": asdict(self._layout),
                "jobs": self._jobs,
                "min_change": self._min_change,
                "roles": self._tables.roles,
                "streams": [[facts, len(data)] for facts, data in saved],
                "alerts": [to_state(alert) for alert in self._alerts.values()],
            }
            parts = [data for _, data in saved]
            parts += [network_saving.dump(self._network)] if self._network else []
            return wrap("monitor", VERSION, json.dumps(state), b"".join(parts))

    def close(self) -> None:
        """End its threads, as dropping it does. It still works, with bootstraps inside `update`."""
        with self._lock:
            self._threads.close(wait=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self.dump(),)

    def __repr__(self) -> str:
        return f"<Monitor: {display.tally(self.streams, self.alerts)}>"

    def _repr_html_(self) -> str:
        return display.of_monitor(self.streams, self.alerts)

    def _start(self, settings: Settings, layout: Options, jobs: int | None) -> None:
        if jobs is not None:
            require_count("jobs", jobs, 1)
        self._settings, self._layout, self._jobs = settings, layout, jobs
        # Without a column, regressors come by their place in a row.
        self._tables = Tables(settings.reading(layout) if layout.columns else layout, settings)
        self._streams: dict[str, Stream] = {}
        self._alerts: dict[str, Alert] = {}
        self._network = Network(settings.network, settings) if settings.network else None
        self._lock, self._threads = (
            threading.RLock(),
            _Threads(jobs or min(os.cpu_count() or 1, MOST_THREADS)),
        )
        weakref.finalize(self, self._threads.close, wait=False)

    def _name(self, stream: object) -> str:
        if stream is None:
            if len(self._streams) == 1:
                return next(iter(self._streams))
            if self._streams and _UNNAMED not in self._streams:
                raise SettingsError("there are several streams; say which with stream=.")
            return _UNNAMED
        if not isinstance(stream, str | int) or stream == "":
            raise SettingsError(f"stream is {stream!r}; give its name.")
        return str(stream)

    def _known(self, stream: str | None) -> Stream:
        if (name := self._name(stream)) not in self._streams:
            close = get_close_matches(name, self._streams, n=5, cutoff=0)
            known = f"choose from {', '.join(close)}" if close else "nothing has been given yet"
            raise SettingsError(f"there is no stream {name!r}; {known}.")
        return self._streams[name]

    def _row(self, value: Any, name: str) -> Any:
        width = 1 + len(self._settings.regressors)
        is_missing = value is None or type(value).__name__ == "NAType"
        row = np.full(width, np.nan) if is_missing else as_numbers(value, f"the value of {name}")
        if row.size != width:
            wanted = f"a row of {width} numbers, with the regressors last" if width > 1 else "one"
            raise DataError(
                f"{name} got {row.size:,} numbers, and update takes {wanted}; for many "
                "observations, use update_many."
            )
        return row.reshape(1, width)

    def _plain_round(self, data: Any, time: Any, counts: bool) -> list[Alert] | None:
        """Take a value for each of some streams without arrays, if none needs more."""
        if type(data) is not dict or not data.keys() <= self._streams.keys():
            return None
        if not all(isinstance(value, int | float) for value in data.values()):
            return None
        tick, axis = None, COUNT
        if time is not None:
            tick, axis = tick_of(time, self._layout.date_format, counts=counts)
        taken = []
        for name, value in data.items():
            if (plain := self._streams[name].plain_tick(value, tick, axis)) is None:
                return None
            taken.append((self._streams[name], plain, value))
        outcomes = (stream.take_one(plain, value) for stream, plain, value in taken)
        return [alert for outcome in outcomes if outcome for alert in self._note(outcome)]

    def _take(self, parts: list[Ticks]) -> list[Alert]:
        steps = []
        for part in parts:
            name = str(part.stream)
            stream = self._streams.get(name)
            stream = stream or Stream(name, part.axis, self._settings, self._threads.submit)
            steps.append(stream.checked(part))
        return self._commit(steps)

    def _commit(self, steps: Iterable[Step], *, is_last: bool = False) -> list[Alert]:
        together, batches = Outcome(), []
        for step in steps:
            outcome, pipeline = step.stream.take(step), step.stream.pipeline
            together.alerts += outcome.alerts
            together.failures += outcome.failures
            self._streams[step.stream.name] = step.stream
            if self._network and len(step.times):
                observed = step.times, step.rows[:, 0], pipeline.axis, pipeline.unit or ""
                batches.append(Batch(step.stream.name, *observed))
        if network := self._network:
            known = network.obstacle, bool(network.rows.late)
            together.alerts = network.feed(batches, together.alerts, is_last=is_last)
            if known != (network.obstacle, bool(network.rows.late)):
                together.failures += network.complaints()
        return self._note(together)

    def _note(self, outcome: Outcome) -> list[Alert]:
        for failure in outcome.failures:
            warnings.warn(failure, RuntimeWarning, stacklevel=5)
        # Whoever has had an alert hears how it goes on, even if it turns out to be small.
        news = []
        for alert in outcome.alerts:
            if alert.id in self._alerts or not is_smaller(alert, self._min_change):
                self._alerts[alert.id] = alert
                news.append(alert)
        while len(self._alerts) > ALERTS_KEPT:
            del self._alerts[next(iter(self._alerts))]
        return news


def load(data: bytes) -> Monitor:
    """The monitor that `Monitor.dump` saved. Nothing in the bytes is ever executed.

    Raises:
        StateError: The bytes are damaged, or are of a later release.
    """
    with unwrapped("monitor", VERSION, data) as (text, pipelines):
        state, watcher = json.loads(text), Monitor.__new__(Monitor)
        layout = Options(**state["layout"] | {"columns": tuple(state["layout"]["columns"])})
        watcher._start(Settings.parse(**state["settings"]), layout, state["jobs"])
        watcher._tables.roles, watcher._min_change = state["roles"], state["min_change"]
        watcher._alerts = {alert.id: alert for alert in map(from_state, state["alerts"])}
    start = 0
    for facts, size in state["streams"]:
        stream = Stream.load(facts, pipelines[start : start + size], watcher._threads.submit)
        watcher._streams[stream.name], start = stream, start + size
    if watcher._network:
        watcher._network = network_saving.load(pipelines[start:])
    return watcher


class _Threads:
    """Runs bootstraps on threads that start at the first need, and after `close` at once."""

    def __init__(self, count: int) -> None:
        self._pool = ThreadPoolExecutor(count, "shiftwatch-bootstrap")
        self._is_closed = False

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        return run_now(job) if self._is_closed else self._pool.submit(job)

    def close(self, *, wait: bool) -> None:
        """Without `wait` the monitor is gone, and no result is wanted."""
        self._is_closed = True
        self._pool.shutdown(wait=wait, cancel_futures=not wait)
