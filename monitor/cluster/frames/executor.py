"""Taking a bucket's rows of a DataFrame through their pipelines, on an executor."""

import json
import logging
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import StateError
from shiftwatch.detectors.internal import KEPT
from shiftwatch.monitor.alert import FIELDS, Alert, ended_tick, ticks_of
from shiftwatch.monitor.cluster.frames.packing import Part, unpack
from shiftwatch.monitor.cluster.state import BucketState, PackedStream
from shiftwatch.monitor.order import saving
from shiftwatch.monitor.order.advice import lateness_for
from shiftwatch.monitor.order.stage import Order
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.relevance import is_smaller
from shiftwatch.monitor.service.streams.unfit_rows import refusals
from shiftwatch.monitor.settings import Settings

log = logging.getLogger("shiftwatch")

REJECTED = "rejected"
#: Times leave as ticks, since pandas would shift them by the session's time zone.
_TIMES = ("detected_at", "began_at", "earliest", "latest", "ended_at")
_COLUMNS = {
    **dict.fromkeys(("id", "stream", "detector", "status", "direction"), "string"),
    **dict.fromkeys(_TIMES, "bigint"),
    **dict.fromkeys(("detected_index", "began_index"), "bigint"),
    **dict.fromkeys(("before", "after", "pvalue", "return_period", "peak"), "double"),
    **dict.fromkeys(("reason", "message"), "string"),
    "members": "array<string>",
}
SCHEMA = ", ".join(f"{name} {kind}" for name, kind in _COLUMNS.items())

Row = dict[str, Any]


