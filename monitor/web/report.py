"""The dashboard's views as one file that works offline."""

from collections.abc import Iterable
from pathlib import Path

from shiftwatch.monitor.run import Run
from shiftwatch.monitor.web.destination import check_destination, write_whole
from shiftwatch.monitor.web.page import packed, page, plotly_script, to_json
from shiftwatch.monitor.web.views.chart import POINTS
from shiftwatch.monitor.web.views.content import alert_content, stream_content
from shiftwatch.monitor.web.views.export import COLUMNS, alert_row, csv_line
from shiftwatch.monitor.web.views.model import Entry, Record
from shiftwatch.monitor.web.views.replayed import record_of

#: The points that all charts share, which is about 5 MB, and the fewest that a line gets.
_POINTS_IN_ALL, _FEWEST_POINTS = 600_000, 100


def write_run_report(run: Run, file: Path) -> None:
    records = (record_of(name, stream) for name, stream in run._streams.items())
    write_report(file, records, len(run._streams), map(Entry, reversed(run.alerts)))


def write_report(
    file: Path, records: Iterable[Record], count: int, latest: Iterable[Entry]
) -> None:
    """Write the views of `count` streams, taken one at a time, and the alerts, `latest` first."""
    check_destination(file)
    summaries, streams = [], []
    for record in records:
        lines = 1 + record.is_prepared + len(record.watched.statistics)
        points = min(max(_POINTS_IN_ALL // (count * lines), _FEWEST_POINTS), POINTS)
        content = stream_content(record, points)
        summaries.append(content["summary"])
        streams.append(packed(to_json(content).encode()))
    alerts = [alert_content(e) | {"csv": csv_line(alert_row(e).values())} for e in latest]
    report = {
        "summaries": summaries,
        "alerts": alerts,
        "columns": csv_line(COLUMNS),
        "streams": streams,
        "plotly": packed(plotly_script()),
    }
    write_whole(file, page("shiftwatch report", report))
