"""False alarms and delays, by seeded simulation. `benchmarks/` has the full-size runs."""

import numpy as np
import pytest
from detector_scenarios import ALTERNATIVES, CHANGE_AT, QUIET
from scipy.stats import binom

from shiftwatch.detectors import (
    Episode,
    MeanShift,
    SeasonShift,
    SequentialCusum,
    Shock,
    Stuck,
    VarianceShift,
)
from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.detectors.thresholds.calibration import Extrapolation
from shiftwatch.offline.models.yardstick import FURTHER, STATIONARY, YARDSTICK

LEVEL = 0.001


def assert_ratio(make, draw, at_most, *, streams, arl=2000, at_least=0.0):
    """Fails if the alarms are significantly more than `at_most` times the promise, or too few."""
    rng = np.random.default_rng(0)
    alarms = sum(len(make().update_many(*draw(rng, 10_000))) for _ in range(streams))
    n = streams * 10_000
    most = binom.isf(LEVEL, n, at_most / arl)
    assert most <= 1.35 * at_most * n / arl, "too few streams for this test to have power"
    assert binom.ppf(LEVEL, n, at_least / arl) <= alarms <= most


def one(noise):
    return lambda rng, n: (noise(rng, n),)


def delays(make, change, runs=200):
    rng = np.random.default_rng(1)
    found = []
    for _ in range(runs):
        series = rng.standard_normal(900)
        series[600:] = change(series[600:])
        alarms = [c.detected_index - 599 for c in make().update_many(series)]
        found.append(min((delay for delay in alarms if delay > 0), default=np.inf))
    return np.array(found)


@pytest.mark.parametrize("noise", YARDSTICK)
def test_mean_shift_keeps_its_rate_from_the_table_alone(noise):
    assert_ratio(MeanShift, one(YARDSTICK[noise]), 1.15, streams=80)


@pytest.mark.parametrize(
    ("noise", "ratio"), [("ar.98", 1.2), ("longmemory", 1.8), ("stochvol", 1.3)]
)
def test_mean_shift_keeps_its_rate_on_harder_noise_when_recalibrated(noise, ratio):
    assert_ratio(lambda: MeanShift(recalibrate_every=2000), one(FURTHER[noise]), ratio, streams=30)


@pytest.mark.parametrize("noise", ["garch", "skew", "rain"])
def test_variance_shift_keeps_its_rate_when_recalibrated(noise):
    assert_ratio(
        lambda: VarianceShift(recalibrate_every=1000), one(YARDSTICK[noise]), 1.4, streams=20
    )


@pytest.mark.parametrize("noise", STATIONARY)
def test_shock_keeps_its_rate(noise):
    assert_ratio(Shock, one(STATIONARY[noise]), 1.25, streams=60)


def test_shock_spends_its_budget_on_normal_noise():
    assert_ratio(Shock, one(YARDSTICK["iid"]), 1.1, streams=30, at_least=0.6)


@pytest.mark.parametrize("noise", STATIONARY)
def test_episode_keeps_its_rate(noise):
    assert_ratio(Episode, one(STATIONARY[noise]), 1.3, streams=40)


LUMPY = {
    "counts": lambda r, n: 1.0 * r.poisson(0.1, n),
    "flags": lambda r, n: 1.0 * (r.random(n) < 0.01),
    "ticks": lambda r, n: np.diff(np.round(0.4 * r.standard_normal(n + 1).cumsum())),
}


@pytest.mark.parametrize("noise", LUMPY)
@pytest.mark.parametrize("make", [MeanShift, VarianceShift, Shock, Episode, Stuck])
def test_the_rate_holds_on_counts_flags_and_ticks(make, noise):
    assert_ratio(make, one(LUMPY[noise]), 1.3, streams=30)


@pytest.mark.parametrize("noise", ["iid", "ar.9", "t3"])
def test_season_shift_keeps_its_rate_under_a_steady_season(noise):
    def draw(rng, n):
        return (YARDSTICK[noise](rng, n) + 6 * np.sin(np.arange(n) * np.pi / 6),)

    assert_ratio(SeasonShift, draw, 1.2, streams=20)


