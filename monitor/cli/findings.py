"""Running an offline method on each stream, and writing the results as a page."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from shiftwatch.monitor.cli.output import note

if TYPE_CHECKING:
    from shiftwatch.monitor.cli.finished import Finished
    from shiftwatch.offline.results import Result

Found = TypeVar("Found", bound="Result")

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ max-width: 1200px; margin: auto; padding: 24px; font: 15px system-ui, sans-serif; }}
pre {{ padding: 16px; background: #f5f6f8; overflow-x: auto; }}
</style>
<h1>{title}</h1>
{body}
</html>
"""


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


def write_report(path: Path, title: str, sections: Iterable[tuple[str, str, Result]]) -> None:
    """One page that works offline, with a heading, a text and a result's plot for each stream."""
    from shiftwatch.monitor.web.destination import write_whole

    body = [
        f"<h2>{escape(heading)}</h2>\n<pre>{escape(text)}</pre>\n"
        + result.plot().to_html(
            full_html=False,
            include_plotlyjs=number == 0,
            div_id=f"plot-{number}",
            config={"displaylogo": False},
        )
        for number, (heading, text, result) in enumerate(sections)
    ]
    write_whole(path, _PAGE.format(title=escape(title), body="\n".join(body)))
    note(f"wrote {path}")
