"""What a release saved opens in every later one."""

from pathlib import Path

import numpy as np
import pytest

from shiftwatch import detectors
from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.detectors.core.regression import RegressionDetector

SAVED = sorted(Path(__file__).parent.glob("format-*/*.bin"))


def test_every_detector_has_a_saved_state():
    assert {path.stem for path in SAVED} == set(DETECTORS)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_opens_whole_and_carries_on(path):
    detector = detectors.load(path.read_bytes())
    assert (type(detector), detector.arl, detector.observations) == (DETECTORS[path.stem], 500, 40)
    kept = detector._memory.window(40).rows[:, 0]
    assert kept == pytest.approx(np.random.default_rng(0).standard_normal(40).round(1))

    y, x = np.random.default_rng(1).standard_normal((2, 300))
    statistics = np.empty(300)
    if isinstance(detector, RegressionDetector):
        changes = detector.update_many(y, x, statistics=statistics)
    else:
        rows = y if detector.columns_taken[0] == 1 else np.column_stack([y, x])
        changes = detector.update_many(rows, statistics=statistics)
    assert 0 < statistics.max() < 3 * detector.threshold
    assert len(changes) <= 3
