"""What the page's script is given. Numbers and times are put into words here, and not there."""

import math

import numpy as np

from shiftwatch.monitor.alert import phrases
from shiftwatch.monitor.web.views.canvas import Json, Palette
from shiftwatch.monitor.web.views.chart import POINTS, chart, watched_unit
from shiftwatch.monitor.web.views.model import Entry, Record, Summary
from shiftwatch.monitor.web.views.regimes import Regime, regimes_of
from shiftwatch.monitor.web.views.thinning import thin
from shiftwatch.monitor.web.views.timeline import around, places

_SPARKLINE_POINTS = 64


def alert_content(entry: Entry) -> Json:
    alert = entry.alert
    detected, what, change, start, verdict = phrases(alert)
    return {
        "id": alert.id,
        "stream": alert.stream,
        "detector": alert.detector,
        "status": alert.status,
        "direction": alert.direction,
        "place": float(places(alert._axis, alert._ticks[0])),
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
        "observations": summary.n_seen,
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
        "kept": count,
        "thinned": count > points,
        "extent": _window(record, slice(0, count)) if count else None,
        "figure": chart(record, Palette(), points, zoom) if count else None,
        "regimes": [_regime(record, regime) for regime in reversed(regimes_of(record))],
        "alerts": alerts,
    }


def _window(record: Record, part: slice | None) -> list[float] | None:
    if part is None:
        return None
    return list(places(record.summary.axis, record.times[[part.start, part.stop - 1]]).tolist())


def _regime(record: Record, regime: Regime) -> list[str]:
    factor, sign = watched_unit(record)
    level, spread = factor * regime.level, factor * regime.spread
    if 1e-6 < spread < 1e12:
        decimals = max(2 - math.floor(math.log10(spread)), 0)
        numbers = [f"{number:z,.{decimals}f}{sign}" for number in (level, spread)]
    else:
        numbers = [f"{level:z.7g}{sign}", f"{spread:.3g}{sign}"]
    ends = map(record.summary.axis.label, record.times[[regime.start, regime.stop - 1]])
    return [*ends, f"{regime.stop - regime.start:,}", *numbers]


def _reading(value: float) -> str:
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:z,.6g}"


def _sparkline(summary: Summary) -> Json:
    """An SVG polyline in a box of 200 by 100, and where in it the last alert began."""
    values, alert = summary.recent, summary.last_alert
    kept, step = thin(values, _SPARKLINE_POINTS), 200 / max(len(values) - 1, 1)
    span = float(np.ptp(values))
    heights = 100 * (values.max() - values[kept]) / span if span else np.full(len(kept), 50)
    points = np.column_stack([kept * step, heights]).round().astype(int)
    began = alert.began_index - (summary.n_seen - len(values)) if alert else -1
    is_marked = alert is not None and alert.status != "retracted" and began >= 0
    return {
        "points": " ".join(map(str, points.ravel().tolist())),
        "mark": round(began * step) if is_marked else None,
    }
