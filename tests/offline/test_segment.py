import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.offline import DataError, segment
from shiftwatch.offline.models import yang
from shiftwatch.offline.models.yardstick import STATIONARY
from shiftwatch.offline.segmentation.breaks import caveat

TIME = np.arange(400)


@pytest.fixture
def rng():
    return np.random.default_rng(10)


def dates(result, kind=None):
    return [each.began_index for each in result.breaks if kind in (None, each.kind)]


@pytest.mark.parametrize("name", STATIONARY)
def test_noise_is_rarely_cut_up(name, could_be):
    rng = np.random.default_rng(11)
    found = [segment(STATIONARY[name](rng, 500)).breaks for _ in range(60)]
    if name == "garch":  # its variance is not constant, and only clustering explains that
        found = [[each for each in run if not caveat(each)] for run in found]
    assert could_be([bool(run) for run in found], 0.05, "greater")


def test_random_walks_have_only_doubtful_breaks(rng, could_be):
    found = [segment(rng.standard_t(4, 300).cumsum()).breaks for _ in range(50)]
    assert could_be([any(each.significant for each in run) for run in found], 0.05, "greater")


def test_turing_scores(reference_data, benchmarks):
    from segmentation import turing_scores

    scores = turing_scores(reference_data / "tcpd").mean()
    assert scores["covering"] >= 0.75
    assert scores["F1"] >= 0.80


def test_the_scores_of_reporting_nothing_are_the_published_ones(reference_data, benchmarks):
    import json

    from segmentation import covering, f1

    scores = []
    for name, marks in json.loads((reference_data / "tcpd/annotations.json").read_text()).items():
        n = json.loads((reference_data / f"tcpd/{name}.json").read_text())["n_obs"]
        scores.append((covering(marks.values(), [], n), f1(marks.values(), [])))
    assert np.mean(scores, axis=0) == pytest.approx([0.610, 0.689], abs=0.001)


@pytest.mark.parametrize(
    ("kind", "make", "sides"),
    [
        ("level", lambda e: 10 + e + 2 * (TIME >= 250), (10, 12)),
        ("level", lambda e: e + 0.05 * TIME - 4 * (TIME >= 250), (12.45, 8.5)),
        ("slope", lambda e: e + 0.06 * np.abs(TIME - 249), (-0.06, 0.06)),
        ("variance", lambda e: 10 + e * np.where(TIME >= 250, 4, 1), (1.15, 4.6)),
    ],
    ids=["level", "level on a trend", "slope", "variance"],
)
def test_each_kind_is_named_measured_and_dated(rng, could_be, kind, make, sides):
    runs = [segment(make(STATIONARY["ar.5"](rng, 400)), alpha=0.05).breaks for _ in range(40)]
    assert could_be([[each.kind for each in run] == [kind] for run in runs], 0.9, "less")
    found = [run[0] for run in runs if len(run) == 1]
    covered = [each.began_index_between[0] <= 250 <= each.began_index_between[1] for each in found]
    assert could_be(covered, 0.95, "less")
    assert np.median([np.ptp(each.began_index_between) for each in found]) < 40
    measured = np.median([(each.before, each.after) for each in found], axis=0)
    assert measured == pytest.approx(sides, rel=0.05)


def test_a_clear_break_is_found_however_little_of_the_series_it_explains(rng):
    time = np.arange(20_000)
    result = segment(rng.standard_normal(20_000) + 0.05 * time + (time >= 15_000))
    assert dates(result) == pytest.approx([15_000], abs=15)
    assert dates(segment(rng.standard_normal(20_000) + 2 * (time >= 19_950))) == pytest.approx(
        [19_950], abs=5
    )


def test_many_breaks_do_not_pass_for_noise(rng):
    result = segment(rng.standard_normal(4000) + 3 * (np.arange(4000) // 100 % 2))
    assert dates(result) == pytest.approx(range(100, 4000, 100), abs=4)
    assert all(each.significant for each in result.breaks)


def test_a_loud_stretch_does_not_hide_a_break_in_a_quiet_one(rng):
    result = segment(rng.standard_normal(400) * np.where(TIME >= 250, 20, 1) + 2 * (TIME >= 100))
    assert dates(result, "level") == pytest.approx([100], abs=5)
    assert dates(result, "variance") == pytest.approx([250], abs=5)


def test_a_jump_in_persistent_noise_is_dated_to_the_day(rng, could_be):
    runs = [segment(STATIONARY["ar.9"](rng, 400) + 12 * (TIME >= 250)).breaks for _ in range(20)]
    assert could_be(
        [any(b.began_index_between == (250, 250) for b in run) for run in runs], 0.9, "less"
    )


def test_daily_and_weekly_cycles_are_both_removed(rng):
    hours = pd.date_range("2024-01-01", periods=1500, freq="h", tz="Europe/Berlin")
    load = 5 * np.sin(hours.hour * np.pi / 12) + 3 * np.cos(np.arange(1500) * np.pi / 84)
    series = pd.Series(load + rng.standard_normal(1500) + 2 * (np.arange(1500) >= 900), hours)
    result = segment(series)
    assert result.seasons == ("daily", "weekly")
    assert dates(result) == pytest.approx([900], abs=5)
    with pytest.raises(DataError, match="3 cycles"):
        segment(series, season="yearly")


def test_outliers_are_neither_breaks_nor_cover_for_one(rng):
    series = rng.standard_normal(400) + 2 * (TIME >= 250)
    series[[0, 70, 71, 300, 399]] = [90, 1e4, 1e4, -500, 60]
    (found,) = segment(series).breaks
    assert found.began_index == pytest.approx(250, abs=4)
    assert (found.before, found.after) == pytest.approx((0, 2), abs=0.3)


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (np.repeat([1.0, 3.0, 2.0], 30), [("level", 30), ("level", 60)]),
        (np.arange(90.0), []),
        (np.repeat([0.0, 5.0, 0.0], [50, 3, 40]), [("episode", 50), ("episode", 53)]),
        (np.repeat([0.0, 1.0], [3, 80]), [("level", 3)]),
        (np.clip(np.arange(90.0), 29, 59), [("slope", 30), ("slope", 60)]),
        (np.sin(np.arange(500) / 5), []),
        (np.arange(120.0) % 40, [("level", 40), ("level", 80)]),
        (np.sin(TIME * np.pi / 6) * np.where(TIME >= 195, 1, 3), [("season", 195)]),
        (pd.Series(np.arange(90.0), pd.bdate_range("2020", periods=90)), []),
        (pd.Series(np.arange(90.0), pd.period_range("2020-01", periods=90, freq="M")), []),
        (np.abs(np.arange(90.0) - 39), [("slope", 40)]),
    ],
)
def test_series_without_noise(series, expected):
    assert [(each.kind, each.began_index) for each in segment(series).breaks] == expected


