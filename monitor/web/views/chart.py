"""A stream's chart: its alerts, its series with the regimes, and each detector's evidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.monitor.alert import Alert, phrases
from shiftwatch.monitor.web.views.canvas import Canvas, Json, Palette, literal
from shiftwatch.monitor.web.views.model import Record
from shiftwatch.monitor.web.views.regimes import regimes_of
from shiftwatch.monitor.web.views.thinning import thin
from shiftwatch.monitor.web.views.timeline import around, coordinates
from shiftwatch.offline.inputs import Floats

#: The points in one line. Beyond this a browser slows down, and a screen shows no more.
POINTS = 6000
_WATCHED = {
    "none": "season taken out",
    "diff": "differences",
    "log": "logarithms",
    "log-return": "log returns",
}
#: A statistic is cut off at this many thresholds, so that one huge shock flattens nothing.
_HEADROOM = 2.0
_POINTS_AN_ALERT = 150


def chart(
    record: Record, palette: Palette, points: int = POINTS, zoom: slice | None = None
) -> Json:
    """The figure. A long series keeps more detail in `zoom`, or else around its latest alerts."""
    latest = record.standing[::-1][: points // _POINTS_AN_ALERT]
    closely = [part for a in latest if (part := around(record, a))] if zoom is None else [zoom]
    canvas = Canvas(palette, has_dates=record.summary.axis.ticks_per_second is not None)
    _Painter(record, canvas, points, closely).paint()
    return canvas.figure()


def watched_unit(record: Record) -> tuple[float, str]:
    """The factor and the sign with which watched values are shown."""
    return (100.0, "%") if record.watched.transform == "log-return" else (1.0, "")


@dataclass
class _Painter:
    record: Record
    canvas: Canvas
    points: int
    closely: Sequence[slice]

    def paint(self) -> None:
        record, canvas = self.record, self.canvas
        alerts = [entry.alert for entry in record.entries if around(record, entry.alert)]
        if alerts:
            self._lane(alerts)
        standing = [alert for alert in alerts if alert.status != "retracted"]
        as_read = "Observations" + " (times in UTC)" * record.summary.axis.utc
        if record.is_prepared:
            self._series(canvas.panel(as_read, 150), record.values, standing)
            factor, sign = watched_unit(record)
            caption = f"Watched: {_WATCHED[record.watched.transform]}"
            panel = canvas.panel(caption, 190, ticksuffix=sign)
            self._series(panel, _rounded(factor * record.watched.prepared), standing)
        else:
            factor, panel = 1.0, canvas.panel(as_read, 280)
            self._series(panel, record.values, standing)
        self._regimes(panel, factor)
        canvas.end_section()
        for name in record.watched.statistics:
            self._evidence(name)
        if record.watched.statistics:
            canvas.end_section()

    def _x(self, ticks: ArrayLike) -> list[Any]:
        return coordinates(self.record.summary.axis, np.maximum(ticks, self.record.times[0]))

    def _line(self, panel: str, key: str, values: Floats) -> None:
        kept = thin(values, self.points, self.closely)
        # A dense line is a solid mass, and must be paler for what is drawn over it to show.
        colour = self.canvas.palette.data if len(kept) < 1500 else self.canvas.palette.dense
        style = {"color": colour, "width": 1.5 if len(kept) < 400 else 1}
        x, y = self._x(self.record.times[kept]), _listed(values[kept])
        hover = "%{y:,.10~g}<extra></extra>"
        self.canvas.draw(panel, key, key, x, y, line=style, hovertemplate=hover, showlegend=False)
        if len(kept) == 1:
            dot = {"mode": "markers", "marker": {"color": style["color"]}, "showlegend": False}
            self.canvas.draw(panel, key, key, x, y, **dot)

    def _lane(self, alerts: list[Alert]) -> None:
        """A bar over each start's interval, joined to a mark at the moment of detection."""
        canvas, palette = self.canvas, self.canvas.palette
        panel = canvas.panel("Alerts", 26, range=[-1, 1], visible=False)
        for status in ("retracted", "provisional", "confirmed"):
            own = [alert for alert in alerts if alert.status == status]
            if not own:
                continue
            gone = status == "retracted"
            colour = palette.quiet if gone else palette.alert
            ticks = np.array([alert._ticks for alert in own])
            for ends, width in (([1, 0], 1), ([2, 3], 3 if gone else 7)):
                x, y = _strokes(self._x(ticks[:, ends].ravel()), [0] * 2 * len(own))
                style = {"line": {"color": colour, "width": width}, "hoverinfo": "skip"}
                canvas.draw(panel, "lane", "start", x, y, showlegend=False, **style)
            hollow = "-open" * (status == "provisional")
            marker = {
                "symbol": ["x-thin" if gone else f"triangle-{a.direction}{hollow}" for a in own],
                "size": 7 if gone else 12,
                "color": colour,
                "line": {"color": colour, "width": 1.5},
            }
            canvas.draw(
                panel,
                status,
                status,
                self._x(ticks[:, 0]),
                [0] * len(own),
                mode="markers",
                marker=marker,
                cliponaxis=False,
                hovertext=["<br>".join(map(literal, phrases(alert)[1:])) for alert in own],
                hoverinfo="x+text",
            )

    def _series(self, panel: str, values: Floats, standing: list[Alert]) -> None:
        canvas, palette = self.canvas, self.canvas.palette
        self._line(panel, "series", values)
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        for status, dash in (("confirmed", "solid"), ("provisional", "dash")):
            own = [alert for alert in standing if alert.status == status]
            starts = self._x([alert._ticks[1] for alert in own for _ in range(2)])
            style = {"line": {"color": palette.alert, "width": 1.3, "dash": dash}}
            x, y = _strokes(starts, [low, high] * len(own))
            canvas.draw(panel, "start", "likeliest start", x, y, hoverinfo="skip", **style)
        corners = self._x([alert._ticks[end] for alert in standing for end in (2, 2, 3, 3)])
        x, y = _strokes(corners, [low, high, high, low] * len(standing), 4)
        canvas.draw(panel, "interval", "its 95% interval", x, y, **_shade(palette.interval))

    def _regimes(self, panel: str, factor: float) -> None:
        canvas, times, regimes = self.canvas, self.record.times, regimes_of(self.record)
        ends = [(times[r.start], times[min(r.stop, len(times) - 1)]) for r in regimes]
        corners = self._x([tick for start, end in ends for tick in (start, start, end, end)])
        edges = [factor * (r.level + k * r.spread) for r in regimes for k in (-2, 2, 2, -2)]
        x, y = _strokes(corners, edges, 4)
        canvas.draw(panel, "band", "level ± 2σ", x, y, **_shade(canvas.palette.band))
        for side in (0, 1):
            x, y = _strokes(self._x(np.ravel(ends)), np.repeat(edges[side::4], 2).tolist())
            edge = {"color": canvas.palette.level, "width": 0.7}
            canvas.draw(panel, "band", "level ± 2σ", x, y, line=edge, hoverinfo="skip")
        levels = [factor * regime.level for regime in regimes for _ in range(2)]
        x, y = _strokes(self._x(np.ravel(ends)), levels)
        style = {"color": canvas.palette.level, "width": 2.2}
        canvas.draw(panel, "level", "level", x, y, line=style, hoverinfo="skip")

    def _evidence(self, name: str) -> None:
        record, canvas, palette = self.record, self.canvas, self.canvas.palette
        statistic, threshold = record.watched.statistics[name], record.watched.thresholds[name]
        statistic = np.where(np.isfinite(statistic), statistic, np.nan)
        known = np.flatnonzero(np.isfinite(threshold))
        highest = float(threshold[known].max(initial=0)) or 1.0
        top = 1.12 * min(float(np.nanmax(statistic, initial=highest)), _HEADROOM * highest)
        panel = canvas.panel(f"Detector: {name}", 72, range=[0, top], nticks=3)
        self._line(panel, "statistic", _rounded(statistic, highest))

        steps = np.r_[known[:1], known[1:][np.diff(threshold[known]) != 0], known[-1:]]
        x, y = self._x(record.times[steps]), _listed(_rounded(threshold[steps], highest))
        style = {"color": palette.alert, "width": 1.3, "dash": "4px,3px", "shape": "hv"}
        canvas.draw(panel, "threshold", "threshold", x, y, line=style, hoverinfo="skip")

        # A calibration that a later trace has gone over no longer lies on the line.
        moves = [
            position
            for calibration in record.calibrations
            if 0 <= (position := calibration.index - record.first_index) < len(threshold)
            and math.isclose(
                calibration.thresholds.get(name, -1), threshold[position], rel_tol=1e-6
            )
        ]
        canvas.draw(
            panel,
            "recalibration",
            "recalibration",
            self._x(record.times[moves]),
            _listed(_rounded(threshold[moves], highest)),
            mode="markers",
            marker={
                "symbol": "diamond",
                "size": 7 if len(moves) < 40 else 4,
                "color": palette.level,
            },
            hovertemplate="threshold recalibrated to %{y}<extra></extra>",
        )


def _shade(colour: str) -> Json:
    return {"fill": "toself", "fillcolor": colour, "line": {"width": 0}, "hoverinfo": "skip"}


def _strokes(x: list[Any], y: list[Any], size: int = 2) -> tuple[list[Any], list[Any]]:
    """Lift the pen after every `size` points. One trace draws far faster than many shapes."""
    starts = range(0, len(x), size)
    x, y = ([v for at in starts for v in (*points[at : at + size], None)] for points in (x, y))
    return x, y


def _rounded(values: Floats, scale: float | None = None) -> Floats:
    """Without the digits that no zoom would show, which are most of a page's size."""
    if scale is None:
        steps = np.abs(np.diff(values))
        scale = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    return np.round(values, min(3 - math.floor(math.log10(scale)), 150))


def _listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]
