"""One simulated setting of a table, and how its cells are compared with the printed ones."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

#: Replicates in each bootstrap. With 199, levels of 1, 5 and 10% are exact.
N_BOOT = 199


@dataclass(frozen=True)
class Cell:
    table: str
    setting: str
    column: str
    printed: float
    ours: float
    error: float  # of our figure alone
    error_of_difference: float
    is_rate: bool

    @property
    def agrees(self):
        allowance = max(3 * self.error_of_difference, 1.5 * self.is_rate)
        return abs(self.ours - self.printed) <= allowance


@dataclass(frozen=True)
class Experiment:
    """``trial(rng)`` gives one outcome for each of ``columns``: true or false, for a rate.

    ``deviations`` are the printed standard deviations when the outcomes are numbers instead.
    """

    table: str
    setting: str
    columns: Sequence[str]
    printed: Sequence[float]
    trial: Callable
    runs: int
    printed_runs: int
    deviations: Sequence[float] | None = None

    def run(self, share=1.0):
        rng = np.random.default_rng(zlib.crc32(f"{self.table} {self.setting}".encode()))
        runs = max(int(self.runs * share), 20)
        ours, errors = self.summarise(np.array([self.trial(rng) for _ in range(runs)], float), rng)
        printed = np.array(self.printed, float)
        is_rate = self.deviations is None
        spread = np.sqrt(printed * (100 - printed)) if is_rate else np.array(self.deviations)
        both = np.sqrt(errors**2 + spread**2 / self.printed_runs)
        rows = zip(self.columns, printed, ours, errors, both, strict=True)
        return [Cell(self.table, self.setting, *row, is_rate) for row in rows]

    def summarise(self, outcomes, rng):
        outcomes = outcomes * (100 if self.deviations is None else 1)
        return outcomes.mean(axis=0), outcomes.std(axis=0) / np.sqrt(len(outcomes))


class SizeAdjustedPower(Experiment):
    """``trial`` gives p-values under the null, then under the alternative.

    The level is moved until the null is rejected 5% of the time. That level is itself uncertain,
    so the error comes from resampling the runs.
    """

    def summarise(self, outcomes, rng):
        def power(rows):
            return 100 * np.mean(rows[:, 1] <= np.quantile(rows[:, 0], 0.05, axis=0), axis=0)

        # Bootstrap p-values tie; a jitter below their spacing breaks the ties evenly.
        outcomes = outcomes + rng.uniform(0, 1e-6, outcomes.shape)
        again = [power(rng.choice(outcomes, len(outcomes))) for _ in range(200)]
        return power(outcomes), np.std(again, axis=0)
