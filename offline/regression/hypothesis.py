"""Linear hypotheses on regression coefficients, and the result of testing one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline import plots
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Sample, as_table
from shiftwatch.offline.limits.laws import Law
from shiftwatch.offline.results import Result

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

Restriction = ArrayLike | Sequence[str] | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RegressionTest(Result):
    """The joint test of ``hypothesis``, and a row of ``coefficients`` for each regressor.

    The rows hold the estimate, its interval at ``level``, and the p-value against zero.
    """

    hypothesis: str
    statistic: float
    pvalue: float
    critical_value: float
    level: float
    bandwidth: float | None = None
    trim: float | None = None
    coefficients: "pd.DataFrame"
    fitted: Floats = field(repr=False)

    def plot(self) -> "Figure":
        """The series with its fit, and the residuals."""
        title = f"{self.method}: p = {self.pvalue:.2g} for {self.hypothesis}"
        figure = plots.panels(title, ["Series and fit", "Residuals"])
        plots.data(figure, self._sample)
        plots.line(figure, 1, self._sample.axis(), self.fitted, "fit")
        residuals = self._sample.values - self.fitted
        plots.line(figure, 2, self._sample.axis(), residuals, "residuals", plots.QUIET, width=1)
        return figure


@dataclass(frozen=True)
class Hypothesis:
    """``matrix @ coefficients == value``."""

    matrix: Floats
    value: Floats
    text: str

    def wald(self, estimate: Floats, covariance: Floats) -> float:
        gap = self.matrix @ estimate - self.value
        return float(quadratic_form(gap, self.matrix @ covariance @ self.matrix.T))

    def can_normalise(self, normaliser: Floats, covariance: Floats) -> bool:
        """Whether ``normaliser`` is not zero, beside a true ``covariance``, in anything tested."""
        tested, yardstick = (
            self.matrix @ each @ self.matrix.T for each in (normaliser, covariance)
        )
        scale = np.sqrt(np.diag(yardstick))
        jointly = np.linalg.eigvalsh(tested / np.outer(scale, scale))[0]
        return bool(jointly > 1e-11 and np.all(np.diag(normaliser) > 1e-11 * np.diag(covariance)))


def hypothesis(design: Sample, restriction: Restriction, value: ArrayLike) -> Hypothesis:
    """By default every coefficient but the intercept, or the intercept if it is alone."""
    width = len(design.names)
    given: Any = [restriction] if isinstance(restriction, str) else restriction
    if given is None:
        varying = np.ptp(design.values, axis=0) > 0
        matrix = np.eye(width)[varying if varying.any() else ~varying]
    elif np.asarray(given).dtype.kind in "UO":
        if unknown := [name for name in given if name not in design.names]:
            raise DataError(
                f"no coefficient is {unknown[0]!r}; they are {', '.join(design.names)}."
            )
        matrix = np.eye(width)[[design.names.index(name) for name in given]]
    else:
        matrix = as_table(np.atleast_2d(given), at_least=1, name="the restriction").values
    if matrix.shape[1] != width or np.linalg.matrix_rank(matrix) < len(matrix):
        raise DataError(
            f"the restriction needs independent rows with {width} columns "
            f"({', '.join(design.names)})."
        )
    values = as_table(np.ravel(value), at_least=1, name="value").values[:, 0]
    if len(values) not in (1, len(matrix)):
        raise DataError(f"value must be one number, or one for each of {len(matrix)} restrictions.")
    values = np.broadcast_to(values, len(matrix))
    equations = [
        " + ".join(
            name if weight == 1 else f"{weight:g} {name}"
            for weight, name in zip(row, design.names, strict=True)
            if weight
        )
        + f" = {target:g}"
        for row, target in zip(matrix, values, strict=True)
    ]
    return Hypothesis(matrix, values, ", ".join(equations))


def quadratic_form(gaps: Floats, covariances: Floats) -> Floats:
    """gap' inverse(covariance) gap over any leading axes, whatever the units of each entry."""
    scale = np.sqrt(np.einsum("...ii->...i", covariances))
    correlations = covariances / (scale[..., :, None] * scale[..., None, :])
    try:
        solved = np.linalg.solve(correlations, (gaps / scale)[..., None])[..., 0]
    except np.linalg.LinAlgError:
        raise DataError("the data cannot tell these restrictions apart; test fewer.") from None
    return np.asarray(np.abs(np.sum(gaps / scale * solved, axis=-1)))


def coefficient_table(
    names: Sequence[str], estimate: Floats, covariance: Floats, laws: Sequence[Law], level: float
) -> "pd.DataFrame":
    """``laws`` are those of each squared estimate over its entry of ``covariance``."""
    variances = np.diag(covariance)
    reach = np.sqrt(variances * [law.critical_value(1 - level) for law in laws])
    pvalues = [law.pvalue(size) for law, size in zip(laws, estimate**2 / variances, strict=True)]
    columns = {"estimate": estimate, "lower": estimate - reach, "upper": estimate + reach}
    import pandas as pd

    return pd.DataFrame(columns | {"pvalue": np.array(pvalues)}, index=list(names))
