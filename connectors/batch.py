"""The unit in which every source hands over observations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.axis import TimeAxis


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive observations of one stream.

    Attributes:
        stream: The column's name, or the key's value in a long table.
        times: Ticks on `axis`. They never decrease, within a batch or from one to the next.
        values: Finite numbers, one for each time.
        axis: What the ticks mean.
        unit: What the values are measured in, for people, such as "°C"; "" if it is not known.
    """

    stream: str
    times: NDArray[np.int64]
    values: NDArray[np.float64]
    axis: TimeAxis
    unit: str = ""
