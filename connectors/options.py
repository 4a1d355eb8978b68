"""What the user says about a source, where it cannot be found without help."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from shiftwatch.connectors.axis import TimeAxis
from shiftwatch.connectors.errors import InputError

_DIRECTIVES = "aAbBcdfGHIjmMpsSuUVwWxXyYzZ%"


@dataclass(frozen=True)
class Options:
    columns: tuple[str, ...] = ()
    time: str | None = None
    key: str | None = None
    date_format: str | None = None
    #: A live source lets a row through that is no later than this: seconds, or a counter's steps.
    #: Whoever sets it must sort the rows.
    lateness: float = 0
    #: Whether a live source that finds a value changed hands it over again.
    corrections: bool = False

    @classmethod
    def of(
        cls, column: str | Sequence[str], time: str | None, key: str | None, date_format: str | None
    ) -> "Options":
        if date_format is not None:
            _check_date_format(date_format)
        times, keys = names_in("time", time), names_in("key", key)
        return cls(
            names_in("column", column),
            ",".join(times) or None,
            ",".join(keys) or None,
            date_format,
        )

    def lateness_on(self, axis: TimeAxis) -> int:
        return min(round(self.lateness * (axis.ticks_per_second or 1)), 2**62)

    @property
    def names(self) -> list[str]:
        """Every column name that was given."""
        return [name for name in (*self.columns, self.time, self.key) if name]


def names_in(option: str, given: object) -> tuple[str, ...]:
    """Columns that were given as a name or a number, as several of those, or as None."""
    if given is None:
        return ()
    # A lone name is iterable too, by its letters.
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | Integral):
            raise InputError(
                f"{option} holds a {type(item).__name__}; give the name of a column, or its number."
            )
    return tuple(map(str, items))


def _check_date_format(given: object) -> None:
    directives = re.findall("%(.?)", given) if isinstance(given, str) else []
    if not directives or not all(letter and letter in _DIRECTIVES for letter in directives):
        raise InputError(
            f"--date-format is {given!r}; write it with strptime's codes, such as '%d/%m/%Y %H:%M' "
            "for 31/01/2020 17:05."
        )
