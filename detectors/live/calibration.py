"""Choosing a live test's bandwidths and threshold from the history of its stream."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.live.alarms import levels_for
from shiftwatch.detectors.live.method import Method, Options
from shiftwatch.detectors.live.rolling import Roller
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats, as_table, require_variation

#: The replicates are as long as this many run lengths, within these numbers of spans.
_RUNS, _FEWEST_SPANS, _MOST_SPANS = 64, 128, 512


@dataclass(frozen=True)
class Calibration:
    """All but the threshold. Every field is a JSON value."""

    chosen: Options
    #: What each column is measured in, within the kernels.
    unit: list[float]
    #: The statistic's unit, and the size of the history's noise in it. See `Roller.take`.
    scale: float
    noise: float
    #: A rejection of a hypothesis ends under this share of the threshold.
    release: float


def units_of(rows: Floats) -> Floats:
    """A power of two near each column's spread, so that to divide by it rounds nothing."""
    distances = np.sort(np.abs(rows / 2 - np.median(rows / 2, axis=0)), axis=0)
    spread = distances[len(rows) * 3 // 4]
    spread = np.where(spread > 0, spread, distances[-1])
    return np.asarray(np.ldexp(1.0, np.clip(np.frexp(spread)[1], -1000, 1000)))


def rest_of(method: Method, every: int) -> int:
    """The looks passed over after an alarm: until a window holds nothing that raised it."""
    return 0 if method.gives_verdicts else -(-method.span // every) - 1


def calibrate(
    method: Method, history: Floats, arl: float, every: int, rng: np.random.Generator
) -> tuple[Calibration, float]:
    """With the threshold. Raises `DataError` if this history is of no use to the test."""
    require_variation(as_table(history, at_least=method.span).values, "a column of the series")
    span, unit = method.span, units_of(history)
    # Alarms are a span apart at least. To aim at little more would be to alarm at every chance.
    arl = max(arl, 2 * span)
    length = int(np.clip(_RUNS * arl, _FEWEST_SPANS * span, _MOST_SPANS * span))
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            chosen = method.choose(history)
            replicate = np.ascontiguousarray(method.replicate(history, chosen, length, rng))
    except (FloatingPointError, np.linalg.LinAlgError):
        raise DataError("the series is too regular, or too wild, to be resampled.") from None
    own = Roller(method.statistic(chosen, unit), span, unit).take(history, span, every)
    noises = own[np.isfinite(own).all(axis=1), 1]
    if not len(noises):
        raise DataError("its statistic is undefined: regressors are collinear, or the fit exact.")

    null = method.null_statistic(chosen, replicate.shape[1])
    looks = Roller(null, span, units_of(replicate[: len(history)])).take(replicate, span, every)
    with np.errstate(all="ignore"):
        evidence = method.sign * looks[:, 0] / looks[:, 1]
    alarms = method.aim * len(looks) * every / arl
    levels = levels_for(evidence, alarms, rest_of(method, every), method.tail_power)
    if levels is None:
        raise DataError("its statistic is undefined on most replicates; the series needs noise.")
    scale = float(unit[0] ** method.dimension(len(unit)))
    noise = scale * float(np.median(noises))
    release = levels.release / levels.threshold
    return Calibration(chosen, unit.tolist(), scale, noise, release), levels.threshold * noise
