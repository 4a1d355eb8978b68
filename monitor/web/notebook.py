"""A stream's chart as a plotly figure, which a notebook displays."""

from collections.abc import Mapping
from difflib import get_close_matches

from plotly.graph_objects import Figure

from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.replays.stream_run import StreamRun
from shiftwatch.monitor.web.charts.canvas import Palette, literal
from shiftwatch.monitor.web.charts.lines import POINTS, POINTS_AN_ALERT
from shiftwatch.monitor.web.charts.stream import chart
from shiftwatch.monitor.web.charts.time_axis import around
from shiftwatch.monitor.web.views.model import Record
from shiftwatch.monitor.web.views.replayed import record_of
from shiftwatch.offline.internal.presentation import ALERT, DATA, FIT, QUIET

_ON_WHITE = Palette(
    data=DATA,
    dense=QUIET,
    level=FIT,
    band="rgba(0, 114, 178, 0.16)",
    alert=ALERT,
    interval="rgba(213, 94, 0, 0.2)",
    span="rgba(204, 121, 167, 0.3)",
    expected="#009e73",
    quiet=QUIET,
    text="#1c2530",
    grid="#edf0f3",
    paper="white",
)
_TITLE, _LEGEND = 48, 64


def plot(streams: Mapping[str, StreamRun], stream: str | None) -> Figure:
    if stream is None:
        stream = max(streams, key=lambda name: _standing(streams[name]))
    elif stream not in streams:
        names = get_close_matches(str(stream), streams, n=8, cutoff=0)
        others = ", …" * (len(streams) > len(names))
        raise SettingsError(
            f"there is no stream {stream!r}; choose from {', '.join(names)}{others}."
        )
    return figure_of(record_of(stream, streams[stream]), len(streams))


def figure_of(record: Record, streams: int) -> Figure:
    latest = record.standing[-(POINTS // POINTS_AN_ALERT) :]
    closely = [part for alert in latest if (part := around(record, alert))]
    figure = Figure(chart(record, _ON_WHITE, closely=closely))
    among = f"  (1 of {streams} streams; choose with plot(stream=…))" * (streams > 1)
    figure.update_layout(
        template="none",
        title={"text": literal(record.summary.name) + among, "x": 0.01},
        height=figure.layout.height + _TITLE + _LEGEND,
        margin={"t": _TITLE, "b": figure.layout.margin.b + _LEGEND},
        showlegend=True,
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
    )
    return figure


def _standing(stream: StreamRun) -> int:
    return sum(alert.status != "retracted" for alert in stream.alerts.values())
