"""What the user says about a source, where it cannot be found without help."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    columns: tuple[str, ...] = ()
    time: str | None = None
    key: str | None = None
    date_format: str | None = None

    @classmethod
    def of(
        cls, columns: Sequence[str], time: str | None, key: str | None, date_format: str | None
    ) -> "Options":
        # A lone name is a sequence too, of letters.
        names = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
        return cls(names, time, key, date_format)

    @property
    def names(self) -> list[str]:
        """Every column name that was given."""
        return [name for name in (*self.columns, self.time, self.key) if name]
