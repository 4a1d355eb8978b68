"""The weighted CUSUM test, which looks harder near the ends."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.bootstrap.block import resample_blocks
from shiftwatch.offline.bootstrap.replicates import replicate, verdict
from shiftwatch.offline.cusum.classical import long_run_deviation
from shiftwatch.offline.cusum.features import choose_window, extract
from shiftwatch.offline.inputs import Floats, Seed, as_series, require_between, require_choice
from shiftwatch.offline.limits import laws
from shiftwatch.offline.results import BreakTest, place, sides

TRIM = 0.1
#: Before a rise the sums of the centred series fall.
SIGNS = {"two-sided": 0, "up": -1, "down": 1}


def weighted_cusum(
    series: ArrayLike,
    *,
    feature: Literal["mean", "variance", "autocovariance"] = "mean",
    lag: int = 1,
    gamma: float = 0.25,
    alternative: Literal["two-sided", "up", "down"] = "two-sided",
    window: int | str | None = None,
    bootstrap: Literal["block"] | None = None,
    n_boot: int = 1000,
    rng: Seed = None,
) -> BreakTest:
    """The CUSUM of a stationary series over (t (1 - t))^gamma, for gamma from 0 to 1/2.

    Berkes, Gombay and Horváth (2009), as given in Li (2013), section 2.3.4. ``window`` is that of
    the long-run variance. The "block" bootstrap replaces the limiting law and leaves out a tenth
    at each end: with gamma 1/2 and 0 these are the baselines of Li's eq. 3.12. An
    ``alternative`` of "up" or "down" looks only for a change that way, by eq. 2.75.

    >>> noise = np.random.default_rng(0).standard_normal(400)
    >>> weighted_cusum(noise + 3 * (np.arange(400) >= 380), gamma=0.4).pvalue < 0.001
    True
    """
    require_choice("feature", feature, ("mean", "variance", "autocovariance"))
    require_choice("alternative", alternative, SIGNS)
    sign = SIGNS[alternative]
    gamma = require_between("gamma", gamma, 0, 0.5, closed=True)
    sample = as_series(series, at_least=20)
    tested = extract(sample.values, feature, lag)
    centred = tested.centred()
    window = choose_window(centred, window)
    n = len(centred)
    scaled = centred[:, 0] / long_run_deviation(centred, window)
    path = _paths(scaled[None], gamma, 0.0 if bootstrap is None else TRIM, sign)[0]
    if bootstrap is None:
        if gamma == 0.5:
            law = laws.darling_erdos(n, dimension=1, ends=1 if sign else 2)
        elif sign:
            law = laws.weighted_supremum("signed_bridge", gamma)
        else:
            law = laws.weighted_supremum("bridge", gamma) if gamma else laws.kolmogorov()
        outcome = law.verdict(path.max())
    else:
        require_choice("bootstrap, unless None,", bootstrap, ("block",))

        def draw(generator: np.random.Generator, count: int) -> Floats:
            rows = resample_blocks(generator, count, scaled, window, overlap=False)
            return np.asarray(_paths(rows, gamma, TRIM, sign).max(axis=1))

        outcome = verdict(path.max(), replicate(draw, n_boot, n, rng))
    split = int(np.argmax(path)) + 1
    return BreakTest(
        method=f"Weighted CUSUM test for a change in {tested.name}"
        + f", {alternative}wards" * abs(sign),
        sample=sample,
        **outcome,
        break_index=split + tested.offset,
        **sides(tested.values, split),
        window=window,
        path=place(path, 1 + tested.offset, len(sample)),
    )


def end_weights(n: int, gamma: float, trim: float) -> Floats:
    share = np.arange(1, n) / n
    return np.asarray((np.abs(share - 0.5) <= 0.5 - trim + 1e-12) / (share * (1 - share)) ** gamma)


def _paths(rows: Floats, gamma: float, trim: float, sign: int) -> Floats:
    n = rows.shape[1]
    sums = np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1)[:, :-1]
    sizes = np.maximum(sign * sums, 0) if sign else np.abs(sums)
    return np.asarray(sizes * end_weights(n, gamma, trim) / np.sqrt(n))
