"""The pieces that results draw themselves with. plotly is imported when a figure is made."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from shiftwatch.offline.inputs import Floats, Sample

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

DATA, FIT, ALERT, QUIET = "#5b6b7c", "#0072b2", "#d55e00", "#9aa5b1"
_SHADE = "rgba(0, 114, 178, 0.18)"


def panels(title: str, captions: Sequence[str], *, same_axis: bool = True) -> "Figure":
    """A figure with one panel a caption, one above the other."""
    from plotly.subplots import make_subplots

    rows = len(captions)
    figure = make_subplots(
        rows=rows,
        shared_xaxes=same_axis,
        subplot_titles=[_plain(caption) for caption in captions],
        vertical_spacing=0.3 / (rows + 0.5),
    )
    figure.update_layout(title=_plain(title), template="plotly_white", height=200 + 210 * rows)
    return figure


def line(
    figure: "Figure", row: int, x: Any, y: Any, name: str, colour: str | None = FIT, **style: Any
) -> None:
    """A named line; a name appears in the legend once, however many panels use it."""
    name = _plain(name)
    known = any(trace.name == name for trace in figure.data)
    figure.add_scatter(
        x=_drawable(x),
        y=y,
        name=name,
        mode="lines",
        line={"color": colour, "width": 1.6, **style},
        legendgroup=name,
        showlegend=not known,
        row=row,
        col=1,
    )


def band(figure: "Figure", row: int, x: Any, lower: Any, upper: Any, name: str) -> None:
    for edge, fill in ((lower, None), (upper, "tonexty")):
        line(figure, row, x, edge, name, _SHADE, width=0)
        figure.data[-1].update(fill=fill, fillcolor=_SHADE, showlegend=bool(fill) and row == 1)


def data(figure: "Figure", sample: Sample) -> None:
    """The observations, in the first panel."""
    columns = sample.values.reshape(len(sample), -1).T
    for j, column in enumerate(columns):
        name = sample.names[j] if sample.names else "series" + f" {j + 1}" * (len(columns) > 1)
        line(figure, 1, sample.axis(), column, name, DATA if j == 0 else None, width=1)


def date_mark(
    figure: "Figure",
    sample: Sample,
    index: int,
    name: str,
    *,
    firm: bool,
    between: tuple[int, int] | None = None,
) -> None:
    """An upright line in the first panel: solid for a firm finding, dotted for a doubtful one."""
    low, high = sample.values.min(), sample.values.max()
    colour, dash = (ALERT, "solid") if firm else (QUIET, "dot")
    line(figure, 1, sample.axis()[[index, index]], [low, high], name, colour, dash=dash)
    if between is not None:
        line(figure, 1, sample.axis()[list(between)], [high, high], name, colour, width=5)


def null_distribution(figure: "Figure", row: int, draws: Floats, statistic: float) -> None:
    """Where a statistic falls among its bootstrap replicates."""
    counts, edges = np.histogram(draws[np.isfinite(draws)], bins=40)
    centres = (edges[1:] + edges[:-1]) / 2
    figure.add_bar(x=centres, y=counts, name="replicates", marker_color=QUIET, row=row, col=1)
    line(figure, row, [statistic, statistic], [0, counts.max()], "statistic", ALERT)


def _plain(text: str) -> str:
    """plotly reads tags in text, and a column's name may hold some."""
    return html.escape(text, quote=False)


def _drawable(x: Any) -> Any:
    """plotly cannot serialise pandas periods."""
    return x.to_timestamp() if hasattr(x, "to_timestamp") else x
