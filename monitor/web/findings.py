"""The report of `segment` and `test`: the same page as a replay's, with their findings in it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from shiftwatch.monitor.web.charts.canvas import Json
from shiftwatch.monitor.web.destination import write_whole
from shiftwatch.monitor.web.page import packed, page, plotly_script, to_json


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Finding:
    """What was found in one stream. ``chart`` comes from `charts/finished.py`."""

    name: str
    headline: str
    chart: Json
    tables: Sequence[Table]


def write_findings(file: Path, title: str, findings: Sequence[Finding]) -> None:
    contents = [
        {
            "name": each.name,
            "headline": each.headline,
            "tables": [asdict(table) for table in each.tables if table.rows],
            "chart": packed(to_json(each.chart).encode()),
        }
        for each in findings
    ]
    write_whole(file, page(title, {"findings": contents, "plotly": packed(plotly_script())}))
