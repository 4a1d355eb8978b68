"""Learning from a history what to expect of each stream: its season, and its peers."""

from typing import NamedTuple

import numpy as np

from shiftwatch.monitor.network.columns import Flags, centred, mean_of, without_outliers
from shiftwatch.monitor.network.history import History
from shiftwatch.monitor.network.references import References, compare_all
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats, Integers

MOST_PEERS = 8
FEWEST_VALUES = 40
_DAY = 86_400.0
_PERIODS = (_DAY, 7 * _DAY, 365.2425 * _DAY)
_HARMONICS = 2
#: A season is allowed for if it is this share of the variance in a quarter of the streams.
_MATERIAL = 0.01
#: The least mean square of any blend of waves over a stream's times. It is 0.5 over whole seasons,
#: and about this over five sixths of one.
_LEAST_COVER = 0.1
#: Peers are of use if they explain this share of a stream's variance.
_USEFUL = 0.2
#: Under a unit root, n (1 - autocorrelation) passes this one time in twenty.
_RETURNS_FROM = 14.0


class Form(NamedTuple):
    """How values become rows: `transform` is one of the settings', but never "auto"."""

    transform: str
    #: Of the seasons, in the clock's unit.
    periods: tuple[float, ...]

    @property
    def takes_steps(self) -> bool:
        return self.transform in ("diff", "log-return")

    @property
    def takes_logs(self) -> bool:
        return self.transform in ("log", "log-return")

    def rows(self, values: Floats) -> Floats:
        """Of all but the first, which is only a predecessor."""
        if self.takes_logs:
            values = np.log(np.where(values > 0, values, np.nan))
        return np.diff(values, axis=0) if self.takes_steps else values[1:].copy()

    def rows_of(self, history: History, start: int, stop: int) -> Floats:
        """A level that repeats itself is a stuck sensor's, but a price may well stand still."""
        if self.takes_steps:
            return self.rows(history.values[history.span(start, stop)])
        return self.rows(history.unstuck(start, stop))

    def terms(self, clock: Floats) -> Floats:
        """A constant, and the waves of the seasons."""
        turns = [clock % period / period for period in self.periods]
        angles = [2 * np.pi * k * turn for turn in turns for k in range(1, _HARMONICS + 1)]
        return np.column_stack([np.ones(len(clock)), *map(np.cos, angles), *map(np.sin, angles)])


def calendar_periods(seconds: Floats, rows: Floats) -> tuple[float, ...]:
    """Those that this history has gone through, and that show in it."""
    step, span = np.median(np.diff(seconds)), seconds[-1] - seconds[0]

    def shows(period: float) -> bool:
        terms = Form("none", (period,)).terms(seconds)
        waves = terms[:, 1:] @ fit_seasons(terms, rows)[:, 1:].T
        shares = mean_of(waves**2) / (mean_of(centred(rows) ** 2) + 1e-300)
        return bool(np.quantile(shares[1:], 0.75) > _MATERIAL + 10 / len(rows))

    return tuple(period for period in _PERIODS if 6 * step <= period <= span and shows(period))


def choose_transform(values: Floats) -> str:
    """Levels, if streams keep to their peers, as stations do in any season; else their moves."""
    moves, levels = centred(np.diff(values, axis=0)), centred(values)
    peers, weights = _regress(moves, moves, True)
    gaps = levels.copy()
    for k in range(MOST_PEERS):
        gaps -= np.where(weights[:, k], levels[:, peers[:, k]], 0.0) * weights[:, k]
    returns = _returning(gaps)
    if not np.isfinite(returns).any() or np.nanmedian(returns) > _RETURNS_FROM:
        return "none"
    return "diff" if (values <= 0).any() else "log-return"


def learn_references(rows: Floats, terms: Floats, may_serve: Flags | bool = True) -> References:
    """Column 0 of `rows` is empty. The residuals' own bias is left at zero."""
    season = _fit_or_borrow(terms, rows)
    anomalies = rows - terms @ season.T
    deviation = np.sqrt(mean_of(without_outliers(anomalies) ** 2))
    is_usable = np.isfinite(rows).sum(axis=0) >= FEWEST_VALUES
    is_usable &= deviation > 1e-12 * np.abs(season[:, 0])
    is_usable &= mean_of(np.abs(np.sign(np.diff(rows, axis=0)))) > 0.2
    precision = is_usable / np.where(is_usable, deviation, 1.0)
    anomalies[:, ~is_usable] = np.nan
    if not np.isfinite(rows[1:, is_usable]).all():
        # A short record's season holds the weather of its years, which the others know.
        for _ in range(2):
            common = mean_of((anomalies * precision).T)[:, None]
            loading = mean_of(anomalies * common) / (mean_of(common**2) + 1e-300)
            season = _fit_or_borrow(terms, rows - loading * common)
            anomalies[:] = np.where(is_usable, rows - terms @ season.T, np.nan)
    anomalies = without_outliers(anomalies)
    peers, weights = _regress(np.diff(anomalies, axis=0), anomalies, may_serve)
    references = References(season, 0 * season, precision, peers, weights, 0 * precision)
    spread = np.sqrt(mean_of(without_outliers(compare_all(references, rows, terms)) ** 2))
    return references._replace(spread=spread)


