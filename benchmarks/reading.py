"""How fast a clean CSV is read, beside pandas.read_csv, and how time and memory grow with it.

    python benchmarks/reading.py [--rows 1000000] [--repeats 3] [--format csv|netcdf|postgresql]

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
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd
from postgres_rig import Postgres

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


def write_netcdf(path: Path, rows: int) -> None:
    import netCDF4

    rng = np.random.default_rng(0)
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", rows)
        times, prices = (file.createVariable(name, "f8", "time") for name in ("time", "value"))
        times.units = "minutes since 2000-01-01"
        times[:], prices[:] = np.arange(rows), rng.normal(100, 5, rows)


def write_table(server: Postgres, rows: int) -> None:
    server.run(
        "DROP TABLE IF EXISTS prices",
        "CREATE TABLE prices AS SELECT timestamp '2000-01-01' + n * interval '1 minute' AS time, "
        f"100 + random() AS value FROM generate_series(1, {rows}) AS n",
        "ALTER TABLE prices ADD PRIMARY KEY (time)",
        "ANALYZE prices",
    )


def read_once(reader: str, path: str) -> dict[str, float]:
    if not path.endswith(".csv"):
        __import__("xarray" if path.endswith(".nc") else "sqlalchemy.dialects.postgresql.psycopg")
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


def measure(reader: str, path: Path | str, rows: int, repeats: int) -> dict[str, float]:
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
    parser.add_argument("--format", choices=["csv", "netcdf", "postgresql"], default="csv")
    parser.add_argument("--once", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.once:
        print(json.dumps(read_once(*arguments.once)))
        return 0

    rows, repeats, results = arguments.rows, arguments.repeats, {}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        if arguments.format == "postgresql":
            target, write = stack.enter_context(closing(Postgres())), write_table
            source = f"{target.address}?table=prices"
        elif arguments.format == "netcdf":
            source = target = Path(folder, "prices.nc")
            write = write_netcdf
        else:
            source = target = Path(folder, "prices.csv")
            write = write_prices
        write(target, rows)
        small = measure("shiftwatch", source, rows, repeats)
        if arguments.format == "csv":
            peer = measure("pandas", source, rows, repeats)
            results["pandas"] = "time, against pandas", small["seconds"] / peer["seconds"]
        write(target, GROWTH * rows)
        large = measure("shiftwatch", source, GROWTH * rows, repeats)

    results |= {
        "time": (f"time for {GROWTH} times the rows", large["seconds"] / small["seconds"]),
        "memory": (f"memory for {GROWTH} times the rows", large["megabytes"] / small["megabytes"]),
    }
    print()
    for name, (what, ratio) in results.items():
        print(f"{what:<30}{ratio:>6.2f}×  (target: at most {TARGETS[name]:g})")
    return any(ratio > TARGETS[name] for name, (_, ratio) in results.items())


if __name__ == "__main__":
    sys.exit(main())
