"""Tests of the mean of a feature, or of a regression's residuals or scores."""

import numpy as np

from shiftwatch.detectors.live.coefficients import Coefficient, mean_of, of_regression
from shiftwatch.detectors.live.features import Feature, plan_feature
from shiftwatch.detectors.live.method import Method, Options
from shiftwatch.offline.internal.inputs import Floats
from shiftwatch.offline.internal.papers import ExtractedFeature, extract

_DEFINING = ("feature", "lag", "power", "lags")


class FeatureMethod(Method):
    """`feature` and its companions among the options say what is tested; by default the mean."""

    def __init__(self, span: int, options: Options) -> None:
        super().__init__(span, options)
        self._defining = {"feature": "mean"}
        self._defining |= {name: self.options[name] for name in _DEFINING if name in self.options}

    def is_regression(self, width: int) -> bool:
        return width > 1

    def extract(self, rows: Floats) -> ExtractedFeature:
        return extract(rows, **self._defining)  # type: ignore[arg-type]

    def plan_feature(self, width: int) -> Feature:
        return plan_feature(width, **self._defining)  # type: ignore[arg-type]

    def feature_dimension(self) -> int:
        """The power of the series' unit that a single feature is in."""
        return {"mean": 1, "variance": 2, "autocovariance": 2}.get(self._defining["feature"], 0)

    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        n, width = rows.shape
        if self.is_regression(width):
            return of_regression(rows, date)
        if self._defining["feature"] == "mean":
            names = ["mean"] if width == 1 else [f"mean of series {j}" for j in range(width)]
            return [mean_of(name, rows[:, j], j) for j, name in enumerate(names)]
        tested = self.extract(rows)
        values = np.vstack([tested.values[: tested.offset], tested.values])
        if values.shape[1] == 1:
            dimensions = ((0, self.feature_dimension()),)
            return [Coefficient(tested.name, values[:, 0], np.ones((n, 1)), 0, dimensions)]
        return [
            Coefficient(f"{tested.name}, standardised component {j + 1}", series, np.ones((n, 1)))
            for j, series in enumerate(values.T)
        ]
