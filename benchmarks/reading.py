"""How fast a clean CSV is read, beside pandas.read_csv, and how time and memory grow with it.

    python benchmarks/reading.py [--rows 1000000] [--repeats 3]

Each measurement runs in a process of its own. Time leaves out imports and includes going through
every batch; the best of the repeats counts. Memory is the process's peak resident size.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from shiftwatch.connectors import read

GROWTH = 10
TARGETS = {"pandas": 2.0, "time": 12.0, "memory": 1.5}
ROWS_A_WRITE = 100_000


def write_prices(path: Path, rows: int) -> None:
    """A price every minute, with four decimals."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,value\n")
        for start in range(0, rows, ROWS_A_WRITE):
            minutes = np.arange(start, min(start + ROWS_A_WRITE, rows))
            times = (np.datetime64("2000-01-01T00:00:00") + 60 * minutes).astype(str).tolist()
            prices = rng.normal(100, 5, len(minutes)).tolist()
            file.writelines(map("{},{:.4f}\n".format, times, prices))


def read_once(reader: str, path: str) -> dict[str, float]:
    started = time.perf_counter()
    if reader == "pandas":
        rows = len(pd.read_csv(path, parse_dates=["time"]))
    else:
        rows = sum(len(batch.values) for batch in read(path).batches())
    return {"rows": rows, "seconds": time.perf_counter() - started, "megabytes": peak_megabytes()}


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # Linux's getrusage would report the parent's peak, if that was higher.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(reader: str, path: Path, rows: int, repeats: int) -> dict[str, float]:
    command = [sys.executable, __file__, "--once", reader, str(path)]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    if any(run["rows"] != rows for run in runs):
        raise SystemExit(f"{reader} did not return all {rows:,} rows")
    best = min(runs, key=lambda run: run["seconds"])
    print(f"{reader:<11}{rows:>12,} rows{best['seconds']:>8.2f} s{best['megabytes']:>7.0f} MB")
    return best


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--once", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.once:
        print(json.dumps(read_once(*arguments.once)))
        return 0

    with tempfile.TemporaryDirectory() as folder:
        path, rows, repeats = Path(folder, "prices.csv"), arguments.rows, arguments.repeats
        write_prices(path, rows)
        peer = measure("pandas", path, rows, repeats)
        small = measure("shiftwatch", path, rows, repeats)
        write_prices(path, GROWTH * rows)
        large = measure("shiftwatch", path, GROWTH * rows, repeats)

    results = {
        "pandas": ("time, against pandas", small["seconds"] / peer["seconds"]),
        "time": (f"time for {GROWTH} times the rows", large["seconds"] / small["seconds"]),
        "memory": (f"memory for {GROWTH} times the rows", large["megabytes"] / small["megabytes"]),
    }
    print()
    for name, (what, ratio) in results.items():
        print(f"{what:<30}{ratio:>6.2f}×  (target: at most {TARGETS[name]:g})")
    return any(ratio > TARGETS[name] for name, (_, ratio) in results.items())


if __name__ == "__main__":
    sys.exit(main())
