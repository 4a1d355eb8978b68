"""The pieces that a live test shares with its offline one: bandwidth rules and bootstraps."""

from shiftwatch.offline.bootstrap.block import resample_blocks
from shiftwatch.offline.bootstrap.permutation import permutations
from shiftwatch.offline.bootstrap.robust import robust_series
from shiftwatch.offline.bootstrap.sieve_wild import recolour, rerun_autoregression
from shiftwatch.offline.bootstrap.wild import MULTIPLIERS, dependent_multipliers, sign_multipliers
from shiftwatch.offline.cusum.autocovariance import choose_smoothing, tested_range
from shiftwatch.offline.cusum.features import Feature as ExtractedFeature
from shiftwatch.offline.cusum.features import choose_window, extract, keeps_sign
from shiftwatch.offline.cusum.robust import bridge_weights
from shiftwatch.offline.cusum.scores import regression_scores
from shiftwatch.offline.cusum.self_normalized import choose_block, scan
from shiftwatch.offline.cusum.weighted import SIGNS, TRIM, end_weights
from shiftwatch.offline.parametric.jump import choose_lengths
from shiftwatch.offline.parametric.polynomial import earliest_break, givens_rotations
from shiftwatch.offline.regression.arx import Model, checked_order, choose_bandwidth, choose_order
from shiftwatch.offline.regression.augmented import choose_lags, step_model
from shiftwatch.offline.regression.curve import (
    as_curve_regressor,
    candidate_bandwidths,
    choose_grid,
    choose_run,
    constant_gap,
    curve_paths,
    linear_gap,
    trimmed,
)
from shiftwatch.offline.regression.design import (
    least_squares_residuals,
    polynomial_basis,
    with_intercept,
)
from shiftwatch.offline.regression.hypothesis import hypothesis
from shiftwatch.offline.regression.trend import hac_bandwidth, recursive_gains, trend_design
from shiftwatch.offline.regression.unit_root import TRENDS, default_bandwidth
from shiftwatch.offline.smoothing.kernels import GAUSSIAN_ROUGHNESS, gaussian, smooth_in_time
from shiftwatch.offline.smoothing.varying import POINTS, VaryingSmoother

__all__ = [
    "GAUSSIAN_ROUGHNESS",
    "MULTIPLIERS",
    "POINTS",
    "SIGNS",
    "TRENDS",
    "TRIM",
    "ExtractedFeature",
    "Model",
    "VaryingSmoother",
    "as_curve_regressor",
    "bridge_weights",
    "candidate_bandwidths",
    "checked_order",
    "choose_bandwidth",
    "choose_block",
    "choose_grid",
    "choose_lags",
    "choose_lengths",
    "choose_order",
    "choose_run",
    "choose_smoothing",
    "choose_window",
    "constant_gap",
    "curve_paths",
    "default_bandwidth",
    "dependent_multipliers",
    "earliest_break",
    "end_weights",
    "extract",
    "gaussian",
    "givens_rotations",
    "hac_bandwidth",
    "hypothesis",
    "keeps_sign",
    "least_squares_residuals",
    "linear_gap",
    "permutations",
    "polynomial_basis",
    "recolour",
    "recursive_gains",
    "regression_scores",
    "rerun_autoregression",
    "resample_blocks",
    "robust_series",
    "scan",
    "sign_multipliers",
    "smooth_in_time",
    "step_model",
    "tested_range",
    "trend_design",
    "trimmed",
    "with_intercept",
]
