"""A stream's chart: its alerts, its series with the regimes, and each detector's evidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.monitor.alert import Alert, phrases, ticks_of
from shiftwatch.monitor.relevance import SPANS
from shiftwatch.monitor.web.charts.bounds import bounds
from shiftwatch.monitor.web.charts.canvas import MARGIN, UNHOVERED, Canvas, Json, Palette, literal
from shiftwatch.monitor.web.charts.heat import paint_heat
from shiftwatch.monitor.web.charts.lines import POINTS, Line, lines_of
from shiftwatch.monitor.web.charts.time_axis import around, coordinates
from shiftwatch.monitor.web.views.model import Record
from shiftwatch.monitor.web.views.regimes import regimes_of

_WATCHED = {
    "none": "without season or trend",
    "diff": "differences",
    "log": "logarithms",
    "log-return": "log returns",
    "network": "less what its peers lead one to expect",
    "network-log": "how far it lies from what its peers lead one to expect",
}
#: A statistic is cut off at this many thresholds, so that one huge shock flattens nothing.
_HEADROOM = 2.0
#: With more alerts than this, their marks are drawn lighter, or they would hide the series.
_CROWD = 25
#: From so many points on, a line is a solid mass.
_DENSE = 1500


def chart(
    record: Record, palette: Palette, points: int = POINTS, closely: Sequence[slice] = ()
) -> Json:
    """The figure. A long series keeps more detail in the parts named in `closely`."""
    canvas = Canvas(palette, has_dates=record.summary.axis.ticks_per_second is not None)
    _StreamChart(record, canvas, points, closely).paint()
    return canvas.figure()


@dataclass
class _StreamChart:
    record: Record
    canvas: Canvas
    points: int
    closely: Sequence[slice]

    def paint(self) -> None:
        record, canvas = self.record, self.canvas
        alerts = [entry.alert for entry in record.entries if around(record, entry.alert)]
        if alerts:
            self._lane(alerts)
        paint_heat(record, canvas)
        standing = [alert for alert in alerts if alert.status != "retracted"]
        lines = iter(lines_of(record))
        caption = "Average anomaly, in deviations" if record.heat else "Observations"
        caption += " (times in UTC)" * record.summary.axis.utc
        panel = canvas.panel(caption, 150 if record.is_prepared else 280)
        self._series(panel, next(lines), standing)
        if record.watched.has_baseline:
            self._baseline(panel, next(lines))
        if record.is_prepared:
            caption = f"Watched: {_WATCHED[record.watched.transform]}"
            panel = canvas.panel(caption, 190, ticksuffix=record.watched.unit[1])
            self._series(panel, next(lines), standing)
        self._regimes(panel)
        canvas.end_section()
        for name, line in zip(record.watched.statistics, lines, strict=True):
            self._evidence(name, line)
        if record.watched.statistics:
            canvas.end_section()

    def _x(self, ticks: ArrayLike) -> list[Any]:
        return coordinates(self.record.summary.axis, np.maximum(ticks, self.record.times[0]))

    def _line(self, panel: str, key: str, line: Line) -> None:
        points, palette = line.whole(self.points, self.closely), self.canvas.palette
        count = len(points["x"])
        # A dense line must be paler for what is drawn over it to show.
        colour = palette.data if count < _DENSE else palette.dense
        self.canvas.draw(
            panel,
            key,
            key,
            **points,
            mode="lines" if count > 1 else "markers",
            line={"color": colour, "width": 1.5 if count < 400 else 1},
            hovertemplate="%{y:,.10~g}<extra></extra>",
            showlegend=False,
        )

    def _baseline(self, panel: str, line: Line) -> None:
        points = line.whole(self.points, self.closely)
        # Many cycles close together would hide the observations behind them.
        width = 1.4 if len(points["x"]) < _DENSE else 0.7
        style = {"line": {"color": self.canvas.palette.expected, "width": width}, **UNHOVERED}
        name = "reference" if self.record.watched.transform.startswith("network") else "baseline"
        self.canvas.draw(panel, "expected", name, **points, **style)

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
            ticks = np.array([ticks_of(alert) for alert in own])
            # Each stroke is an element of the page, and hundreds of grey ones are not worth it.
            barred = ticks[-2 * _CROWD :] if gone else ticks
            for ends, width in (([1, 0], 1), ([2, 3], 3 if gone else 7)):
                x, y = _strokes(self._x(barred[:, ends].ravel()), [0] * 2 * len(barred))
                style = {"line": {"color": colour, "width": width}, **UNHOVERED}
                canvas.draw(panel, "lane", "start", x, y, showlegend=False, **style)
            hollow = "-open" * (status == "provisional")
            marker = {
                "symbol": ["x-thin" if gone else f"triangle-{a.direction}{hollow}" for a in own],
                "size": 7 if gone or len(own) > 2 * _CROWD else 12,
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
                hovertext=[_hover(alert) for alert in own],
                hoverinfo="text",
            )

    def _series(self, panel: str, line: Line, standing: list[Alert]) -> None:
        canvas, palette = self.canvas, self.canvas.palette
        self._line(panel, "series", line)
        low, high = bounds(line.values)
        self._off_scale(panel, line, low, high)
        shocks = [alert for alert in standing if alert.detector == "shock"]
        self._shocks(panel, replace(line, values=line.values.clip(low, high)), shocks)
        lasting = [alert for alert in standing if alert.detector not in ("shock", *SPANS)]
        self._spans(panel, [alert for alert in standing if alert.detector in SPANS], low, high)
        opacity = min(_CROWD / max(len(lasting), 1), 1)
        for status, dash in (("confirmed", "solid"), ("provisional", "dash")):
            own = [alert for alert in lasting if alert.status == status]
            starts = self._x([ticks_of(alert).began for alert in own for _ in range(2)])
            x, y = _strokes(starts, [low, high] * len(own))
            style = {"line": {"color": palette.alert, "width": 1.3, "dash": dash}, **UNHOVERED}
            canvas.draw(panel, "start", "likeliest start", x, y, opacity=opacity, **style)
        # One outline for all the intervals, which are joined along the bottom.
        x = self._x([ticks_of(alert)[end] for alert in lasting for end in (2, 2, 3, 3)])
        y = [low, high, high, low] * len(lasting)
        shade = {"fill": "toself", "fillcolor": palette.interval, "line": {"width": 0}}
        canvas.draw(panel, "interval", "its 95% interval", x, y, **shade, **UNHOVERED)

    def _off_scale(self, panel: str, line: Line, low: float, high: float) -> None:
        """An arrow at the panel's edge stands for each wild value, and gives it."""
        places = np.flatnonzero((line.values < low) | (line.values > high))
        points = line.at(places)
        if not (wild := points["y"]):
            return
        room = (high - low) * MARGIN
        self.canvas.set_range(panel, low - room, high + room)
        self.canvas.draw(
            panel,
            "wild",
            "off the scale",
            points["x"],
            np.clip(wild, low, high).tolist(),
            mode="markers+text",
            marker={
                "symbol": ["arrow-up" if value > high else "arrow-down" for value in wild],
                "size": 9,
                "color": self.canvas.palette.text,
            },
            text=[f" {value:,.6g} " for value in wild],
            textposition=[
                "middle left" if 2 * place > len(line.values) else "middle right"
                for place in places
            ],
            **UNHOVERED,
        )

    def _spans(self, panel: str, alerts: list[Alert], low: float, high: float) -> None:
        times, colour = self.record.times, self.canvas.palette.span
        spans = [self.record.span(alert) for alert in alerts]
        ends = np.minimum([[s.start, s.start, s.stop, s.stop] for s in spans], len(times) - 1)
        x = self._x(times[ends.ravel().astype(np.intp)])
        # The pen is lifted between outlines. Their edge keeps a short one in sight.
        x = [at for start in range(0, len(x), 4) for at in (*x[start : start + 4], None)]
        shade = {"fill": "toself", "fillcolor": colour, "line": {"color": colour, "width": 1}}
        y = [low, high, high, low, None] * len(spans)
        name = " or ".join(sorted({alert.detector for alert in alerts}))
        self.canvas.draw(panel, "span", name, x, y, **shade, **UNHOVERED)

    def _shocks(self, panel: str, line: Line, shocks: list[Alert]) -> None:
        """A ring round each, since an upright line would cover the spike that it marks."""
        found = (self.record.position(alert.began_index, ticks_of(alert).began) for alert in shocks)
        points = line.at(np.array([at for at in found if at is not None], dtype=np.int64))
        ring = {"symbol": "circle-open", "size": 10, "color": self.canvas.palette.alert}
        style = {"mode": "markers", "marker": ring | {"line": {"width": 1.8}}, **UNHOVERED}
        self.canvas.draw(panel, "shock", "shock", **points, **style)

    def _regimes(self, panel: str) -> None:
        record, canvas, palette = self.record, self.canvas, self.canvas.palette
        regimes, last = regimes_of(record), len(record.times) - 1
        x = self._x(record.times[[at for r in regimes for at in (r.start, min(r.stop, last))]])

        def steps(sigmas: int) -> list[float]:
            heights = [record.watched.unit[0] * (r.level + sigmas * r.spread) for r in regimes]
            return [height for height in heights for _ in range(2)]

        outline = x + x[::-1], steps(2) + steps(-2)[::-1]
        shade = {"fill": "toself", "fillcolor": palette.band, **UNHOVERED}
        thin, thick = ({"color": palette.level, "width": width} for width in (0.7, 2.2))
        canvas.draw(panel, "band", "level ± 2σ", *outline, line=thin, **shade)
        canvas.draw(panel, "level", "level", x, steps(0), line=thick, **UNHOVERED)

    def _evidence(self, name: str, statistic: Line) -> None:
        record, canvas, palette = self.record, self.canvas, self.canvas.palette
        threshold = record.watched.thresholds[name]
        known = np.flatnonzero(np.isfinite(threshold))
        highest = float(threshold[known].max(initial=0)) or 1.0
        top = 1.12 * min(float(np.nanmax(statistic.values, initial=highest)), _HEADROOM * highest)
        panel = canvas.panel(f"Detector: {name}", 72, range=[0, top], nticks=3)
        self._line(panel, "statistic", statistic)

        def at(positions: ArrayLike) -> tuple[list[Any], list[float]]:
            chosen = np.asarray(positions, dtype=np.intp)
            return self._x(record.times[chosen]), [float(f"{y:.4g}") for y in threshold[chosen]]

        steps = np.r_[known[:1], known[1:][np.diff(threshold[known]) != 0], known[-1:]]
        style = {"color": palette.alert, "width": 1.3, "dash": "4px,3px", "shape": "hv"}
        canvas.draw(panel, "threshold", "threshold", *at(steps), line=style, **UNHOVERED)

        # A calibration that a later trace has gone over no longer lies on the line.
        moves = [
            position
            for each in record.calibrations
            if 0 <= (position := each.index - record.first_index) < len(threshold)
            and math.isclose(each.thresholds.get(name, -1), threshold[position], rel_tol=1e-6)
        ]
        size = 7 if len(moves) <= _CROWD else 4
        canvas.draw(
            panel,
            "recalibration",
            "recalibration",
            *at(moves),
            mode="markers",
            marker={"symbol": "diamond", "size": size, "color": palette.level},
            hovertemplate="threshold recalibrated to %{y}<extra></extra>",
        )


def _hover(alert: Alert) -> str:
    detected, what, change, start, verdict = phrases(alert)
    lines = f"{what}, {verdict}", change, f"detected {detected}", start
    return "<br>".join(map(literal, lines))


def _strokes(x: list[Any], y: list[Any]) -> tuple[list[Any], list[Any]]:
    """Lift the pen after every two points. One trace draws far faster than many shapes."""
    starts = range(0, len(x), 2)
    x, y = ([v for at in starts for v in (*points[at : at + 2], None)] for points in (x, y))
    return x, y
