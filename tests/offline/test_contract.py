"""What every public function promises, whatever it computes."""

import dataclasses
import doctest
import inspect
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch import offline
from shiftwatch.offline import DataError

NAMES = [name for name in offline.__all__ if name.islower()]
REGRESSIONS = ["robust_cusum", "classical_cusum", "kvb_wald", "self_normalized_wald"]
REGRESSIONS += ["trend_inference", "time_varying_arx"]
every_method = pytest.mark.parametrize("name", NAMES)


def run(name, series, *more, **options):
    function = getattr(offline, name)
    if "rng" in inspect.signature(function).parameters:
        options = {"rng": 0, "n_boot": 39} | options
    if not more and name == "curve_cusum":
        more = (np.random.default_rng(9).standard_normal(len(series)),)
    if not more and name == "contrast_interval":
        more = ([len(series) // 2],)
    return function(series, *more, **options)


def pvalues(result):
    return [each.pvalue for each in result.breaks] if hasattr(result, "breaks") else [result.pvalue]


@pytest.fixture
def series():
    return np.random.default_rng(1).standard_normal(150) + 2 * (np.arange(150) >= 90)


@every_method
def test_lists_arrays_and_pandas_agree(name, series):
    dated = pd.Series(series, pd.date_range("2001-01-01", periods=150))
    results = [run(name, data) for data in (series, series.tolist(), dated, dated.to_frame())]
    assert all(pvalues(result) == pvalues(results[0]) != [] for result in results)
    if hasattr(results[0], "break_index"):
        assert results[0].break_at == results[0].break_index
        assert results[2].break_at == dated.index[results[0].break_index]


@every_method
@pytest.mark.parametrize(
    "index",
    [None, pd.period_range("2001-01", periods=150, freq="M"), [f"w{i}" for i in range(150)]],
    ids=["plain", "periods", "text"],
)
def test_results_are_frozen_print_briefly_and_plot(name, series, index):
    result = run(name, series if index is None else pd.Series(series, index))
    assert str(result).startswith(result.method)
    assert len(str(result).splitlines()) < 25
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.method = "another"
    figure = result.plot()
    assert len(figure.data) >= 2
    assert figure.to_json()


@every_method
def test_the_input_is_left_alone(name, series):
    before = series.copy()
    run(name, series)
    assert np.array_equal(series, before)


@every_method
@pytest.mark.parametrize("scale", [1e-30, -3.0, 1e30])
def test_units_do_not_matter(name, series, scale):
    assert pvalues(run(name, series * scale)) == pytest.approx(pvalues(run(name, series)), rel=1e-5)


@pytest.mark.parametrize("name", [n for n in NAMES if "wald" not in n and n != "mean_interval"])
def test_a_large_level_costs_no_accuracy(name, series):
    # An autoregression's intercept moves with the level, so it is the input that is tested there.
    more = [np.cos(np.arange(150.0))] * (name == "time_varying_arx")
    high, low = (pvalues(run(name, series + level, *more)) for level in (1e9, 0))
    assert high == pytest.approx(low, rel=1e-2)


@every_method
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x[:5], "at least"),
        (lambda x: x[:0], "at least"),
        (lambda x: np.full(150, 0.1), "constant"),
        (lambda x: np.append(x, np.nan), "NaN .* first at 150"),
        (lambda x: np.append(x, -np.inf), "infinity"),
        (lambda x: pd.Series([*x, None], dtype="Float64"), "NaN"),
        (lambda x: np.ma.masked_greater(x, 3), "NaN"),
        (lambda x: [*x, "n/a"], "real numbers"),
        (lambda x: x * 1j, "real numbers"),
        (lambda x: x * 1e200, "rescale"),
        (lambda x: x.reshape(-1, 5, 1), "shape"),
    ],
)
def test_bad_series_are_refused(name, series, spoil, message):
    with pytest.raises(DataError, match=message):
        run(name, spoil(series))


@pytest.mark.parametrize("name", REGRESSIONS)
def test_bad_regressors_are_refused(name, series):
    x = np.random.default_rng(2).standard_normal(150)
    with pytest.raises(DataError, match="collinear"):
        run(name, series, np.column_stack([x, 2 * x + 1]))
    with pytest.raises(DataError, match="equally long"):
        run(name, series, x[1:])
    with pytest.raises(DataError, match="different indexes"):
        run(name, pd.Series(series), pd.Series(x, range(1, 151)))
    with pytest.raises(DataError, match="exactly"):
        run(name, 3 * x + 1, x)


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("robust_cusum", "window", 0),
        ("robust_cusum", "window", 100),
        ("robust_cusum", "window", "auto"),
        ("robust_cusum", "feature", "skew"),
        ("robust_cusum", "n_boot", 0),
        ("robust_cusum", "rng", -1),
        ("unit_root_test", "bandwidth", 2.5),
        ("unit_root_test", "trend", "ct"),
        ("autocovariance_cusum", "bandwidth", -1),
        ("autocovariance_cusum", "lag", 100),
        ("curve_cusum", "bandwidth", 0),
        ("time_varying_arx", "bandwidth", 7),
        ("time_varying_arx", "order", (30, 0)),
        ("self_normalized_cusum", "window", 140),
        ("sequential_cusum", "gamma", 0.6),
        ("sequential_cusum", "training", 150),
        ("jump_test", "bandwidth", 90),
        ("mean_interval", "level", 95),
        ("contrast_interval", "weights", [1, 2, 3]),
        ("trend_inference", "breaks", [150]),
        ("trend_inference", "trim", 1.5),
        ("kvb_wald", "restriction", [[1, 0, 0]]),
        ("kvb_wald", "prewhiten", -1),
        ("segment", "alpha", 5),
        ("segment", "kinds", ["mean"]),
        ("segment", "season", 100),
    ],
)
def test_a_bad_option_is_named(name, series, option, value):
    with pytest.raises(DataError, match=option):
        run(name, series, **{option: value})


runs = st.tuples(st.sampled_from([0.0, 1.0, -1.0, 0.1, 7.0, 1e9]), st.integers(1, 40))
awkward_series = st.builds(
    lambda parts, repeats, slope: (
        (values := np.tile(np.repeat(*zip(*parts, strict=True)), repeats)[:130])
        + slope * np.arange(len(values))
    ),
    st.lists(runs, min_size=2, max_size=8),
    st.sampled_from([1, 3, 50]),
    st.sampled_from([0, 0, 0.5]),
)


@every_method
@settings(max_examples=30)
@given(awkward_series)
def test_noiseless_series_get_a_usable_pvalue_or_a_refusal(name, values):
    try:
        result = run(name, values)
    except DataError:
        return
    assert all(0 < pvalue <= 1 for pvalue in pvalues(result))
    assert "nan" not in str(result).split()


@pytest.mark.parametrize("name", ["robust_cusum", "unit_root_test", "self_normalized_cusum"])
def test_threads_do_not_change_the_answer(name, monkeypatch):
    series = np.random.default_rng(3).standard_normal(3000)
    answers = []
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        answers.append(run(name, series, n_boot=500).to_dict())
    assert answers[0] == answers[1] == answers[2] != run(name, series, n_boot=500, rng=1).to_dict()


@every_method
def test_the_docstring_example_runs(name):
    function = getattr(offline, name)
    (example,) = doctest.DocTestFinder().find(function)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, shiftwatch.offline; print({'numba', 'pandas', 'plotly'} & {*sys.modules})"
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert output.stdout.strip() == "set()"
