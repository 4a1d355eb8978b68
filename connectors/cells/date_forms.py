"""The grammar of written dates: where, in a cell of a given shape, each field stands."""

import re
from dataclasses import dataclass
from functools import lru_cache

from shiftwatch.connectors.cells.shapes import LONGEST_CELL
from shiftwatch.connectors.cells.words import MONTHS, fold

# Hours ahead of UTC. CST, IST and BST each name several zones; these are read as in the US and
# the UK, and IST is left out. A wrong one would move every time alike and reorder nothing.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1}
_ZONES |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9}
_ZONES |= {"KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4}
_ZONES |= {"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9}
_ZONES |= {"AKDT": -8, "HST": -10}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>9999)"
_ANY_YEAR = r"'?(?P<year>9999|99)"
_DAY = r"(?P<day>99?)(?:st|nd|rd|th|er|\.)?"
_GAP = r"(?:[-/., ] {0,2}| de )?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_CLOCK = (
    r"(?P<hour>99?)(?:[:h](?P<minute>99)(?::(?P<second>99)(?:[.,:](?P<fraction>9{1,12}))?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_PACKED_CLOCK = r"(?P<hour>99)(?:(?P<minute>99)(?:(?P<second>99)(?:\.?(?P<fraction>9{3,9}))?)?)?"
_ZONE = (
    r"(?: ?(?P<zone>[a-z]{1,4}))?"
    r"(?: ?(?P<ahead>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?)?"
    r"(?: ?\[[a-z_/]+\]| \([a-z ]+\)| [a-z]{3,4}| (?P<region>[a-z]+/[a-z_/]+))?"
)
_UNTIL = r"(?: - 9[-9./: ]{7,20})?"  # an interval is dated by its start
_DAYS = (
    rf"{_YEAR}(?P<sep>[-/._]) ?(?P<month>99?)(?P=sep) ?(?P<day>99?)\.?",
    rf"{_YEAR}[年년] ?(?P<month>99?)[月월] ?(?P<day>99?)[日일]",
    r"(?P<first>99?)(?P<sep>[-/.]) ?(?P<middle>99?)(?P=sep) ?(?P<year>9999|99)",
    rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
    rf"{_NAME}{_GAP}{_DAY}(?:[-/, ] ?){_ANY_YEAR}",
    rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}",
    rf"{_YEAR}M(?P<month>99)D(?P<day>99)",
)
_PACKED_DAY = rf"{_YEAR}(?P<month>99)(?P<day>99)"
_PERIODS = (
    rf"{_YEAR}(?:[-/]|[- :]?M)(?P<month>99?)",
    rf"{_YEAR}[年년](?: ?(?P<month>99?)[月월])?",
    rf"(?P<month>99?)[-/]{_YEAR}",
    rf"{_NAME}{_GAP}{_ANY_YEAR}",
    rf"{_YEAR}{_GAP}{_NAME}",
    rf"{_YEAR}[-/ :.]?[QTK](?P<quarter>9)",
    rf"[QT](?P<quarter>9)[-/ ]?{_YEAR}",
    r"(?P<quarter>9)Q[- ]?(?P<year>9999|99)",
    rf"{_YEAR}[- ]?[HS](?P<semester>9)",
    rf"{_YEAR}-?W(?P<week>99)(?:-?(?P<weekday>9))?",
    rf"{_YEAR}-(?P<ordinal>999)",
)
_WRITTEN = (
    *(
        rf"{_WEEKDAY}{day}(?:(?:[T_]|,? {{1,3}}| at ){_CLOCK}{_ZONE}|(?-i:Z))?{_UNTIL}"
        for day in _DAYS
    ),
    rf"{_PACKED_DAY}(?:T| {{1,3}}|[-:])(?=99?:){_CLOCK}{_ZONE}",
    rf"{_PACKED_DAY}[T_ :]{_PACKED_CLOCK}{_ZONE}",
    rf"{_DAYS[0]}[T ](?=9999){_PACKED_CLOCK}{_ZONE}",
    rf"{_WEEKDAY}{_NAME} {{1,2}}{_DAY} {_CLOCK}{_ZONE} {_YEAR}",
    *_PERIODS,
)
_DIGITS_ONLY = (
    rf"{_YEAR}(?P<month>99)?(?:\.9)?",
    rf"{_YEAR}(?P<ordinal>999)",
    rf"{_PACKED_DAY}(?:{_PACKED_CLOCK})?(?:\.9)?",
)


@dataclass(frozen=True)
class DateForm:
    """How the dates of one shape are written."""

    spans: dict[str, tuple[int, int]]
    month: int | None  # given by name
    afternoon: bool | None  # on a twelve-hour clock
    zone_seconds: int | None  # given by name, or 0 where digits give the offset
    zone_sign: int
    region: str | None
    separator: str

    @property
    def months(self) -> int:
        """The length of the period that such a date names, or 0 for less than a month."""
        if self.spans.keys() & {"day", "first", "week", "ordinal"}:
            return 0
        if self.month or "month" in self.spans:
            return 1
        return 3 if "quarter" in self.spans else 6 if "semester" in self.spans else 12


@lru_cache(maxsize=2)
def _patterns(digits_only: bool) -> list[re.Pattern[str]]:
    sources = _DIGITS_ONLY if digits_only else _WRITTEN
    return [re.compile(rf"\s*'?{source}\s*", re.IGNORECASE) for source in sources]


@lru_cache(maxsize=4096)
def date_form(shape: str, digits_only: bool = False) -> DateForm | None:
    """The form of a date of this shape, or None if it is not one.

    Runs of digits such as 20240131 could be plain numbers, and count only with `digits_only`.
    """
    if len(shape) > LONGEST_CELL or "99" not in shape:
        return None
    for pattern in _patterns(digits_only):
        match = pattern.fullmatch(shape)
        if match and (form := _form(match)):
            return form
    return None


def _form(match: re.Match[str]) -> DateForm | None:
    found = {field: text for field, text in match.groupdict().items() if text}
    month = MONTHS.get(fold(found.get("name", "")))
    zone = found.get("zone", "").upper()
    if ("name" in found and month is None) or (zone and zone not in _ZONES):
        return None
    # A lone number after a date is an hour only when it is tied on, as in 2024-01-31T09.
    is_lone_hour = "hour" in found and not found.keys() & {"minute", "half"}
    if is_lone_hour and match.string[match.start("hour") - 1] == " ":
        return None
    return DateForm(
        spans={field: match.span(field) for field, text in found.items() if text[0] == "9"},
        month=month,
        afternoon=found["half"].lower() == "p" if "half" in found else None,
        zone_seconds=0 if "ahead" in found else _ZONES[zone] * 3600 if zone else None,
        zone_sign=-1 if found.get("ahead") == "-" else 1,
        region=found.get("region"),
        separator=found.get("sep", ""),
    )


@lru_cache(maxsize=4096)
def is_clock(shape: str) -> bool:
    """Whether the cell is a time of day with no date, such as 09:30 or 4:15:02 PM."""
    return ":" in shape[:12] and date_form(f"9999-99-99 {shape.strip()}") is not None
