"""The self-normalised CUSUM test, for stationary noise times a changing scale."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.bootstrap.replicates import verdict
from shiftwatch.offline.bootstrap.wild import sign_replicates
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.cusum.features import extract
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, Seed, as_series, require_choice, require_count
from shiftwatch.offline.limits.laws import best_block
from shiftwatch.offline.long_run_variance import self_normalized_factor
from shiftwatch.offline.results import BreakTest, sides

_TRIM = 0.1


def self_normalized_cusum(
    series: ArrayLike,
    *,
    feature: Literal["mean", "variance"] = "mean",
    window: int | None = None,
    n_boot: int = 1000,
    rng: Seed = None,
) -> BreakTest:
    """Test for a change in mean or variance when the scale of the noise varies freely.

    Li (2013), section 3.4. Each side of a candidate date is normalised by its own spread, and
    critical values come from the wild bootstrap. ``window`` is the length of the blocks that give
    the long-run variance.

    >>> noise = np.random.default_rng(0).standard_normal(200)
    >>> self_normalized_cusum(noise + 3 * (np.arange(200) >= 120), rng=0).break_index
    120
    """
    require_choice("feature", feature, ("mean", "variance"))
    sample = as_series(series, at_least=20)
    tested = extract(sample.values, feature)
    block = choose_block(len(sample), window)
    path, residuals = np.empty(len(sample)), np.empty(len(sample))
    split, deviation = scan(tested.centred()[:, 0].copy(), block, path, residuals)
    require_scale(deviation, block)
    draws = sign_replicates(lambda rows: _statistics(rows, block), residuals, n_boot, rng)
    return BreakTest(
        method=f"Self-normalised CUSUM test for a change in {feature}",
        sample=sample,
        **verdict(path[split] / deviation, draws),
        break_index=split,
        **sides(tested.values, split),
        window=block,
        path=path / deviation,
    )


def choose_block(n: int, window: int | None) -> int:
    return best_block(n) if window is None else require_count("window", window, 4, n // 2)


def require_scale(deviation: float, block: int) -> None:
    if not deviation > 1e-10:
        raise DataError(
            f"blocks of {block} observations are constant or all alike; noise is needed."
        )


@kernel
def scan(values: Floats, block: int, path: Floats, residuals: Floats) -> tuple[int, float]:
    """Fill in |T(j)| of eq. 3.15 and the residuals around its peak; return the peak and tau."""
    n = len(values)
    total = all_squares = 0.0
    for value in values:
        total += value
        all_squares += value**2
    first = int(np.ceil(_TRIM * n - 1e-9))
    path[:] = np.nan
    head = squares = peak_head = 0.0
    peak, highest = first, -1.0
    for j in range(1, n - first + 1):
        head += values[j - 1]
        squares += values[j - 1] ** 2
        if j >= first:
            share = j / n
            spread = (1 - share) ** 2 * (squares - head**2 / j)
            spread += share**2 * (all_squares - squares - (total - head) ** 2 / (n - j))
            path[j] = abs(head - share * total) / np.sqrt(max(spread, 1e-14 * all_squares))
            if path[j] > highest:
                peak, highest, peak_head = j, path[j], head
    for j in range(n):
        mean = peak_head / peak if j < peak else (total - peak_head) / (n - peak)
        residuals[j] = values[j] - mean
    return peak, np.sqrt(self_normalized_factor(residuals, block))


@kernel
def _statistics(rows: Floats, block: int) -> Floats:
    path, residuals = np.empty(rows.shape[1]), np.empty(rows.shape[1])
    statistics = np.empty(len(rows))
    for b in range(len(rows)):
        peak, deviation = scan(rows[b], block, path, residuals)
        statistics[b] = path[peak] / deviation
    return statistics
