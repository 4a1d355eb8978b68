"""The papers' further forms: general trends, one-sided and trimmed tests, moments and grids."""

import numpy as np
import pytest
from scipy import stats

from shiftwatch import offline
from shiftwatch.offline.bootstrap.wild import mammen_multipliers
from shiftwatch.offline.limits import laws
from shiftwatch.offline.models import li, rho, yang
from shiftwatch.offline.models.processes import arma

N = 300
TIME = np.arange(N)


@pytest.fixture
def rng():
    return np.random.default_rng(16)


def residuals(design, response):
    return response - design @ np.linalg.lstsq(design, response)[0]


WALKS = {
    "walk": (lambda rng: rng.standard_normal(N).cumsum(), 0.05),
    "walk in noise": (lambda rng: rng.standard_normal(N).cumsum() + rng.standard_normal(N), 0.07),
    "steps that undo each other": (lambda rng: arma(rng, N, 0, -0.5).cumsum(), 0.07),
}


@pytest.mark.parametrize("name", WALKS)
def test_the_unit_root_test_keeps_its_size_at_its_defaults(name, rng, could_be):
    draw, size = WALKS[name]
    results = [offline.unit_root_test(draw(rng), n_boot=99, rng=rng) for _ in range(400)]
    assert could_be([each.pvalue <= 0.05 for each in results], size, "greater")
    assert {each.bandwidth for each in results} == {4}


def test_the_papers_unit_root_test_is_still_there_with_its_flaw(rng):
    paper = {"lags": 0, "bandwidth": "minimum-volatility", "n_boot": 99, "rng": rng}
    results = [offline.unit_root_test(arma(rng, N, 0, -0.5).cumsum(), **paper) for _ in range(40)]
    assert np.mean([each.pvalue <= 0.05 for each in results]) > 0.3
    assert len({each.bandwidth for each in results}) > 3


def test_a_known_trend_of_any_shape_is_taken_out_of_a_unit_root_test(rng, could_be):
    wave = np.sin(TIME / 40)
    shape = 30 * (TIME >= 100) + 0.2 * np.maximum(TIME - 199, 0) + 9 * wave + (TIME / 50) ** 2
    known = {"trend": "quadratic", "breaks": [100], "slope_breaks": [200], "regressors": wave}

    def rejects(noise, **options):
        return offline.unit_root_test(shape + noise, **options, n_boot=99, rng=rng).pvalue <= 0.05

    walks = [rejects(rng.standard_normal(N).cumsum(), **known) for _ in range(200)]
    assert could_be(walks, 0.05, "greater")
    steady = arma(rng, N, 0.5)
    assert (rejects(steady, **known), rejects(steady)) == (True, False)


def test_only_the_absolute_first_moment_sees_a_change_of_scale(rng):
    series = rng.standard_normal(N) * np.where(TIME < 150, 1, 3)
    signed, absolute, fractional = (
        offline.robust_cusum(series, feature=feature, power=power, rng=0)
        for feature, power in [("moment", 1), ("absolute-moment", 1), ("moment", 1.0001)]
    )
    assert absolute.pvalue < 0.002 < 0.02 < signed.pvalue
    assert fractional.statistic == pytest.approx(absolute.statistic, rel=1e-3)
    assert ["absolute" in each.method for each in (signed, absolute, fractional)] == [0, 1, 1]


def test_a_product_moment_is_the_mean_of_the_product(rng):
    series = rng.exponential(size=N)
    z = stats.zscore(series)
    result = offline.robust_cusum(series, feature="product-moment", lags=(0, 1, 3), rng=0)
    plain = offline.robust_cusum(z[3:] * z[2:-1] * z[:-3], rng=0)
    assert (result.statistic, result.pvalue) == pytest.approx((plain.statistic, plain.pvalue))
    assert result.break_index == plain.break_index + 3


@pytest.mark.parametrize("trim", [0.05, 0.3])
def test_the_lagrange_multiplier_test_is_trimmed_as_asked(rng, trim):
    x = rng.standard_normal(N) + 2 * (TIME >= 280)
    terms = [  # Zhou (2013), eq. 23
        x[:i].sum() ** 2 / i + x[i:].sum() ** 2 / (N - i) - x.sum() ** 2 / N
        for i in range(round(trim * N), round((1 - trim) * N) + 1)
    ]
    result = offline.robust_cusum(x, statistic="lagrange-multiplier", trim=trim, n_boot=19)
    assert result.statistic == pytest.approx(max(terms))


def test_the_trimmed_polynomial_test_is_equation_2_43(rng, could_be):
    y, x = rng.standard_normal(N) + (TIME > 290), np.vander(TIME / N, 2)
    errors, whole, inverse = residuals(x, y), x.T @ x, np.linalg.inv
    forms = [
        (s := x[:k].T @ errors[:k]) @ inverse(c := x[:k].T @ x[:k]) @ whole @ inverse(whole - c) @ s
        for k in range(46, 255)
    ]
    result = offline.polynomial_break_test(y, trim=0.15, n_boot=19)
    assert result.statistic == pytest.approx(max(forms) / errors.var())
    options = {"trim": 0.15, "n_boot": 39, "rng": rng}
    quiet = [offline.polynomial_break_test(rng.standard_normal(60), **options) for _ in range(300)]
    assert could_be([each.pvalue <= 0.05 for each in quiet], 0.05)


