"""What a release saved opens in every later one.

Run this file to save a `Monitor` in a new pipeline format, but never in a released one.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shiftwatch import monitor
from shiftwatch.monitor.pipeline import saving

SAVED_AT = 262


def readings():
    """Hourly, with a daily cycle, and a step at 180, 250 and 400."""
    hours = np.arange(500)
    steps = 5 * (hours >= 180) - 8 * (hours >= 250) + 6 * (hours >= 400)
    noise = np.random.default_rng(0).standard_normal(500)
    values = 15 + 4 * np.sin(hours * np.pi / 12) + steps + noise
    return pd.Series(values.round(2), pd.date_range("2024", periods=500, freq="h"), name="gauge")


@pytest.mark.parametrize("is_rebuilt", [False, True])
def test_it_keeps_its_alerts_and_raises_nothing_twice(monkeypatch, is_rebuilt):
    if is_rebuilt:
        monkeypatch.setattr(saving, "_FINGERPRINT", "of a later release")
    watcher = monitor.load(
        Path(__file__).with_name("format-2").joinpath("monitor.bin").read_bytes()
    )
    known = [alert.id for alert in watcher.alerts]
    assert [alert.began_index for alert in watcher.alerts][-2:] == [180, 250]
    watcher.update_many(readings()[SAVED_AT:])
    assert [alert.id for alert in watcher.alerts][: len(known)] == known
    assert [alert.began_index for alert in watcher.alerts[len(known) :]] == [400]


if __name__ == "__main__":
    watcher = monitor.Monitor()
    watcher.update_many(readings()[:SAVED_AT])
    (folder := Path(__file__).with_name(f"format-{saving.VERSION}")).mkdir(exist_ok=True)
    (folder / "monitor.bin").write_bytes(watcher.dump())
