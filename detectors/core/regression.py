"""Detectors that take a response and its regressors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.detectors.core.change import Change
from shiftwatch.detectors.core.detector import Detector
from shiftwatch.detectors.kernels.driver import MAX_COLUMNS
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats, as_numbers


class RegressionDetector(Detector):
    """An observation is a row: the response, then its regressors."""

    columns_taken = (2, MAX_COLUMNS)

    def update(self, y: Any, x: Any = None) -> None:  # type: ignore[override]
        """Take one response, with a regressor or a sequence of them."""
        self.update_many([y], None if x is None else [x])

    def update_many(  # type: ignore[override]
        self, y: ArrayLike, x: ArrayLike | None = None, *, statistics: Floats | None = None
    ) -> list[Change]:
        """Take responses, with a regressor or a row of regressors for each."""
        name = type(self).__name__
        response = as_numbers(y, f"the response of {name}")
        if response.ndim not in (1, 2) or response.size != len(response):
            raise DataError(f"{name} takes one response an observation, not {response.shape}.")
        columns = [response.reshape(-1, 1)]
        if x is not None:
            regressors = as_numbers(x, f"the regressors of {name}")
            if regressors.ndim not in (1, 2) or len(regressors) != len(response):
                raise DataError(
                    f"{name} got {len(response)} responses and regressors of the shape "
                    f"{regressors.shape}; it needs a row of regressors for each response."
                )
            columns.append(regressors if regressors.ndim == 2 else regressors[:, None])
        return super().update_many(
            np.hstack(columns) if len(response) else [], statistics=statistics
        )

    def _wanted(self, low: int, high: int) -> str:
        count = f"{low - 1}" if low == high else f"{low - 1} to {high - 1}"
        return f"a response and {count} regressor{'s' * (high != 2)}"