@pytest.mark.parametrize("make", [MeanShift, Shock, Episode])
@pytest.mark.parametrize("factor", [1e-9, 1e-3, 0.1, 10, 1e6])
def test_no_change_of_scale_leaves_it_deaf(make, factor):
    rng, runs, found = np.random.default_rng(10), 20, 0
    for _ in range(runs):
        series = 70 + rng.standard_normal(1220)
        series[1200:] += 8 if make is Shock else 3
        series[1000:] *= factor
        found += any(c.detected_index >= 1200 for c in make().update_many(series))
    assert found >= binom.ppf(LEVEL, runs, 0.95)


@pytest.mark.parametrize("make", [MeanShift, VarianceShift, Shock, Episode])
def test_one_absurd_value_leaves_no_trace(make):
    rng, runs, found = np.random.default_rng(11), 20, 0
    for _ in range(runs):
        series = rng.standard_normal(680)
        series[660:] = 4 * series[660:] if make is VarianceShift else series[660:] + 8
        series[600] = 1e12
        found += any(c.detected_index >= 660 for c in make().update_many(series))
    assert found >= binom.ppf(LEVEL, runs, 0.95)


def test_a_pegged_past_does_not_explain_a_float():
    rng = np.random.default_rng(12)
    moves = 0.01 * rng.standard_normal(2000) + (rng.random(2000) < 0.01) * rng.normal(0, 0.1, 2000)
    moves[-1] = 1.0
    assert Shock(arl=4000).update_many(moves)[-1].detected_index == 1999


def test_earlier_shocks_make_a_like_one_common_but_not_a_far_larger_one():
    def period(last):
        series = np.random.default_rng(12).standard_normal(2000)
        series[[900, 1300, 1600, -1]] = 30, 30, 30, last
        detector = Shock(arl=10_000)
        return detector.review(detector.update_many(series)[-1]).return_period

    assert period(30) < 2000 < 100_000 < period(300)


def test_a_storm_is_one_alarm_with_its_end():
    rng, runs, right = np.random.default_rng(13), 30, 0
    for _ in range(runs):
        series = rng.standard_normal(1300)
        series[1200:1230] *= 6
        detector = Episode(arl=10_000)
        changes = [c for c in detector.update_many(series) if c.detected_index >= 1200]
        if not changes:  # an episode that came by chance was still open
            continue
        review = detector.review(changes[0])
        is_storm = review.quantity == "standard deviation" and 4 < review.after < 9
        right += len(changes) == 1 and is_storm and abs(review.ended_index - 1230) <= 5
    assert right >= binom.ppf(LEVEL, runs, 0.85)


@pytest.mark.parametrize("name", ["mean", "variance", "self-normalized"])
@pytest.mark.parametrize(("arl", "streams"), [(50, 2), (500, 20), (20_000, 200)])
def test_the_tables_are_right_on_normal_noise(name, arl, streams):
    make = DETECTORS[name]
    draw = one(YARDSTICK["iid"])
    assert_ratio(lambda: make(arl), draw, 1.1, streams=streams, arl=arl, at_least=0.7)


@pytest.mark.parametrize("name", QUIET)
def test_the_other_detectors_keep_their_rates(name):
    for draw in QUIET[name].values():
        assert_ratio(DETECTORS[name], draw, 1.5, streams=14)


@pytest.mark.parametrize("name", ALTERNATIVES)
def test_the_other_detectors_find_their_alternatives(name):
    rng, runs = np.random.default_rng(2), 40
    found = sum(
        any(
            change.detected_index >= CHANGE_AT
            for change in DETECTORS[name]().update_many(*ALTERNATIVES[name][1](rng, 1000))
        )
        for _ in range(runs)
    )
    assert found >= binom.ppf(LEVEL, runs, 0.9)


