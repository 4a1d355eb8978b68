"""The charts of a finished series: its regimes, or a test's own figure, in the page's colours."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.web.charts.bounds import bounds
from shiftwatch.monitor.web.charts.canvas import MARGIN, UNHOVERED, Canvas, Json, Palette
from shiftwatch.monitor.web.charts.thinning import thin
from shiftwatch.monitor.web.charts.time_axis import coordinates, places
from shiftwatch.offline import Result, Segmentation
from shiftwatch.offline.internal.inputs import Floats, Integers
from shiftwatch.offline.internal.presentation import ALERT, DATA, DOUBT, FIT, QUIET


def regime_chart(
    result: Segmentation, values: Floats, ticks: Integers, axis: TimeAxis, points: int
) -> Json:
    """The series; and without its season, the regimes and the breaks between them."""
    palette = Palette()
    canvas = Canvas(palette, has_dates=axis.ticks_per_second is not None)

    def at(positions: ArrayLike) -> list[Any]:
        return coordinates(axis, ticks[np.asarray(positions, dtype=np.intp)])

    def series(caption: str, height: int, line: Floats) -> tuple[str, float, float]:
        (low, high), kept = bounds(line), thin(line, points)
        room = (high - low) * MARGIN
        panel = canvas.panel(caption, height, range=[low - room, high + room])
        style = {"color": palette.data if len(kept) < 1500 else palette.dense, "width": 1}
        hover = {"hovertemplate": "%{y:,.10~g}<extra></extra>", "showlegend": False}
        canvas.draw(panel, "series", "series", at(kept), line[kept].tolist(), line=style, **hover)
        return panel, low, high

    caption = "Observations" + " (times in UTC)" * axis.utc
    if result.seasons:
        series(caption, 150, values)
        caption = f"Without the season ({', '.join(result.seasons)})"
    panel, low, high = series(caption, 300, values - result.seasonal)

    ends = [r.began_index + k * (r.observations - 1) for r in result.regimes for k in (0, 1)]
    line, reach = result.fitted[ends], 2 * np.repeat([r.sigma for r in result.regimes], 2)
    outline = at(ends + ends[::-1]), np.append(line + reach, (line - reach)[::-1]).tolist()
    fine, bold = ({"color": palette.level, "width": width} for width in (0.7, 2.2))
    if all(each.kind != "curve" for each in result.breaks):
        shade = {"fill": "toself", "fillcolor": palette.band, **UNHOVERED}
        canvas.draw(panel, "band", "regime ± 2σ", *outline, line=fine, **shade)
    kept = np.union1d(ends, thin(result.fitted, points // 4))
    fitted = result.fitted[kept].tolist()
    canvas.draw(panel, "level", "regime", at(kept), fitted, line=bold, **UNHOVERED)

    spans = [(b.began_index, b.ended_index) for b in result.breaks if b.ended_index is not None]
    intervals = [each.began_index_between for each in result.breaks if each.significant]
    for key, name, colour, pairs in (
        ("span", "episode", palette.span, spans),
        ("interval", "its 95% interval", palette.interval, intervals),
    ):
        x = [x for a, b in pairs for x in (*at([a, a, b, b]), None)]
        shade = {"fill": "toself", "fillcolor": colour, "line": {"width": 0}, **UNHOVERED}
        canvas.draw(panel, key, name, x, [low, high, high, low, None] * len(pairs), **shade)
    for key, name, style in (
        ("start", "break", {"color": palette.alert}),
        ("doubt", DOUBT, {"color": palette.quiet, "dash": "dot"}),
    ):
        dates = [b.began_index for b in result.breaks if b.significant == (key == "start")]
        x = [x for date in dates for x in (*at([date, date]), None)]
        y = [low, high, None] * len(dates)
        canvas.draw(panel, key, name, x, y, line=style | {"width": 1.5}, **UNHOVERED)
    canvas.end_section()
    return {"figure": canvas.figure(), "extent": places(axis, ticks[[0, -1]]).tolist()}


def own_chart(result: Result) -> Json:
    """The result's own figure. Its panels need not share a time axis, so it has no extent."""
    figure, palette = result.plot(), Palette()
    figure.update_layout(template="none", title=None, margin={"l": 58, "r": 12, "t": 36, "b": 70})
    figure.update_layout(legend={"orientation": "h", "y": -0.1})
    content = json.loads(figure.to_json())
    colours = {
        DATA: palette.data,
        FIT: palette.level,
        ALERT: palette.alert,
        QUIET: palette.quiet,
    }
    for trace in content["data"]:
        for style in (trace.get("line", {}), trace.get("marker", {})):
            if style.get("color") in colours:
                style["color"] = colours[style["color"]]
    layout = content["layout"]
    layout |= dict.fromkeys(("paper_bgcolor", "plot_bgcolor"), palette.paper)
    layout["font"] = {"family": "system-ui, sans-serif", "size": 12, "color": palette.text}
    for name in layout:
        if name[1:].startswith("axis"):
            layout[name] |= {"gridcolor": palette.grid, "zeroline": False, "automargin": True}
    return {"figure": content, "extent": None}
