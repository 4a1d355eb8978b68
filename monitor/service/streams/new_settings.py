"""Carrying a stream on under other settings, on either engine."""

from shiftwatch.detectors.internal import KEPT
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.pipeline.outcome import Outcome
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.offline import DataError


def adopt(pipeline: Pipeline, fresh: Pipeline) -> Outcome:
    """Give `pipeline` the settings of `fresh`, unless they refuse what it must relearn from."""
    settings = fresh.settings
    if settings != pipeline.settings:
        try:
            fresh.check(*pipeline.history.last(KEPT))
        except DataError as error:
            raise SettingsError(
                f"its stored observations do not fit the new settings: {error} To start it "
                "afresh, use `shiftwatch streams reset`."
            ) from None
    return pipeline.adopt(settings)
