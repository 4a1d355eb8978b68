"""Score `offline.segment` on the Turing Change Point Dataset and on noise with no break.

    python benchmarks/segmentation.py TCPD_FOLDER [--runs 400]

The folder holds the set's series as JSON, and its annotations.json (van den Burg and Williams,
2020). The scores are that study's.
"""

import argparse
import json
import time
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from shiftwatch import offline
from shiftwatch.offline.models.yardstick import STATIONARY, YARDSTICK
from shiftwatch.offline.segmentation.breaks import caveat
from shiftwatch.offline.segmentation.criterion import Ceiling

MARGIN = 5
#: Each power has about the least share of the error that leaves AR(1) noise of 0.9 in one piece.
CEILINGS = [
    Ceiling(of_error, power, of_total, for_slope)
    for of_error, power in [(0.4, 1.0), (0.5, 1.5), (0.7, 2.0)]
    for of_total in (0.003, 0.006, 0.012, 0.024)
    for for_slope in (0.25, 0.5)
]


def covering(marked, found, n):
    """How well the found regimes cover the marked ones, averaged over the annotators."""
    ours = list(pairwise([0, *found, n]))

    def overlap(a, b):
        return max(max(min(b, d) - max(a, c), 0) / (max(b, d) - min(a, c)) for c, d in ours)

    return np.mean(
        [sum((b - a) * overlap(a, b) for a, b in pairwise([0, *one, n])) / n for one in marked]
    )


def matches(marked, found):
    """How many marks have a found break within the margin; a break serves one mark only."""
    unused = set(found)
    for mark in sorted(marked):
        near = [index for index in unused if abs(index - mark) <= MARGIN]
        if near:
            unused.remove(min(near, key=lambda index: (abs(index - mark), index)))
    return len(found) - len(unused)


def f1(marked, found):
    """Precision against all annotators together, recall averaged over them; 0 counts as a break."""
    marked, found = [{0, *one} for one in marked], {0, *found}
    precision = matches(set().union(*marked), found) / len(found)
    recall = np.mean([matches(one, found) / len(one) for one in marked])
    return 2 * precision * recall / (precision + recall)


def turing_scores(folder):
    annotations = json.loads((folder / "annotations.json").read_text())
    rows = {}
    for name in sorted(annotations):
        if not (path := folder / f"{name}.json").exists():
            continue
        columns = json.loads(path.read_text())["series"]
        if len(columns) > 1:
            continue
        series = pd.Series(columns[0]["raw"], dtype=float)
        breaks = offline.segment(series.dropna()).breaks
        found = sorted({each.began_at for each in breaks})
        marked = list(annotations[name].values())
        rows[name] = {
            "covering": covering(marked, found, len(series)),
            "F1": f1(marked, found),
            "breaks": len(found),
        }
    return pd.DataFrame(rows).T


def left_out_scores(folder):
    """Each series' scores at the ceiling that is best on the others; and the best on all."""
    tables = []
    for ceiling in CEILINGS:
        with mock.patch("shiftwatch.offline.segmentation.segment.CEILING", ceiling):
            tables.append(turing_scores(folder))
    merit = pd.DataFrame([table["covering"] + table["F1"] for table in tables])
    rows = {name: tables[merit.drop(columns=name).sum(axis=1).argmax()].loc[name] for name in merit}
    return pd.DataFrame(rows).T, CEILINGS[merit.sum(axis=1).argmax()]


def false_breaks(runs, names=STATIONARY, n=500):
    """The share of runs with any break, and with a significant one of each sort."""
    rows = {}
    for name in names:
        rng = np.random.default_rng([2020, *name.encode()])
        found = [offline.segment(STATIONARY[name](rng, n)).breaks for _ in range(runs)]
        sorts = {
            "any break": lambda each: True,
            "in the mean, p < 0.05": lambda each: each.kind != "variance" and each.significant,
            "in variance, beyond clustering": lambda b: b.kind == "variance" and not caveat(b),
        }
        rows[name] = {
            label: 100 * np.mean([any(map(counts, breaks)) for breaks in found])
            for label, counts in sorts.items()
        }
    return pd.DataFrame(rows)


def hard_cases(runs):
    """The share of runs with so many significant breaks, where that is hardest to get right."""

    def doubled(rng, n):
        return rng.standard_normal(n) * np.repeat([1, 2], n // 2)

    def three_levels(rng, n):
        return rng.normal(np.repeat([30, 110, 45], n // 3), np.repeat([3, 8, 5], n // 3))

    def walk(rng, n):
        return rng.standard_t(4, n).cumsum()

    cases = {
        "No break: ar.9, 30 to 60 observations": (1, [(YARDSTICK["ar.9"], n) for n in (30, 60)]),
        "No break: a random walk of 300 t4 steps": (1, [(walk, 300)]),
        "No break: arflip and tvar, 2000 observations": (
            1,
            [(YARDSTICK[name], 2000) for name in ("arflip", "tvar")],
        ),
        "σ doubles halfway through 200 normal values": (1, [(doubled, 200)]),
        "Seven values each around 30, 110 and 45, σ 3 to 8: both breaks": (2, [(three_levels, 21)]),
    }
    rng = np.random.default_rng(2020)
    for label, (least, kinds) in cases.items():
        results = [
            offline.segment(draw(rng, n)) for draw, n in kinds for _ in range(runs // len(kinds))
        ]
        counts = [sum(each.significant for each in result.breaks) for result in results]
        yield f"| {label} | {np.mean(np.array(counts) >= least):.0%} |"


def seconds(n):
    """CPU time for so many values with nine steps; the better of two runs."""
    series = np.random.default_rng(0).standard_normal(n) + 2 * (np.arange(n) * 10 // n % 2)
    timings = []
    for _ in range(2):
        started = time.process_time()
        offline.segment(series)
        timings.append(time.process_time() - started)
    return min(timings)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=400)
    arguments = parser.parse_args()
    scores, best = left_out_scores(arguments.folder)
    scores.loc["mean, each left out"] = scores.mean()
    scores.loc["mean, at the defaults"] = turing_scores(arguments.folder).mean()
    print(scores.round(3), f"Best on all: {best}", sep="\n\n")
    print("", false_breaks(arguments.runs).round(1).to_string(), sep="\n")
    print("", *hard_cases(arguments.runs), sep="\n")
    print("", *(f"{n:,} values: {seconds(n):.2f} s" for n in (10_000, 100_000)), sep="\n")
