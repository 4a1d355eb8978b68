"""Features of a series whose mean is the thing under test, and their cumulative sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import (
    Floats,
    require_between,
    require_choice,
    require_count,
    require_variation,
)
from shiftwatch.offline.long_run_variance import andrews_bandwidth
from shiftwatch.offline.minimum_volatility import steadiest_window

FEATURES = (
    "mean",
    "variance",
    "autocovariance",
    "moment",
    "absolute-moment",
    "product-moment",
    "distribution",
)
_MOST_FACTORS = 8
# Where the characteristic function is read, in reciprocal standard deviations.
_FREQUENCIES = np.array([0.5, 1.0, 2.0])


@dataclass(frozen=True)
class Feature:
    """``values`` has a column per component; its first row belongs to observation ``offset``."""

    name: str
    values: Floats
    offset: int = 0

    def centred(self) -> Floats:
        """Components have no common unit, so when there are several each gets variance one."""
        centred = self.values - self.values.mean(axis=0)
        centred -= centred.mean(axis=0)  # a large level leaves rounding error after one pass
        return np.asarray(centred if centred.shape[1] == 1 else centred / centred.std(axis=0))


def extract(
    values: Floats, feature: str, lag: int = 1, power: float = 3, lags: Sequence[int] = (0, 1, 2)
) -> Feature:
    """The named feature of one or more columns: Zhou (2013), section 5.1."""
    require_choice("feature", feature, FEATURES)
    values = values.reshape(len(values), -1)
    require_variation(values, "the series" if values.shape[1] == 1 else "a column of the series")
    centred = values - values.mean(axis=0)
    if feature == "mean":
        return Feature(feature, values)
    if feature in ("moment", "absolute-moment"):
        power = require_between("power", power, 0, _MOST_FACTORS + 0.5)
        scaled = centred / centred.std(axis=0)
        if keeps_sign(feature, power):
            return _varying(f"standardised moment {power:g}", scaled**power)
        return _varying(f"standardised absolute moment {power:g}", np.abs(scaled) ** power)
    if feature == "product-moment":
        lags, n = checked_lags(lags, len(values)), len(values)
        scaled = centred / centred.std(axis=0)
        terms = np.prod([scaled[max(lags) - each : n - each] for each in lags], axis=0)
        name = f"standardised product moment at lags {', '.join(map(str, lags))}"
        return _varying(name, terms, max(lags))
    if feature == "distribution":
        return _varying(feature, _characteristic_function(centred / centred.std(axis=0)))
    lag = 0 if feature == "variance" else require_count("lag", lag, 0, len(values) // 4)
    products = centred[lag:, :, None] * centred[: len(values) - lag, None, :]
    if lag == 0:
        rows, columns = np.triu_indices(values.shape[1])
        return _varying("variance", products[:, rows, columns])
    return _varying(f"autocovariance at lag {lag}", products.reshape(len(products), -1), lag)


def keeps_sign(feature: str, power: float) -> bool:
    """A negative number has no fractional power, so only whole moments can keep the sign."""
    return feature == "moment" and float(power).is_integer()


def checked_lags(lags: Sequence[int], n: int) -> list[int]:
    if np.ndim(lags) != 1 or not 2 <= len(lags) <= _MOST_FACTORS:
        raise DataError(f"lags must list 2 to {_MOST_FACTORS} lags, as in (0, 1, 2), not {lags!r}.")
    return [require_count("each of lags", lag, 0, n // 4) for lag in lags]


def choose_window(centred: Floats, window: int | str | None) -> int:
    """The window asked for, or the one that the named rule picks."""
    longest = max(1, len(centred) // 3)
    if window is None:
        window = "minimum-volatility"
    if not isinstance(window, str):
        return require_count("window", window, 1, longest)
    require_choice("window, unless it is a number,", window, ("minimum-volatility", "ar1"))
    if window == "ar1":
        return min(max(int(andrews_bandwidth(centred)), 1), longest)
    return steadiest_window(centred)


def bridge(centred: Floats) -> Floats:
    """The length of the sum of the first k rows over the root of n, for k from 1 to n - 1."""
    sums = np.cumsum(centred, axis=0)[:-1]
    return np.asarray(np.sqrt(np.sum(sums**2, axis=1) / len(centred)))


def _characteristic_function(scaled: Floats) -> Floats:
    # Along each axis, and along the sum and difference of each pair, which see the dependence.
    first, second = np.triu_indices(scaled.shape[1], 1)
    pairs = [scaled[:, first] + sign * scaled[:, second] for sign in (1, -1)]
    directions = np.hstack([scaled, *(pair / np.sqrt(2) for pair in pairs)])
    angles = (directions[:, :, None] * _FREQUENCIES).reshape(len(scaled), -1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _varying(name: str, terms: Floats, offset: int = 0) -> Feature:
    varies = np.ptp(terms, axis=0) > 1e-10 * np.abs(terms).max(axis=0)
    if not varies.any():
        raise DataError(f"every observation adds the same to the {name}; some noise is needed.")
    return Feature(name, np.ascontiguousarray(terms[:, varies]), offset)
