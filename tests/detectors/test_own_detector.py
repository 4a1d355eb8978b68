"""A detector that is written outside the project."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from shiftwatch import detectors, monitor
from shiftwatch.offline import DataError

SOURCE = """
from shiftwatch import detectors

class Repeats(detectors.FeatureShift):
    name, quantity, lags = "repeats", "share of repeats", 1

    def feature(self, values):
        return values[1:] == values[:-1]
"""


class Outside(detectors.FeatureShift):
    name, quantity = "outside", "share outside the band"

    def __init__(self, arl=2000, *, band=1.0, seed=0, recalibrate_every=None):
        self.band = band
        super().__init__(arl, seed=seed, recalibrate_every=recalibrate_every)

    def feature(self, values):
        return np.abs(values) > self.band


@pytest.fixture
def widening():
    return np.random.default_rng(0).standard_normal(900) * np.where(np.arange(900) < 600, 1, 4)


def test_it_conforms_and_is_recalibrated(widening):
    detector = Outside(band=2.0, recalibrate_every=300)
    detectors.check(detector, widening)
    start = detector.threshold
    detector.update_many(widening)
    assert detector.threshold != start


def test_a_monitor_gives_verdicts_and_saves_it_with_its_options(widening):
    watcher = monitor.Monitor(detect=[Outside(band=2.0)])
    watcher.update_many(widening[:605])
    watcher = monitor.load(watcher.dump())
    watcher.update_many(widening[605:])
    alerts = monitor.replay(widening, detect=[Outside(band=2.0)]).alerts
    assert list(map(str, watcher.alerts)) == list(map(str, alerts))
    [alert] = [alert for alert in alerts if alert.status == "confirmed"]
    assert (alert.detector, alert.quantity) == ("outside", "share outside the band")
    assert alert.before == pytest.approx(0.046, abs=0.02)


def test_the_checks_find_a_feature_that_looks_beyond_its_lags(widening):
    class Centred(detectors.FeatureShift):
        name, quantity = "centred", "size"

        def feature(self, values):
            return np.abs(values - values.mean())

    with pytest.raises(AssertionError, match="beyond its lags"):
        detectors.check(Centred(), widening)


def test_a_feature_of_the_wrong_length_is_explained():
    class Short(detectors.FeatureShift):
        def feature(self, values):
            return np.diff(values)

    with pytest.raises(DataError, match=r"Short\.feature must give"):
        Short().update_many([1.0, 2.0])


def test_an_entry_point_gives_it_to_the_command_line_and_to_load(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[shiftwatch.detectors]\nrepeats = mine:Repeats\n")
    rng = np.random.default_rng(0)
    quotes = pd.Series(rng.normal(size=600).round(1), name="quote")
    quotes = quotes.mask((quotes.index >= 400) & (rng.random(600) < 0.7)).ffill()
    quotes.to_csv(tmp_path / "quotes.csv", index=False)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))

    def run(program):
        command, environment = [sys.executable, "-c", program], os.environ | {"PYTHONPATH": path}
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)

    command = "import sys; sys.argv[1:] = 'replay quotes.csv --detect repeats'.split()"
    assert "share of repeats" in run(f"{command}; from shiftwatch.monitor.cli import main; main()")
    run("import mine; open('saved', 'wb').write(mine.Repeats().dump())")
    program = (
        "from shiftwatch import detectors as d; print(d.load(open('saved', 'rb').read()).name)"
    )
    assert run(program) == "repeats\n"
    with pytest.raises(detectors.StateError, match="install its package"):
        detectors.load((tmp_path / "saved").read_bytes())
