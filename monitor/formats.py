"""How single values are written for other programs."""

import math
from datetime import UTC, datetime


def json_value(value: object) -> object:
    """JSON has no NaN and no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_cell(value: object) -> object:
    if isinstance(value, list | tuple):
        # ISO 8601 writes an interval with a slash; a spreadsheet would read 3/5 as a date.
        return ("/" if isinstance(value[0], str) else "..").join(map(str, value))
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # or a spreadsheet would run it as a formula
    return json_value(value)


def instant(seconds: float) -> str:
    """A reading of the wall clock, in ISO 8601."""
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
