"""What a series' name, dates, digits and moves say about its scale."""

import re
from dataclasses import dataclass

import numpy as np

from shiftwatch.offline.baseline.moments import lag_one, median
from shiftwatch.offline.inputs import Floats

_DAY = 86400.0
_PRICE_WORDS = frozenset(
    {"price", "close", "adjclose", "open", "bid", "ask", "settle", "nav", "vwap"}
)
_RATE_WORDS = frozenset({"rate", "yield", "spread", "inflation", "percent", "pct", "%"})
_MEASURE_STEMS = (
    *("temp", "flow", "discharge", "level", "height", "depth", "elevation", "extent", "area"),
    *("pressure", "humid", "wind", "rain", "snow", "anomal", "count", "volume", "load", "usage"),
)
#: Yields and rates are small numbers with few decimals.
_LARGEST_PERCENTAGE, _MOST_DECIMALS = 25.0, 3


@dataclass(frozen=True)
class Clues:
    """Of a positive series."""

    #: By how much, for each observation, logarithms make its moves likelier.
    log_gain: float
    is_quoted_as_rate: bool
    is_market_rate: bool
    #: The log-odds that it is a price, if it wanders and has no season.
    price_odds: float


def read_clues(name: str, seconds: Floats | None, values: Floats) -> Clues:
    words = re.findall("[a-z]+|%", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    moves, level = np.diff(values), median(values)
    moved = moves != 0
    sizes = np.abs(moves[moved]) if moved.any() else np.zeros(1)
    scaled = values * 10**_MOST_DECIMALS
    high = np.partition(values, -2)[-2]
    is_quoted = high < _LARGEST_PERCENTAGE and bool(np.abs(scaled - scaled.round()).max() < 1e-3)
    is_named_rate = not _RATE_WORDS.isdisjoint(words)
    cadence = median(np.diff(seconds)) if seconds is not None else 0.0
    on_weekdays = seconds is not None and _skips_weekends(seconds, cadence)
    signs = np.sign(moves - median(moves))
    gain = _log_gain(values)
    usual_move = median(sizes) / level / max(cadence / _DAY, 1) ** 0.25
    weights = [
        (True, 1.0),
        (not _PRICE_WORDS.isdisjoint(words), 6.0),
        (any(word.startswith(_MEASURE_STEMS) for word in words), -4.0),
        (is_named_rate, -1.5),  # an exchange rate is a price
        (is_quoted, -3.5),
        (on_weekdays, 1.0),
        (cadence > 8 * _DAY, -2.0),  # most monthly series are statistics
        (sizes.min() > level / 1000, -1.5),  # a price has four digits or more
        (usual_move > 0.05, -2.0),
        (usual_move > 0.1, -2.0),
        (np.ptp(values) < 1e-5 * level, -9.0),  # an offset, to which returns are blind
        (abs(lag_one(signs)) > 0.15 + 2.5 / np.sqrt(len(signs)), -3.0),  # it can be foretold
    ]
    odds = sum(weight for holds, weight in weights if holds) + min(
        max(gain * len(moves) / 4, -3), 1.5
    )
    return Clues(gain, is_quoted, is_quoted and (on_weekdays or is_named_rate), odds)


def looks_like_returns(name: str, seconds: Floats | None, values: Floats) -> bool:
    signs, slack = np.sign(values), 3 / np.sqrt(len(values))
    is_centred = abs(signs.mean()) < 0.2 + slack and abs(lag_one(signs)) < 0.2 + slack
    is_traded = seconds is not None and _skips_weekends(seconds, median(np.diff(seconds)))
    return bool(values.min() < 0 and is_centred and (is_traded or "return" in name.lower()))


def _log_gain(values: Floats) -> float:
    """Moves are taken to be Laplace on either scale. The wildest are left out of both."""
    moves, log_moves = np.abs(np.diff(values)), np.abs(np.diff(np.log(values)))
    if np.ptp(log_moves) < 1e-6 * log_moves[0] and np.ptp(moves) > 1e-6 * moves[0]:
        return 1.0  # exact compound growth, however slight
    rank = len(moves) - 3 - len(moves) // 200
    kept = (moves <= np.partition(moves, rank)[rank]) & (moves > 0)
    kept &= (log_moves <= np.partition(log_moves, rank)[rank]) & (log_moves > 0)
    if not kept.any():
        return 0.0
    jacobian = np.log(moves[kept] / log_moves[kept]).mean()
    return float(np.log(moves[kept].mean() / log_moves[kept].mean()) - jacobian)


def _skips_weekends(seconds: Floats, cadence: float) -> bool:
    saturdays = (seconds // _DAY + 3) % 7 == 5
    return cadence <= _DAY and seconds[-1] - seconds[0] > 7 * _DAY and saturdays.mean() < 0.02