@pytest.mark.parametrize("noise", ["iid", "ar.5", "t3"])
def test_the_chance_of_ever_alarming_is_alpha(noise):
    rng, runs = np.random.default_rng(3), 300
    alarmed = sum(
        bool(SequentialCusum(alpha=0.1).update_many(YARDSTICK[noise](rng, 4000)))
        for _ in range(runs)
    )
    assert binom.ppf(LEVEL, runs, 0.05) <= alarmed <= binom.isf(LEVEL, runs, 0.1)


@pytest.mark.parametrize(
    ("make", "change", "limit"),
    [
        (MeanShift, lambda x: x + 0.5, 48),
        (MeanShift, lambda x: x + 1, 17),
        (MeanShift, lambda x: x - 1, 17),
        (MeanShift, lambda x: x + 2, 7),
        (VarianceShift, lambda x: x * 2, 25),
    ],
)
def test_median_delays(make, change, limit):
    assert np.sum(delays(make, change) <= limit) >= binom.ppf(LEVEL, 200, 0.5)


def test_one_shift_does_not_hide_the_next():
    rng, runs = np.random.default_rng(4), 60
    found = 0
    for _ in range(runs):
        series = rng.standard_normal(360) + 2 * (np.arange(360) // 60 % 2)
        found += any(c.detected_index >= 300 for c in MeanShift().update_many(series))
    assert found >= binom.ppf(LEVEL, runs, 0.85)


def test_a_shift_in_mean_is_no_shift_in_variance():
    rng = np.random.default_rng(5)
    assert np.sum(delays(VarianceShift, lambda x: x + rng.uniform(3, 30), 100) <= 50) <= 12


@pytest.mark.parametrize("make", [MeanShift, VarianceShift])
def test_a_spike_is_no_shift(make):
    assert np.sum(delays(make, lambda x: np.r_[1e6, x[1:]], 100) <= 50) <= 10


@pytest.mark.parametrize("make", [MeanShift, VarianceShift])
def test_a_confirmed_change_does_not_raise_the_threshold(make):
    rng = np.random.default_rng(6)
    factors = []
    for _ in range(8):
        detector, series = make(), rng.standard_normal(2000)
        series[1000:] = series[1000:] + 3 if make is MeanShift else series[1000:] * 4
        detector.update_many(series)
        detector.recalibrate()
        factors.append(detector.threshold / make().threshold)
    assert np.mean(factors) == pytest.approx(1, abs=0.08)


def test_recalibration_raises_the_threshold_for_noise_that_needs_it():
    rng, thresholds = np.random.default_rng(7), []
    for _ in range(10):
        detector = MeanShift(recalibrate_every=2000)
        detector.update_many(FURTHER["longmemory"](rng, 2000))
        thresholds.append(detector.threshold)
    assert np.mean(thresholds) > 1.03 * MeanShift().threshold


def test_an_earlier_shift_in_mean_is_no_part_of_the_reported_spread():
    time = np.arange(900)
    series = np.random.default_rng(8).standard_normal(900) * (1 + 3 * (time >= 800))
    change = VarianceShift(arl=1e5).update_many(series + 6 * (time >= 400))[0]
    assert change.before == pytest.approx(1, abs=0.1)


def test_a_jump_in_level_is_one_shock():
    series = np.random.default_rng(8).standard_normal(400) + 50 * (np.arange(400) >= 300)
    assert [change.detected_index for change in Shock().update_many(series)] == [300]


def test_a_short_series_can_alarm():
    series = np.random.default_rng(8).standard_normal(32)
    series[24:] += 10
    [change] = MeanShift().update_many(series)
    assert change.began_index == 24


def test_digits_survive_a_move_to_a_far_level():
    series = np.random.default_rng(9).standard_normal(6000)
    series[100:] += 1e9
    series[5500:] += 2
    changes = MeanShift(arl=1e5).update_many(series)
    assert [c.began_index for c in changes] == pytest.approx([100, 5500], abs=3)


@pytest.mark.parametrize("factor", [0.9, 1.0, 1.3])
def test_extrapolation_is_cautious_and_does_not_compound(factor):
    assert Extrapolation.to(2000).apply(factor) == factor
    far = Extrapolation.to(1e5)
    assert far.apply(factor) > factor
    assert far.undo(far.apply(factor)) == pytest.approx(factor)
