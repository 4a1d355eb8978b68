"""Time `robust_cusum` against plain numpy, and `segment` against ruptures' PELT.

    python benchmarks/offline_speed.py [--breaks 9]

PELT takes a minute or more when the regimes are long.
"""

import argparse
import resource
import sys
import time

import numpy as np

from shiftwatch import offline

N_BOOT = 2000


def plain_robust_cusum(series, window, rng):
    """Zhou (2013), section 4, with the window given and all replicates in one array."""
    n = len(series)
    centred = series - series.mean()
    statistic = np.abs(np.cumsum(centred)).max() / np.sqrt(n)
    blocks = np.convolve(centred, np.ones(window), "valid") / np.sqrt(window * (n - window + 1))
    walks = np.cumsum(blocks * rng.standard_normal((N_BOOT, len(blocks))), axis=1)
    bridges = walks - np.arange(1, len(blocks) + 1) / len(blocks) * walks[:, -1:]
    return (1 + np.sum(np.abs(bridges[:, window:]).max(axis=1) >= statistic)) / (1 + N_BOOT)


def seconds(work, repeats=5):
    """The best of several runs, which leaves out compilation."""
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        timings.append(time.perf_counter() - started)
    return min(timings)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--breaks", type=int, default=9, help="in the series to segment")
    breaks = parser.parse_args().breaks
    rng = np.random.default_rng(0)
    short, long = rng.standard_normal(10_000), rng.standard_normal(100_000)

    ours = seconds(lambda: offline.robust_cusum(short, n_boot=N_BOOT, rng=0))
    longer = seconds(lambda: offline.robust_cusum(long, n_boot=N_BOOT, rng=0))
    # Read before the plain version, or ruptures, can raise it.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    window = offline.robust_cusum(short, rng=0).window
    plain = seconds(lambda: plain_robust_cusum(short, window, rng))
    print(f"robust_cusum, n = 10,000:  {ours:.3f} s; numpy {plain:.3f} s, {plain / ours:.1f} times")
    print(f"robust_cusum, n = 100,000: {longer:.3f} s, {longer / ours:.1f} times as long")
    print(f"peak memory of the process: {megabytes:.0f} MB", flush=True)

    import ruptures

    steps = short + 2 * (np.arange(len(short)) * (breaks + 1) // len(short) % 2)
    ours = seconds(lambda: offline.segment(steps))
    pelt = ruptures.Pelt(model="l2", jump=1)
    theirs = seconds(lambda: pelt.fit_predict(steps, pen=3 * np.log(len(steps))), repeats=1)
    found = len(offline.segment(steps).breaks)
    print(f"segment, n = 10,000: {ours:.3f} s for {found} breaks of {breaks}")
    print(f"ruptures' PELT:      {theirs:.1f} s, {theirs / ours:.0f} times")


if __name__ == "__main__":
    main()
