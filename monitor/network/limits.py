"""Learning from a history of residuals how they vary, and what would be rare."""

from typing import NamedTuple

import numpy as np

from shiftwatch.detectors.internal import levels_for
from shiftwatch.monitor.network import scan
from shiftwatch.monitor.network.columns import (
    Flags,
    lag_one,
    mean_of,
    quantiles_of,
    without_outliers,
)
from shiftwatch.monitor.network.peers import FEWEST_VALUES, has_seen_seasons
from shiftwatch.monitor.network.references import References
from shiftwatch.monitor.network.scan import RING, WINDOWS, Limits, State
from shiftwatch.offline.internal.inputs import Floats, Integers

#: Thresholds for a step are raised so much while a season has yet to be seen round.
WARINESS = 2.0
_CLUSTERINGS = (0.0, 0.3, 0.6, 0.9)
#: A column's own long-run variance is weighed against the network's, as if from so many windows.
_PRIOR_WINDOWS = 12
_REPLICATE_ROWS, _REST = 16_000, 64
#: The tail of the surprises is fitted above this share of them.
_TAIL = 0.03
#: However steady the noise, a rise in variance by less than these is no news.
_LEAST_RISE, _LEAST_STORM = 2.0**2, 1.5**2
#: Of a stream's budget, for its mean, shocks and variance: in levels, and in moves, whose mean
#: seldom changes enough to be found.
_OWN_SHARES = ((0.5, 0.2, 0.1), (0.03, 0.7, 0.1))


class RunLengths(NamedTuple):
    """Rows between false alarms: of one stream for the first three, else of the network."""

    mean: float
    shock: float
    variance: float
    average: float
    few: float
    many: float
    storm: float

    @classmethod
    def of_each_stream(cls, arl: float, streams: int, *, of_moves: bool) -> "RunLengths":
        """Common changes get one stream's budget, or less in a small network."""
        common = arl * max(1.0, 6 / streams)
        own = (arl / share for share in _OWN_SHARES[of_moves])
        of_means = [(20 if of_moves else 4) * common] * 3
        return cls(*[*own, *of_means, common])

    @classmethod
    def of_network(cls, arl: float, streams: int, *, of_moves: bool) -> "RunLengths":
        own = (streams * arl / (0.25 * share) for share in _OWN_SHARES[of_moves])
        return cls(*own, *(arl / share for share in (0.1, 0.5, 0.1, 0.05)))


