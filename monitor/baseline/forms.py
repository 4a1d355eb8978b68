"""The arithmetic of a column's baseline, compiled, for one observation or for many.

A call of a kernel costs by the array, so all that was fitted travels in one: the fields below, then
each cycle's period, count of weights and weights, then the trend's knots and its heights.
"""

import numpy as np

from shiftwatch.monitor.baseline.seasons import SPREAD_RANGE, Shape, value_of_shape
from shiftwatch.offline.internal.baseline import Nature, Trend, height_at
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats

_IN_LOGS, _TAKES_STEPS, _IS_INTERMITTENT, _HAS_LEVELS, _FLOOR, _CADENCE, _USUAL, _SLOPE = range(8)
#: Where each of the later parts begins.
_SPREADS, _KNOTS, _MEANS = 8, 9, 10
#: A step across a longer gap than this many usual ones is scaled down. A long weekend is not.
_LONG_GAP = 5.0
_CENTRE_MEMORY = 48.0

#: What passes from one observation to the next: a slow centre, its count, and the last step.
Carried = tuple[float, float, float]


def packed(
    nature: Nature,
    means: list[Shape],
    spreads: list[Shape],
    trend: Trend | None,
    floor: float,
    cadence: float,
    usual_value: float,
    has_levels: bool,
) -> Floats:
    """Without `has_levels`, the levels of a series that wanders are its steps too."""
    in_mean, in_spread = (
        [x for shape in shapes for x in (shape.period, len(shape.weights), *shape.weights.tolist())]
        for shapes in (means, spreads)
    )
    kinds = nature.in_logs, nature.motion == "wandering", nature.rests
    head = [*kinds, has_levels, floor, cadence, usual_value, trend.slope if trend else 0.0]
    head += [_MEANS + len(in_mean), _MEANS + len(in_mean) + len(in_spread)]
    line = [*trend.knots, *trend.heights] if trend else []
    return np.array([*head, *in_mean, *in_spread, *line], np.float64)


@kernel
def prepare_one(
    fit: Floats,
    time: float,
    local: float,
    value: float,
    before: tuple[float, float, float],
    carried: Carried,
) -> tuple[float, float, float, float, Carried]:
    """The watched, evened, level and scaled forms. `before` has the last time, local and value."""
    season = _season(fit, local)
    season_before = _season(fit, before[1]) if fit[_TAKES_STEPS] else 0.0
    series = _watched(fit, time, value, season, before[0], before[2], season_before)
    return _other_forms(fit, time, local, value, season, series, carried)


@kernel
def watched(fit: Floats, times: Floats, local: Floats, values: Floats) -> Floats:
    series, season = np.empty(len(times) - 1), _season(fit, local[0])
    for i in range(1, len(times)):
        before, season = season, _season(fit, local[i])
        series[i - 1] = _watched(
            fit, times[i], values[i], season, times[i - 1], values[i - 1], before
        )
    return series


@kernel
def other_forms(
    fit: Floats, times: Floats, local: Floats, values: Floats, series: Floats, carried: Carried
) -> tuple[Floats, Carried]:
    """A row for each form of `prepare_one`, from what `watched` gave."""
    forms = np.empty((4, len(series)))
    for i in range(len(series)):
        season = _season(fit, local[i + 1])
        forms[0, i], forms[1, i], forms[2, i], forms[3, i], carried = _other_forms(
            fit, times[i + 1], local[i + 1], values[i + 1], season, series[i], carried
        )
    return forms, carried


@kernel
def levels(fit: Floats, local: Floats, values: Floats) -> Floats:
    series = np.empty(len(values))
    for i in range(len(values)):
        series[i] = _scaled(fit, values[i]) - _season(fit, local[i])
    return series


@kernel
def spreads(fit: Floats, local: Floats) -> Floats:
    factors = np.empty(len(local))
    for i in range(len(local)):
        factors[i] = _spread(fit, local[i], _season(fit, local[i]))
    return factors


@kernel
def _scaled(fit: Floats, value: float) -> float:
    if not fit[_IN_LOGS]:
        return value
    return float(np.log(value if value > 0 else fit[_FLOOR] if fit[_FLOOR] else 1.0))


@kernel
def _season(fit: Floats, local: float) -> float:
    total, at = 0.0, _MEANS
    while at < fit[_SPREADS]:
        end = at + 2 + int(fit[at + 1])
        total, at = total + value_of_shape(local, fit[at], fit[at + 2 : end]), end
    return total


@kernel
def _spread(fit: Floats, local: float, season: float) -> float:
    if fit[_IS_INTERMITTENT] and fit[_USUAL] > 0:
        return float(min(max(1 + season / fit[_USUAL], 0.3), 4.0))
    root, at = 1.0, int(fit[_SPREADS])
    while at < fit[_KNOTS]:
        end = at + 2 + int(fit[at + 1])
        root, at = root * max(1 + value_of_shape(local, fit[at], fit[at + 2 : end]), 0.0), end
    return min(max(root * root, SPREAD_RANGE[0]), SPREAD_RANGE[1])


@kernel
def _trend(fit: Floats, time: float) -> float:
    first = int(fit[_KNOTS])
    middle = (first + len(fit)) // 2
    return height_at(time, fit[first:middle], fit[middle:], fit[_SLOPE]) if middle > first else 0.0


@kernel
def _watched(
    fit: Floats,
    time: float,
    value: float,
    season: float,
    time_before: float,
    value_before: float,
    season_before: float,
) -> float:
    if not fit[_TAKES_STEPS]:
        return _scaled(fit, value) - season - _trend(fit, time)
    step = value - value_before
    if fit[_IN_LOGS]:
        # The logarithm of the ratio keeps digits that a difference of logarithms would lose.
        new = value if value > 0 else fit[_FLOOR]
        old = value_before if value_before > 0 else fit[_FLOOR]
        step = min(max(np.log1p((new - old) / old), -700.0), 700.0)
    step -= season - season_before
    if time - time_before > _LONG_GAP * fit[_CADENCE] > 0:
        step *= np.sqrt(fit[_CADENCE] / (time - time_before))
    return step


@kernel
def _other_forms(
    fit: Floats,
    time: float,
    local: float,
    value: float,
    season: float,
    series: float,
    carried: Carried,
) -> tuple[float, float, float, float, Carried]:
    centre, count, last_step = carried
    scaled = _scaled(fit, value)
    if fit[_TAKES_STEPS]:
        # The steps of an exact line differ in their last digits, which is not noise to watch.
        if abs(series - last_step) <= 8e-16 * (1.0 if fit[_IN_LOGS] else abs(value)):
            series = last_step
        last_step = series
    level = (
        scaled - season if fit[_TAKES_STEPS] and fit[_HAS_LEVELS] else series + _trend(fit, time)
    )
    evened = series
    if fit[_IS_INTERMITTENT]:  # its season multiplies, and its zeros stay
        evened = value / _spread(fit, local, season) if fit[_SPREADS] > _MEANS else value
    elif fit[_KNOTS] > fit[_SPREADS]:
        # Each departure from a slowly moving centre is divided by its season's spread.
        count = min(count + 1, _CENTRE_MEMORY)
        centre += (series - centre) / count
        evened = centre + (series - centre) / _spread(fit, local, season)
    return series, evened, level, scaled, (centre, count, last_step)
