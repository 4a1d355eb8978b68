"""Which lateness would have kept the rows that came late."""

import math
from collections import deque

_ROUND = [
    *((f"{n}ms", n / 1000) for n in (1, 2, 5, 10, 20, 50, 100, 200, 500)),
    *((f"{n}s", n) for n in (1, 2, 3, 5, 10, 15, 20, 30)),
    *((f"{n}min", n * 60) for n in (1, 2, 3, 5, 10, 15, 20, 30)),
    *((f"{n}h", n * 3600) for n in (1, 2, 3, 6, 12)),
]
#: Below this share of the rows, or this number, late rows are accidents and no habit.
_MANY, _FEWEST = 0.01, 10
#: A few rows that are this much later than the rest have a wrong time, and are not waited for.
_FAR_LATER = 10


def lateness_for(late_by: float, *, has_dates: bool) -> str:
    """A round value that covers so many seconds, or steps of a counter.

    >>> [lateness_for(seconds, has_dates=True) for seconds in (0.03, 1, 70, 90_000)]
    ['50ms', '1s', '2min', '2d']
    """
    if not has_dates:
        return str(math.ceil(late_by))
    covering = (text for text, seconds in _ROUND if seconds >= late_by)
    return next(covering, f"{math.ceil(late_by / 86_400)}d")


class LateRows:
    """Counts a source's rows, and speaks when the late ones are many and at each tenfold more."""

    def __init__(self) -> None:
        self.rows = self.late = 0
        self._latest: deque[float] = deque(maxlen=1000)
        self._said_at = 0

    def add(self, on_time: int, late_by: list[float]) -> None:
        self.rows += on_time + len(late_by)
        self.late += len(late_by)
        self._latest += late_by

    def news(self, *, has_dates: bool, is_last: bool) -> list[str]:
        is_due = self.late > self._said_at if is_last else self.late >= 10 * self._said_at
        if not is_due or self.late < max(_FEWEST, _MANY * self.rows):
            return []
        self._said_at, sizes = self.late, sorted(self._latest)
        most = sizes[(len(sizes) - 1) * 95 // 100]
        size, kept = (most, "most") if sizes[-1] > _FAR_LATER * most else (sizes[-1], "them")
        enough = lateness_for(size, has_dates=has_dates)
        return [
            f"{self.late:,} of {self.rows:,} rows ({self.late / self.rows:.0%}) came late and were "
            f"rejected; --lateness {enough} would have kept {kept}."
        ]
