"""What the methods return."""

from dataclasses import InitVar, dataclass, field, fields
from datetime import datetime
from textwrap import indent
from typing import TYPE_CHECKING, Any

import numpy as np

from shiftwatch.offline import plots
from shiftwatch.offline.inputs import Floats, Sample

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def readable(value: Any) -> str:
    """A field of a result as it is printed."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, tuple):
        return f"({', '.join(map(readable, value))})"
    return str(value)


def summary(shown: dict[str, Any]) -> str:
    """The method, then a line for each plain field, then the tables."""
    tables = {name: value for name, value in shown.items() if hasattr(value, "to_string")}
    plain = [name for name in shown if name != "method" and name not in tables]
    width = max(map(len, plain))
    lines = [shown["method"], *(f"  {name:<{width}}  {readable(shown[name])}" for name in plain)]
    for table in tables.values():
        lines += ["", indent(table.to_string(float_format=readable), "  ")]
    return "\n".join(lines)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The answer of a method. Fields declared with ``repr=False`` stay out of the summary."""

    method: str
    sample: InitVar[Sample]
    _sample: Sample = field(init=False, repr=False)

    def __post_init__(self, sample: Sample) -> None:
        object.__setattr__(self, "_sample", sample)

    @property
    def observations(self) -> int:
        """How many the method was given."""
        return len(self._sample)

    def to_dict(self) -> dict[str, Any]:
        """The summary's fields, without those that do not apply."""
        shown = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        shown["observations"] = self.observations
        return {name: value for name, value in shown.items() if value is not None}

    def plot(self) -> "Figure":
        """A plotly figure of the data and the finding."""
        raise NotImplementedError

    def __repr__(self) -> str:
        shown = self.to_dict()
        if self._sample.labels is None:  # these would only repeat the indexes
            shown = {name: value for name, value in shown.items() if not name.endswith("_at")}
        return summary(shown)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BreakTest(Result):
    """A test of no change against a change at an unknown date.

    ``break_index`` is the first observation of the new regime, and is the likeliest date whether
    or not the test rejects; ``break_at`` is its pandas label, or the index again. ``path[i]`` is
    the evidence for a break at ``i``, NaN where the test does not look. ``critical_value`` is for
    the 5% level. ``before`` and ``after`` are the tested quantity on each side, when that is a
    single number.
    """

    statistic: float
    pvalue: float
    critical_value: float
    break_index: int
    break_at: Any = field(init=False)
    before: float | None = None
    after: float | None = None
    window: int | None = None
    bandwidth: float | None = None
    path: Floats = field(repr=False)

    def __post_init__(self, sample: Sample) -> None:
        super().__post_init__(sample)
        object.__setattr__(self, "break_at", sample.label(self.break_index))

    def plot(self) -> "Figure":
        """The series above, and the test's path with its critical value below."""
        return self._figure()

    def _figure(self, *more: str) -> "Figure":
        """With empty panels below for ``more`` captions."""
        title, axis = f"{self.method}: p = {self.pvalue:.2g}", self._sample.axis()
        figure = plots.panels(title, ["Series", "Evidence for a break", *more], same_axis=not more)
        plots.data(figure, self._sample)
        firm = self.pvalue <= 0.05
        name = "break" if firm else "likeliest date, not significant"
        plots.date_mark(figure, self._sample, self.break_index, name, firm=firm)
        plots.line(figure, 2, axis, self.path, "path")
        level = [self.critical_value] * 2
        plots.line(figure, 2, axis[[0, -1]], level, "5% critical value", plots.ALERT, dash="dash")
        return figure


def place(path: Floats, first: int, length: int) -> Floats:
    """A path over all observations, of which ``path`` covers those from ``first`` on."""
    placed = np.full(length, np.nan)
    placed[first : first + len(path)] = path
    return placed


def sides(values: Floats, split: int) -> dict[str, Any]:
    """The ``before`` and ``after`` fields of a test on the mean of ``values``."""
    if values.size != len(values):
        return {}
    return {"before": float(values[:split].mean()), "after": float(values[split:].mean())}
