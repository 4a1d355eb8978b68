"""All that a network has learned, with the state of its scan, and how a change corrects both."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from shiftwatch.monitor.network.columns import Flags, level_of
from shiftwatch.monitor.network.history import History
from shiftwatch.monitor.network.limits import RunLengths, learn_limits, restart_sums
from shiftwatch.monitor.network.peers import Form, fit_seasons, learn_references
from shiftwatch.monitor.network.references import References, compare_all
from shiftwatch.monitor.network.scan import RING, Limits, State
from shiftwatch.offline.internal.inputs import Floats, Integers


@dataclass
class Step:
    """A known change of level. A fault is in a stream's values; any other, in its residuals."""

    column: int
    began: int
    size: float
    is_fault: bool


@dataclass
class Model:
    form: Form
    references: References
    limits: Limits
    state: State
    #: By column, the first row of its present regime.
    starts: Integers
    steps: list[Step] = field(default_factory=list)

    @classmethod
    def learn(
        cls,
        history: History,
        clock: Floats,
        form: Form,
        lengths: RunLengths,
        earlier: "Model | None",
        rng: np.random.Generator,
    ) -> "Model":
        """From a trimmed history, whose residuals it writes again."""
        rows = form.rows_of(history, history.first, history.end)
        terms, first = form.terms(clock[1:]), history.first + 1
        state, starts, steps = State.blank(rows.shape[1]), np.zeros(rows.shape[1], np.int64), []
        if earlier is not None:
            for name in ("on_trial", "is_disturbed", "is_left_out", "is_armed", "calm_rows"):
                known = getattr(earlier.state, name)
                getattr(state, name)[: len(known)] = known
            starts[: len(earlier.starts)] = earlier.starts
            steps = _measured_again([s for s in earlier.steps if s.began > first], history, state)
        for step in (step for step in steps if step.is_fault):
            rows[: step.began - first, step.column] += step.size
        # What is on trial is not yet known to be ordinary.
        is_tried = (state.on_trial >= 0) & (
            np.arange(first, history.end)[:, None] >= state.on_trial
        )
        ordinary = np.where(is_tried, np.nan, rows)
        references = learn_references(ordinary, terms, history.open_at(history.end))
        residuals = compare_all(references, ordinary, terms)
        if len(tried := np.flatnonzero(state.on_trial >= 0)):
            residuals[:, tried] = compare_all(references, rows, terms)[:, tried]
        for step in (step for step in steps if not step.is_fault):
            residuals[: step.began - first, step.column] += step.size
        references.bias[:] = fit_seasons(terms, np.where(is_tried, np.nan, residuals))
        residuals -= terms @ references.bias.T
        history.residuals = np.vstack([np.full_like(residuals[:1], np.nan), residuals])

        anomalies = np.where(references.precision > 0, rows - terms @ references.season.T, np.nan)
        moves = anomalies if form.takes_steps else np.diff(anomalies, axis=0)
        state.anomaly[:], state.residual[:] = anomalies[-1], np.nan_to_num(residuals[-1])
        residuals[is_tried] = np.nan
        limits, surprises = learn_limits(residuals, moves, terms, lengths, references, state, rng)
        restart_sums(state, surprises, starts, history.end)
        return cls(
            form, references, limits._replace(takes_steps=form.takes_steps), state, starts, steps
        )

    @property
    def has_peers(self) -> Flags:
        return np.asarray(self.references.weights.any(axis=1))

    def peers_of(self, column: int) -> list[int]:
        """The weightiest first."""
        peers, weights = self.references.peers[column], self.references.weights[column]
        merit = np.abs(weights) / np.where(weights, self.references.precision[peers], 1.0)
        return [int(peers[k]) for k in np.argsort(-merit, kind="stable") if weights[k]]

    def users_of(self, column: int) -> Integers:
        is_used = (self.references.peers == column) & (self.references.weights != 0)
        return np.flatnonzero(is_used.any(axis=1))

    def forget(self, columns: list[int], began: int, end: int) -> None:
        """Let the scans of these columns pass over the rows from `began` up to `end`."""
        rows = np.arange(max(began - 1, end - RING), end) % RING
        for ring in (self.state.sums, self.state.counts):
            ring[rows[:, None], columns] = ring[rows[0], columns]

    def correct(self, history: History, columns: list[int], began: int, *, is_fault: bool) -> None:
        """Take the level of these columns since `began` for their ordinary one."""
        later = history.residuals[history.span(began)]
        sizes = level_of(later[:, columns])
        later[:, columns] -= sizes
        (self.references.season if is_fault else self.references.bias)[columns, 0] += sizes
        self.steps += [
            Step(c, began, s, is_fault) for c, s in zip(columns, sizes.tolist(), strict=True)
        ]
        state, self.starts[columns] = self.state, began
        state.sums[:, columns], state.residual[columns] = 0.0, 0.0
        state.counts[:, columns] = np.isfinite(later[:, columns]).sum(axis=0)
        state.variances[0, columns] = state.variances[1, columns]


def _measured_again(steps: list[Step], history: History, state: State) -> list[Step]:
    """With what the whole of each regime has shown since. A step may have been a passing swing."""
    found: dict[tuple[int, int], Step] = {}
    for step in steps:
        if (known := found.setdefault((step.column, step.began), step)) is not step:
            known.size += step.size
    for column in {step.column for step in steps}:
        dates = sorted(began for own, began in found if own == column)
        end = state.on_trial[column] if state.on_trial[column] > dates[-1] else history.end
        regimes = (history.span(*pair) for pair in pairwise([history.first, *dates, int(end)]))
        means = [level_of(history.residuals[rows, column : column + 1])[0] for rows in regimes]
        for began, gap in zip(dates, np.diff(means).tolist(), strict=True):
            found[column, began].size += gap
    return list(found.values())
