"""The size of `unit_root_test`, and what `PersistenceShift` finds.

    .venv/bin/python benchmarks/unit_roots.py

The tables are in docs/offline.md and docs/live-tests.md.
"""

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors import PersistenceShift
from shiftwatch.offline.models import rho
from shiftwatch.offline.models.processes import arma, autoregression

N, ARL, CHANGE_AT = 300, 2000, 500
WALKS = {
    "A random walk": lambda rng: rng.standard_normal(N).cumsum(),
    "A walk plus white noise": lambda rng: rng.standard_normal(N).cumsum() + rng.standard_normal(N),
    "A walk of MA(−0.5) steps": lambda rng: arma(rng, N, 0, -0.5).cumsum(),
}
AS_IN_THE_PAPER = {"lags": 0, "bandwidth": "minimum-volatility"}


def size(draw, runs, **options):
    rng = np.random.default_rng(0)
    results = (
        offline.unit_root_test(draw(rng), n_boot=199, rng=rng, **options) for _ in range(runs)
    )
    return np.mean([result.pvalue <= 0.05 for result in results])


def delays(root, runs=400):
    """Of the first alarm after a walk takes this root, where that points the right way."""
    rng, direction = np.random.default_rng(0), "up" if root > 1 else "down"
    for _ in range(runs):
        series = autoregression(np.repeat([1, root], CHANGE_AT), rng.standard_normal(2 * CHANGE_AT))
        later = [
            c for c in PersistenceShift(ARL).update_many(series) if c.detected_index >= CHANGE_AT
        ]
        is_found = later and later[0].direction == direction
        yield later[0].detected_index - CHANGE_AT + 1 if is_found else np.inf


def ratio(model, streams=20, length=10_000):
    rng = np.random.default_rng(0)
    walks = (rho.near_unit_root(rng, length, model) for _ in range(streams))
    alarms = sum(len(PersistenceShift(ARL, recalibrate_every=1000).update_many(w)) for w in walks)
    return alarms * ARL / (streams * length)


if __name__ == "__main__":
    for name, draw in WALKS.items():
        print(f"| {name} | {size(draw, 2000):.1%} | {size(draw, 200, **AS_IN_THE_PAPER):.0%} |")
    for root in (0.85, 1.02):
        found = np.array(list(delays(root)))
        print(f"| {root} | {np.isfinite(found).mean():.0%} | {np.median(found):g} |")
    print(*(f"{model} {ratio(model):.2f}" for model in ("M1", "M2", "M3", "M4")), sep=", ")