def test_a_yearly_cycle_is_not_a_run_of_breaks(rng):
    days = pd.date_range("2000-01-01", periods=3000)
    wave = np.cos(2 * np.pi * np.arange(3000) / 365.25)
    weather = 10 * wave + STATIONARY["ar.5"](rng, 3000) * (2 + wave) + 2 * (days.year >= 2005)
    result = segment(pd.Series(weather, days).drop(days[400:450]))
    assert result.seasons == ("yearly",)
    (found,) = result.breaks
    assert abs(found.began_at - pd.Timestamp("2005-01-01")).days < 60
    assert len(segment(weather, season=365.25).breaks) == 1


def test_doubtful_breaks_are_marked_and_alpha_drops_them():
    walk = np.random.default_rng(0).standard_normal(150).cumsum() + 0.3 * np.abs(
        np.arange(150) - 70
    )
    result = segment(walk)
    assert result.breaks
    assert (
        str(result).count("noise could explain it")
        == sum(b.pvalue > 0.05 for b in result.breaks)
        > 0
    )
    assert segment(walk, alpha=0.05).breaks == tuple(b for b in result.breaks if b.significant)


def test_kinds_limit_the_search(rng):
    series = rng.standard_normal(400) * np.where(TIME >= 300, 5, 1) + 3 * (TIME >= 100)
    assert dates(segment(series, kinds=["level"])) == pytest.approx([100], abs=3)
    assert dates(segment(series, kinds="variance")) == pytest.approx([300], abs=8)


@pytest.mark.parametrize("method", ["robust-cusum", "self-normalized-cusum"])
def test_segmentation_by_a_test(rng, method):
    series = rng.standard_normal(600) * np.repeat([1, 1, 1, 3], 150) + np.repeat([0, 3, 6, 6], 150)
    result = segment(series, method=method, alpha=0.01, rng=0)
    assert dates(result, "level") == pytest.approx([150, 300], abs=10)
    assert dates(result, "variance") == pytest.approx([450], abs=15)
    with pytest.raises(DataError, match="replicates"):
        segment(series, method=method, alpha=0.01, n_boot=50)


def test_segmentation_of_a_regression_curve(rng):
    y, x = yang.changing_curve(rng, 300, "ARMA", None, 0.4)
    (found,) = segment(y, x, n_boot=199, rng=0).breaks
    assert found.kind == "curve"
    assert found.began_index_between[0] <= 120 <= found.began_index_between[1] < 140


@settings(max_examples=40)
@given(st.integers(10, 200), st.integers(0, 10_000), st.sampled_from([*STATIONARY]), st.booleans())
def test_breaks_are_ordered_apart_and_inside_their_intervals(n, seed, noise, wanders):
    rng = np.random.default_rng(seed)
    series = STATIONARY[noise](rng, n) + 6 * (np.arange(n) >= rng.integers(1, n))
    result = segment(series.cumsum() if wanders else series, min_size=4)
    assert dates(result) == sorted(dates(result))
    means = [each.began_index for each in result.breaks if each.kind != "variance"]
    assert np.diff([0, *means, n]).min() >= 4
    for each in result.breaks:
        assert (
            0 < each.began_index_between[0] <= each.began_index <= each.began_index_between[1] < n
        )
        assert 0 < each.pvalue <= 1
    assert np.isfinite(result.fitted).all()


def test_breaks_carry_labels_and_a_season_may_be_a_length_of_time(rng):
    days = pd.date_range("2020-01-01", periods=400)
    values = 3 * np.sin(2 * np.pi * TIME / 14) + 4 * (TIME >= 250) + rng.standard_normal(400)
    result = segment(pd.Series(values, days), season=pd.Timedelta(days=14))
    (found,) = result.breaks
    assert result.seasons == ("14-day",)
    assert found.began_index == pytest.approx(250, abs=2)
    assert found.began_between == tuple(days[list(found.began_index_between)])
