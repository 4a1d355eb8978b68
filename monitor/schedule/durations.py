"""Lengths of time as users write them, such as 30d or 5y."""

import re

DAY = 86_400.0
YEAR = 365.2425 * DAY
_UNITS = {
    "ms": 0.001,
    "s": 1.0,
    "m": 60.0,
    "min": 60.0,
    "h": 3600.0,
    "d": DAY,
    "w": 7 * DAY,
    "mo": YEAR / 12,
    "y": YEAR,
}
UNITS_HINT = "the units are ms, s, min, h, d, w, mo and y"


def seconds(text: str) -> float | None:
    """The length in seconds, or None if the text is not a positive duration."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([a-z]+)", text.strip())
    if match is None or match[2] not in _UNITS:
        return None
    return float(match[1]) * _UNITS[match[2]] or None


def count(text: str) -> int | None:
    """A positive whole number, which may be written 1e6 or 10_000; otherwise None."""
    try:
        number = float(text)
    except ValueError:
        return None
    return int(number) if 1 <= number <= 1e15 and number.is_integer() else None


def in_words(length: float, digits: int = 3) -> str:
    """So many seconds, in the largest unit of which they make at least two.

    >>> in_words(14.2 * YEAR, 2), in_words(44714)
    ('14 years', '12.4 hours')
    """
    units = {"years": YEAR, "days": DAY, "hours": 3600.0, "minutes": 60.0}
    name, unit = next(((n, u) for n, u in units.items() if length >= 2 * u), ("seconds", 1.0))
    return f"{float(f'{length / unit:.{digits}g}'):,.15g} {name}"