def learn_limits(
    residuals: Floats,
    moves: Floats,
    terms: Floats,
    lengths: RunLengths,
    references: References,
    state: State,
    rng: np.random.Generator,
) -> tuple[Limits, Floats]:
    """With the clipped surprises of the history. It sets the variances in `state`.

    `residuals` have a mean of zero in each regime, and are NaN where they are not ordinary.
    `terms` are those of the seasons.
    """
    counts = np.isfinite(residuals).sum(axis=0)
    peers = np.count_nonzero(references.weights, axis=1)
    is_known = counts >= FEWEST_VALUES
    memory = _memory(without_outliers(residuals), counts, is_known)
    errors = residuals.copy()
    errors[1:] -= memory * np.nan_to_num(residuals[:-1])
    errors[:, ~is_known] = np.nan

    state.variances[:2] = mean_of(without_outliers(errors) ** 2)
    state.variances[2:] = mean_of(without_outliers(moves) ** 2)
    present, usual = scan.variance_history(errors, state.variances[0], state.variances[1])
    errors[~(usual > 0)] = np.nan
    usual[~(usual > 0)] = 1.0
    clustering = min(_CLUSTERINGS, key=lambda c: _misfit(errors, c * present + (1 - c) * usual))
    surprises = errors / np.sqrt(clustering * present + (1 - clustering) * usual)
    # The fit has seen these rows, and will do a little worse on those to come.
    unseen = 1 + 32 / np.maximum(counts, FEWEST_VALUES)
    shock = _rare_size(np.abs(surprises), lengths.shock, is_known) * unseen
    rises = np.log(np.where(np.isfinite(errors), present / usual + 1e-9, np.nan))
    variance = np.maximum(np.exp(_rare_level(rises, lengths.variance)[1]), _LEAST_RISE)
    scan.temper(surprises)

    levels = np.empty(scan.CALM + 1)
    levels[[scan.OWN, scan.AVERAGE]] = _score_level(lengths.mean), _score_level(lengths.average)
    # Each fitted weight took out slow noise that new rows will have, the more if it is persistent.
    fitted = (1 + peers) * (1 + np.maximum(memory, 0)) / (1 - memory) / np.maximum(counts, 1)
    inflation = _inflation(surprises, is_known, terms) * (1 + np.minimum(fitted, 1)) ** 2
    # A present variance is a noisy estimate, and its error lasts through a window.
    inflation *= 1 + 4 * clustering**2 / scan.FAST
    slow = inflation[:, 1:] if peers.any() else None
    levels[[scan.FEW, scan.MANY]] = _pool_levels(
        surprises[:, 1:], slow, (lengths.few, lengths.many), rng
    )
    storms = scan.storm_history(moves, state.variances[2], state.variances[3])
    calm, storm = (each[0] for each in _rare_level(storms[:, None], lengths.storm))
    levels[scan.STORM] = max(storm, np.log(_LEAST_STORM))
    levels[scan.CALM] = (2 * calm + levels[scan.STORM]) / 3
    return Limits(
        memory, clustering, inflation, shock, variance, levels, is_known, False
    ), surprises


def restart_sums(state: State, surprises: Floats, starts: Integers, end: int) -> None:
    """Fill the rings with each column's surprises since its start. They end before row `end`."""
    rows = np.arange(end - len(surprises), end)
    is_counted = np.isfinite(surprises) & (rows[:, None] >= starts)
    for ring, terms in ((state.sums, surprises), (state.counts, 1.0)):
        ring[:] = 0.0
        ring[rows[-RING:] % RING] = np.cumsum(np.where(is_counted, terms, 0.0), axis=0)[-RING:]


def _score_level(arl: float) -> float:
    """The squared z-score that one of the windows passes once in `arl` rows of normal noise."""
    return float(2 * np.log(arl) - 1.0)


def _memory(residuals: Floats, counts: Integers, is_known: Flags) -> Floats:
    """First autocorrelations, drawn towards the network's by as much as they could be noise."""
    n = np.maximum(counts, FEWEST_VALUES)
    own = lag_one(residuals)
    own += (1 + 3 * own) / n
    if (others := own[1:][is_known[1:]]).size:
        noise = np.maximum(1 - own[1:] ** 2, 0.05) / n[1:]
        spread = np.maximum(others.var() - noise, noise / 8)
        own[1:] += (others.mean() - own[1:]) * noise / (noise + spread)
    return np.asarray(np.clip(own, -0.9, 0.995))


def _misfit(errors: Floats, variances: Floats) -> float:
    """Minus the log-likelihood of Student's t with 8 degrees of freedom."""
    latest = slice(-512, None)
    variances = variances[latest]
    return float(np.nansum(np.log(variances) + 9 * np.log1p(errors[latest] ** 2 / (6 * variances))))


