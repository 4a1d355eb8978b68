"""The backward Dickey-Fuller scan."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from shiftwatch import detectors
from shiftwatch.detectors import PersistenceShift
from shiftwatch.detectors.single import root_scan
from shiftwatch.offline.models.processes import autoregression


@pytest.mark.parametrize(("root", "direction"), [(0.85, "down"), (1.02, "up")])
def test_it_finds_a_new_root_the_right_way_round(root, direction):
    rng, runs, found = np.random.default_rng(0), 200, []
    for _ in range(runs):
        series = autoregression(np.repeat([1, root], 500), rng.standard_normal(1000))
        later = [c for c in PersistenceShift().update_many(series) if c.detected_index >= 500]
        found += [change.after for change in later[:1] if change.direction == direction]
    assert len(found) >= binom.ppf(0.001, runs, 0.94)
    assert np.median(found) == pytest.approx(root, abs=abs(root - 1) / 2)


def test_each_windows_sums_are_its_weighted_regression():
    values = autoregression(0.9, np.random.default_rng(1).standard_t(5, 700))
    scan, weights = np.zeros(1, root_scan.SCAN)[0], []
    root_scan.restart(scan, values[:1])
    for value in values[1:]:
        faded = scan["weight"] * (1 - 1 / root_scan._MEMORY)
        root_scan._take(scan, value, True)
        weights.append(scan["weight"] - faded)
    steps = np.diff(values)
    opened = [window for window in scan["windows"] if window["fit"]["information"]]
    assert len(opened) >= 10
    for window in opened:
        n, fit = int(window["count"]), window["fit"]
        level, root = values[-n - 1 : -1], np.sqrt(weights[-n:])
        lagged = sum(fit["memory"][j] * steps[-n - 1 - j : -1 - j] for j in range(root_scan.LAGS))
        design = np.column_stack([level, np.ones(n)]) * root[:, None]
        pull = np.linalg.lstsq(design, (steps[-n:] - lagged) * root)[0][0]
        assert fit["pull"] + window["sxe"] / window["sxx"] == pytest.approx(pull, rel=1e-6)


def test_a_threshold_that_was_saved_for_the_earlier_statistic_is_not_kept():
    loaded = detectors.load((Path(__file__).parent / "format-1/persistence.bin").read_bytes())
    assert loaded.threshold == PersistenceShift(loaded.arl).threshold
