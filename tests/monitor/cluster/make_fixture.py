"""Write a checkpoint of the current format, with its state file, for later releases to open.

    python tests/monitor/cluster/make_fixture.py

Once a format has been released, its folder must never be written again.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from shiftwatch.monitor.cluster.watch.checkpoint import VERSION

HERE = Path(__file__).resolve().parent
COMMAND = "watch gauge.csv --engine spark --master local[2] --checkpoint kept --once"


def main():
    days = np.datetime64("2020-01-01") + np.arange(300)
    levels = np.random.default_rng(0).normal(size=300) + 3 * (np.arange(300) >= 200)
    lines = [f"{day},{level:.3f}\n" for day, level in zip(days, levels, strict=True)]
    with tempfile.TemporaryDirectory() as name:
        Path(name, "gauge.csv").write_text("".join(["date,level\n", *lines]))
        program = [sys.executable, "-c", "from shiftwatch.monitor.cli import main; main()"]
        subprocess.run([*program, *COMMAND.split()], cwd=name, check=True)
        target = HERE / f"format-{VERSION}"
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(Path(name, "kept"), target, ignore=shutil.ignore_patterns(".*", "*-lock"))


if __name__ == "__main__":
    main()
