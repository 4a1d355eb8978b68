"""Which cycles a series has. They would otherwise pass for breaks, or for slow noise."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from shiftwatch.offline.baseline.season import (
    CALENDAR,
    Cycle,
    find_cycles,
    fit_cycles,
    is_measurable,
    level_beneath,
)
from shiftwatch.offline.errors import DataError
from shiftwatch.offline.inputs import Floats, require_between, require_choice
from shiftwatch.offline.segmentation.preparation.timeline import Timeline

#: Quarters, days of the week, months and hours, for a series with no dates.
_USUAL_PERIODS = (4, 7, 12, 24)
_FEWEST_CYCLES = 3


def find_seasons(
    timeline: Timeline, values: Floats, season: float | timedelta | str
) -> tuple[Timeline, list[Cycle]]:
    """The cycle asked for or, at "auto", those that are evident; and the clock that they follow."""
    n = len(values)
    if season in (None, "none"):
        return timeline, []
    if not isinstance(season, str | timedelta):
        period = require_between("season", season, 2, n / _FEWEST_CYCLES, closed=True)
        counted = replace(timeline, clock=np.arange(n, dtype=np.float64), dated=False)
        return counted, fit_cycles(counted.clock, values, {f"period {period:g}": period})
    if season == "auto":
        return timeline, _evident(timeline, values)
    if isinstance(season, timedelta):
        days = require_between("the season's days", season / timedelta(days=1), 0, np.inf)
        name, period = f"{days:g}-day", season.total_seconds()
    else:
        require_choice("season, unless a period,", season, ("auto", "none", *CALENDAR))
        name, period = season, CALENDAR[season]
    if not (timeline.dated and is_measurable(timeline.clock, period, _FEWEST_CYCLES)):
        raise DataError(
            f"a {name} season needs dated observations, in order, two or more "
            f"in each of {_FEWEST_CYCLES} cycles; or give its period in observations."
        )
    return timeline, fit_cycles(timeline.clock, values, {name: period})


def _evident(timeline: Timeline, values: Floats) -> list[Cycle]:
    clock = timeline.clock
    usual = {f"period {period}": float(period) for period in _USUAL_PERIODS}
    cycles = []
    for cycle in find_cycles(clock, values, CALENDAR if timeline.dated else usual):
        if cycle.name:
            cycles.append(cycle)
        elif not _is_regimes(clock, values, cycle):
            cycles.append(replace(cycle, name=_name(cycle.period, dated=timeline.dated)))
    # Without a calendar, a period of 4 beside one of 12 is only its third harmonic.
    whole = [
        cycle
        for cycle in cycles
        if timeline.dated
        or not any(c.period % cycle.period == 0 and c is not cycle for c in cycles)
    ]
    if len(whole) < len(cycles):
        return fit_cycles(clock, values, {cycle.name: cycle.period for cycle in whole})
    return cycles


def _name(period: float, *, dated: bool) -> str:
    if not dated:
        return f"period {period:.4g}"
    units = {"year": CALENDAR["yearly"], "day": CALENDAR["daily"], "hour": 3600, "minute": 60}
    unit = next((name for name, length in units.items() if period >= 2 * length), "second")
    return f"{period / units.get(unit, 1):.4g}-{unit}"


def _is_regimes(clock: Floats, values: Floats, cycle: Cycle) -> bool:
    """Whether a long pattern is nearer to two levels by turns than to a wave."""
    if len(clock) * cycle.period / clock[-1] < 1.1 * max(_USUAL_PERIODS):
        return False
    shape = cycle.at(clock)
    high = shape > (shape.max() + shape.min()) / 2
    own = values - level_beneath(clock, values, shape, cycle.period)
    levels = np.where(high, own[high].mean(), own[~high].mean())
    # A sine that is taken for two levels loses a fifth of its variance.
    return bool(np.var(own - levels) - np.var(own - shape) < 0.1 * np.var(shape))