def fit_seasons(terms: Floats, rows: Floats) -> Floats:
    """Least squares for each column, with waves shrunk by the chance that they are noise.

    A column that has not seen the whole of every season has no waves.
    """
    mean, width = mean_of(rows), terms.shape[1]
    season: Floats = np.zeros((rows.shape[1], width))
    if width > 1:
        is_seen = np.isfinite(rows)
        values, counts = np.where(is_seen, rows - mean, 0.0), is_seen.sum(axis=0)
        grams = _grams(terms, rows) + 0.1 * np.eye(width)
        cross = values.T @ terms
        season[:] = np.linalg.solve(grams, cross[..., None])[..., 0]
        explained = np.sum(season * cross, axis=1)
        noise = (np.sum(values**2, axis=0) - explained) / np.maximum(counts - width, 1)
        season *= np.clip(1 - width * noise / (explained + 1e-300), 0, 1)[:, None]
        season[~has_seen_seasons(terms, rows)] = 0.0
    season[:, 0] += mean
    return season


def has_seen_seasons(terms: Floats, rows: Floats) -> Flags:
    grams = _grams(terms, rows)
    return np.asarray(np.linalg.eigvalsh(grams)[:, 0] > _LEAST_COVER * grams[:, 0, 0])


def _grams(terms: Floats, rows: Floats) -> Floats:
    """The terms' cross-products over each column's values."""
    width = terms.shape[1]
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    return np.asarray((np.isfinite(rows).T @ products).reshape(-1, width, width))


def _fit_or_borrow(terms: Floats, rows: Floats) -> Floats:
    """Seasons, where a stream that has not been through them takes the network's usual waves."""
    season, has_seen = fit_seasons(terms, rows), has_seen_seasons(terms, rows)
    if has_seen.any():
        season[~has_seen, 1:] = usual = np.median(season[has_seen, 1:], axis=0)
        season[~has_seen, 0] = mean_of(rows[:, ~has_seen] - (terms[:, 1:] @ usual)[:, None])
    return season


def _returning(levels: Floats) -> Floats:
    """About n (1 - autocorrelation); NaN for a column that is short or constant."""
    counts, variance = np.isfinite(levels).sum(axis=0), mean_of(centred(levels) ** 2)
    moves = mean_of(np.diff(levels, axis=0) ** 2)
    variance[(variance == 0) | (counts <= FEWEST_VALUES)] = np.nan
    return np.asarray(counts * moves / (2 * variance))


def _regress(moves: Floats, anomalies: Floats, may_serve: Flags | bool) -> tuple[Integers, Floats]:
    """Peers by the correlation of their moves, which no step or trend distorts; then weights."""
    moves = without_outliers(moves)
    is_seen = np.isfinite(moves).astype(np.float32)
    scaled = np.nan_to_num(moves / (np.sqrt(mean_of(moves**2)) + 1e-300)).astype(np.float32)
    shared = is_seen.T @ is_seen
    correlation = np.clip(scaled.T @ scaled / np.maximum(shared, 1), -1, 1)
    # Differences of independent noise are correlated by chance with a variance of 1.5 / n.
    chance = 1.5 * (2 * np.log(len(shared)) + 8)
    correlation[(shared * correlation**2 < chance) | (shared < FEWEST_VALUES - 1)] = 0
    np.fill_diagonal(correlation, 0)
    correlation *= may_serve
    # A peer that is seldom there is of less use.
    merit = np.abs(correlation) * (shared / np.maximum(shared.diagonal(), 1)[:, None]) ** 0.1
    peers = np.zeros((len(merit), MOST_PEERS), np.int64)
    peers[:, : len(merit)] = np.argsort(-merit, axis=1, kind="stable")[:, :MOST_PEERS]
    signs = np.sign(np.take_along_axis(correlation, peers, axis=1)).astype(np.float64)
    signs[:, len(merit) :] = 0
    deviation = np.sqrt(mean_of(anomalies**2)) + 1e-300
    weights = _weights(np.ascontiguousarray((anomalies / deviation).T), peers, signs)
    return peers, weights * signs * deviation[:, None] / deviation[peers]


@kernel
def _weights(series: Floats, peers: Integers, signs: Floats) -> Floats:
    """Least squares with no negative weight, so that the peers can stand in for one another."""
    weights, row = np.zeros(peers.shape), np.empty(MOST_PEERS + 1)
    for i in range(len(series)):
        gram, count = np.zeros((MOST_PEERS + 1, MOST_PEERS + 1)), 0
        for t in range(series.shape[1] if signs[i].any() else 0):
            total, present = 0.0, 0
            for k in range(MOST_PEERS):
                row[k] = signs[i, k] * series[peers[i, k], t] if signs[i, k] else np.nan
                if np.isfinite(row[k]):
                    total, present = total + row[k], present + 1
            row[MOST_PEERS] = series[i, t]
            if present and np.isfinite(series[i, t]):
                count += 1
                for k in range(MOST_PEERS):
                    row[k] = row[k] if np.isfinite(row[k]) else total / present
                for k in range(MOST_PEERS + 1):
                    for j in range(MOST_PEERS + 1):
                        gram[k, j] += row[k] * row[j]
        if count < FEWEST_VALUES:
            continue
        left, unexplained = gram[MOST_PEERS].copy(), gram[MOST_PEERS, MOST_PEERS]
        for _ in range(400):
            # A ridge of a few observations' noise spreads the weight over peers that are alike.
            ridge = 20 * max(unexplained, 0.0) / count
            for k in range(MOST_PEERS):
                if signs[i, k] and gram[k, k] > 0:
                    step = (left[k] - ridge * weights[i, k]) / (gram[k, k] + ridge)
                    step = max(step, -weights[i, k])
                    unexplained -= step * (2 * left[k] - step * gram[k, k])
                    weights[i, k] += step
                    for j in range(MOST_PEERS):
                        left[j] -= step * gram[k, j]
        if unexplained > (1 - _USEFUL) * gram[MOST_PEERS, MOST_PEERS]:
            weights[i] = 0.0
    return weights
