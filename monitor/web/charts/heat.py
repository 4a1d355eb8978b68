"""A network as a heat map of its streams by time."""

import numpy as np

from shiftwatch.monitor.web.charts.canvas import Canvas, literal
from shiftwatch.monitor.web.charts.time_axis import coordinates
from shiftwatch.monitor.web.views.model import Record

_CELLS, _MOST_STREAMS, _ROW_PIXELS = 240, 60, 15
#: The middle is clear, so that it suits a light page and a dark one.
_SCALE = [[0, "rgb(0, 114, 178)"], [0.5, "rgba(150, 150, 150, 0.08)"], [1, "rgb(213, 94, 0)"]]


def paint_heat(record: Record, canvas: Canvas) -> None:
    """Each cell is a stream's mean distance from its reference, in deviations."""
    if record.heat is None or not record.heat.names:
        return
    names, scores, are_moves = record.heat
    caption = "Streams above (orange) and below (blue) their references"
    if are_moves:
        scores = np.abs(scores) - np.sqrt(2 / np.pi)  # less the mean size of normal noise
        caption = "Moves that peers do not explain: larger (orange) and smaller (blue) than usual"
    starts = np.arange(0, len(scores), -(-len(scores) // _CELLS))
    counts = np.add.reduceat(np.isfinite(scores), starts, dtype=np.int64)
    means = np.add.reduceat(np.nan_to_num(scores.clip(-8, 8)), starts) / np.maximum(counts, 1)
    shown = np.argsort(-np.abs(means).max(axis=0), kind="stable")[:_MOST_STREAMS].tolist()
    shown.sort(key=lambda column: names[column], reverse=True)
    caption += f": the {len(shown)} farthest of {len(names):,}" * (len(shown) < len(names))
    height = max(_ROW_PIXELS * len(shown), 90)
    panel = canvas.panel(caption, height, type="category", dtick=1, showgrid=False)
    cells = np.where(counts > 0, means.astype(np.float64).round(2), np.nan).T[shown].tolist()
    canvas.draw_cells(
        panel,
        x=coordinates(record.summary.axis, np.append(record.times[starts], record.times[-1])),
        y=[literal(names[column]) for column in shown],
        z=[[None if np.isnan(cell) else cell for cell in row] for row in cells],
        zmin=-2,
        zmax=2,
        colorscale=_SCALE,
        showscale=False,
        hoverongaps=False,
        hovertemplate="%{y}: %{z:+} σ<extra></extra>",
    )
