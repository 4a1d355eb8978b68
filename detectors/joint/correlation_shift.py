"""A change in how series move together."""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.memory import Split
from shiftwatch.detectors.core.scanning import ScanningDetector
from shiftwatch.detectors.describe.levels import correlation, despike
from shiftwatch.detectors.kernels import surprise
from shiftwatch.detectors.kernels.driver import MAX_COLUMNS, drive
from shiftwatch.detectors.kernels.records import Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats, as_table, require_variation

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_OWN = record(series=(surprise.SURPRISE, MAX_COLUMNS))


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    # The row is the driver's scratch space, and becomes each series' bounded score.
    for j in range(len(row)):
        state = own.series[j]
        error = surprise.step(state, row[j])
        row[j] = error / np.sqrt(state.spread.short + error**2 / 4)
    pair = 0
    for i in range(len(row)):
        for j in range(i + 1, len(row)):
            features[pair] = row[i] * row[j]
            pair += 1
    return 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class CorrelationShift(ScanningDetector):
    """Detects a change in the correlation of any pair among 2 to 12 series.

    `update` takes a value of each. It scans products of their one-step surprises, each divided by
    its recent spread, so a common burst of volatility is no alarm. Series count from 0. `test` is
    the robust CUSUM of Zhou (2013) on the products of the standardised series.

    Examples
    --------
    >>> pair = np.random.default_rng(0).standard_normal((600, 2))
    >>> pair[400:, 1] += 2 * pair[400:, 0]
    >>> change = CorrelationShift().update_many(pair)[0]
    >>> change.quantity, change.direction
    ('correlation of series 0 and series 1', 'up')
    """

    columns_taken = (2, MAX_COLUMNS)
    _OWN = _OWN
    _run = staticmethod(_run)

    def _layout(self, columns: int) -> tuple[int, int]:
        pairs = columns * (columns - 1) // 2
        return pairs, pairs

    def _prime_features(self, first: Floats) -> None:
        for state, values in zip(self._memory.own["series"], first.T, strict=False):
            surprise.prime(state, values.copy())

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        i, j = list(combinations(range(self._memory.columns), 2))[channel]
        rows = self._standardised(split.window.rows)
        before, after = (
            correlation(despike(part[:, i]), despike(part[:, j])) for part in split.of(rows)
        )
        return f"correlation of series {i} and series {j}", before, after

    def _test(self, rows: Floats) -> "Result":
        table = as_table(self._standardised(rows), at_least=10).values
        require_variation(table, "one of the series")
        scores = (table - table.mean(axis=0)) / table.std(axis=0)
        products = [scores[:, i] * scores[:, j] for i, j in combinations(range(rows.shape[1]), 2)]
        return offline.robust_cusum(np.column_stack(products), rng=self.seed)
