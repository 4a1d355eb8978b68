"""Running an offline method on each stream, and writing the results as a page."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from shiftwatch.monitor.cli.printing import segmentation_text
from shiftwatch.monitor.cli.printing.output import note

if TYPE_CHECKING:
    from shiftwatch.monitor.cli.finished import Finished
    from shiftwatch.offline import Result, Segmentation

Found = TypeVar("Found", bound="Result")

#: The points that the charts of a report share, and the fewest for each.
_POINTS, _FEWEST_POINTS = 30_000, 600


def analyse(
    streams: Sequence[Finished], method: Callable[[Finished], Found]
) -> list[tuple[Finished, Found]]:
    """Among several streams, one that cannot be analysed is noted and passed over."""
    from shiftwatch.offline import DataError

    findings, refusals = [], []
    for stream in streams:
        try:
            findings.append((stream, method(stream)))
        except DataError as error:
            refusals.append(f"{stream.name}: {error}")
    if not findings:
        raise DataError(refusals[0])
    for refusal in refusals:
        note(f"Skipped {refusal}")
    return findings


def check_report(path: Path | None) -> None:
    """Refuse a path that will not do before the work starts."""
    if path is not None:
        from shiftwatch.monitor.web.destination import check_destination

        check_destination(path)


def report_segments(path: Path, findings: Sequence[tuple[Finished, Segmentation]]) -> None:
    import numpy as np

    from shiftwatch.monitor.web.charts.finished import regime_chart
    from shiftwatch.monitor.web.findings import Finding, Table, write_findings

    points, pages = max(_POINTS // len(findings), _FEWEST_POINTS), []
    for stream, result in findings:
        values, ticks = np.asarray(stream.values, dtype=np.float64), stream.ticks[stream.rows]
        tables = [
            Table(
                "Breaks",
                segmentation_text.BREAK_HEADER,
                segmentation_text.break_lines(stream, result),
            ),
            Table(
                "Regimes",
                segmentation_text.regime_header(result),
                segmentation_text.regime_lines(stream, result),
            ),
        ]
        chart = regime_chart(result, values, ticks, stream.axis, points)
        pages.append(Finding(stream.name, result.headline, chart, tables))
    write_findings(path, "shiftwatch segment", pages)
    note(f"wrote {path}")


def report_tests(
    path: Path, title: str, findings: Sequence[tuple[Mapping[str, Any], Result]]
) -> None:
    """Each result comes with the fields that are printed of it."""
    from shiftwatch.monitor.web.charts.finished import own_chart
    from shiftwatch.monitor.web.findings import Finding, Table, write_findings
    from shiftwatch.offline.internal.presentation import readable

    pages = []
    for fields, result in findings:
        plain, tables = [], []
        for name, value in fields.items():
            if hasattr(value, "to_string"):
                rows = [list(map(readable, row)) for row in value.itertuples()]
                tables.append(Table(name.capitalize(), ["", *map(str, value.columns)], rows))
            elif name not in ("stream", "method"):
                plain.append([name.replace("_", " "), readable(value)])
        pvalue = f", p = {readable(fields['pvalue'])}" if "pvalue" in fields else ""
        tables.insert(0, Table("Result", ["field", "value"], plain))
        pages.append(Finding(fields["stream"], result.method + pvalue, own_chart(result), tables))
    write_findings(path, title, pages)
    note(f"wrote {path}")
