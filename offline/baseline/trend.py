"""A steady trend, which may bend, told apart from steps and from slow noise."""

import math
from dataclasses import dataclass

import numpy as np

from shiftwatch.offline.baseline.moments import lag_one
from shiftwatch.offline.baseline.wandering import without_jumps
from shiftwatch.offline.compiled import kernel
from shiftwatch.offline.inputs import Floats

_BLOCKS, _MOST_TERMS = 96, 6
#: What a line, and a step or a bend, must add to twice the log-likelihood.
_LINE_PENALTY, _BREAK_PENALTY = 15.0, 18.0
#: A slope is known only once it has lasted this share of the series.
_SHORTEST_SLOPE = 1 / 8


@dataclass(frozen=True)
class Trend:
    """Straight between the knots, and with `slope` after the last. Its height means nothing."""

    knots: tuple[float, ...]
    heights: tuple[float, ...]
    slope: float

    def at(self, times: Floats) -> Floats:
        return _heights_at(times, np.array(self.knots), np.array(self.heights), self.slope)

    def continued(self, time: float, slope: float, since: float) -> "Trend":
        """With another slope from `time` on, and no more knots than it takes to reach `since`."""
        knots = [since, *(knot for knot in self.knots if since < knot < time), time]
        return Trend(tuple(knots), tuple(self.at(np.array(knots)).tolist()), slope)


@kernel
def height_at(time: float, knots: Floats, heights: Floats, slope: float) -> float:
    right = len(knots) - 1
    if time >= knots[right]:
        return float(heights[right] + slope * (time - knots[right]))
    if time <= knots[0]:
        return float(heights[0])
    while knots[right - 1] > time:
        right -= 1
    rise = (heights[right] - heights[right - 1]) / (knots[right] - knots[right - 1])
    return float(rise * (time - knots[right - 1]) + heights[right - 1])


@kernel
def _heights_at(times: Floats, knots: Floats, heights: Floats, slope: float) -> Floats:
    line = np.empty(len(times))
    for i in range(len(times)):
        line[i] = height_at(times[i], knots, heights, slope)
    return line


def find_trend(times: Floats, values: Floats, *, presumed: bool = False) -> Trend | None:
    """The sloping part of the best model of lines, bends and steps; None if it is all steps.

    Models are compared by their likelihood under autoregressive noise, less a penalty for each
    term. A `presumed` line costs little.

    >>> time = np.arange(800.0)
    >>> noise = np.random.default_rng(0).standard_normal(800)
    >>> round(find_trend(time, -0.03 * time + 5 * (time // 200) + noise).slope, 2)
    -0.03
    >>> find_trend(time, 5 * (time // 200) + noise) is None
    True
    """
    span, smooth = float(times[-1] - times[0]), without_jumps(values)
    if not span or not np.ptp(smooth):
        return None
    when, means = _block_means((times - times[0]) / span), _block_means(smooth / np.ptp(smooth))
    edges = (when[1:] + when[:-1]) / 2
    bends = edges[(edges > _SHORTEST_SLOPE) & (edges < 1 - _SHORTEST_SLOPE)]
    steps = (when[:, None] > edges).astype(np.float64)
    slopes = np.maximum(when[:, None] - np.r_[0, bends], 0)
    terms = np.hstack([slopes, steps])
    penalties = np.full(terms.shape[1], _BREAK_PENALTY)
    penalties[0] = _LINE_PENALTY / (4 if presumed else 1)
    cost, chosen = min(_select(terms, penalties, means, first) for first in ([], [0]))
    sloping = [term for term in chosen if term <= len(bends)]
    if not sloping or _select(steps, penalties[-len(edges) :], means, [])[0] <= cost:
        return None
    design = np.column_stack([terms[:, chosen], np.ones(len(when))])
    weights = np.linalg.lstsq(design, means)[0][[chosen.index(term) for term in sloping]]
    weights *= np.ptp(smooth) / span
    starts = times[0] + span * np.r_[0, bends][sloping]
    knots = np.unique(np.r_[times[0], starts])
    heights = np.maximum(knots[:, None] - starts, 0) @ weights
    return Trend(tuple(knots.tolist()), tuple(heights.tolist()), float(weights.sum()))


def _block_means(values: Floats) -> Floats:
    edges = np.linspace(0, len(values), min(_BLOCKS, len(values)) + 1).astype(np.int64)
    return np.asarray(np.add.reduceat(values, edges[:-1]) / np.diff(edges))


def _select(
    terms: Floats, penalties: Floats, values: Floats, first: list[int]
) -> tuple[float, list[int]]:
    """Add the best term, again and again; give the cheapest model on the way, and its cost."""
    terms, errors = terms - terms.mean(axis=0), values - values.mean()
    chosen: list[int] = []
    best = _cost(errors), chosen.copy()
    while len(chosen) < min(len(best[1]) + 3, _MOST_TERMS):
        sizes = np.einsum("ij,ij->j", terms, terms) + 1e-9
        gains = (errors @ terms) ** 2 / sizes
        term = first[0] if first and not chosen else int(gains.argmax())
        if not chosen and gains[term] < 0.05 * (errors @ errors):
            break  # nothing like a change
        unit = terms[:, term] / math.sqrt(sizes[term])
        errors, terms = errors - unit * (unit @ errors), terms - np.outer(unit, unit @ terms)
        chosen.append(term)
        best = min(best, (_cost(errors) + float(penalties[chosen].sum()), chosen.copy()))
    return best


def _cost(errors: Floats) -> float:
    """Minus twice the log-likelihood. Slow noise is not allowed to explain everything."""
    slope = min(max(lag_one(errors), 0.0), 0.8)
    surprises = errors[1:] - slope * errors[:-1]
    squares = surprises @ surprises + (1 - slope**2) * errors[0] ** 2
    return len(errors) * math.log(squares + 1e-12)
