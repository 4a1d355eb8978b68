"""The table of docs/live-tests.md.

    .venv/bin/python benchmarks/live_tests.py [METHOD ...]

Ratios are on 6 streams of 20,000 for each noise, at arl 2000, recalibrated every 2000. The change
comes at index 1000, and is sought within 500 observations in 40 runs. Cost is CPU time for an
observation, against the offline test with 199 replicates, or its tabulated law, at the same looks
and bandwidths.
"""

import sys
import time

import numpy as np
from live_scenarios import SCENARIOS

from shiftwatch.detectors import LiveTest

ARL, STREAMS, LENGTH, RUNS, CHANGE_AT = 2000, 6, 20_000, 40, 1000


def start(name, **more):
    return LiveTest(name, **SCENARIOS[name].options, **more)


def ratio(name, draw):
    rng = np.random.default_rng(0)
    streams = (draw(rng, LENGTH) for _ in range(STREAMS))
    alarms = sum(len(start(name, recalibrate_every=2000).update_many(rows)) for rows in streams)
    return alarms * ARL / (STREAMS * LENGTH)


def delays(name):
    rng, found = np.random.default_rng(1), []
    for _ in range(RUNS):
        changes = start(name).update_many(SCENARIOS[name].changing(rng, CHANGE_AT + 500, CHANGE_AT))
        later = [c.detected_index - CHANGE_AT + 1 for c in changes if c.detected_index >= CHANGE_AT]
        found.append(min(later, default=np.inf))
    return np.array(found)


def seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def costs(name):
    """Seconds for an observation early and late in a stream, offline, and of a recalibration."""
    rows = next(iter(SCENARIOS[name].quiet.values()))(np.random.default_rng(2), 205_000)
    live = start(name)
    live.update_many(rows[:5000])
    tenths = [seconds(lambda p=p: live.update_many(p)) / len(p) for p in np.split(rows[5000:], 10)]
    window, method = rows[-live.span :], live._method
    offline = min(
        seconds(lambda: method.run_offline(window, live.bandwidths, n_boot=199, rng=0))
        for _ in range(5)
    )
    return min(tenths[:3]), min(tenths[-3:]), offline / live._every, seconds(live.recalibrate)


if __name__ == "__main__":
    for name in sys.argv[1:] or SCENARIOS:
        scenario, found = SCENARIOS[name], delays(name)
        ratios = ", ".join(f"{n} {ratio(name, draw):.2f}" for n, draw in scenario.quiet.items())
        early, late, offline, bootstrap = costs(name)
        print(
            f"| `{name}` | {ratios} | {scenario.change} | {np.isfinite(found).mean():.0%} "
            f"| {np.median(found):g} | {early * 1e6:.2f} | {offline / early:.0f} "
            f"| {late / early:.1f} | {bootstrap * 1e3:.0f} |",
            flush=True,
        )
