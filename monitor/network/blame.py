"""Which one stream best explains a change in the residuals of a neighbourhood."""

from typing import NamedTuple

import numpy as np

from shiftwatch.monitor.network.columns import level_of, mean_of
from shiftwatch.monitor.network.history import History
from shiftwatch.monitor.network.model import Model

_LARGEST_NEIGHBOURHOOD, _REFERENCE_ROWS = 24, 1024
#: The noise's covariance is that of means over so many rows, at most.
_LONGEST_MEAN = 8


class Suspect(NamedTuple):
    column: int
    sign: float
    #: The share of its evidence that the next likeliest stream lacks.
    lead: float


def likeliest(model: Model, history: History, column: int, began: int) -> Suspect:
    """Among a stream and its peers, by generalised least squares for a step in one of them.

    A step in a stream shows in its own residuals and, reversed, in those of all who use it.
    """
    is_in_use = ~model.state.is_left_out
    suspects = [column, *(c for c in model.peers_of(column) if is_in_use[c] and model.has_peers[c])]
    users = (int(user) for suspect in suspects for user in model.users_of(suspect))
    around = [c for c in dict.fromkeys([*suspects, *users]) if model.state.on_trial[c] < 0]
    around = around[:_LARGEST_NEIGHBOURHOOD]
    references = model.references
    scale = np.where(references.spread[around] > 0, references.spread[around], 1.0)
    before = history.residuals[history.span(began - _REFERENCE_ROWS, began), around] / scale
    shift = level_of(history.residuals[history.span(began), around] / scale - level_of(before))

    length = max(min(history.end - began, _LONGEST_MEAN, len(before) // 32), 1)
    sums = np.cumsum(np.clip(np.nan_to_num(before - mean_of(before)), -4, 4), axis=0)
    means = (sums[length:] - sums[:-length]) / length
    covariance = means.T @ means / max(len(means), 1)
    ridge = 0.05 + len(around) * length / max(len(means), 1)
    covariance += np.diag(ridge * covariance.diagonal() + 1e-6)

    used = (references.peers[around][:, :, None] == suspects) & is_in_use[suspects]
    marks = np.equal.outer(around, suspects) - (used * references.weights[around][..., None]).sum(1)
    marks /= scale[:, None]
    solved = np.linalg.solve(covariance, marks)
    scores = shift @ solved / np.sqrt(np.sum(marks * solved, axis=0) + 1e-300)
    order = np.argsort(-np.abs(scores), kind="stable")
    best, rival = scores[order[0]], scores[order[1]] if len(order) > 1 else 0.0
    lead = 1 - (rival / best) ** 2 if best else 0.0
    return Suspect(suspects[order[0]], float(np.sign(best)) or 1.0, float(lead))
