"""Write detectors/thresholds/tables.json: thresholds by mean run length on normal noise.

    .venv/bin/python scripts/make_thresholds.py [NAME ...]

Each detector runs at a ladder of thresholds, restarting after every alarm, until it has raised
3000 alarms or seen 100 million observations. A curve through the logarithms of the run lengths,
weighted by their precision, gives the table. It takes a few minutes a detector.
"""

import json
import sys
from pathlib import Path

import numpy as np

from shiftwatch.detectors.catalogue import DETECTORS

TARGET = Path(__file__).resolve().parents[1] / "detectors" / "thresholds" / "tables.json"
NAMES = ["mean", "variance", "self-normalized", "persistence"]
ARLS = [50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4, 2e4, 5e4, 1e5, 1e6, 1e7]
ALARMS, OBSERVATIONS, BATCH = 3000, 100_000_000, 100_000


def run_length(name, threshold, rng):
    detector = DETECTORS[name]()
    detector.threshold = threshold
    alarms = 0
    while alarms < ALARMS and detector.observations < OBSERVATIONS:
        alarms += len(detector.update_many(rng.standard_normal(BATCH)))
    return detector.observations / max(alarms, 1), alarms


def thresholds(name):
    rng = np.random.default_rng(0)
    ladder = []
    threshold, arl = 2.0, 0
    while arl < 3e6:
        arl, alarms = run_length(name, threshold, rng)
        print(f"{name}: threshold {threshold:.2f}, run length {arl:.0f}, {alarms} alarms")
        ladder.append((np.log(arl), threshold, np.sqrt(alarms)))
        threshold *= 1.2
    log_arls, levels, weights = np.array(ladder).T
    if len(ladder) < 10 or (np.diff(log_arls) <= 0).any():
        sys.exit(f"{name}: the run length does not grow steadily; the table is left as it was.")
    # A straight line, as theory has it for long runs, and terms that bend it for short ones.
    design = np.array([np.ones_like(log_arls), log_arls, 1 / log_arls, 1 / log_arls**2]).T
    fit = np.linalg.lstsq(design * weights[:, None], levels * weights)[0]
    return [round(float(fit @ [1, x, 1 / x, 1 / x**2]), 3) for x in np.log(ARLS)]


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        made = thresholds(name)
        tables = json.loads(TARGET.read_text()) | {"arl": ARLS, name: made}
        lines = [f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in tables.items()]
        TARGET.write_text("{\n" + ",\n".join(lines) + "\n}\n")
