"""A change in the curve of a response on one regressor."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.core.regression import RegressionDetector
from shiftwatch.detectors.core.scanning import ScanningDetector
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, Bytes, Record, record
from shiftwatch.detectors.kernels.spread import SPREAD, clip, robust_start, track
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_KNOTS, _KNOT_MEMORY = 17, 500.0
_REGIONS = ("all", "low", "middle", "high")
_CLIP = 8.0
#: Spreads the knots over the regressor's usual range; its unit is about 0.8 deviations.
_REACH = 6.0
_OWN = record(
    count=FLOAT, mean=FLOAT, weights=(FLOAT, _KNOTS), curve=(FLOAT, _KNOTS), spread=SPREAD
)


@kernel
def _place(x: float) -> float:
    """The regressor's whole range, squeezed into 0 to 1."""
    return float(0.5 + 0.5 * x / np.sqrt(_REACH + x * x))


@kernel
def _membership(place: float, region: int) -> float:
    if region == 0:
        return 1.0
    # Overlapping triangles, flat beyond the outer two.
    position = min(max((place - 0.5) / 0.25, -1.0), 1.0)
    return max(1 - abs(position - (region - 2)), 0.0)


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    place = _place(row[1])
    left = min(int(place * (_KNOTS - 1)), _KNOTS - 2)
    share = place * (_KNOTS - 1) - left
    fitted = uncertainty = 0.0
    for knot, weight in ((left, 1 - share), (left + 1, share)):
        if own.weights[knot] == 0:
            own.curve[knot] = own.mean if own.count else row[0]
        fitted += weight * own.curve[knot]
        uncertainty += weight / (own.weights[knot] + 0.01)
    error = row[0] - fitted
    residual = error / np.sqrt(1 + uncertainty)
    clipped = clip(own.spread, residual, _CLIP, fitted)
    track(own.spread, clipped, residual)
    error = clipped * np.sqrt(1 + uncertainty)
    for knot, weight in ((left, 1 - share), (left + 1, share)):
        own.weights[knot] = min(own.weights[knot] + weight, _KNOT_MEMORY)
        own.curve[knot] += weight * error / (own.weights[knot] + 1e-9)
    own.count = min(own.count + 1, _KNOT_MEMORY)
    own.mean += (fitted + error - own.mean) / own.count
    for region in range(len(features)):
        features[region] = residual * _membership(place, region)
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class CurveShift(RegressionDetector, ScanningDetector):
    """Detects a change in how a response depends on one regressor, whatever the curve's shape.

    It keeps kernel sums at 17 points across the regressor's range, and scans the errors of that
    curve overall and at low, middle and high values. The grid is placed by the first 24
    observations, so the regressor should not wander. `test` is the curve CUSUM of Yang, Li and
    Zhang.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).standard_normal((2, 600))
    >>> y = np.where(np.arange(600) < 400, 1 + x, x**2) + 0.5 * noise
    >>> [change] = CurveShift().update_many(y, x)
    >>> change.quantity, change.direction, change.began_index
    ('mean at middle values of regressor 1', 'down', 408)
    """

    columns_taken = (2, 2)
    _OWN = _OWN
    _run = staticmethod(_run)

    def _layout(self, columns: int) -> tuple[int, int]:
        return len(_REGIONS), len(_REGIONS)

    def _prime_features(self, first: Floats) -> None:
        robust_start(self._memory.own["spread"], first[:, 0].copy())

    def _restart_features(self) -> None:
        own = self._memory.own
        own["count"] = own["weights"] = own["spread"]["run"] = 0.0

    def _influences(self, split: Split, channel: int) -> tuple[Floats, Floats]:
        """Series whose means are the old curve's level in a region, and that plus the errors."""
        rows = self._standardised(split.window.rows)
        places = np.array([_place(x) for x in rows[:, 1]])
        region = np.array([_membership(place, channel) for place in places])
        knots = int(np.clip((split.before.stop - split.before.start) // 12, 2, _KNOTS))
        basis = np.maximum(1 - np.abs(places[:, None] * (knots - 1) - np.arange(knots)), 0)
        old = rows[split.before, 0]
        curve = basis @ np.linalg.lstsq(basis[split.before], old - old.mean(), rcond=1e-3)[0]
        weight = region[split.before].mean() or 1.0
        level = old.mean() + np.mean((region * curve)[split.before]) / weight
        return split.of(level + region * (rows[:, 0] - old.mean() - curve) / weight)

    def _compared(self, split: Split, channel: int) -> tuple[Floats, Floats, Floats]:
        before, after = self._influences(split, channel)
        return before, after, np.concatenate([before - before.mean(), after - after.mean()])

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        head = self._memory.head
        before, after = (
            float(head["origin"][0] + head["unit"][0] * part.mean())
            for part in self._influences(split, channel)
        )
        return f"mean at {_REGIONS[channel]} values of regressor 1", before, after

    def _test(self, rows: Floats) -> "Result":
        return offline.curve_cusum(rows[:, 0], rows[:, 1], rng=self.seed)
