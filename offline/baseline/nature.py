"""What kind of series this is, which decides the form in which it is watched or tested."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shiftwatch.offline.baseline.clues import looks_like_returns, read_clues
from shiftwatch.offline.baseline.moments import extent, lag_one
from shiftwatch.offline.baseline.season import find_cycles, seasonal
from shiftwatch.offline.baseline.wandering import wandering, without_jumps
from shiftwatch.offline.inputs import Floats

#: It keeps to a level or a line; wanders; is constant but for rare steps; is mostly at its floor,
#: as rain is; or is there for long spells, as snow is.
Motion = Literal["steady", "wandering", "stepwise", "intermittent", "spells"]

FEWEST = 24
#: Each pair is the level for taking on a property, and the laxer one for keeping it.
#: The longer the series, the more it takes to overturn what is known.
_WANDERS_FROM = {2000: (0.36, 0.1), 200: (0.33, 0.21), 0: (0.23, 0.21)}
_SHORT = 200
#: However bounded it is, a shift cannot be told from the swings of so slow a series.
_MEMORY_FROM = (40.0, 12.0)
_LOGS_FROM = (0.06, 0.02)
_ON_FLOOR_FROM = (0.25, 0.1)
_SPELLS_FROM = (0.8, 0.65)
_MOVES_UNDER = (0.04, 0.1)
_PRICE_FROM = (0.0, -3.0)
#: What is quoted like a rate moves in points, unless it is as skewed as a small river.
_RATE_LOGS_FROM = (0.3, 0.15)
_MOST_ZEROS_IN_LOGS = 0.05
#: A cycle's variance, as a share of the rest. Markets have real but slight weekly ones.
_MATERIAL = 0.12
#: A slow cycle counts for more, since it passes for a shift in level.
_SLOW_CYCLE, _SLOW_SLACK = 10, 0.2


@dataclass(frozen=True)
class Nature:
    motion: Motion = "steady"
    in_logs: bool = False
    is_price: bool = False
    #: Quoted like a yield or a policy rate, which may stand still for any time.
    is_rate: bool = False
    #: Returns already, as far as can be told: about zero, unforeseeable, and on trading days.
    is_return: bool = False

    @property
    def rests(self) -> bool:
        return self.motion in ("intermittent", "spells")

    @property
    def is_market(self) -> bool:
        return self.is_price or self.is_rate or self.is_return

    @property
    def transform(self) -> str:
        if self.motion == "wandering":
            return "log-return" if self.in_logs else "diff"
        return "log" if self.in_logs else "none"


def recognise(
    name: str,
    seconds: Floats | None,
    values: Floats,
    season: Callable[[bool], Floats | None] = lambda in_logs: None,
    known: Nature | None = None,
) -> Nature:
    """The nature of at least `FEWEST` values. What is `known` of earlier ones is given up slowly.

    `season(in_logs)` gives the seasonal part of the values on that scale, if they have one.

    >>> walk = np.random.default_rng(0).standard_normal(500).cumsum()
    >>> recognise("x", None, walk).transform, recognise("x", None, np.exp(walk / 100)).transform
    ('diff', 'log-return')
    """
    was = known or Nature()
    moved = np.diff(values) != 0
    on_floor = values == values.min()
    returns = np.count_nonzero(on_floor[1:] & moved)
    if was.motion != "wandering" or np.count_nonzero(on_floor & (values == 0)):
        is_resting = on_floor.mean() > _ON_FLOOR_FROM[was.rests]
        if is_resting and moved.any() and returns > (0 if values.min() == 0 else 12):
            season(False)
            is_lasting = lag_one(on_floor - on_floor.mean()) > _SPELLS_FROM[was.motion == "spells"]
            return Nature("spells" if is_lasting else "intermittent")
    if not was.is_price and moved.mean() < _MOVES_UNDER[was.motion == "stepwise"]:
        season(False)
        return Nature("stepwise" if moved.sum() > 2 else "steady")

    is_positive = bool(values.min() > 0)
    has_logs = values.min() >= 0 and np.mean(values == 0) < _MOST_ZEROS_IN_LOGS
    clues = read_clues(name, seconds, np.maximum(values, log_floor(values))) if has_logs else None
    in_logs = False
    if clues and not clues.is_market_rate:
        needed = _RATE_LOGS_FROM if clues.is_quoted_as_rate else _LOGS_FROM
        was_skewed = was.in_logs and not was.is_price
        in_logs = clues.log_gain > needed[was_skewed] + (0 if was_skewed else 4 / len(values))
    cycles = season(in_logs)
    scaled = np.log(np.maximum(values, log_floor(values))) if in_logs else values
    growth, memory = wandering(scaled if cycles is None else scaled - cycles)

    odds = clues.price_odds if clues and is_positive and cycles is None else -np.inf
    levels = next(pair for n, pair in _WANDERS_FROM.items() if len(values) * bool(known) >= n)
    needed_growth = levels[was.motion == "wandering"]
    if odds > 4:  # named as a price, which is a walk until it is shown not to be
        needed_growth -= 0.1
    if growth <= needed_growth and memory <= _MEMORY_FROM[was.motion == "wandering"]:
        is_return = was.is_return or looks_like_returns(name, seconds, values)
        return Nature("steady", in_logs, is_return=is_return)
    odds -= 10 * max(0.4 - growth, 0) * min(len(values) / _SHORT, 1)  # a price forgets nothing
    is_price = bool(odds > _PRICE_FROM[was.is_price])
    is_quoted = clues and (clues.is_market_rate or (clues.is_quoted_as_rate and cycles is None))
    is_rate = bool(is_quoted and not in_logs)
    return Nature("wandering", in_logs or is_price, is_price, is_rate and not is_price)


def recognise_record(name: str, seconds: Floats | None, values: Floats) -> Nature:
    """As `recognise`, for a finished record, whose calendar cycles it finds itself."""

    def season(in_logs: bool) -> Floats | None:
        if seconds is None:
            return None
        scaled = np.log(np.maximum(values, log_floor(values))) if in_logs else values
        cycles = find_cycles(seconds, scaled, discover=False)
        part = seasonal(cycles, seconds)
        return part if cycles and is_material(part, scaled) else None

    return recognise(name, seconds, values, season)


def is_material(cycle: Floats, values: Floats, slack: float = 1.0) -> bool:
    """Whether a cycle is large enough to matter, in the values or in their moves."""
    size = extent(values) or 1.0
    pair = np.array([cycle / size, without_jumps((values - cycle) / size)])
    levels, moves = pair.var(axis=1), np.diff(pair).var(axis=1)
    if levels[0] < 1e-20:  # rounding has cycles too
        return False
    is_slow = moves[0] * _SLOW_CYCLE**2 < (2 * np.pi) ** 2 * levels[0]
    needed = slack * _MATERIAL * (_SLOW_SLACK if is_slow else 1.0)
    return bool(levels[0] > needed * levels[1] or moves[0] > slack * _MATERIAL * moves[1])


def log_floor(values: Floats) -> float:
    """What stands in for a zero on the logarithmic scale: half the smallest positive value."""
    positive = values[values > 0]
    return float(positive.min() / 2) if len(positive) else 1.0
