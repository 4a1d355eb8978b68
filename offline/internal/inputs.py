"""Array types, and the checks of what callers pass. It loads nothing but numpy."""

from shiftwatch.offline.inputs import (
    Floats,
    Integers,
    Sample,
    as_numbers,
    as_regressors,
    as_series,
    as_table,
    require_between,
    require_choice,
    require_count,
    require_noise,
    require_variation,
)

__all__ = [
    "Floats",
    "Integers",
    "Sample",
    "as_numbers",
    "as_regressors",
    "as_series",
    "as_table",
    "require_between",
    "require_choice",
    "require_count",
    "require_noise",
    "require_variation",
]
