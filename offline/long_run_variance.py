"""Estimates of the long-run variance, the limit of n times the variance of a mean."""

import numpy as np
from scipy.special import ndtri

from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats


def block_sums(centred: Floats, window: int) -> Floats:
    """Sums over each run of ``window`` rows, scaled so their squares add up to ``lag_window``."""
    totals = np.concatenate([np.zeros_like(centred[:1]), np.cumsum(centred, axis=0)])
    sums = totals[window:] - totals[:-window]
    return np.asarray(sums / np.sqrt(window * len(sums)))


def lag_window(centred: Floats, window: int) -> float:
    """From overlapping blocks: Zhou (2013), eq. 10."""
    return float(np.sum(block_sums(centred, window) ** 2))


def bartlett(scores: Floats, bandwidth: float, *, unbiased: bool = False) -> Floats:
    """The matrix for the columns of ``scores``, with weight 1 - h / bandwidth at lag h.

    ``unbiased`` divides each autocovariance by its own number of terms: Li (2013), eq. 4.13.
    """
    n = scores.shape[-2]
    total = scores.mT @ scores / n
    for lag in range(1, min(n, int(np.ceil(bandwidth)))):
        cross = scores[..., lag:, :].mT @ scores[..., :-lag, :] / (n - lag * unbiased)
        total += (1 - lag / bandwidth) * (cross + cross.mT)
    return np.asarray(total)


def andrews_bandwidth(scores: Floats) -> float:
    """Andrews' (1991) Bartlett bandwidth, from an AR(1) fitted to each centred column."""
    variance = np.sum(scores**2, axis=0)
    a = np.sum(scores[1:] * scores[:-1], axis=0) / variance
    weight = (variance * (1 - a**2)) ** 2 / (1 - a) ** 4
    ratio = np.sum(weight * 4 * a**2 / (1 - a**2) ** 2) / np.sum(weight)
    return float(1.1447 * (ratio * len(scores)) ** (1 / 3))


def from_block_differences(values: Floats, block: int, estimator: str) -> Floats:
    """Wu and Zhao's estimates for each row, which a trend barely moves: Li (2013), 2.92 to 2.94."""
    steps = np.abs(np.diff(block_means(values, block)))
    if estimator == "mean":
        return np.asarray(np.pi * block / 4 * steps.mean(axis=-1) ** 2)
    if estimator == "median":
        return np.asarray(block / 2 * (np.median(steps, axis=-1) / ndtri(0.75)) ** 2)
    return np.asarray(block / 2 * np.mean(steps**2, axis=-1))


def block_means(values: Floats, block: int) -> Floats:
    """Means of consecutive blocks along the last axis; an incomplete last block is left out."""
    whole = values[..., : values.shape[-1] // block * block]
    return np.asarray(whole.reshape(*values.shape[:-1], -1, block).mean(axis=-1))


def from_blocks(centred: Floats, block: int) -> Floats:
    """From blocks that do not overlap, for each row of a stationary series with mean zero."""
    return np.asarray(block * np.mean(block_means(centred, block) ** 2, axis=-1))


@kernel
def self_normalized_factor(values: Floats, block: int) -> float:
    """The long-run variance over the variance, however that drifts: Li (2013), eq. 3.19.

    A constant block has no scale to normalise by and is left out; NaN if all are.
    """
    overall = values.mean()
    total, used = 0.0, 0
    for start in range(0, len(values) - block + 1, block):
        part = values[start : start + block]
        mean = part.mean()
        spread = 0.0
        for value in part:
            spread += (value - mean) ** 2
        if spread > 1e-24 * mean**2:
            total += (block * (mean - overall)) ** 2 / spread
            used += 1
    return total / used if used else np.nan
