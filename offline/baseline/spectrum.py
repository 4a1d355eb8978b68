"""How far a frequency stands out from those beside it, at times that may be uneven."""

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import median_filter

from shiftwatch.offline.inputs import Floats, Integers

_MOST_CELLS, _MOST_HARMONICS = 366, 84
_NEIGHBOURS = 16
#: Near one frequency, the noise's power falls as one of these powers of the frequency.
_DECAYS = np.array([0.0, 1.0, 2.0, 4.0])
_LONGEST_GRID = 1 << 17
_OVERSAMPLING = 4


def cadence(times: Floats) -> float:
    """The usual time between observations; longer where they come in bursts far apart."""
    gaps = np.diff(times)
    if not gaps.any():
        return 0.0
    if gaps.min() == gaps.max():
        return float(gaps[0])
    return max(float(np.median(gaps[gaps > 0])), float(gaps.mean()) / 20)


def harmonic_evidence(
    times: Floats, values: Floats, period: float, *, may_change: bool
) -> tuple[Floats, Floats]:
    """For each harmonic from the first, its power over the noise's there, and that ratio's p.

    A cycle that changes spills into the nearest frequencies, so ``may_change`` passes over them.
    """
    width = int(np.clip(round(period / cadence(times)), 2, _MOST_CELLS))
    cells, means = _cell_means(times, values, period / width)
    place = cells % width
    visits = np.bincount(place, minlength=width)
    order = np.arange(1, min(width // 2, _MOST_HARMONICS) + 1)

    def profile(series: Floats) -> Floats:
        return np.asarray(np.bincount(place, series, width) / np.maximum(visits, 1))

    # The slope is measured between repetitions, where no cycle can tilt it.
    later = cells - profile(cells.astype(float))[place]
    means = means - cells * (later @ means) / (later @ later or 1.0)
    means -= means.mean()
    shocks = _whitened(cells, means, means - profile(means)[place])
    shape = profile(shocks)
    turns = int(cells[-1]) // width + 1
    freedom = len(cells) - int(np.count_nonzero(visits))
    spill = turns // 8 if may_change else 0
    between = np.flatnonzero((np.arange(turns * width // 2 + 1) + spill) % turns > 2 * spill)
    count = min(max(_NEIGHBOURS, min(4 * spill, 8 * _NEIGHBOURS)), len(between), freedom // 2)
    if count < 2 or np.ptp(means) <= 1e-12 * np.abs(values).max():
        return np.zeros(len(order)), np.ones(len(order))

    trust = np.minimum(visits / np.median(visits[visits > 0]), 1)
    power = np.abs(rfft(trust * shape)[order]) ** 2 / np.sum(trust**2 / np.maximum(visits, 1))
    noise = np.abs(rfft(np.bincount(cells, shocks - shape[place], turns * width))) ** 2
    noise = noise * (1 - 1 / turns) / freedom + 1e-20 * power.max() + 1e-300
    first = np.clip(np.searchsorted(between, order * turns) - count // 2, 0, len(between) - count)
    beside = between[first[:, None] + np.arange(count)]
    # Whittle's likelihood chooses how steeply the noise falls across the neighbours.
    tilts = (beside / (order * turns)[:, None]) ** _DECAYS[:, None, None]
    levels = np.mean(noise[beside] * tilts, axis=2)
    best = np.argmin(np.log(levels) - np.log(tilts).mean(axis=2), axis=0)
    ratios = power / levels[best, order - 1]
    # F with 2 and 2 × count degrees of freedom. The highest frequency has a cosine and no sine.
    halved = np.where(2 * order == width, ratios / 2, ratios)
    return ratios, (1 + halved / count) ** -float(count)


def strongest_periods(times: Floats, values: Floats, longest: float, most: int = 3) -> list[float]:
    """The periods of the largest peaks that rise clearly above the spectrum around them."""
    step = max(cadence(times), float(times[-1] - times[0]) / _LONGEST_GRID)
    if len(times) < 2 * _NEIGHBOURS:
        return []
    cells, means = _cell_means(times, values, step)
    means -= np.polyval(np.polyfit(cells, means, 1), cells)
    size = next_fast_len(_OVERSAMPLING * (int(cells[-1]) + 1), real=True)
    shocks = _whitened(cells, means, means)
    power = np.abs(rfft(np.bincount(cells, shocks), size)) ** 2
    around = median_filter(power[::_OVERSAMPLING], 2 * _NEIGHBOURS + 1, mode="mirror") / np.log(2)
    index = np.arange(max(int(size * step / longest), 1), len(power) - 1)
    tops = (power[index] > power[index - 1]) & (power[index] >= power[index + 1])
    clear = power[index] > (np.log(len(cells)) + 5) * around[index // _OVERSAMPLING]
    peaks = index[tops & clear]
    raw = np.abs(rfft(np.bincount(cells, means), size)[peaks]) if len(peaks) > 1 else peaks
    return [size * step / int(peak) for peak in peaks[np.argsort(-raw)][:most]]


def _cell_means(times: Floats, values: Floats, step: float) -> tuple[Integers, Floats]:
    """The cells of an even grid that hold observations, and the mean in each."""
    every = ((times - times[0]) / step + 0.5).astype(np.int64)
    counts = np.bincount(every)
    cells = np.flatnonzero(counts)
    return cells, np.bincount(every, values - values[0])[cells] / counts[cells]


def _whitened(cells: Integers, means: Floats, noise: Floats) -> Floats:
    """``means`` less the share of the one before that ``noise`` keeps.

    The moves over nights and weekends all fall at one phase, so they are scaled like the rest.
    """
    ends = (noise[0] ** 2 + noise[-1] ** 2) / 2
    memory = max(float(noise[1:] @ noise[:-1] / (noise @ noise - ends or 1.0)), 0.0)
    shocks, surprises = (each[1:] - memory * each[:-1] for each in (means, noise))
    gap = np.log2(np.diff(cells)).astype(np.int64)
    squares = np.bincount(gap, surprises**2) / np.maximum(np.bincount(gap), 1) + 1e-300
    weights = np.minimum(np.sqrt(squares[np.bincount(gap).argmax()]) / np.sqrt(squares), 1)[gap]
    return np.append(0, weights * (shocks - np.average(shocks, weights=weights)))
