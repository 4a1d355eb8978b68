"""Size, power and coverage by seeded simulation, for what the papers' tables do not cover."""

import numpy as np
import pytest

from shiftwatch import offline
from shiftwatch.offline.models import li, rho, zhou

N = 300
LATE = np.arange(N) >= 180


def white(rng):
    return rng.standard_normal(N)


def bootstrapped(function, **options):
    return lambda rng, *data: function(*data, **options, n_boot=99, rng=rng).pvalue


def limiting(function, **options):
    return lambda rng, *data: function(*data, **options).pvalue


def trending_regression(rng, change=0.0):
    x = np.linspace(0, 3, N) + white(rng)
    return (1 + change * LATE) * x + white(rng) * (1 + LATE), x


def correlated_pair(rng, change=0.0):
    x = white(rng)
    return (np.column_stack([x, (0.7 - change * LATE) * x + 0.7 * white(rng)]),)


def shifted(rng, change=0.0):
    return (white(rng) + change * LATE,)


def unsteady(rng, change=0.0):
    return (zhou.nonstationary(rng, N, "II") + change * LATE,)


def reshaped(rng, change=0.0):
    return (np.where(LATE * change, rng.choice([-1.0, 1.0], N), white(rng)),)


def skewed(rng, change=0.0):
    return (np.where(LATE * change, -1, 1) * (rng.beta(0.5, 3, N) - 1 / 7),)


def rescaled(rng, change=0.0):
    return (white(rng) * (1 + change * LATE),)


def recorrelated(rng, change=0.0):
    shocks = rng.standard_normal(N + 1)
    return (shocks[1:] + (0.5 - change * LATE) * shocks[:-1],)


def curved(rng, change=0.0):
    x = zhou.stationary(rng, N, "a", 0.7)
    return x**2 + change * LATE * x + white(rng), x


robust = offline.robust_cusum
CASES = {
    "cramer-von-mises": (bootstrapped(robust, statistic="cramer-von-mises"), unsteady, 1),
    "lagrange-multiplier": (bootstrapped(robust, statistic="lagrange-multiplier"), unsteady, 1),
    "variance": (bootstrapped(robust, feature="variance"), rescaled, 1),
    "autocovariance": (bootstrapped(robust, feature="autocovariance"), recorrelated, 1.2),
    "moment": (bootstrapped(robust, feature="moment"), skewed, 1),
    "distribution": (bootstrapped(robust, feature="distribution"), reshaped, 1),
    "covariance matrix": (bootstrapped(robust, feature="variance"), correlated_pair, 1.4),
    "regression scores": (bootstrapped(robust), trending_regression, 1.5),
    "self-normalised variance": (
        bootstrapped(offline.self_normalized_cusum, feature="variance"),
        rescaled,
        3,
    ),
    "likelihood ratio": (bootstrapped(offline.likelihood_ratio_test), rescaled, 1),
    "polynomial": (bootstrapped(offline.polynomial_break_test, degree=2), shifted, 2),
    "polynomial limit": (
        limiting(offline.polynomial_break_test, degree=0, bootstrap=None),
        shifted,
        2,
    ),
    "jump": (bootstrapped(offline.jump_test), shifted, 2),
    "jump in blocks": (
        bootstrapped(offline.jump_test, overlap=False, estimator="mean"),
        shifted,
        5,
    ),
    "weighted": (limiting(offline.weighted_cusum, gamma=0.33), shifted, 1),
    "weighted at a half": (limiting(offline.weighted_cusum, gamma=0.5), shifted, 1),
    "sequential": (limiting(offline.sequential_cusum, window=1), shifted, 1.5),
    "sequential at a half": (limiting(offline.sequential_cusum, gamma=0.5, window=1), shifted, 1.5),
    "curve": (bootstrapped(offline.curve_cusum, bandwidth=1.5), curved, 2),
}


@pytest.mark.parametrize("case", CASES)
def test_the_size_is_held_and_a_change_is_found(case, could_be):
    test, model, change = CASES[case]
    rng = np.random.default_rng(5)
    # A size of 8% fails. The level is for the twenty cases together.
    rejections = [test(rng, *model(rng)) <= 0.05 for _ in range(600)]
    assert could_be(rejections, 0.05, "greater", level=0.001)
    assert could_be([test(rng, *model(rng, change)) <= 0.05 for _ in range(30)], 0.95, "less")


def test_choosing_the_curve_bandwidth_does_not_inflate_the_size(could_be):
    rng = np.random.default_rng(6)
    results = [
        offline.curve_cusum(*rng.normal(size=(2, 50)), n_boot=19, rng=rng) for _ in range(400)
    ]
    assert could_be([result.pvalue <= 0.05 for result in results], 0.05)


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_unit_roots_around_a_trend(trend, could_be):
    rng = np.random.default_rng(7)
    test = bootstrapped(offline.unit_root_test, trend=trend)
    base = 100 + (trend == "linear") * np.arange(N)
    walks = [base + np.cumsum(zhou.nonstationary(rng, N, "I")) for _ in range(300)]
    assert could_be([test(rng, walk) <= 0.05 for walk in walks], 0.05, "greater")
    steady = [base + zhou.stationary(rng, N, "a", 0.7) for _ in range(30)]
    assert could_be([test(rng, series) <= 0.05 for series in steady], 0.95, "less")


@pytest.mark.parametrize(
    "design",
    [{"breaks": [60, 140]}, {"breaks": [90], "slope_breaks": [90]}, {"breaks": [197]}],
    ids=["two steps", "step and bend", "late step"],
)
def test_trends_whose_recursive_estimates_stall_are_still_covered(design, could_be):
    rng = np.random.default_rng(12)
    results = [
        offline.trend_inference(
            rho.volatility_shift(rng, 200, 0.8, 3, ar=0.3), **design, n_boot=99, rng=rng
        )
        for _ in range(200)
    ]
    assert "KVB" in results[0].method
    assert could_be([result.coefficients.pvalue["trend"] <= 0.05 for result in results], 0.05)


def test_contrast_intervals_cover(could_be):
    rng = np.random.default_rng(8)
    means = np.repeat([1.0, 3.0, 2.0], 80)
    results = [
        offline.contrast_interval(
            means + li.modulated(rng, 240, "A1", "B1", 0.4),
            [80, 160],
            weights=[1, -2, 1],
            n_boot=99,
            rng=rng,
        )
        for _ in range(400)
    ]
    assert could_be([result.lower <= -3 <= result.upper for result in results], 0.95)


def test_constancy_of_coefficients(could_be):
    rng = np.random.default_rng(9)

    def rejects(series):
        return offline.time_varying_arx(series, order=(1, 0), n_boot=39, rng=rng).pvalue <= 0.05

    assert could_be(
        [rejects(zhou.stationary(rng, N, "a", 0.5)) for _ in range(80)], 0.05, "greater"
    )
    assert could_be([rejects(zhou.nonstationary(rng, N, "III")) for _ in range(10)], 0.95, "less")


@pytest.mark.parametrize(
    "table",
    ["Zhou 2", "Li 3.1", "Li 3.3", "Li 4.1", "Rho 2.1", "Rho 3.5", "Rho 4.2", "Rho 4.3", "Yang 2"],
)
def test_the_first_setting_of_a_paper_table(table, benchmarks):
    from papers import EXPERIMENTS

    experiment = next(each for each in EXPERIMENTS if each.table == table)
    assert [cell for cell in experiment.run(share=0.25) if not cell.agrees] == []
