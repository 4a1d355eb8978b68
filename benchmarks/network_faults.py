"""Plant a step in each station of real networks, as they are and made worse.

    .venv/bin/python benchmarks/network_faults.py FOLDER

Each CSV file in the folder has a column of dates, daily or monthly, and one for each station. It
runs the network's own stage, without the stations' pipelines.
"""

import copy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from network_scenarios import fed

from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.settings import Settings

ARL, DATES = 2000, 10
#: The rows before a step, and those within which it must be found.
DAILY, MONTHLY = (2920, 365), (240, 36)


def spoiled(table, rng):
    """With 15% of the values missing, six longer gaps a station, and a wild value in 1000."""
    table = np.where(rng.random(table.shape) < 0.15, np.nan, table)
    for station in table.T:
        for start in rng.integers(len(table), size=6):
            station[start : start + rng.integers(len(table) // 60)] = np.nan
    errors = rng.choice([-1, 1], table.shape) * rng.uniform(5, 15, table.shape)
    return table + errors * (rng.random(table.shape) < 0.001)


def trials(ticks, table, rows, size):
    """For each date and station: the delay, and the alerts that the step adds elsewhere."""
    before, deadline = rows
    for k, start in enumerate(np.linspace(before, len(table) - deadline, DATES, dtype=int)):
        past, later = slice(start - before, start), slice(start, start + deadline)
        network, sign = Network("network", Settings.parse(network=True)), (-1) ** k
        fed(network, ticks[past], table[past])
        untouched = fed(copy.deepcopy(network), ticks[later], table[later])
        for j, step in enumerate(sign * size * np.eye(table.shape[1])):
            alerts = fed(copy.deepcopy(network), ticks[later], table[later] + step)
            found = [
                np.sum(ticks[later] < pd.Timestamp(a.detected_at).value // 1000)
                for a in alerts
                if (a.stream, a.detector) == (f"s{j}", "mean") and a.status != "retracted"
                if a.after * sign > 0 and a.id not in {known.id for known in untouched}
            ]
            elsewhere = [sum(a.stream != f"s{j}" for a in each) for each in (alerts, untouched)]
            yield min(found, default=np.nan), elsewhere[0] - elsewhere[1]


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*.csv")):
        frame = pd.read_csv(path, index_col=0, parse_dates=True)
        ticks, whole = frame.index.as_unit("us").asi8, frame.to_numpy(float)
        rows = MONTHLY if (frame.index[1] - frame.index[0]).days > 1 else DAILY
        forms = {
            "as it is": whole,
            "holes and wild values": spoiled(whole, np.random.default_rng(0)),
            "a third of the stations": whole[:, ::3],
        }
        for form, table in forms.items():
            cells = []
            for size in (0.5, 1):
                delays, added = np.array(list(trials(ticks, table, rows, size))).T
                found = np.isfinite(delays).mean()
                cells += [f"{found:.0%} in {np.nanmedian(delays):.0f}", f"{added.mean():.2f}"]
            alerts = fed(Network("network", Settings.parse(network=True)), ticks, table)
            ratio = len(alerts) * ARL / np.isfinite(table).sum()
            print(f"| {path.stem}, {form} | {' | '.join(cells)} | {ratio:.1f} |", flush=True)
