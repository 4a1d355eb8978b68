"""False-alarm ratios and delays on the yardstick, beside river's detectors and FOCuS.

    .venv/bin/python benchmarks/false_alarms.py [--only mean variance shock peers] [--streams 50]

The ratio is alarms × arl ÷ observations, on streams of 10,000 without a change; 1 keeps the
promise. Our detectors recalibrate every 1000 observations. The peers are tuned to ratio 1 on
standard normal noise, get each stream standardised by its first 200 values, and start afresh after
an alarm. A delay is the median number of observations from a change at index 600 to the first
alarm, that one included.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from changepoint_online import Focus, Gaussian
from river import drift

from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.offline.models.yardstick import FURTHER, STATIONARY, YARDSTICK

NOISES = YARDSTICK | FURTHER
LENGTH, CHANGE_AT = 10_000, 600
#: The streams on which each detector has nothing to find.
QUIET = {
    "variance": [*STATIONARY, "arflip", *FURTHER],
    "shock": [*STATIONARY, *FURTHER],
}


def ours(name, arl, series, recalibrate_every=1000):
    detector = DETECTORS[name](arl=arl, recalibrate_every=recalibrate_every)
    return [change.detected_index for change in detector.update_many(series)]


def river_alarms(make, series):
    detector, alarms = make(), []
    for index, value in enumerate(series):
        detector.update(value)
        if detector.drift_detected:
            alarms.append(index)
            detector = make()
    return alarms


def page_hinkley(level, series):
    return river_alarms(partial(drift.PageHinkley, threshold=level, delta=0.25), series)


def adwin(level, series):
    return river_alarms(partial(drift.ADWIN, delta=float(np.exp(2 - level / 4))), series)


def focus(level, series):
    detector, alarms = Focus(Gaussian()), []
    for index, value in enumerate(series):
        detector.update(value)
        if detector.statistic() > level:
            alarms.append(index)
            detector = Focus(Gaussian())
    return alarms


PEERS = {"PageHinkley": page_hinkley, "ADWIN": adwin, "FOCuS": focus}


def peer(name, level, series):
    start = series[:200]
    return PEERS[name](level, ((series - start.mean()) / start.std()).tolist())


def alarms_on(detect, noise, seed):
    return len(detect(NOISES[noise](np.random.default_rng([seed, *noise.encode()]), LENGTH)))


def ratio(pool, detect, noise, arl, streams):
    alarms = sum(pool.map(partial(alarms_on, detect, noise), range(streams)))
    return alarms * arl / (streams * LENGTH)


def delay_on(detect, shift, scale, seed):
    series = np.random.default_rng([seed, 1]).standard_normal(CHANGE_AT + 400)
    series[CHANGE_AT:] = series[CHANGE_AT:] * scale + shift
    return next((i - CHANGE_AT + 1 for i in detect(series) if i >= CHANGE_AT), np.inf)


def delay(pool, detect, shift, scale, runs):
    return np.median(
        list(pool.map(partial(delay_on, detect, shift, scale), range(runs), chunksize=20))
    )


def tune(pool, name, arl, streams):
    """The level at which a peer's ratio on normal noise is 1, by bisection."""
    low, high = 1.0, 25.0
    for _ in range(8):
        level = (low + high) / 2
        too_many = ratio(pool, partial(peer, name, level), "iid", arl, streams) > 1
        low, high = (level, high) if too_many else (low, level)
    return (low + high) / 2


def print_row(cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", default=["mean", "variance", "shock", "peers"])
    parser.add_argument("--streams", type=int, default=50)
    parser.add_argument("--arl", type=float, default=2000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    arl, streams = options.arl, options.streams

    with ProcessPoolExecutor(options.workers) as pool:
        detects = {name: partial(ours, name, arl) for name in options.only if name != "peers"}
        if "peers" in options.only:
            for name in PEERS:
                detects[name] = partial(peer, name, tune(pool, name, arl, streams // 2))
        print_row(["stream", *detects])
        print_row(["---"] * (1 + len(detects)))
        for noise in NOISES:
            cells = [
                f"{ratio(pool, detect, noise, arl, streams):.2f}"
                if noise in QUIET.get(name, NOISES if name not in PEERS else YARDSTICK)
                else ""
                for name, detect in detects.items()
            ]
            print_row([noise, *cells])
        changes = [(f"mean + {size} σ", size, 1) for size in (0.5, 1, 2, 5)]
        for label, shift, scale in [*changes, ("σ × 2", 0, 2), ("σ ÷ 2", 0, 0.5)]:
            cells = [
                f"{delay(pool, detect, shift, scale, 4 * streams if name in PEERS else 2000):g}"
                if name != "shock" and (name == "variance") == (scale != 1)
                else ""
                for name, detect in detects.items()
            ]
            print_row([f"delay, {label}", *cells])


if __name__ == "__main__":
    main()
