import numpy as np
import pytest
from scipy.stats import binom, skew

from shiftwatch.offline.bootstrap.sieve import fit_sieve
from shiftwatch.offline.known_break import rise_pvalue
from shiftwatch.offline.models.yardstick import YARDSTICK


def noise(name, n, seed=0):
    return YARDSTICK[name](np.random.default_rng(seed), n)


@pytest.mark.parametrize(("name", "long_run"), [("iid", 1), ("ar.5", 4), ("arma", 4), ("ma", 0.16)])
def test_replicates_have_the_long_run_variance(name, long_run):
    model = fit_sieve(noise(name, 40_000))
    sums = model.draw(400_000, np.random.default_rng(1)).reshape(-1, 200).sum(axis=1)
    assert sums.var() / 200 == pytest.approx(long_run, rel=0.25)
    assert 200 * model.mean_variance(200) == pytest.approx(long_run, rel=0.25)


def test_replicates_keep_skew_and_swings_of_variance():
    rng = np.random.default_rng(1)
    assert skew(fit_sieve(noise("skew", 4000)).draw(50_000, rng)) == pytest.approx(2, abs=0.4)
    spreads = fit_sieve(noise("volstep", 2800)).draw(28_000, rng).reshape(-1, 100).std(axis=1)
    assert np.quantile(spreads, 0.8) > 3.5 * np.quantile(spreads, 0.2)


def test_the_recursion_is_the_formula_and_whitening_undoes_it():
    model = fit_sieve(noise("arma", 20_000))
    assert model.averages.any()
    shocks, series = noise("iid", 60), []
    for shock in shocks:
        past = np.array(series[::-1])
        weights = np.zeros(len(past) + 8)
        weights[: len(model.lags)] = model.lags
        for weight, decay in zip(model.averages, (0.7, 0.93, 0.985), strict=True):
            weights += weight * (1 - decay) * decay ** np.arange(len(weights))
        series.append(shock + past @ weights[: len(past)])
    assert model.filter(shocks) == pytest.approx(series)
    assert model.whiten(np.array(series)) == pytest.approx(shocks)


@pytest.mark.parametrize(
    "series", [np.zeros(50), np.arange(300.0), 1.05 ** np.arange(200), np.tile([0.0, 1], 100)]
)
def test_a_series_without_noise_gives_finite_replicates(series):
    assert np.isfinite(fit_sieve(series).cautious(1).draw(50_000, np.random.default_rng(0))).all()


@pytest.mark.parametrize("name", ["iid", "ar.5", "ar.9", "t3", "rain"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_known_break_test_holds_its_size(name, sign):
    runs, rejections = 150, 0
    for seed in range(runs):
        before, after = np.split(sign * noise(name, 440, seed), [400])
        model = fit_sieve(np.r_[before - before.mean(), after - after.mean()]).cautious(0)
        rejections += rise_pvalue(before, after, model) < 0.05
    assert rejections <= binom.isf(0.001, runs, 0.05)
