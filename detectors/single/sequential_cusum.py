"""The mean against a fixed training period."""

from typing import TYPE_CHECKING

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.core.detector import WARM_UP
from shiftwatch.detectors.core.memory import KEPT, Split
from shiftwatch.detectors.core.scanning import Lead, ScanningDetector
from shiftwatch.detectors.describe.levels import level
from shiftwatch.detectors.kernels.driver import drive
from shiftwatch.detectors.kernels.records import FLOAT, INT, Bytes, Record, record
from shiftwatch.offline.internal.compiled import kernel
from shiftwatch.offline.internal.inputs import Floats, require_between, require_count
from shiftwatch.offline.internal.statistics import darling_erdos, fit_sieve, weighted_supremum

if TYPE_CHECKING:
    from shiftwatch.offline import Result

_SHORTEST_RUN = 2
_REPLICATES = 400
_CAUTION = 0.6
#: Stands in for the deviation of a constant training period.
_CONSTANT = 1e-9
_OWN = record(training=FLOAT, gamma=FLOAT, regime=INT, mean=FLOAT, deviation=FLOAT, total=FLOAT)


@kernel
def _extract(own: Record, row: Floats, features: Floats) -> float:
    features[0] = row[0]
    own.regime += 1
    m, k = own.training, own.regime - own.training
    if k <= 0:
        return 0.0
    own.total += row[0] - own.mean
    boundary = np.sqrt(m) * (1 + k / m) * (k / (m + k)) ** own.gamma  # Li (2013), eq. 2.54
    return float(abs(own.total) / (own.deviation * boundary)) if k >= _SHORTEST_RUN else 0.0


@kernel
def _run(memory: Bytes, rows: Floats, trace: Floats) -> tuple[int, float]:
    return drive(_extract, _OWN, memory, rows, trace)


class SequentialCusum(ScanningDetector):
    """Detects that the mean has left that of the first `training` observations.

    The procedure of Horváth and others (2004), as given by Li (2013), section 2.3.3. With no
    change, the chance of ever alarming is `alpha`; without `alpha` it is `2 × training / arl`,
    up to 0.2, which keeps false alarms rarer than one in `arl`. A `gamma` nearer 1/2 reacts
    sooner to an early change and later to a late one. After an alarm it trains again.

    Examples
    --------
    >>> series = np.random.default_rng(0).standard_normal(400)
    >>> series[300:] += 2
    >>> [change] = SequentialCusum(training=200, alpha=0.05).update_many(series)
    >>> change.direction, change.began_index
    ('up', 300)
    """

    _OWN = _OWN
    _run = staticmethod(_run)

    def __init__(
        self,
        arl: float = 2000,
        *,
        training: int = 200,
        gamma: float = 0.25,
        alpha: float | None = None,
        seed: int = 0,
        recalibrate_every: int | None = None,
    ) -> None:
        require_count("training", training, WARM_UP + 1, KEPT)
        require_between("gamma", gamma, 0, 0.5, closed=True)
        if alpha is not None:
            require_between("alpha", alpha, 0, 1)
        self.training = training
        self.gamma = gamma
        self.alpha = alpha
        super().__init__(arl, seed=seed, recalibrate_every=recalibrate_every)

    def recalibrate(self) -> None:
        """Correct the training period's long-run variance by a bootstrap of the kept history."""
        own = self._memory.own
        if own["regime"] < 2 * self.training or own["deviation"] <= _CONSTANT:
            return
        rng = np.random.default_rng([self.seed, self.observations])
        for model in self._sieves(self._memory.window(self.observations)):
            sums = model.draw(_REPLICATES * self.training, rng).reshape(_REPLICATES, -1).sum(axis=1)
            factor = sums.std() / np.sqrt(self.training) / own["deviation"]
            self.threshold = self._starting_threshold() * max(factor, self._SMALLEST_FACTOR)

    def _layout(self, columns: int) -> tuple[int, int]:
        return 1, 0

    def _starting_threshold(self) -> float:
        alpha = self.alpha or min(2 * self.training / self.arl, 0.2)
        if self.gamma == 0.5:
            return darling_erdos(self.training, dimension=1, ends=1).critical_value(alpha)
        return weighted_supremum("motion", self.gamma).critical_value(alpha)

    def _prime(self, first: Floats) -> None:
        self._memory.own["training"], self._memory.own["gamma"] = self.training, self.gamma

    def _next_pause(self) -> int:
        regime = (
            int(self._memory.own["regime"]) if self.observations >= WARM_UP else self.observations
        )
        trained = self.observations + self.training - regime
        return min(super()._next_pause(), trained if regime < self.training else 2**62)

    def _pause(self) -> None:
        own = self._memory.own
        if own["regime"] == self.training:
            values = self._memory.window(self.observations).features[-self.training :, 0]
            # The higher the threshold, the more of its crossings come from a variance put too low.
            self.threshold = self._starting_threshold()
            model = fit_sieve(values).cautious(_CAUTION * self.threshold)
            variance = model.residuals.var() * model.mean_variance(self.training) * self.training
            own["mean"], own["total"] = values.mean(), 0.0
            own["deviation"] = max(np.sqrt(variance), _CONSTANT)
        super()._pause()

    def _lead(self) -> Lead:
        own = self._memory.own
        monitored = max(int(own["regime"]) - self.training, 1)
        return Lead(0, monitored // 2 + 1, float(np.sign(own["total"])), int(own["regime"]))

    def _restart_features(self) -> None:
        self._memory.own["regime"] = 0

    def _describe(self, split: Split, channel: int) -> tuple[str, float, float]:
        before, after = split.column()
        return "mean", level(before), level(after)

    def _test(self, rows: Floats) -> "Result":
        """The offline procedure, on the present regime if that is past its training."""
        regime = int(self._memory.own["regime"])
        return offline.sequential_cusum(
            rows[-regime if regime > self.training else 0 :, 0],
            training=self.training,
            gamma=self.gamma,
            alpha=self.alpha or 0.05,
        )
