"""Write a state file of the current format, for later releases to open.

    python tests/monitor/store/make_fixture.py

Once a format has been released, its folder must never be written again.
"""

import shutil
import tempfile
from contextlib import chdir, closing
from pathlib import Path
from unittest.mock import patch

import numpy as np

from shiftwatch.monitor.service.config import read_config
from shiftwatch.monitor.service.service import Service
from shiftwatch.monitor.service.streams.local import LocalEngine, LocalStream
from shiftwatch.monitor.store.controls import Controls
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.schema import VERSION
from shiftwatch.monitor.store.writer import Store

HERE = Path(__file__).resolve().parent
CONFIG = '[[streams]]\nname = "gauge"\nsource = "gauge.csv"\n'


def watch(folder, lines):
    with (folder / "gauge.csv").open("a") as file:
        file.writelines(lines)
    plan = read_config(folder / "shiftwatch.toml")
    with closing(Store(plan.state, plan.retention)) as store:
        Service(plan, store, LocalEngine(store), lambda alerts: None, once=True).run()
        with store.transaction():
            store.deliveries.register(["ops"])
            store.enqueue("ops", {"event": "silent", "id": "0", "stream": "gauge", "text": "Hush."})
    return plan.state


def main():
    days = np.datetime64("2020-01-01") + np.arange(1150)
    levels = np.random.default_rng(0).normal(size=1150) + 3 * (np.arange(1150) >= 600)
    lines = [f"{day},{level:.3f}\n" for day, level in zip(days, levels, strict=True)]
    with tempfile.TemporaryDirectory() as name, chdir(name):
        folder = Path()
        (folder / "shiftwatch.toml").write_text(CONFIG)
        watch(folder, ["date,level\n", *lines[:1120]])
        with patch.object(LocalStream, "save"):  # as after a crash, the log runs past the snapshot
            state = watch(folder, ["rubbish\n", *lines[1120:]])
        reader = StoreReader(state)
        Controls(reader.path).acknowledge("A new gauge.", ids=[reader.alerts()[0].alert.id])
        with closing(Store(state, read_config(folder / "shiftwatch.toml").retention)):
            pass  # the last writer to close folds the write-ahead log into the file
        target = HERE / f"format-{VERSION}"
        target.mkdir(exist_ok=True)
        for file in ("shiftwatch.toml", "shiftwatch.db"):
            shutil.copy(folder / file, target)


if __name__ == "__main__":
    main()
