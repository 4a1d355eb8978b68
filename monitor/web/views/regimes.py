"""The stretches between lasting changes, each with its level and spread."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shiftwatch.monitor.alert import ticks_of
from shiftwatch.monitor.relevance import SPANS
from shiftwatch.monitor.web.views.model import Record


@dataclass(frozen=True)
class Regime:
    """The record's observations from position `start` up to, and without, `stop`."""

    start: int
    stop: int
    level: float
    spread: float


def regimes_of(record: Record) -> list[Regime]:
    """The mean and standard deviation of what was watched, between breaks' starts and ends.

    A shock or an episode passes: it starts no regime, and is left out of the one it falls in.
    """
    values = record.watched.prepared.copy()
    edges = {0, len(values)}
    for alert in record.standing:
        position = record.position(alert.began_index, ticks_of(alert).began)
        if alert.detector in SPANS:
            values[record.span(alert)] = np.nan
        elif position is not None:
            if alert.detector == "shock":
                values[position] = np.nan
            else:
                edges |= {position, max(record.span(alert).stop, position)}
    regimes = []
    for start, stop in pairwise(sorted(edges)):
        known = values[start:stop][~np.isnan(values[start:stop])]
        if len(known):
            spread = float(known.std(ddof=1)) if len(known) > 1 else 0.0
            regimes.append(Regime(start, stop, float(known.mean()), spread))
    return regimes
