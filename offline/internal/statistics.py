"""Small statistics, the sieve bootstrap, and p-values for a break whose date is known."""

from shiftwatch.offline.baseline.moments import lag_one, median
from shiftwatch.offline.bootstrap.sieve import Sieve, fit_sieve
from shiftwatch.offline.known_break import SMALLEST_PVALUE, rise_pvalue
from shiftwatch.offline.limits.laws import darling_erdos, weighted_supremum
from shiftwatch.offline.single_step import step_gains

__all__ = [
    "SMALLEST_PVALUE",
    "Sieve",
    "darling_erdos",
    "fit_sieve",
    "lag_one",
    "median",
    "rise_pvalue",
    "step_gains",
    "weighted_supremum",
]
