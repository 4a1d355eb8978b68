"""Simulate the limiting laws that have no closed form, into offline/limits/tables.json.

    python scripts/make_limit_tables.py

The seed is fixed. It takes about two minutes on one core.
"""

import json
from pathlib import Path

import numba
import numpy as np

from shiftwatch.offline.bootstrap.replicates import replicate
from shiftwatch.offline.cusum.shao_zhang import self_normalized_path
from shiftwatch.offline.long_run_variance import self_normalized_factor

TARGET = Path(__file__).resolve().parents[1] / "offline" / "limits" / "tables.json"
DRAWS = 200_000
TAILS = [0.999, 0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.075, 0.05]
TAILS += [0.035, 0.025, 0.01, 0.005, 0.0025, 0.001, 0.0005]
GAMMAS = [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.425, 0.45, 0.475, 0.49]
MOST_RESTRICTIONS = 20
LENGTHS = [20, 40, 60, 120, 240, 360, 600, 1200, 2400, 4800]
# A walk seen every h units of time misses its maximum by about this times the root of h.
OVERSHOOT = 0.5826


def fixed_b(rng, count):
    """U_m for every m, from the Karhunen-Loève expansion of the Brownian bridge."""
    variances = 1 / (np.pi * np.arange(1, 201)) ** 2
    terms = rng.standard_normal((count, MOST_RESTRICTIONS, len(variances))) * np.sqrt(variances)
    integral = terms @ terms.mT + (1 / 6 - variances.sum()) * np.eye(MOST_RESTRICTIONS)
    ends = rng.standard_normal((count, MOST_RESTRICTIONS, 1))
    # A Cholesky factor's leading block factors the leading block, so one solve serves every m.
    return np.cumsum(np.linalg.solve(np.linalg.cholesky(integral), ends)[..., 0] ** 2, axis=1)


def shao_zhang(rng, count):
    return np.array([self_normalized_path(row).max() for row in rng.standard_normal((count, 2000))])


@numba.njit(nogil=True)
def ornstein_uhlenbeck_suprema(shocks, steps, weights, signed):
    suprema = np.zeros((len(shocks), weights.shape[1]))
    keep, renew = np.exp(-steps / 2), np.sqrt(1 - np.exp(-steps))
    missed = OVERSHOOT * np.sqrt(steps)
    for b in range(len(shocks)):
        value = shocks[b, 0]
        for i in range(1, len(steps)):
            value = keep[i] * value + renew[i] * shocks[b, i]
            size = (value if signed else abs(value)) + missed[i]
            for g in range(weights.shape[1]):
                suprema[b, g] = max(suprema[b, g], size * weights[i, g])
    return suprema


def weighted_suprema(times, variance, signed=False):
    """The supremum of a process over its variance to the power gamma.

    Standardised, Brownian motion in log time and the bridge in logit time are both the
    Ornstein-Uhlenbeck process, which reaches as near to the ends as gamma close to 1/2 needs.
    """
    steps = np.abs(np.diff(times, prepend=times[0]))
    weights = variance[:, None] ** (0.5 - np.array(GAMMAS))
    return lambda rng, count: ornstein_uhlenbeck_suprema(
        rng.standard_normal((count, len(times))), steps, weights, signed
    )


def best_block(n, rng):
    """Li (2013), section 3.6.1: the block with the least squared error on white noise."""
    guess = (9 * n) ** (1 / 3)
    blocks = np.arange(max(4, int(guess / 1.5)), min(int(guess * 1.7), n // 2) + 1)
    errors = sum(
        (np.sqrt([self_normalized_factor(row, block) for block in blocks]) - 1) ** 2
        for row in rng.standard_normal((4000, n))
    )
    return int(blocks[np.argmin(errors)])


def quantiles(draw, size, rng):
    draws = replicate(draw, DRAWS, size, rng)
    return np.round(np.quantile(draws, 1 - np.array(TAILS), axis=0).T, 5).tolist()


if __name__ == "__main__":
    rng = np.random.default_rng(2013)
    outward = np.concatenate([np.arange(0, 3, 0.005), np.arange(3, 100, 0.1)])
    logits = np.concatenate([-outward[:0:-2], outward[1::2]])
    tables = {
        "tails": TAILS,
        "gammas": GAMMAS,
        "fixed_b": quantiles(fixed_b, 4000, rng),
        "shao_zhang": quantiles(shao_zhang, 2000, rng),
        "weighted_motion": quantiles(weighted_suprema(outward, np.exp(-outward)), 1600, rng),
        "weighted_bridge": quantiles(
            weighted_suprema(logits, 1 / (2 + 2 * np.cosh(logits))), 1600, rng
        ),
        "block_lengths": LENGTHS,
        "best_blocks": [best_block(n, rng) for n in LENGTHS],
        "weighted_signed_bridge": quantiles(
            weighted_suprema(logits, 1 / (2 + 2 * np.cosh(logits)), signed=True), 1600, rng
        ),
    }
    rows = ",\n".join(f' "{name}": {json.dumps(table)}' for name, table in tables.items())
    TARGET.write_text("{\n" + rows.replace("], [", "],\n  [") + "\n}\n")
