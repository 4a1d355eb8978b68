"""Each stream of a finished record against its peers, from which their own breaks are taken out."""

from typing import NamedTuple

import numpy as np

from shiftwatch import offline
from shiftwatch.monitor.network.peers import Form, calendar_periods, fit_seasons, learn_references
from shiftwatch.monitor.network.references import References, compare_all
from shiftwatch.offline.internal.inputs import Floats

_MOST_ROUNDS, _SIGNIFICANCE = 6, 0.01


class _Break(NamedTuple):
    row: int
    between: tuple[int, int]
    size: float
    #: The size, in deviations of the stream's residuals.
    strength: float


def against_peers(table: Floats, seconds: Floats | None) -> tuple[Floats, list[list[int]]]:
    """Each column less its season and its reference, and its peers; NaN for one that has none.

    A break shows in the residuals of all who use its stream, and most in its own. Each round
    takes out those that are the greatest among their neighbours', and learns the peers again.
    """
    rows = np.column_stack([np.full(len(table), np.nan), table])
    periods = () if seconds is None else calendar_periods(seconds, rows)
    terms = Form("none", periods).terms(np.zeros(len(rows)) if seconds is None else seconds)
    shifts = np.zeros(rows.shape)
    for _ in range(_MOST_ROUNDS):
        references = learn_references(rows - shifts, terms)
        residuals = compare_all(references, rows - shifts, terms)
        residuals -= terms @ fit_seasons(terms, residuals).T
        residuals[:, ~references.weights.any(axis=1)] = np.nan
        own = residuals + shifts
        found = list(map(_breaks, residuals.T))
        taken = [
            (column, each)
            for column, breaks in enumerate(found)
            for each in breaks
            if not _is_leak(each, column, found, references)
        ]
        for column, each in taken:
            shifts[each.row :, column] += each.size
        if not taken:
            break
    pairs = zip(references.peers[1:], references.weights[1:], strict=True)
    peers = [[int(own[k]) - 1 for k in np.argsort(-np.abs(w)) if w[k]] for own, w in pairs]
    return own[:, 1:], peers


def _breaks(residuals: Floats) -> list[_Break]:
    rows = np.flatnonzero(np.isfinite(residuals))
    try:
        result = offline.segment(residuals[rows], kinds="level", season="none", rng=0)
    except offline.DataError:
        return []
    deviation = float(np.std(residuals[rows] - result.fitted)) or 1.0
    return [
        _Break(
            int(rows[each.began_index]),
            (int(rows[each.began_index_between[0]]), int(rows[each.began_index_between[1]])),
            each.after - each.before,
            abs(each.after - each.before) / deviation,
        )
        for each in result.breaks
        if each.pvalue <= _SIGNIFICANCE
    ]


def _is_leak(own: _Break, column: int, found: list[list[_Break]], references: References) -> bool:
    return any(
        other.strength > own.strength
        and other.size * own.size * weight < 0
        and other.between[0] <= own.between[1]
        and own.between[0] <= other.between[1]
        for peer, weight in zip(references.peers[column], references.weights[column], strict=True)
        for other in found[peer]
    )
