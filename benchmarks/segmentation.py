"""Score `offline.segment` on the Turing Change Point Dataset and on noise with no break.

    python benchmarks/segmentation.py TCPD_FOLDER [--runs 400]

The folder holds the set's series as JSON, and its annotations.json (van den Burg and Williams,
2020). The scores are that study's.
"""

import argparse
import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from shiftwatch import offline
from shiftwatch.offline.models.yardstick import STATIONARY, YARDSTICK

MARGIN = 5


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


def false_breaks(runs, names=STATIONARY, n=500):
    """The share of runs with any break, and with one that has p below 0.05."""
    rows = {}
    for name in names:
        rng = np.random.default_rng([2020, *name.encode()])
        found = [offline.segment(STATIONARY[name](rng, n)).breaks for _ in range(runs)]
        rows[name] = {
            "any break": np.mean([bool(breaks) for breaks in found]),
            "p < 0.05": np.mean([any(each.pvalue < 0.05 for each in breaks) for breaks in found]),
        }
    return pd.DataFrame(rows).T


def weak_spots(runs):
    """The share of runs with a break at p < 0.05, where the p-value or the power is poorest."""

    def doubled(rng, n):
        return rng.standard_normal(n) * np.repeat([1, 2], n // 2)

    cases = {
        "No break: ar.9, 30 to 60 observations": [(YARDSTICK["ar.9"], n) for n in (30, 60)],
        "No break: arflip and tvar, 2000 observations": [
            (YARDSTICK[name], 2000) for name in ("arflip", "tvar")
        ],
        "σ doubles halfway through 200 normal values": [(doubled, 200)],
        "σ doubles halfway through 500": [(doubled, 500)],
    }
    rng = np.random.default_rng(2020)
    for label, kinds in cases.items():
        results = [
            offline.segment(draw(rng, n)) for draw, n in kinds for _ in range(runs // len(kinds))
        ]
        share = np.mean([any(each.pvalue < 0.05 for each in result.breaks) for result in results])
        yield f"| {label} | {share:.0%} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=400)
    arguments = parser.parse_args()
    scores = turing_scores(arguments.folder)
    scores.loc["mean"] = scores.mean()
    print(scores.round(3), false_breaks(arguments.runs).round(3), sep="\n\n")
    print("", *weak_spots(arguments.runs), sep="\n")
