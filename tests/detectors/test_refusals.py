import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shiftwatch import detectors
from shiftwatch.detectors import MeanShift, StateError
from shiftwatch.detectors.core.envelope import unwrapped, wrap
from shiftwatch.offline import DataError


@pytest.fixture(scope="module")
def saved():
    detector = MeanShift()
    detector.update_many(np.random.default_rng(0).standard_normal(100))
    return detector.dump()


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (MeanShift, {"arl": 10}, "arl must be from 50"),
        (MeanShift, {"arl": float("nan")}, "arl must be"),
        (MeanShift, {"arl": "2000"}, "arl must be"),
        (MeanShift, {"seed": -1}, "seed must be"),
        (MeanShift, {"recalibrate_every": 0}, "recalibrate_every must be"),
        (detectors.SequentialCusum, {"alpha": 1}, "alpha must be"),
        (detectors.SequentialCusum, {"training": 5}, "training must be"),
        (detectors.AutocovarianceShift, {"lag": 0}, "lag must be"),
        (detectors.MeanJump, {"bandwidth": 1}, "bandwidth must be"),
        (detectors.CoefficientDrift, {"lags": 50}, "lags must be"),
    ],
)
def test_bad_parameters(kind, options, message):
    with pytest.raises(DataError, match=message):
        kind(**options)


def test_the_width_of_an_observation_cannot_change():
    detector = detectors.RegressionShift()
    detector.update(1.0, [2.0, 3.0])
    with pytest.raises(DataError, match="a response and 2 regressors"):
        detector.update(1.0, 2.0)
    with pytest.raises(DataError, match="a row of regressors for each response"):
        detector.update_many([1.0, 2.0], [[2.0, 3.0]])


def test_another_detectors_change_cannot_be_reviewed():
    [change] = MeanShift().update_many(np.r_[np.zeros(50), np.ones(20)])
    with pytest.raises(DataError, match="not one of the detector's changes"):
        MeanShift().review(change)


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(StateError, match=r"format 99.*upgrade"):
        detectors.load(wrap("detector", 99, "{}", b""))


@given(data=st.data())
def test_damaged_bytes_are_refused(saved, data):
    place = data.draw(st.integers(0, len(saved) - 1))
    flipped = saved[:place] + bytes([saved[place] ^ 0x55]) + saved[place + 1 :]
    for damaged in (saved[:place], flipped, saved + b"\0"):
        with pytest.raises(StateError):
            detectors.load(damaged)


@pytest.mark.parametrize(
    "edit", [{"class": "eval"}, {"columns": 3}, {"parameters": {"arl": []}}, {"alarms": [{}]}]
)
def test_a_false_description_is_refused(saved, edit):
    with unwrapped("detector", 2, saved) as (text, buffer):
        edited = wrap("detector", 2, json.dumps(json.loads(text) | edit), buffer)
    with pytest.raises(StateError, match="damaged"):
        detectors.load(edited)
