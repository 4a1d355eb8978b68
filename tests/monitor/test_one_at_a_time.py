"""`Pipeline.feed_one` leaves a pipeline exactly as `feed` does, on every kind of baseline."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import connectors
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline import DataError

N = 1500
T, NOISE = np.arange(N), np.random.default_rng(0).normal(size=N)
STEP, YEAR = T >= 1200, np.sin(T * 2 * np.pi / 365.25)
DAYS = pd.date_range("2000", periods=N)
HOURS = pd.date_range("2021-02-15", periods=N, freq="h", tz="UTC")
PRICE = 100 * np.exp(np.cumsum(0.01 * NOISE * (1 + 2 * STEP)))
LEVEL = pd.Series(NOISE + 3 * STEP, DAYS)
CASES = {
    "price": (pd.Series(PRICE, pd.bdate_range("2000", periods=N)), {}),
    "price that falls below zero": (pd.Series(np.where(T == 1000, -5, PRICE), DAYS), {}),
    "season in mean and spread": (pd.Series(10 * YEAR + NOISE * (2 + YEAR) + 8 * STEP, DAYS), {}),
    "trend": (LEVEL + 0.01 * T, {}),
    "rain": (pd.Series(np.maximum(NOISE - 0.5 + 0.6 * YEAR, 0) * (1 + 5 * STEP), DAYS), {}),
    "flow": (pd.Series(np.exp(1.5 * YEAR + 0.5 * NOISE + 2 * STEP), DAYS), {}),
    "summer time": (
        pd.Series(10 * np.sin(HOURS.tz_convert("Europe/Berlin").hour / 3.82) + LEVEL.values, HOURS),
        {},
    ),
    "walk without dates": (pd.Series(np.cumsum(NOISE * (1 + 2 * STEP))), {"recalibrate": 700}),
    "timed schedule": (LEVEL, {"recalibrate": "1y", "detect": "mean"}),
    "offline test": (LEVEL, {"detect": "test:robust-cusum,jump"}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_state_and_the_alerts_are_those_of_one_batch(case):
    series, options = CASES[case]
    [batch] = connectors.read(series).batches()
    settings = Settings.parse(**{"recalibrate": "never"} | options)
    whole, single = (Pipeline("x", batch.axis, settings) for _ in range(2))
    expected, alerts, quiet = whole.feed(batch.times, batch.values).alerts, [], 0
    for tick, value in zip(batch.times.tolist(), batch.values.tolist(), strict=True):
        outcome = single.feed_one(tick, value)
        alerts += outcome.alerts if outcome else []
        quiet += outcome is None
        if quiet == 777:
            single = saving.load(saving.dump(single))
    assert alerts == expected != []
    assert quiet > N // 2
    later = batch.times[-1] + np.diff(batch.times).min() * np.arange(1, 301), batch.values[:300]
    whole.trace = single.trace = True
    ours, theirs = (pipeline.feed(*later) for pipeline in (single, whole))
    assert ours.alerts == theirs.alerts
    np.testing.assert_equal(*([t.statistics for t in o.traces] for o in (ours, theirs)))


@pytest.mark.parametrize(("tick", "value"), [(5, 1.0), (99, np.nan), (99, np.inf), (99, -1.0)])
def test_what_feed_refuses_is_refused(tick, value):
    pipeline = Pipeline("x", connectors.TimeAxis(), Settings.parse(transform="log"))
    for n in range(99):
        pipeline.feed_one(n, PRICE[n])
    with pytest.raises(DataError):
        pipeline.feed_one(tick, value)
    assert pipeline.observations == 99
