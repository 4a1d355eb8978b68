"""False-alarm ratios and delays on the yardstick, beside river's detectors and FOCuS.

    .venv/bin/python benchmarks/false_alarms.py [--only mean variance shock peers] [--streams 50]

The ratio is alarms × arl ÷ observations, on streams of 10,000 without a change; 1 keeps the
promise. Our detectors recalibrate every 1000 observations. The peers are tuned to ratio 1 on
standard normal noise, get each stream standardised by its first 200 values, and start afresh after
an alarm. Two of them allow for dependence, as a competent user's would. A delay is the median
number of observations from a change at index 600 to the first alarm, that one included.

"AR FOCuS" needs `pip install focus-cpt==0.1.11`, which builds with Debian's libqhull-dev. It is
under the GPL, and so is in no extra.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec

import numpy as np
from changepoint_online import Focus, Gaussian
from river import drift
from scipy.signal import lfilter

from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.offline.models.yardstick import FURTHER, STATIONARY, YARDSTICK

NOISES = YARDSTICK | FURTHER
LENGTH, CHANGE_AT = 10_000, 600
#: The peers' autoregression: its order, and the fewest and most values that it is fitted to.
ORDER, FEWEST, MOST = 4, 200, 2000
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


def fit_autoregression(series, now):
    """The mean, coefficients and shocks' deviation of the values before `now`."""
    past = series[max(now - MOST, 0) : max(now, FEWEST)]
    lags = np.lib.stride_tricks.sliding_window_view(past - past.mean(), ORDER + 1)[:, ::-1]
    coefficients = np.linalg.lstsq(lags[:, 1:], lags[:, 0])[0]
    return past.mean(), coefficients, np.std(lags[:, 0] - lags[:, 1:] @ coefficients)


def whitened(series):
    """The shocks of an autoregression, over their recent deviation and cut off at four of them."""
    shocks = np.empty(len(series))
    for now in [0, *range(FEWEST, len(series), 1000)]:
        mean, coefficients, _ = fit_autoregression(series, now)
        shocks[now:] = lfilter([1, *-coefficients], 1, series - mean)[now:]
    before = np.append(np.mean(shocks[:FEWEST] ** 2), shocks[:-1] ** 2)
    variance = lfilter([0.03], [1, -0.97], before, zi=[0.97 * before[0]])[0]
    return np.clip(shocks / np.sqrt(variance), -4, 4)


def whitened_page_hinkley(level, series):
    return page_hinkley(level, whitened(np.array(series)).tolist())


def autoregressive_focus(level, series):
    """Its coefficients are fixed while it runs, so they are refitted when it starts afresh."""
    from focus_cpt import focus_offline

    series, alarms, now = np.array(series), [], 0
    while len(series) - now > ORDER:
        mean, coefficients, deviation = fit_autoregression(series, now)
        scaled = (series[now:] - mean) / deviation
        run = focus_offline(scaled, level, type="arp", family="arp", rho=coefficients)
        if run["detection_time"] is None:
            break
        now += int(run["detection_time"])
        alarms.append(now - 1)
    return alarms


PEERS = {
    "whitened PageHinkley": whitened_page_hinkley,
    "AR FOCuS": autoregressive_focus,
    "PageHinkley": page_hinkley,
    "ADWIN": adwin,
    "FOCuS": focus,
}


def peer(name, level, series):
    start = series[:FEWEST]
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
    names = [name for word in options.only for name in (PEERS if word == "peers" else [word])]
    if "AR FOCuS" in names and not find_spec("focus_cpt"):
        print("AR FOCuS is left out: focus-cpt is not installed.\n")
        names.remove("AR FOCuS")

    with ProcessPoolExecutor(options.workers) as pool:
        detects = {name: partial(ours, name, arl) for name in names if name not in PEERS}
        for name in (name for name in PEERS if name in names):
            detects[name] = partial(peer, name, tune(pool, name, arl, streams // 2))
        print_row(["stream", *detects])
        print_row(["---"] * (1 + len(detects)))
        for noise in NOISES:
            cells = [
                f"{ratio(pool, detect, noise, arl, streams):.2f}"
                if noise in QUIET.get(name, NOISES)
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