@dataclass(frozen=True)
class BucketRunner:
    settings: Settings
    axis: TimeAxis
    #: Whether rows that are set aside are described, or leave only to be counted.
    describes_rejected: bool
    min_change: float = 0.0

    def __call__(self, packed: pd.DataFrame, state: BucketState | None) -> pd.DataFrame | None:
        rows = [row for part in unpack(packed) for row in self._take(part, state)]
        cells = [[row.get(name) for name in _COLUMNS] for row in rows]
        # As objects, so that a gap in a column does not round its ticks to floats.
        return pd.DataFrame(cells, columns=list(_COLUMNS), dtype=object) if rows else None

    def _take(self, part: Part, state: BucketState | None) -> list[Row]:
        """If the stream fails, its state stays as it was, and all these rows are set aside."""
        everything = range(len(part.times))
        if part.stream is None:
            return [self._rejected(part, row, "the stream has no name") for row in everything]
        try:
            alerts, rejected = self._feed(part.stream, part, state)
        except StateError:
            raise
        except Exception as error:  # whatever it is, it concerns this stream alone
            cause = str(error) if isinstance(error, ValueError | OverflowError) else repr(error)
            log.error(reason := f"{part.stream} cannot be watched: {cause}")
            alerts, rejected = [], [self._rejected(part, row, reason) for row in everything]
        latest = {alert.id: alert for alert in alerts}
        # An earlier batch may have given an alert that is small by the time it is retracted.
        shown = (
            alert
            for alert in latest.values()
            if not is_smaller(alert, self.min_change) or (state and alert.status == "retracted")
        )
        return [*map(_row_of, shown), *rejected]

    def _feed(
        self, stream: str, part: Part, state: BucketState | None
    ) -> tuple[list[Alert], list[Row]]:
        if state is not None and stream in state.members:
            order, pipeline = saving.load(state.members[stream].pipeline())
            if (order is not None) != self.settings.reorders:  # of a release without that stage
                raise StateError(
                    "this checkpoint was made without lateness, resample and corrections. Its "
                    "state is unchanged; leave them out, or give another checkpoint."
                )
        else:
            order = Order(stream, self.axis, self.settings) if self.settings.reorders else None
            pipeline = Pipeline(stream, order.axis if order else self.axis, self.settings)
        kept, reasons = self._sift(order, pipeline, part)
        rejected = [self._rejected(part, row, reason) for row, reason in reasons.items()]
        if not len(kept):
            return [], rejected
        if state is not None:
            state.require_room(stream)
        times, rows = part.times[kept], part.rows[kept]
        if order is not None:
            times, rows, _ = order.take(times, rows, is_last=state is None)
        if refused := refusals(pipeline, times, rows):
            observed = Part(stream, times, np.ones(len(times), np.bool_), rows)
            rejected += [self._rejected(observed, row, reason) for row, reason in refused.items()]
            times, rows = np.delete(times, list(refused)), np.delete(rows, list(refused), axis=0)
        outcome = pipeline.feed(times, rows)
        for failure in outcome.failures:
            log.warning(f"{stream}: {failure}")
        if state is not None:
            state.members[stream] = PackedStream.of(saving.dump(order, pipeline))
        return outcome.alerts, rejected

    def _sift(
        self, order: Order | None, pipeline: Pipeline, part: Part
    ) -> tuple[np.ndarray, dict[int, str]]:
        """The places of the rows that can be fed, in time order, and what ails the others."""
        faults = {
            "the time is missing": ~part.has_time,
            "the value is missing, or is not a number": np.isnan(part.rows).any(axis=1),
        }
        if order is not None:
            faults["the value is infinite"] = np.isinf(part.rows).any(axis=1)
            late = part.has_time & (part.times < order.reached)
            if late.any():
                rate = self.axis.ticks_per_second
                late_by = (order.newest - int(part.times[late].min())) / (rate or 1)
                enough = lateness_for(late_by, has_dates=rate is not None)
                reason = f"it is late: the stream has reached {self.axis.iso(order.reached)}"
                faults[f"{reason}; lateness={enough!r} would have kept it"] = late
        elif pipeline.observations:
            last = pipeline.history.time(pipeline.observations - 1)
            faults[f"it is late: the stream has reached {self.axis.iso(last)}"] = part.times < last
            faults["it is a duplicate of a row of an earlier batch"] = _repeats(
                pipeline, part, last
            )
        reasons: dict[int, str] = {}
        for reason, faulty in reversed(faults.items()):
            reasons |= dict.fromkeys(np.flatnonzero(faulty).tolist(), reason)
        kept = np.flatnonzero(~np.logical_or.reduce(list(faults.values())))
        return kept[np.argsort(part.times[kept], kind="stable")], reasons

    def _rejected(self, part: Part, row: int, reason: str) -> Row:
        if not self.describes_rejected:
            return {"status": REJECTED}
        numbers = [x if np.isfinite(x) else None if np.isnan(x) else str(x) for x in part.rows[row]]
        message = {
            "stream": part.stream,
            "time": self.axis.iso(part.times[row]) if part.has_time[row] else None,
            **dict(zip(("value", *self.settings.regressors), numbers, strict=True)),
        }
        about = {"reason": reason, "message": json.dumps(message)}
        return {"stream": part.stream, "status": REJECTED, **about}


def _repeats(pipeline: Pipeline, part: Part, last: int) -> np.ndarray:
    """Rows that the stream has had at its latest time. Each of those accounts for one."""
    repeats = np.zeros(len(part.times), np.bool_)
    if len(candidates := np.flatnonzero(part.times == last)):
        times, rows = pipeline.history.last(KEPT)
        had = Counter(map(tuple, rows[times == last].tolist()))
        for place, row in zip(candidates, map(tuple, part.rows[candidates].tolist()), strict=True):
            repeats[place], had[row] = had[row] > 0, had[row] - 1
    return repeats


def _row_of(alert: Alert) -> Row:
    times = dict(zip(_TIMES, (*ticks_of(alert), ended_tick(alert)), strict=True))
    plain = (name for name in FIELDS if name not in times and name != "began_between")
    return {name: getattr(alert, name) for name in plain} | times
