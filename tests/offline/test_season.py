import numpy as np
import pytest

from shiftwatch.offline.baseline.season import CALENDAR, find_cycles, fit_cycles, seasonal
from shiftwatch.offline.models.yardstick import STATIONARY

DAY, YEAR = CALENDAR["daily"], CALENDAR["yearly"]


@pytest.fixture
def rng():
    return np.random.default_rng(20)


def wave(times, period):
    return np.sin(2 * np.pi * times / period + 1)


@pytest.mark.parametrize(
    "accident",
    [lambda t: 0 * t, lambda t: 80.0 * (t > 900), lambda t: 0.05 * t, lambda t: 1e12 * (t == 700)],
    ids=["alone", "step", "trend", "wild value"],
)
def test_a_cycle_is_measured_through_gaps_and_accidents_and_carries_on(rng, accident):
    days = np.flatnonzero((rng.random(2200) < 0.7) | (np.arange(2200) == 700)).astype(float)
    days = days[(days < 1200) | (days > 1400)]
    values = 3 * wave(days * DAY, YEAR) + accident(days) + rng.standard_normal(len(days))
    cycles = find_cycles(days * DAY, values)
    assert [each.name for each in cycles] == ["yearly"]
    later = np.arange(2200, 2600) * DAY
    assert np.std(seasonal(cycles, later) - 3 * wave(later, YEAR)) < 0.25


def test_periods_off_the_calendar_are_found(rng):
    hours = np.arange(2000) * 3600.0
    tides = 3 * wave(hours, 12.42 * 3600) + 1.5 * wave(hours, 25.82 * 3600)
    cycles = find_cycles(hours, tides + STATIONARY["ar.5"](rng, 2000))
    assert [each.period / 3600 for each in cycles] == pytest.approx([12.42, 25.82], rel=1e-3)


def test_a_cycle_is_one_cycle_though_a_harmonic_is_stronger(rng):
    steps = np.arange(360.0)
    values = wave(steps, 12) + 3 * wave(steps, 4) + rng.standard_normal(360) / 2
    assert [each.period for each in find_cycles(steps, values, {})] == [12]


def test_office_hours(rng):
    hours = np.arange(24 * 70)
    busy = 5.0 * ((hours % 24 >= 9) & (hours % 24 < 17) & (hours // 24 % 7 < 5))
    cycles = find_cycles(hours * 3600.0, busy + rng.standard_normal(len(hours)))
    assert [each.name for each in cycles] == ["daily", "weekly"]
    assert np.std(seasonal(cycles, hours * 3600.0) - busy) < 0.45


def test_a_cycle_that_fades_is_still_a_cycle(rng):
    times = np.arange(480) * YEAR / 12
    values = np.where(times < 8 * YEAR, 12, 1) * wave(times, YEAR) + rng.standard_normal(480)
    assert [each.name for each in find_cycles(times, values)] == ["yearly"]


@pytest.mark.parametrize("name", ["iid", "ar.9", "garch", "rain"])
@pytest.mark.parametrize("wanders", [False, True])
def test_noise_and_walks_have_no_cycle(rng, could_be, name, wanders):
    times = np.arange(1200) * DAY
    runs = [STATIONARY[name](rng, 1200) for _ in range(40)]
    found = [bool(find_cycles(times, run.cumsum() if wanders else run)) for run in runs]
    assert could_be(found, 0.002, "greater")


def test_a_walk_that_closes_at_night_has_no_cycle(rng, could_be):
    times = np.arange(96 * 60) * 900.0
    trading = (times % DAY >= 9 * 3600) & (times % DAY < 16 * 3600) & (times // DAY % 7 < 5)
    walks = rng.standard_normal((60, len(times))).cumsum(axis=1)[:, trading]
    assert could_be([bool(find_cycles(times[trading], walk)) for walk in walks], 0.002, "greater")


@pytest.mark.parametrize("n", [1, 2, 5, 100])
@pytest.mark.parametrize("power", [0, 1, 2])
def test_curves_without_noise_have_no_cycle(n, power):
    assert find_cycles(np.arange(n) * DAY, np.arange(n, dtype=float) ** power) == []
    assert find_cycles(np.zeros(n), np.arange(n, dtype=float) ** power) == []


def test_an_exact_cycle_is_fitted_exactly():
    steps = np.arange(84.0)
    shape = np.tile([3.0, -1, -1, 0, 2, -2, -1], 12)
    for cycles in find_cycles(steps, shape + steps, {}), fit_cycles(steps, shape, {"week": 7}):
        assert seasonal(cycles, steps) == pytest.approx(shape, abs=1e-3)
