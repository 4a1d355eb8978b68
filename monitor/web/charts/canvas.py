"""Panels stacked over one time axis, as the plain data of a plotly figure."""

import html
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]
UNHOVERED: Json = {"hoverinfo": "skip"}
#: The share of a panel's range that is left free above and below its values.
MARGIN = 0.08

_CAPTION, _DATES, _GAP = 26, 32, 12


@dataclass(frozen=True)
class Palette:
    """The defaults name the page's CSS properties, which follow the reader's theme."""

    data: str = "--data"
    dense: str = "--dense"
    level: str = "--level"
    band: str = "--band"
    alert: str = "--alert"
    interval: str = "--interval"
    span: str = "--span"
    expected: str = "--expected"
    quiet: str = "--quiet"
    text: str = "--text"
    grid: str = "--grid"
    paper: str = "--card"


def literal(text: str) -> str:
    """Text that plotly shows as it is, and takes for neither markup nor TeX."""
    return html.escape(text, quote=False).replace("$", "&#36;")


@dataclass
class Canvas:
    palette: Palette
    has_dates: bool
    _traces: list[Json] = field(default_factory=list)
    _axes: dict[str, Json] = field(default_factory=dict)
    _captions: dict[str, str] = field(default_factory=dict)
    #: Each panel's top and bottom, in pixels from the top of the figure.
    _extents: dict[str, tuple[int, int]] = field(default_factory=dict)
    #: The last panel of each section, under which its times are written.
    _section_ends: list[str] = field(default_factory=list)
    _height: int = 0

    def panel(self, caption: str, height: int, **axis: Any) -> str:
        """Add a panel below the others, and return its name."""
        name = _numbered("y", len(self._axes))
        top = self._height + (_CAPTION if caption else 0)
        self._extents[name], self._captions[name] = (top, top + height), caption
        self._height = top + height + _GAP
        self._axes[name] = {
            "anchor": _numbered("x", len(self._section_ends)),
            "fixedrange": True,
            "zeroline": False,
            "gridcolor": self.palette.grid,
            "separatethousands": True,
            "exponentformat": "e",
            "minexponent": 12,
            "automargin": True,
            "ticklabelstandoff": 6,
            **axis,
        }
        return name

    def set_range(self, panel: str, low: float, high: float) -> None:
        self._axes[panel]["range"] = [low, high]

    def end_section(self) -> None:
        self._section_ends.append(list(self._axes)[-1])
        self._height += _DATES

    def draw(
        self, panel: str, key: str, name: str, x: list[Any], y: list[Any], **style: Any
    ) -> None:
        """Add a trace, unless it is empty. Traces with one `key` share an entry in the legend."""
        if x:
            is_first = all(trace["legendgroup"] != key for trace in self._traces)
            place = {"xaxis": self._axes[panel]["anchor"], "yaxis": panel, "x": x, "y": y}
            legend = {"name": name, "legendgroup": key, "showlegend": is_first}
            self._traces.append({"type": "scatter", "mode": "lines", **place, **legend, **style})

    def draw_cells(self, panel: str, **style: Any) -> None:
        place = {"xaxis": self._axes[panel]["anchor"], "yaxis": panel, "legendgroup": "cells"}
        self._traces.append({"type": "heatmap", **place, **style})

    def figure(self) -> Json:
        palette = self.palette
        layout: Json = {
            "height": self._height + 20,
            "margin": {"l": 58, "r": 12, "t": 0, "b": 32},
            "paper_bgcolor": palette.paper,
            "plot_bgcolor": palette.paper,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": palette.text},
            "hovermode": "x",
            "hoverlabel": {"bgcolor": palette.paper, "font": {"color": palette.text}},
            "showlegend": False,
            "annotations": [self._caption(name) for name in self._axes if self._captions[name]],
        }
        for name, axis in self._axes.items():
            top, bottom = self._extents[name]
            layout[f"yaxis{name[1:]}"] = axis | {"domain": [self._up(bottom), self._up(top)]}
        for number, last_panel in enumerate(self._section_ends):
            layout[_numbered("xaxis", number)] = {
                "type": "date" if self.has_dates else "linear",
                "anchor": last_panel,
                "gridcolor": palette.grid,
                "linecolor": palette.quiet,
                "ticks": "outside",
                "tickcolor": palette.quiet,
                "tickangle": 0,
                "exponentformat": "none",
                "zeroline": False,
                "showspikes": True,
                "spikemode": "across",
                "spikethickness": -1,
                "spikecolor": palette.quiet,
            } | ({"matches": "x"} if number else {})
        return {"data": self._traces, "layout": layout}

    def _up(self, pixels: int) -> float:
        return round(1 - pixels / (self._height - _DATES), 5)

    def _caption(self, panel: str) -> Json:
        return {
            "text": literal(self._captions[panel]),
            "font": {"size": 13, "weight": 600},
            "showarrow": False,
            "xref": "paper",
            "x": 0,
            "xanchor": "left",
            "yref": "paper",
            "y": self._up(self._extents[panel][0] - 2),
            "yanchor": "bottom",
        }


def _numbered(stem: str, position: int) -> str:
    """plotly's names run x, x2, x3."""
    return f"{stem}{position + 1}" if position else stem
