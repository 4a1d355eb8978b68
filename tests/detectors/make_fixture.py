"""Saves each detector in the present format, for later releases to open.

    .venv/bin/python tests/detectors/make_fixture.py

Run it once for a new format version, and never again for one that has been released.
"""

from pathlib import Path

import numpy as np

from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.detectors.core.regression import RegressionDetector
from shiftwatch.detectors.core.saving import VERSION

if __name__ == "__main__":
    folder = Path(__file__).with_name(f"format-{VERSION}")
    folder.mkdir(exist_ok=True)
    y, x = np.random.default_rng(0).standard_normal((2, 40)).round(1)
    for name, kind in DETECTORS.items():
        detector = kind(arl=500, seed=1)
        if isinstance(detector, RegressionDetector):
            detector.update_many(y, x)
        else:
            detector.update_many(y if kind.columns_taken[0] == 1 else np.column_stack([y, x]))
        (folder / f"{name}.bin").write_bytes(detector.dump())
