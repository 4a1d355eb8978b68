"""Memory and the state file after one million observations, and after ten million (Linux).

    python benchmarks/service_growth.py [--streams 20]

Both grow until every stream has filled its retention of 10,000 observations, so with more than
about 80 streams the first million is too early to compare with.
"""

import argparse
import re
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from service_rig import FIRST_SECOND, Launcher, until
from service_speed import wait_for

CHUNK = 50_000


def sizes(process, state):
    """Resident memory, the state file with its write-ahead log, and the alerts' part of that."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    memory = 1024 * int(re.search(r"VmRSS:\s+(\d+)", status)[1])
    files = sum(path.stat().st_size for path in state.parent.glob(f"{state.name}*"))
    with closing(sqlite3.connect(state)) as connection:
        query = "SELECT sum(pgsize) FROM dbstat WHERE name LIKE '%alerts%'"
        alerts = connection.execute(query).fetchone()[0]
    return memory, files - alerts, alerts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--streams", type=int, default=20)
    n = parser.parse_args().streams
    rng, marks = np.random.default_rng(0), {}
    with tempfile.TemporaryDirectory() as folder, closing(Launcher()) as launcher:
        state, path = Path(folder) / "state.db", Path(folder) / "ticks.csv"
        path.write_text("time,stream,value\n")
        process = launcher.start(folder, "watch", path, "--state", state)
        until(Path(f"{state}-wal").exists)
        time.sleep(1)  # for the tables to be made
        for start in range(0, 10_000_000, CHUNK):
            order = np.arange(start, start + CHUNK)
            columns = FIRST_SECOND + order // n, order % n, rng.normal(size=CHUNK)
            with path.open("a") as file:
                file.write("".join(map("{},s{},{:.4f}\n".format, *(c.tolist() for c in columns))))
            is_mark = start + CHUNK in (1_000_000, 10_000_000)
            wait_for(state, start + CHUNK if is_mark else max(start - CHUNK, 1))
            if is_mark:
                marks[start + CHUNK] = sizes(process, state)
        assert process.stop() == 0, process.err
    print(f"{n} streams    memory   state, alerts aside  alerts (MB)")
    for count, (memory, files, alerts) in marks.items():
        print(f"{count:<14,}{memory / 1e6:<9.1f}{files / 1e6:<21.1f}{alerts / 1e6:.1f}")
    memory, files, _ = np.divide(*reversed(marks.values())) - 1
    print(f"growth        {memory:<+9.1%}{files:<+21.1%}(the target is within 20%)")


if __name__ == "__main__":
    main()
