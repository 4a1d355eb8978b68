"""The fast forms against plain transcriptions of the papers' formulas."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import stats

from shiftwatch import offline
from shiftwatch.offline.bootstrap import robust, wild
from shiftwatch.offline.bootstrap.permutation import permutations
from shiftwatch.offline.bootstrap.replicates import upper_pvalue, upper_quantile
from shiftwatch.offline.limits import laws
from shiftwatch.offline.long_run_variance import from_block_differences
from shiftwatch.offline.minimum_volatility import window_volatility
from shiftwatch.offline.segmentation.dating import bend_errors
from shiftwatch.offline.segmentation.partition import optimal_partition
from shiftwatch.offline.smoothing.kernels import smooth_in_time
from shiftwatch.offline.smoothing.plug_in import plug_in_bandwidth

N = 80
TIME = np.arange(1, N + 1) / N


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.fixture
def y(rng):
    return rng.standard_normal(N) * (1 + TIME) + TIME


def fit(design, response, weights=None):
    root = np.ones(len(response)) if weights is None else np.sqrt(weights)
    return np.linalg.lstsq(design * root[:, None], response * root)[0]


def squared_error(design, response):
    return np.sum((response - design @ fit(design, response)) ** 2)


@pytest.mark.parametrize("summed", [False, True])
def test_bootstrap_bridges(rng, summed):
    blocks, multipliers, weights = rng.normal(size=(N, 2)), rng.normal(size=(5, N)), rng.random(N)
    walks = np.cumsum(multipliers[:, :, None] * blocks, axis=1)
    reduce = np.sum if summed else np.max
    squares = weights[:, None] * (walks - TIME[:, None] * walks[:, -1:]) ** 2
    scalar = robust.scalar_bridges(blocks[:, 0].copy(), multipliers, weights, summed)
    assert scalar == pytest.approx(reduce(squares[..., 0], axis=1))
    none = np.empty((0, 2))
    vector = robust.vector_bridges(blocks, multipliers, weights, summed, none, none)
    assert vector == pytest.approx(reduce(squares.sum(axis=2), axis=1))

    rows = rng.normal(size=(N, 2))
    grams = np.cumsum(rows[:, :, None] * rows[:, None], axis=0)
    tied = walks - np.einsum("tij,bj->bti", grams @ np.linalg.inv(grams[-1]), walks[:, -1])
    gain = rows @ np.linalg.inv(grams[-1])
    scores = robust.vector_bridges(blocks, multipliers, weights, summed, rows, gain)
    assert scores == pytest.approx(reduce(weights * np.sum(tied**2, axis=2), axis=1))


def test_robust_statistics(y):
    sums, i = np.cumsum(y), np.arange(1, N + 1)
    bridge = sums - TIME * sums[-1]
    score = (sums**2 / i)[7:72] + (sums[-1] - sums[7:72]) ** 2 / (N - i[7:72]) - sums[-1] ** 2 / N
    expected = {
        "supremum": np.abs(bridge).max() / np.sqrt(N),
        "cramer-von-mises": np.mean(bridge**2) / N,
        "lagrange-multiplier": score.max(),
    }
    for statistic, value in expected.items():
        assert offline.robust_cusum(y, statistic=statistic).statistic == pytest.approx(value)


def test_robust_pvalue_matches_exact_normal_multipliers(y, benchmarks):
    from offline_speed import plain_robust_cusum

    plain = np.mean([plain_robust_cusum(y, 4, np.random.default_rng(s)) for s in range(10)])
    ours = offline.robust_cusum(y, window=4, n_boot=20_000, rng=0).pvalue
    assert ours == pytest.approx(plain, abs=4 * np.sqrt(2 * plain / 20_000) + 0.0005)


def test_window_volatility(y):
    centred = y - y.mean()
    running = [
        np.cumsum(np.convolve(centred, np.ones(m), "valid") ** 2)[: N - 11] / (m * (N - m + 1))
        for m in range(1, 13)
    ]
    expected = [np.std(running[j : j + 7], axis=0, ddof=1).max() for j in range(6)]
    assert window_volatility(centred[:, None], 12) == pytest.approx(expected)


def test_multipliers_have_the_stated_laws(rng):
    assert stats.kstest(wild.normal_multipliers(rng, 7, 9001).ravel(), "norm").pvalue > 0.001
    signs = wild.sign_multipliers(rng, 7, 9001)
    assert set(signs.ravel()) == {-1, 1}
    assert abs(signs.mean()) < 4 / np.sqrt(signs.size)
    draws = wild.dependent_multipliers(rng, 40_000, 7, 4)
    bartlett = np.maximum(1 - np.abs(np.subtract.outer(range(7), range(7))) / 4, 0)
    assert np.cov(draws.T) == pytest.approx(bartlett, abs=0.03)


def test_permutations_keep_blocks_together(rng):
    for order in permutations(rng, 5, 23, 4):
        assert sorted(order) == list(range(23))
        assert all(b == a + 1 or b % 4 == 0 for a, b in pairwise(order))


def test_pvalues_and_critical_values_agree():
    draws = np.arange(99.0)
    critical = upper_quantile(draws)
    assert upper_pvalue(critical + 0.5, draws) == 0.05 < upper_pvalue(critical, draws)
    assert upper_pvalue(1e9, draws) == 0.01
    assert upper_pvalue(1e9, np.full(99, np.nan)) == 1


def test_shao_zhang(y):
    def area(part):
        return np.sum(np.cumsum(part - part.mean()) ** 2)

    path = [N * np.sum(y[:k] - y.mean()) ** 2 / (area(y[:k]) + area(y[k:])) for k in range(1, N)]
    assert offline.shao_zhang_test(y).path[1:] == pytest.approx(path)


def test_self_normalized_cusum(y):
    def size(j):
        cusum = (1 - j / N) * y[:j].sum() - j / N * y[j:].sum()
        spread = (1 - j / N) ** 2 * j * y[:j].var() + (j / N) ** 2 * (N - j) * y[j:].var()
        return abs(cusum) / np.sqrt(spread)

    peak = max(range(8, 73), key=size)
    blocks = np.append(y[:peak] - y[:peak].mean(), y[peak:] - y[peak:].mean()).reshape(8, 10)
    tau = np.sqrt(np.mean(10 * blocks.mean(axis=1) ** 2 / blocks.var(axis=1)))
    result = offline.self_normalized_cusum(y, window=10)
    assert (result.break_index, result.statistic) == (peak, pytest.approx(size(peak) / tau))


def test_likelihood_ratio(y):
    ratios = [
        N * np.log(y.var()) - k * np.log(y[:k].var()) - (N - k) * np.log(y[k:].var())
        for k in range(2, N - 1)
    ]
    assert offline.likelihood_ratio_test(y).path[2:-1] == pytest.approx(np.sqrt(ratios))


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_polynomial_break(y, degree):
    x, dates = np.vander(TIME, degree + 1), range(degree + 1, N - degree)
    split = [squared_error(x[:k], y[:k]) + squared_error(x[k:], y[k:]) for k in dates]
    path = offline.polynomial_break_test(y, degree=degree).path[dates]
    assert path == pytest.approx(N * np.log(squared_error(x, y) / split), abs=1e-6)


@pytest.mark.parametrize("estimator", ["mean", "median", "rms"])
def test_block_difference_estimates_find_the_long_run_variance(rng, estimator):
    shocks = rng.standard_normal(400_001)
    series = shocks[1:] + 0.5 * shocks[:-1] + np.linspace(0, 5, 400_000)
    assert from_block_differences(series, 50, estimator) == pytest.approx(2.25, rel=0.08)


@pytest.mark.parametrize(("trend", "terms"), [("none", 0), ("constant", 1), ("linear", 2)])
def test_unit_root_statistics(y, trend, terms):
    x, walk = np.vander(TIME, terms), np.cumsum(y)
    level = walk - x @ fit(x, walk)
    root = level[1:] @ level[:-1] / (level[:-1] @ level[:-1])
    variance = np.sum((level[1:] - root * level[:-1]) ** 2) / (N - 2)
    t = (root - 1) * np.sqrt(level[:-1] @ level[:-1] / variance)
    for statistic, value in (("coefficient", N * (root - 1)), ("t", t)):
        result = offline.unit_root_test(walk, trend=trend, statistic=statistic, bandwidth=3)
        assert (result.coefficient, result.statistic) == pytest.approx((root, value))


def self_normalized_statistic(x, y, tested, first=1):
    width = x.shape[1]
    count = N - width + 1
    final = fit(x, y)
    terms = np.array(
        [t * (fit(x[: t + width - 1], y[: t + width - 1]) - final) for t in range(first, count + 1)]
    )[:, tested]
    return count**3 * final[tested] @ np.linalg.solve(terms.T @ terms, final[tested])


def test_wald_statistics(rng, y):
    x = np.column_stack([np.ones(N), rng.normal(3, 2, (N, 2))])
    estimate = fit(x, y)
    sums = np.cumsum(x * (y - x @ estimate)[:, None], axis=0) @ np.linalg.inv(x.T @ x / N)
    kvb = N**3 * estimate[1:] @ np.linalg.solve((sums.T @ sums)[1:, 1:], estimate[1:])
    assert offline.kvb_wald(y, x[:, 1:]).statistic == pytest.approx(kvb)
    assert offline.kvb_wald(y, x, restriction=["x2", "x3"]).statistic == pytest.approx(kvb)
    expected = self_normalized_statistic(x, y, [1, 2])
    assert offline.self_normalized_wald(y, x[:, 1:]).statistic == pytest.approx(expected)


def test_trend_statistic(y):
    x = np.column_stack([np.ones(N), TIME > 0.3, TIME])
    result = offline.trend_inference(y, breaks=[24], trim=0.5)
    assert result.coefficients.estimate.to_numpy() == pytest.approx(fit(x, y))
    assert result.statistic == pytest.approx(self_normalized_statistic(x, y, [1, 2], 39))


@pytest.mark.parametrize(("estimator", "terms"), [("nadaraya-watson", 1), ("local-linear", 2)])
def test_curve_cusum(rng, y, estimator, terms):
    x = rng.random(N)
    grid = np.linspace(*np.quantile(x, [0.05, 0.95]), 100)

    def curve(part):
        distances = x[part] - grid[:, None]
        return np.array(
            [
                fit(np.vander(d, terms), y[part], np.maximum(1 - (d / 0.5) ** 2, 0))[-1]
                for d in distances
            ]
        )

    gaps = curve(slice(30)) - curve(slice(30, N))
    for statistic, size in (("sum-of-squares", gaps @ gaps), ("supremum", np.abs(gaps).max())):
        result = offline.curve_cusum(y, x, estimator=estimator, statistic=statistic, bandwidth=0.5)
        assert result.path[30] == pytest.approx(30 * 50 / N**2 * size)


@pytest.mark.parametrize(("degree", "derivative"), [(1, 0), (3, 2)])
def test_local_polynomials(y, degree, derivative):
    def row(t):
        design = np.vander(TIME - t, degree + 1, increasing=True)
        weighted = design.T * stats.norm.pdf((TIME - t) / 0.1)
        return np.linalg.solve(weighted @ design, weighted)[derivative]

    smoother = np.array([row(t) for t in TIME])
    result = smooth_in_time(y, 0.1, degree=degree, derivative=derivative)
    assert result.estimate == pytest.approx(smoother @ y)
    if derivative == 0:
        assert result.residual_freedom == pytest.approx(np.sum((np.eye(N) - smoother) ** 2))


def test_plug_in_is_near_the_optimal_bandwidth(rng):
    time = np.arange(1, 2001) / 2000
    curvature = np.sum((2 * np.pi) ** 4 * np.cos(2 * np.pi * time[100:-100]) ** 2) / 2000
    optimal = (0.25 / (2 * np.sqrt(np.pi) * curvature * 2000)) ** 0.2
    chosen = [plug_in_bandwidth(rng.normal(np.cos(2 * np.pi * time), 0.5)) for _ in range(9)]
    assert np.median(chosen) == pytest.approx(optimal, rel=0.1)


@pytest.mark.parametrize("estimator", ["local-linear", "local-constant"])
def test_varying_coefficients(rng, y, estimator):
    z = rng.standard_normal(N)
    x, distance = np.column_stack([np.ones(N - 1), y[:-1], z[1:]]), TIME[1:] - 0.25
    if estimator == "local-linear":
        x = np.hstack([x, x * distance[:, None]])
    result = offline.time_varying_arx(
        y, z, order=(1, 1), bandwidth=0.2, estimator=estimator, bootstrap=None
    )
    expected = fit(x, y[1:], stats.norm.pdf(distance / 0.2))[:3]
    assert result.estimate.loc[19].to_numpy() == pytest.approx(expected)


def test_the_partition_is_the_best_of_all(rng):
    values, weights = rng.standard_normal(16).cumsum(), rng.random(16) + 0.5

    def cost(bounds):
        total = 0
        for a, b in pairwise(bounds):
            root = np.sqrt(weights[a:b])
            errors = [
                squared_error(np.vander(np.arange(a, b), terms) * root[:, None], values[a:b] * root)
                for terms in (1, 2)
            ]
            total += min(errors[0], errors[1] + 0.4) + 0.7
        return total

    every = [[0, *cuts, 16] for k in range(5) for cuts in combinations(range(3, 14), k)]
    best = min((bounds for bounds in every if min(np.diff(bounds)) >= 3), key=cost)
    assert (
        optimal_partition(np.arange(16.0), values, weights, np.arange(17), 3, 0.7, 0.4).tolist()
        == best
    )


def test_bend_errors(y):
    times = np.arange(N) ** 1.5
    designs = [
        np.column_stack([np.ones(N), times, np.maximum(times - times[k - 1], 0)])
        for k in range(5, 76)
    ]
    assert bend_errors(times, y, 5)[5:76] == pytest.approx([squared_error(x, y) for x in designs])


def test_tables_agree_with_published_and_exact_values():
    # Kiefer, Vogelsang and Bunzel's 5% point of |t*|, and Shao and Zhang's of G.
    assert np.sqrt(laws.fixed_b(1).critical_value(0.05)) == pytest.approx(6.747, rel=0.015)
    assert laws.shao_zhang().critical_value(0.05) == pytest.approx(40.1, rel=0.03)
    assert laws.weighted_supremum("motion", 0).critical_value(0.05) == pytest.approx(
        2.2414, rel=0.01
    )
    for size in (0.8, 1.36, 2.0, 2.5):
        tabulated = laws.weighted_supremum("bridge", 0).pvalue(size)
        assert np.log(tabulated) == pytest.approx(np.log(laws.kolmogorov().pvalue(size)), rel=0.04)
    assert [laws.best_block(n) for n in (120, 240, 600, 1200)] == pytest.approx(
        [12, 15, 20, 25], abs=2
    )
