"""The options, which every way in takes from one place."""

import inspect
import json
from dataclasses import asdict

import numpy as np
import pytest
import typer

from shiftwatch import detectors, monitor
from shiftwatch.connectors import InputError, TimeAxis
from shiftwatch.monitor.cli.program import app
from shiftwatch.monitor.options import OPTIONS
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.service.config import read_config
from shiftwatch.monitor.settings import Settings

NOISE = np.random.default_rng(0).normal(size=(300, 2))


def test_commands_and_functions_show_every_option():
    commands = typer.main.get_command(app).commands
    for name in ("replay", "watch"):
        assert {parameter.name for parameter in commands[name].params} >= OPTIONS.keys()
    assert inspect.signature(monitor.replay).parameters.keys() >= OPTIONS.keys()
    assert OPTIONS.keys() - inspect.signature(monitor.spark_alerts).parameters == {"date_format"}


def test_a_detector_a_table_and_a_config_say_the_same(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        "[[streams]]\nsource = 'a.csv'\ndetect = ['shock', {name = 'jump', bandwidth = 20}]"
    )
    settings = Settings.parse(detect=["shock", detectors.MeanJump(bandwidth=np.int64(20))])
    assert settings == Settings.parse(detect=["shock", {"name": "jump", "bandwidth": 20}])
    assert settings == read_config(path).watches[0].settings
    assert settings == Settings.parse(**json.loads(json.dumps(asdict(settings))))
    assert saving.load(saving.dump(Pipeline("x", TimeAxis(), settings))).settings == settings
    assert Settings.parse(detect=detectors.MeanJump()) == Settings.parse(detect="jump")


def test_the_options_of_a_detector_reach_it():
    series = NOISE[:, 0] + 5 * (np.arange(300) >= 200)
    narrow, wide = (
        monitor.replay(series, detect=detectors.MeanJump(bandwidth=width), transform="none").alerts
        for width in (10, 60)
    )
    assert min(narrow[-1].detected_index, wide[-1].detected_index) >= 200
    assert narrow[-1].to_dict() != wide[-1].to_dict()


def test_a_detectors_own_budget_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="use false_alarm"):
        Settings.parse(detect=detectors.MeanShift(arl=500))


@pytest.mark.parametrize(
    ("detect", "message"),
    [
        ({"name": "jump", "bandwith": 5}, "Did you mean bandwidth"),
        ({"name": "jump", "bandwidth": -5}, "the jump detector: bandwidth"),
        ({"name": "jump", "arl": 500}, "use false_alarm"),
        ({"bandwidth": 5}, "tables with a name"),
        (["jump", detectors.MeanJump(bandwidth=20)], "jump twice"),
        (detectors.MeanJump, "call it"),
    ],
)
def test_mistakes_in_detect(detect, message):
    with pytest.raises(monitor.SettingsError, match=message):
        monitor.replay(NOISE[:, 0], detect=detect)


def test_errors_in_python_name_keywords():
    with pytest.raises(InputError, match="column='all'") as refusal:
        monitor.replay({"a": NOISE[:, 0], "b": NOISE[:, 1]})
    assert "--" not in str(refusal.value)
    with pytest.raises(monitor.SettingsError, match=r"^false_alarm is 3"):
        monitor.replay(NOISE[:, 0], false_alarm=3)
    with pytest.raises(TypeError, match="Did you mean 'false_alarm'"):
        monitor.replay(NOISE[:, 0], false_alarms=300)
