"""The dashboard's views as one file that works offline."""

from collections.abc import Iterable
from pathlib import Path

from shiftwatch.monitor.replays.run import Run, streams_of
from shiftwatch.monitor.web.charts.lines import POINTS
from shiftwatch.monitor.web.destination import check_destination, write_whole
from shiftwatch.monitor.web.export import COLUMNS, alert_row, csv_line
from shiftwatch.monitor.web.page import packed, page, plotly_script, to_json
from shiftwatch.monitor.web.views.content import alert_content, close_ups, stream_content
from shiftwatch.monitor.web.views.model import Entry, Record
from shiftwatch.monitor.web.views.replayed import record_of

#: The points that all charts share, and those that their close-ups do: about 6 MB together.
_FOR_CHARTS, _FOR_CLOSE_UPS = 300_000, 450_000
_FEWEST_POINTS = 100


def write_run_report(run: Run, file: Path) -> None:
    records = (record_of(name, stream) for name, stream in streams_of(run).items())
    write_report(file, records, len(streams_of(run)), map(Entry, reversed(run.alerts)))


def write_report(
    file: Path, records: Iterable[Record], count: int, latest: Iterable[Entry]
) -> None:
    """Write the views of `count` streams, taken one at a time, and the alerts, `latest` first."""
    check_destination(file)
    summaries, streams = [], []
    for record in records:
        watched = record.watched
        lines = count * (1 + watched.has_baseline + record.is_prepared + len(watched.statistics))
        content = stream_content(record, min(max(_FOR_CHARTS // lines, _FEWEST_POINTS), POINTS))
        details = close_ups(record, _FOR_CLOSE_UPS // lines) if content["thinned"] else ()
        closer = [{"window": window, "lines": _packed_json(parts)} for window, parts in details]
        summaries.append(content["summary"])
        streams.append({"content": _packed_json(content), "closeUps": closer})
    alerts = [alert_content(e) | {"csv": csv_line(alert_row(e).values())} for e in latest]
    report = {
        "summaries": summaries,
        "alerts": alerts,
        "columns": csv_line(COLUMNS),
        "streams": streams,
        "plotly": packed(plotly_script()),
    }
    write_whole(file, page("shiftwatch report", report))


def _packed_json(content: object) -> str:
    return packed(to_json(content).encode())
