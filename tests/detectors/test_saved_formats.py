"""What a release saved opens in every later one."""

from pathlib import Path

import numpy as np
import pytest

from shiftwatch import detectors
from shiftwatch.detectors import MeanShift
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
    is_silent = path.stem in ("stuck", "season")  # until there is a repeat, or a cycle
    assert statistics.max() > 0 or is_silent
    assert statistics.max() < 3 * detector.threshold
    assert len(changes) <= 3


@pytest.fixture
def another_layout(monkeypatch):
    """Gives MeanShift's record one more field, as a later release might."""
    return lambda: monkeypatch.setattr(
        MeanShift, "_OWN", np.dtype([*MeanShift._OWN.descr, ("later", "<f8", 3)])
    )


@pytest.mark.parametrize("stop", [10, 700, 2803, 2812, 3000])
def test_a_kernel_with_another_layout_resumes_and_raises_nothing_twice(another_layout, stop):
    time = np.arange(3400)
    series = (
        np.random.default_rng(2).standard_normal(3400) + 3 * (time >= 2800) + 4 * (time >= 3200)
    )
    detector = MeanShift(arl=1e6)
    early = detector.update_many(series[:stop])
    detector.threshold *= 1.1
    saved = detector.dump()
    another_layout()
    resumed = detectors.load(saved)
    assert resumed._memory.fingerprint != detector._memory.fingerprint
    assert (resumed.observations, resumed.threshold) == (stop, detector.threshold)
    changes = early + resumed.update_many(series[stop:])
    assert [change.began_index for change in changes] == pytest.approx([2800, 3200], abs=1)
    assert resumed.review(changes[0]).after == pytest.approx(3, abs=0.2)