def _inflation(surprises: Floats, is_known: Flags, terms: Floats) -> Floats:
    is_seen = np.isfinite(surprises)
    sums = np.cumsum(np.where(is_seen, surprises - mean_of(surprises), 0.0), axis=0)
    counts, n = np.cumsum(is_seen, axis=0), np.maximum(is_seen.sum(axis=0), 1)
    found, last = np.empty((len(WINDOWS), len(n))), np.ones(len(n))
    wave_sums, has_waves = np.cumsum(terms[:, 1:], axis=0), has_seen_seasons(terms, surprises)
    for w, window in enumerate(WINDOWS):
        if 4 * window <= len(sums):
            stride = window // 4
            squares = (sums[window::stride] - sums[:-window:stride]) ** 2
            taken = (counts[window::stride] - counts[:-window:stride]).sum(axis=0)
            own = squares.sum(axis=0) / np.maximum(taken * np.maximum(1 - window / n, 0.5), 1)
            usual = own[1:][is_known[1:]].mean() if is_known[1:].any() else 1.0
            prior = np.append(1.0, np.full(len(n) - 1, usual))
            trust = 1.5 * n / window / (1.5 * n / window + _PRIOR_WINDOWS)
            # Only an excess that is beyond chance is a column's own.
            error = prior * np.sqrt(4 * window / (3 * n))
            last = np.maximum(prior + trust * np.maximum(own - prior - error, 0), 1.0)
        # Fitted waves take slow noise out of the history, and put their own error into new rows.
        # A window that spans a whole wave feels neither.
        felt = mean_of((wave_sums[window:] - wave_sums[:-window]) ** 2).sum() / window
        allowance = np.where(has_waves, 1 + felt / n, WARINESS)
        found[w] = np.where(2 * window <= n, last * allowance, np.inf)
    return found


def _pool_levels(
    surprises: Floats, inflation: Floats | None, arls: tuple[float, float], rng: np.random.Generator
) -> list[float]:
    """From a wild bootstrap of whole rows, which keeps the streams' correlation at each time.

    It loses their slow swings together. With `inflation`, the history's own pools allow for those.
    """
    first = int(np.quantile(np.isfinite(surprises).argmax(axis=0), 0.9))  # most had opened by then
    surprises = surprises[min(first, len(surprises) - FEWEST_VALUES) :]
    # A live window is divided by its count of values, and one here by its length.
    present = np.maximum(np.isfinite(surprises).mean(axis=0), 0.25)
    scaled = np.nan_to_num(surprises / (np.sqrt(present * mean_of(surprises**2)) + 1e-300))
    signs, plain = rng.choice([-1.0, 1.0], _REPLICATE_ROWS), np.ones((len(WINDOWS), len(scaled.T)))
    levels = []
    for pool, arl in zip(scan.pool_history(scaled, signs, plain), arls, strict=True):
        found = levels_for(1 + pool, _REPLICATE_ROWS / arl, _REST, 1.0)
        levels.append(max(found.threshold - 1 if found else np.inf, 1.5 * scan.FEW_UP_TO))
    if inflation is not None:
        pools = scan.pool_history(scaled, np.ones(len(scaled)), np.ascontiguousarray(inflation))
        own = (_rare_level(pool[:, None], arl)[1][0] for pool, arl in zip(pools, arls, strict=True))
        levels = list(map(max, levels, own))
    return levels


def _rare_size(sizes: Floats, arl: float, is_known: Flags) -> Floats:
    """By a Pareto tail, whose start and index are drawn towards the network's."""
    [start] = quantiles_of(sizes, 1 - _TAIL)
    if not (is_known := is_known & (start > 0)).any():
        return np.full(len(start), np.inf)
    excess = np.log(np.where(sizes > start, sizes, np.nan) / np.where(is_known, start, 1.0))
    counts = np.isfinite(excess).sum(axis=0)
    trust = counts / (counts + 40)
    index = trust * mean_of(excess) + (1 - trust) * np.median(mean_of(excess)[is_known])
    start = trust * start + (1 - trust) * np.median(start[is_known])
    return np.asarray(start * max(_TAIL * arl, 2) ** index)


def _rare_level(rows: Floats, arl: float) -> tuple[Floats, Floats]:
    """The median of a smooth statistic, and what it reaches once in `arl` if its tail is long.

    Its 98th percentile is passed about once in 300 rows.
    """
    median, high = quantiles_of(rows, 0.5, 0.98)
    reach = np.maximum(high - median, np.median(high - median))
    reach *= 1 + 100 / len(rows)  # a short history has not seen its own extremes
    return median, median + reach * (1 + np.log(max(arl / 300, 1)) / 4)
