"""Lining streams up in time."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def by_time_and_turn(
    parts: Iterable[tuple[NDArray[np.int64], NDArray[np.float64]]],
) -> "pd.Series[float]":
    """A stream's times and values, indexed by time and by turn among those with the same time."""
    times, values = map(np.concatenate, zip(*parts, strict=True))
    if (times[1:] < times[:-1]).any():  # latecomers that a live source has let through
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
    turn = np.arange(len(times)) - np.searchsorted(times, times)
    return pd.Series(values, pd.MultiIndex.from_arrays([times, turn]))
