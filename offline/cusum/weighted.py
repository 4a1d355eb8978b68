"""The weighted CUSUM test, which looks harder near the ends."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch.offline.bootstrap.block import resample_blocks
from shiftwatch.offline.bootstrap.replicates import replicate, verdict
from shiftwatch.offline.cusum.classical import long_run_deviation
from shiftwatch.offline.cusum.features import bridge, choose_window, extract
from shiftwatch.offline.inputs import Floats, Seed, as_series, require_between, require_choice
from shiftwatch.offline.limits import laws
from shiftwatch.offline.results import BreakTest, place, sides

_TRIM = 0.1


def weighted_cusum(
    series: ArrayLike,
    *,
    feature: Literal["mean", "variance", "autocovariance"] = "mean",
    lag: int = 1,
    gamma: float = 0.25,
    window: int | str | None = None,
    bootstrap: Literal["block"] | None = None,
    n_boot: int = 1000,
    rng: Seed = None,
) -> BreakTest:
    """The CUSUM of a stationary series over (t (1 - t))^gamma, for gamma from 0 to 1/2.

    Berkes, Gombay and Horváth (2009), as given in Li (2013), section 2.3.4. ``window`` is that of
    the long-run variance. The "block" bootstrap replaces the limiting law and leaves out a tenth
    at each end: with gamma 1/2 and 0 these are the baselines of Li's eq. 3.12.

    >>> noise = np.random.default_rng(0).standard_normal(400)
    >>> weighted_cusum(noise + 3 * (np.arange(400) >= 380), gamma=0.4).pvalue < 0.001
    True
    """
    require_choice("feature", feature, ("mean", "variance", "autocovariance"))
    gamma = require_between("gamma", gamma, 0, 0.5, closed=True)
    sample = as_series(series, at_least=20)
    tested = extract(sample.values, feature, lag)
    centred = tested.centred()
    window = choose_window(centred, window)
    n = len(centred)
    if bootstrap is None:
        path = bridge(centred) / long_run_deviation(centred, window) * _weights(n, gamma, 0.0)
        if gamma == 0.5:
            law = laws.darling_erdos(n, dimension=1, ends=2)
        else:
            law = laws.weighted_supremum("bridge", gamma) if gamma else laws.kolmogorov()
        outcome = law.verdict(path.max())
    else:
        require_choice("bootstrap, unless None,", bootstrap, ("block",))
        scaled = centred[:, 0] / long_run_deviation(centred, window)

        def draw(generator: np.random.Generator, count: int) -> Floats:
            rows = resample_blocks(generator, count, scaled, window, overlap=False)
            return np.asarray(_trimmed_paths(rows, gamma).max(axis=1))

        path = _trimmed_paths(scaled[None], gamma)[0]
        outcome = verdict(path.max(), replicate(draw, n_boot, n, rng))
    split = int(np.argmax(path)) + 1
    return BreakTest(
        method=f"Weighted CUSUM test for a change in {tested.name}",
        sample=sample,
        **outcome,
        break_index=split + tested.offset,
        **sides(tested.values, split),
        window=window,
        path=place(path, 1 + tested.offset, len(sample)),
    )


def _weights(n: int, gamma: float, trim: float) -> Floats:
    share = np.arange(1, n) / n
    return np.asarray((np.abs(share - 0.5) <= 0.5 - trim + 1e-12) / (share * (1 - share)) ** gamma)


def _trimmed_paths(rows: Floats, gamma: float) -> Floats:
    n = rows.shape[1]
    sums = np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1)[:, :-1]
    return np.asarray(np.abs(sums) * _weights(n, gamma, _TRIM) / np.sqrt(n))