def test_the_one_sided_law_is_the_known_one_without_weights():
    law = laws.weighted_supremum("signed_bridge", 0)
    for x in (0.3, 0.8, 1.22, 1.6):
        assert law.pvalue(x) == pytest.approx(np.exp(-2 * x**2), rel=0.08)


@pytest.mark.parametrize("options", [{"gamma": 0.25}, {"bootstrap": "block", "n_boot": 99}])
def test_a_one_sided_cusum_looks_one_way(rng, could_be, options):
    def pvalue(series, alternative):
        result = offline.weighted_cusum(series, alternative=alternative, window=1, **options, rng=0)
        return result.pvalue

    assert could_be([pvalue(rng.standard_normal(N), "up") <= 0.05 for _ in range(600)], 0.05)
    rising = rng.standard_normal(N) + (TIME >= 150)
    assert pvalue(rising, "up") <= 0.01 < 0.5 < pvalue(rising, "down")
    assert pvalue(-rising, "down") <= 0.01


@pytest.mark.parametrize("gamma", [0, 0.25, 0.5])
def test_stopping_times_follow_their_law(rng, gamma):
    training, shift, delays, laws = 20_000, 0.6, [], []
    for _ in range(150):
        series = 2 * rng.standard_normal(training + 2500)
        series[training:] += shift
        result = offline.sequential_cusum(series, training=training, gamma=gamma, window=1)
        delays.append(result.detected_index - training + 1)
        laws.append(result.stopping_time(shift))
    # The law is a limit, and leaves out terms of the relative order of delay / training.
    assert np.mean(delays) == pytest.approx(laws[0].mean, rel=0.15)
    assert np.std(delays) == pytest.approx(laws[0].stdev, rel=0.3)


def test_mammens_multipliers_have_three_moments(rng):
    draws = mammen_multipliers(rng, 100, 2000)
    assert [np.mean(draws**power) for power in (1, 2, 3)] == pytest.approx([0, 1, 1], abs=0.02)
    series = rng.exponential(size=N)
    normal, mammen = (
        offline.trend_inference(series, multipliers=name, rng=0) for name in ("normal", "mammen")
    )
    assert normal.critical_value != mammen.critical_value
    assert normal.critical_value == pytest.approx(mammen.critical_value, rel=0.3)


@pytest.mark.parametrize("method", ["hac-iid", "hac-wild", "kvb"])
def test_xus_tests_keep_their_size_under_strong_dependence(rng, could_be, method):
    options = {"method": method, "prewhiten": True, "n_boot": 99, "rng": rng}
    quiet = [rho.volatility_shift(rng, 100, 0.2, 1 / 3, ar=0.8) for _ in range(250)]
    assert could_be([offline.trend_inference(y, **options).pvalue <= 0.05 for y in quiet], 0.06)
    assert offline.trend_inference(quiet[0] + TIME[:100], **options).pvalue <= 0.05


def test_aic_takes_more_terms_than_bic(rng):
    data, options = li.varying_arx(rng, 600), {"bandwidth": 0.25, "bootstrap": None}
    aic, bic = (offline.time_varying_arx(*data, criterion=c, **options) for c in ("aic", "bic"))
    assert sum(aic.order) > sum(bic.order)


def test_a_curve_is_compared_only_on_its_grid(rng):
    x = rng.uniform(-2, 2, N)
    y = 2.0 * ((TIME >= 150) & (x > 1)) + 0.3 * rng.standard_normal(N)
    options = {"bandwidth": 0.4, "n_boot": 199, "rng": 0}
    there, elsewhere = (offline.curve_cusum(y, x, grid=[at], **options) for at in (1.5, -1.0))
    assert there.pvalue <= 0.01 < elsewhere.pvalue
    assert len(offline.curve_cusum(*yang.changing_curve(rng, 99, "ARMA", 0, 1), grid=20).grid) == 20


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("unit_root_test", {"lags": 99}, "from 0 to"),
        ("unit_root_test", {"bandwidth": "auto"}, "minimum-volatility"),
        ("unit_root_test", {"trend": "none", "breaks": [9]}, "constant"),
        ("robust_cusum", {"feature": "product-moment", "lags": 2}, "as in"),
        ("robust_cusum", {"trim": 0.5}, "below 0.45"),
        ("polynomial_break_test", {"trim": 0.1, "bootstrap": None}, "gaussian"),
        ("weighted_cusum", {"alternative": "greater"}, "up, down"),
        ("trend_inference", {"prewhiten": True}, "hac and kvb"),
        ("curve_cusum", {"regressors": TIME, "grid": [-5.0]}, "outside"),
    ],
)
def test_bad_options_are_refused_with_advice(rng, name, options, advice):
    with pytest.raises(offline.DataError, match=advice):
        getattr(offline, name)(rng.standard_normal(N), **options)
