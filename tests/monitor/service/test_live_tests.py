"""A paper's test, watched, with its own bootstrap on the scheduler."""

import signal

import numpy as np
import pandas as pd
import pytest
from service_rig import shifting

from shiftwatch import monitor
from shiftwatch.detectors import LiveTest
from shiftwatch.detectors.live.methods import cusum
from shiftwatch.offline.bootstrap import robust

NAME = "test:robust-cusum"


def test_the_schedulers_threshold_is_that_of_zhous_bootstrap(workdir, monkeypatch):
    messages = shifting(1300)[:280]
    workdir.write("a.csv", messages)
    options = "--detect", NAME, "--false-alarm", "2000", "--transform", "none"
    process = workdir.start(
        "watch", "a.csv", "--state", workdir.state, *options, "--recalibrate", "1s"
    )
    workdir.wait_for("value", recalibrations=1)
    process.stop(signal.SIGTERM)
    scheduled = workdir.reader.series("value").calibrations[-1].thresholds[NAME]

    live, zhou = LiveTest("robust_cusum", arl=2000), robust.robust_series
    live.update_many([message["value"] for message in messages])
    assert live.threshold != scheduled
    live.recalibrate()
    assert live.threshold == pytest.approx(scheduled)
    assert cusum.robust_series is zhou
    monkeypatch.setattr(cusum, "robust_series", lambda *given: zhou(*given).cumsum(axis=1))
    live.recalibrate()
    assert live.threshold > 1.2 * scheduled


def test_the_alert_names_the_test():
    values = np.random.default_rng(0).standard_normal(900) + 2 * (np.arange(900) >= 600)
    series = pd.Series(values, pd.date_range("2024", periods=900, freq="15s"))
    alert = monitor.replay(series, detect=NAME, recalibrate="1h").alerts[-1]
    assert (alert.detector, alert.direction, alert.status) == (NAME, "up", "confirmed")
    assert alert.began_index == pytest.approx(600, abs=3)
