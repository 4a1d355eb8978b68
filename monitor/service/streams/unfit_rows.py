"""Which rows a pipeline would refuse, so that the others can go on without them."""

from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats, Integers


def refusals(pipeline: Pipeline, times: Integers, rows: Floats, first: int = 0) -> dict[int, str]:
    """The reason for each such row, by its place. They are found by halving."""
    try:
        pipeline.check(times, rows)
    except DataError as error:
        if len(times) == 1:
            return {first: str(error)}
        half = len(times) // 2
        earlier = refusals(pipeline, times[:half], rows[:half], first)
        return earlier | refusals(pipeline, times[half:], rows[half:], first + half)
    return {}
