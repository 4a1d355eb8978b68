"""What the page's script is given. Numbers and times are put into words here, and not there."""

import math
from collections.abc import Iterator

import numpy as np

from shiftwatch.monitor.alert import axis_of, ended_tick, importance, phrases, ticks_of
from shiftwatch.monitor.relevance import SPANS
from shiftwatch.monitor.web.charts.bounds import bounds
from shiftwatch.monitor.web.charts.canvas import Json, Palette
from shiftwatch.monitor.web.charts.lines import POINTS, POINTS_AN_ALERT, lines_of
from shiftwatch.monitor.web.charts.stream import chart
from shiftwatch.monitor.web.charts.thinning import thin
from shiftwatch.monitor.web.charts.time_axis import around, places
from shiftwatch.monitor.web.views.model import Entry, Record, Summary
from shiftwatch.monitor.web.views.regimes import regimes_of

_SPARKLINE_POINTS = 64


def alert_content(entry: Entry) -> Json:
    alert = entry.alert
    detected, what, change, start, verdict = phrases(alert)
    axis, ticks, ended = axis_of(alert), ticks_of(alert), ended_tick(alert)
    last = ended if ended is not None and alert.detector in SPANS else ticks.detected
    return {
        "id": alert.id,
        "stream": alert.stream,
        "detector": alert.detector,
        "status": alert.status,
        "direction": alert.direction,
        "importance": importance(alert),
        "place": float(places(axis, ticks.detected)),
        "span": places(axis, [ticks.began, max(last, ticks.detected)]).tolist(),
        "hasDates": axis.ticks_per_second is not None,
        "detected": detected,
        "what": what,
        "change": change,
        "start": start,
        "verdict": verdict,
        "acknowledgement": vars(entry.acknowledgement) if entry.acknowledgement else None,
    }


def summary_content(summary: Summary) -> Json:
    has_data = summary.last_tick is not None and len(summary.recent) > 0
    return {
        "name": summary.name,
        "state": summary.state,
        "problem": summary.problem,
        "unacknowledged": summary.unacknowledged,
        "importance": summary.importance,
        "mutedUntil": summary.muted_until,
        "isStream": summary.is_stream,
        "observations": summary.observations,
        "value": float(summary.recent[-1]) if has_data else None,
        "reading": _reading(summary.recent[-1]) if has_data else None,
        "time": summary.axis.label(summary.last_tick or 0) if has_data else None,
        "sparkline": _sparkline(summary) if has_data else None,
        "alert": alert_content(Entry(summary.last_alert)) if summary.last_alert else None,
    }


def stream_content(record: Record, points: int = POINTS, zoom: slice | None = None) -> Json:
    count = len(record.times)
    alerts = [
        alert_content(entry) | {"window": _window(record, around(record, entry.alert))}
        for entry in reversed(record.entries)
    ]
    return {
        "summary": summary_content(record.summary),
        "preparation": list(record.preparation),
        "kept": count if record.first_index else None,
        "thinned": count > points,
        "extent": _window(record, slice(0, count)) if count else None,
        "figure": chart(record, Palette(), points, [zoom] if zoom else []) if count else None,
        "regimes": _regime_rows(record),
        "alerts": alerts,
    }


def close_ups(record: Record, points: int) -> Iterator[tuple[list[float] | None, list[Json]]]:
    """For a report, which cannot ask for detail: each line in a window around each alert.

    A line's `points` are shared out, to the latest alerts that stand first.
    """
    alerts = [entry.alert for entry in reversed(record.entries)]
    alerts.sort(key=lambda alert: alert.status == "retracted")
    parts = [part for alert in alerts if (part := around(record, alert))]
    parts, lines = parts[: max(points // POINTS_AN_ALERT, 1)], lines_of(record)
    for part in parts:
        share = min(max(points // len(parts), POINTS_AN_ALERT), POINTS // 4)
        yield _window(record, part), [line.part(part, share) for line in lines]


def _window(record: Record, part: slice | None) -> list[float] | None:
    if part is None:
        return None
    return list(places(record.summary.axis, record.times[[part.start, part.stop - 1]]).tolist())


def _regime_rows(record: Record) -> list[list[str]]:
    """The latest first. All have the decimals that give a typical spread three digits."""
    regimes, (factor, sign) = regimes_of(record), record.watched.unit
    typical = factor * float(np.median([regime.spread for regime in regimes] or [0]))
    form = f"z,.{max(2 - math.floor(math.log10(typical)), 0)}f" if 1e-6 < typical < 1e12 else "z.7g"
    return [
        [
            *map(record.summary.axis.label, record.times[[regime.start, regime.stop - 1]]),
            f"{regime.stop - regime.start:,}",
            *(f"{factor * number:{form}}{sign}" for number in (regime.level, regime.spread)),
        ]
        for regime in reversed(regimes)
    ]


def _reading(value: float) -> str:
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:z,.6g}"


def _sparkline(summary: Summary) -> Json:
    """An SVG polyline in a box of 200 by 100, and where in it the last alert began."""
    values, alert = summary.recent.clip(*bounds(summary.recent)), summary.last_alert
    kept, step = thin(values, _SPARKLINE_POINTS), 200 / max(len(values) - 1, 1)
    span = float(np.ptp(values))
    heights = 100 * (values.max() - values[kept]) / span if span else np.full(len(kept), 50)
    points = np.column_stack([kept * step, heights]).round().astype(int)
    began = alert.began_index - (summary.observations - len(values)) if alert else -1
    return {
        "points": " ".join(map(str, points.ravel().tolist())),
        "mark": round(began * step) if 0 <= began < len(values) else None,
    }
