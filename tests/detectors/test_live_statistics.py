"""Each live statistic against the offline one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch import detectors, offline
from shiftwatch.detectors import LiveTest
from shiftwatch.detectors.live.methods import METHODS

SPAN = 96
#: A method, the numbers in an observation, and options.
CASES = [
    ("robust_cusum", 1, {}),
    ("robust_cusum", 1, {"feature": "variance", "statistic": "cramer-von-mises"}),
    ("robust_cusum", 1, {"feature": "autocovariance", "lag": 3, "window": "ar1"}),
    ("robust_cusum", 1, {"feature": "moment", "power": 4, "statistic": "lagrange-multiplier"}),
    ("robust_cusum", 1, {"feature": "absolute-moment", "power": 1.5}),
    ("robust_cusum", 1, {"feature": "product-moment", "lags": (0, 1, 1, 4)}),
    ("robust_cusum", 1, {"feature": "distribution"}),
    ("robust_cusum", 3, {}),
    ("robust_cusum", 2, {"joint": True}),
    ("robust_cusum", 2, {"joint": True, "feature": "autocovariance"}),
    ("robust_cusum", 3, {"joint": True, "feature": "variance"}),
    ("robust_cusum", 2, {"joint": True, "feature": "moment"}),
    ("robust_cusum", 2, {"joint": True, "feature": "distribution"}),
    ("classical_cusum", 1, {}),
    ("classical_cusum", 3, {"window": "minimum-volatility"}),
    ("shao_zhang_test", 1, {}),
    ("self_normalized_cusum", 1, {}),
    ("self_normalized_cusum", 1, {"feature": "variance", "window": 7}),
    ("weighted_cusum", 1, {"gamma": 0.5, "alternative": "up"}),
    ("weighted_cusum", 1, {"feature": "autocovariance", "bootstrap": "block"}),
    ("likelihood_ratio_test", 1, {}),
    ("polynomial_break_test", 1, {"degree": 5}),
    ("polynomial_break_test", 1, {"trim": 0.15}),
    ("jump_test", 1, {}),
    ("jump_test", 1, {"estimator": "median", "overlap": False, "window": 7}),
    ("jump_test", 1, {"estimator": "mean", "bandwidth": 9}),
    ("autocovariance_cusum", 1, {}),
    ("autocovariance_cusum", 1, {"lag": 0, "bandwidth": 0.02}),
    ("kvb_wald", 1, {"value": 3}),
    ("kvb_wald", 3, {"prewhiten": 2, "restriction": [[1, 2, 0], [0, 1, -1]], "value": [1, 2]}),
    ("self_normalized_wald", 2, {}),
    ("self_normalized_wald", 3, {"prewhiten": 1, "restriction": ["intercept", "x2"]}),
    ("trend_inference", 1, {}),
    ("trend_inference", 2, {"degree": 3, "restriction": ["intercept", "trend"], "trim": 0.5}),
    ("trend_inference", 1, {"degree": 0, "normaliser": "wild", "multipliers": "mammen"}),
    ("trend_inference", 1, {"degree": 2, "normaliser": "hac", "value": 0.5}),
    ("trend_inference", 1, {"normaliser": "kvb"}),
    ("time_varying_arx", 2, {}),
    ("time_varying_arx", 3, {"order": (1, 2), "estimator": "local-constant", "bandwidth": 0.3}),
    ("time_varying_arx", 1, {"order": (2, 0)}),
    ("unit_root_test", 1, {}),
    ("unit_root_test", 1, {"trend": "linear", "statistic": "t", "bootstrap": "block"}),
    ("unit_root_test", 1, {"trend": "none", "lags": 0, "bandwidth": "minimum-volatility"}),
    ("curve_cusum", 2, {"grid": 20}),
    ("curve_cusum", 2, {"estimator": "local-linear", "statistic": "supremum", "grid": [3, 4.5]}),
]
PLAIN = [(kind.name, kind.columns_taken[0], {}) for kind in METHODS.values()]


def label(case):
    return "-".join(map(str, [*case[:2], *case[2].values()])).replace(" ", "")


def start(name, options):
    """At the shortest run length, whose bootstrap is the quickest."""
    return LiveTest(name, span=SPAN, arl=50, every=SPAN // 4, **options)


def offline_statistic(name, rows, options):
    options = {key.replace("normaliser", "method"): value for key, value in options.items()}
    data = [rows] if options.pop("joint", False) else np.split(rows, [1], axis=1)[: rows.shape[1]]
    if name in ("unit_root_test", "robust_cusum", "curve_cusum", "time_varying_arx"):
        options["n_boot"] = 19
    return getattr(offline, name)(*data, **options).statistic


def assert_follows(live, case, rows, cuts, tolerance=1e-6):
    name, _, options = case
    for stop in cuts:
        live.update_many(rows[live.observations : stop])
        expected = offline_statistic(name, rows[stop - SPAN : stop], options | live.bandwidths)
        assert live.statistic == pytest.approx(expected, rel=tolerance)
        before, live = live.statistic, detectors.load(live.dump())
        assert live.statistic == before
    return live


def test_every_method_has_a_case():
    assert {name for name, _, _ in CASES} == {kind.name for kind in METHODS.values()}


@pytest.mark.parametrize("case", CASES, ids=label)
@settings(max_examples=2)
@given(seed=st.integers(0, 999), cuts=st.lists(st.integers(SPAN, 2600), min_size=2, max_size=3))
def test_it_is_the_offline_statistic_before_and_after_saving(case, seed, cuts):
    rng = np.random.default_rng(seed)
    rows = 4 + rng.standard_t(6, (2600, case[1])) * np.linspace(0.5, 3, 2600)[:, None]
    rows[:, 0] += np.sin(np.arange(2600) / 70) + 0.5 * rows[:, -1]
    assert_follows(start(case[0], case[2]), case, rows, [*sorted(cuts), 2600])


@pytest.mark.parametrize("case", PLAIN, ids=label)
def test_a_past_outlier_and_a_high_level_cost_no_digits(case):
    rows = np.random.default_rng(1).standard_normal((6 * SPAN, case[1]))
    rows[2 * SPAN - 5, 0] = 1e15
    rows[4 * SPAN - 9 :, 0] += 1e6
    assert_follows(start(case[0], {}), case, rows, [3 * SPAN - 4, 5 * SPAN - 9, 6 * SPAN])


def test_the_likelihood_ratio_of_rounded_values_has_the_same_floor():
    rows = np.random.default_rng(2).standard_normal((400, 1)).round()
    case = ("likelihood_ratio_test", 1, {})
    assert_follows(start(case[0], {}), case, rows, range(SPAN, 400, 11))


@pytest.mark.parametrize("case", PLAIN, ids=label)
def test_the_offline_function_is_not_called_as_it_runs(case, monkeypatch):
    name, width, _ = case
    rows, live = np.random.default_rng(3).standard_normal((500, width)), start(name, {})
    live.update_many(rows[:1])
    monkeypatch.setattr(METHODS[live._name], "run_offline", None)
    live.update_many(rows[1:])
    live.recalibrate()
    assert np.isfinite(live.statistic)
