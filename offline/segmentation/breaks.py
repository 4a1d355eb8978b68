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
CLUSTERING = "clustering could explain it"
#: The level at which a break counts as significant.
LEVEL = 0.05
_COLUMNS = [
    *("kind", "began_at", "began_index", "began_between"),
    *("before", "after", "pvalue", "significant"),
    *("against", "clustering_pvalue", "ended_at", "cycle"),
]


@dataclass(frozen=True)
class Break:
    """One change. ``began_index`` is the first observation of the new regime.

    ``began_index_between`` is a 95% interval for it. ``began_at`` and ``began_between`` are the
    same in pandas labels, or the indexes again. By ``kind``, ``before`` and ``after`` are the
    fitted "level" on each side of the date, the "slope" per observation, the noise's standard
    deviation ("variance"), the swing of the ``cycle`` ("season"), or the mean response ("curve").

    An "episode" is two breaks: from the ordinary level to its peak, and back. The first has the
    date of the second as ``ended_at`` and ``ended_index``.

    ``against`` says what ``pvalue`` was tested against. A variance also has a
    ``clustering_pvalue``, against volatility that comes in spells as GARCH's does.
    """

    kind: str
    began_at: Any
    began_index: int
    began_between: tuple[Any, Any]
    began_index_between: tuple[int, int]
    before: float
    after: float
    pvalue: float
    against: str = ""
    clustering_pvalue: float | None = None
    ended_at: Any = None
    ended_index: int | None = None
    cycle: str | None = None

    @property
    def significant(self) -> bool:
        """False when noise could explain the break, at the 5% level."""
        return self.pvalue <= LEVEL


@dataclass(frozen=True)
class Regime:
    """The ``observations`` from one break to the next, without their season.

    ``level`` is the mean of the fitted line, ``slope`` its rise in the result's ``slope_unit``,
    zero if none was worth fitting, and ``sigma`` the standard deviation around it.
    """

    began_at: Any
    last_at: Any
    began_index: int
    observations: int
    level: float
    slope: float
    sigma: float


def dated_break(
    sample: Sample,
    kind: str,
    index: int,
    interval: tuple[int, int],
    before: float,
    after: float,
    pvalue: float,
    against: str,
) -> Break:
    """A break with the sample's labels beside its indexes."""
    between = sample.label(interval[0]), sample.label(interval[1])
    label = sample.label(index)
    return Break(kind, label, index, between, interval, before, after, pvalue, against)


def caveat(found: Break) -> str:
    """What else could explain a break, if anything."""
    if not found.significant:
        return DOUBT
    return CLUSTERING if (found.clustering_pvalue or 0) > LEVEL else ""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Segmentation(Result):
    """``breaks`` and the ``regimes`` between them are in time order.

    ``fitted`` is each regime's level, line or curve. ``seasons`` names the cycles that were taken
    out first, and ``seasonal`` is their sum. ``slope_unit`` is a "decade", "year", "day" and so on,
    or without dates a "step".
    """

    seasons: tuple[str, ...]
    breaks: tuple[Break, ...] = field(repr=False)
    fitted: Floats = field(repr=False)
    seasonal: Floats = field(repr=False)
    regimes: tuple[Regime, ...] = field(repr=False)
    slope_unit: str = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each break, with the columns of `--format jsonl`, and ``significant``."""
        rows = [[getattr(each, name) for name in _COLUMNS] for each in self.breaks]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def plot(self) -> "Figure":
        """The series with its regimes, each break's date, and the interval around it."""
        figure = plots.panels(self.headline, [""])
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
        regimes = pd.DataFrame(map(vars, self.regimes)).drop(columns="began_index")
        tables = [regimes.rename(columns={"slope": f"slope per {self.slope_unit}"})]
        if self.breaks:
            breaks = self.to_frame().loc[:, :"pvalue"].drop(columns="began_index")
            tables.insert(0, breaks.assign(**{"": list(map(caveat, self.breaks))}))
        text = "\n\n".join(table.map(readable).to_string(index=False) for table in tables)
        return "\n".join([self.headline, *map(str.rstrip, text.splitlines())])

    @property
    def headline(self) -> str:
        """The method, and how many breaks it found."""
        count = len(self.breaks)
        found = f"{count or 'no'} break{'s' * (count != 1)}"
        cycle = f", season removed ({', '.join(self.seasons)})" if self.seasons else ""
        return f"{self.method}: {found} in {self.observations} observations{cycle}"
