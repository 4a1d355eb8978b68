"""What `segment` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from shiftwatch.offline import plots
from shiftwatch.offline.inputs import Floats, Sample
from shiftwatch.offline.results import Result, readable

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

DOUBT = "noise could explain it"
_COLUMNS = [
    *("kind", "began_at", "began_index", "began_between"),
    *("before", "after", "pvalue", "significant"),
]


@dataclass(frozen=True)
class Break:
    """One change. ``began_index`` is the first observation of the new regime.

    ``began_index_between`` is a 95% interval for it. ``began_at`` and ``began_between`` are the
    same in pandas labels, or the indexes again. By ``kind``, ``before`` and ``after`` are the
    fitted "level" on each side of the date, the "slope" per observation, the noise's standard
    deviation ("variance"), or the mean response ("curve").
    """

    kind: str
    began_at: Any
    began_index: int
    began_between: tuple[Any, Any]
    began_index_between: tuple[int, int]
    before: float
    after: float
    pvalue: float

    @property
    def significant(self) -> bool:
        """False when noise could explain the break, at the 5% level."""
        return self.pvalue <= 0.05


def dated_break(
    sample: Sample,
    kind: str,
    index: int,
    interval: tuple[int, int],
    before: float,
    after: float,
    pvalue: float,
) -> Break:
    """A break with the sample's labels beside its indexes."""
    between = sample.label(interval[0]), sample.label(interval[1])
    return Break(kind, sample.label(index), index, between, interval, before, after, pvalue)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Segmentation(Result):
    """``breaks`` are in time order; ``fitted`` is each regime's level, line or curve.

    ``seasons`` names the cycles that were taken out first.
    """

    seasons: tuple[str, ...]
    breaks: tuple[Break, ...] = field(repr=False)
    fitted: Floats = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each break, with the columns of `--format jsonl`, and ``significant``."""
        rows = [[getattr(each, name) for name in _COLUMNS] for each in self.breaks]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def plot(self) -> "Figure":
        """The series with its regimes, each break's date, and the interval around it."""
        figure = plots.panels(self._headline(), [""])
        axis = self._sample.axis()
        plots.data(figure, self._sample)
        plots.line(figure, 1, axis, self.fitted, "regimes")
        for each in self.breaks:
            name = f"{each.kind} break" + ("" if each.significant else f": {DOUBT}")
            plots.date_mark(
                figure,
                self._sample,
                each.began_index,
                name,
                firm=each.significant,
                between=each.began_index_between,
            )
        return figure

    def __repr__(self) -> str:
        if not self.breaks:
            return self._headline()
        table = self.to_frame().drop(columns="began_index")
        table[""] = ["" if firm else DOUBT for firm in table.pop("significant")]
        lines = table.map(readable).to_string(index=False).splitlines()
        return "\n".join([self._headline(), *map(str.rstrip, lines)])

    def _headline(self) -> str:
        count = len(self.breaks)
        found = f"{count or 'no'} break{'s' * (count != 1)}"
        cycle = f", season removed ({', '.join(self.seasons)})" if self.seasons else ""
        return f"{self.method}: {found} in {self.observations} observations{cycle}"
