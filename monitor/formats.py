"""How single values are written for other programs."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape


class Names(list[str]):
    """A list that is no interval."""


def json_value(value: object) -> object:
    """JSON has no NaN and no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_cell(value: object) -> object:
    if isinstance(value, Names):
        return csv_cell(";".join(value))
    if isinstance(value, list | tuple):
        # ISO 8601 writes an interval with a slash; a spreadsheet would read 3/5 as a date.
        return ("/" if isinstance(value[0], str) else "..").join(map(str, value))
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # or a spreadsheet would run it as a formula
    return json_value(value)


def instant(seconds: float) -> str:
    """A reading of the wall clock, in ISO 8601."""
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of text for a notebook, whose own style it takes."""

    def line(tag: str, cells: Sequence[str]) -> str:
        inner = "".join(f'<{tag} style="text-align: left">{escape(c)}</{tag}>' for c in cells)
        return f"<tr>{inner}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
