"""What `segment` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from shiftwatch.offline import plots
from shiftwatch.offline.inputs import Floats
from shiftwatch.offline.results import Result, readable

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

DOUBT = "noise could explain it"


@dataclass(frozen=True)
class Break:
    """One change. ``began_index`` is the first observation of the new regime.

    ``began_at`` is its pandas label, or the index again; ``began_between`` is a 95% interval of
    indexes. By ``kind``, ``before`` and ``after`` are the fitted "level" on each side of the date,
    the "slope" per observation, the noise's standard deviation ("variance"), or the mean response
    ("curve").
    """

    kind: str
    began_index: int
    began_at: Any
    began_between: tuple[int, int]
    before: float
    after: float
    pvalue: float

    @property
    def significant(self) -> bool:
        """False when noise could explain the break, at the 5% level."""
        return self.pvalue <= 0.05


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Segmentation(Result):
    """``breaks`` are in time order; ``fitted`` is each regime's level, line or curve.

    ``seasons`` names the cycles that were taken out first.
    """

    seasons: tuple[str, ...]
    breaks: tuple[Break, ...] = field(repr=False)
    fitted: Floats = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each break, with its interval as the labels ``earliest`` and ``latest``."""
        columns = ["kind", "began_index", "began_at", "before", "after", "pvalue", "significant"]
        rows = [[getattr(each, name) for name in columns] for each in self.breaks]
        frame = pd.DataFrame(rows, columns=columns)
        for end, name in enumerate(("earliest", "latest")):
            labels = [self.sample.label(each.began_between[end]) for each in self.breaks]
            frame.insert(3 + end, name, pd.Series(labels))
        return frame

    def plot(self) -> "Figure":
        """The series with its regimes, each break's date, and the interval around it."""
        figure = plots.panels(self._headline(), [""])
        axis = self.sample.axis()
        plots.data(figure, self.sample)
        plots.line(figure, 1, axis, self.fitted, "regimes")
        for each in self.breaks:
            name = f"{each.kind} break" + ("" if each.significant else f": {DOUBT}")
            plots.date_mark(
                figure,
                self.sample,
                each.began_index,
                name,
                firm=each.significant,
                between=each.began_between,
            )
        return figure

    def __repr__(self) -> str:
        if not self.breaks:
            return self._headline()
        table = self.to_frame().drop(columns="began_index")
        table[""] = ["" if firm else DOUBT for firm in table.pop("significant")]
        return f"{self._headline()}\n{table.map(readable).to_string(index=False)}"

    def _headline(self) -> str:
        count = len(self.breaks)
        found = f"{count or 'no'} break{'s' * (count != 1)}"
        cycle = f", season removed ({', '.join(self.seasons)})" if self.seasons else ""
        return f"{self.method}: {found} in {len(self.sample)} observations{cycle}"
