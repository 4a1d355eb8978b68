"""The executors' side of `watch`: taking what the inbox brings through a bucket's pipelines.

Observations are known by their indexes, so any that come twice after a restart count once.
"""

import json
import pickle
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.connectors import TimeAxis
from shiftwatch.detectors import StateError
from shiftwatch.monitor.cluster.state import BucketState, PackedStream
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.pipeline import saving
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.service.streams.new_settings import adopt
from shiftwatch.monitor.service.streams.stream import LiveStream, Progress
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.inputs import Floats, Integers

#: Replies are pickled, as all that passes between PySpark's processes is; none is ever stored.
SCHEMA = "origin bigint, reply binary"


@dataclass(frozen=True)
class Reply:
    #: The index of the first observation that `result` is about.
    first: int
    result: Progress | Exception


def inbox_row(stream: LiveStream, times: Integers, rows: Floats, bucket: int) -> dict[str, Any]:
    """A row of the inbox, for the observations that wait."""
    return {
        "bucket": bucket,
        "stream": stream.name,
        "origin": stream.id,
        "terms": json.dumps([asdict(stream.axis), asdict(stream.watch.settings)]),
        "first": stream.observations,
        "times": times.astype("<i8", copy=False).tobytes(),
        "values": rows.astype("<f8", copy=False).tobytes(),
    }


def judge(arrivals: pd.DataFrame, state: BucketState | None) -> pd.DataFrame:
    assert state is not None
    by_stream: dict[int, list[Any]] = {}
    for row in arrivals.sort_values(["origin", "first"]).itertuples():
        by_stream.setdefault(row.origin, []).append(row)  # type: ignore[arg-type]
    replies = [pickle.dumps(_reply(own, state)) for own in by_stream.values()]
    return pd.DataFrame({"origin": list(by_stream), "reply": replies})


def _reply(arrivals: list[Any], state: BucketState) -> Reply:
    """If the stream fails, its state stays as it was."""
    name, origin = arrivals[0].stream, int(arrivals[0].origin)
    try:
        state.require_room(name)
        axis, settings = json.loads(arrivals[-1].terms)
        pipeline = fresh = Pipeline(name, TimeAxis(**axis), Settings.parse(**settings), trace=True)
        if name in state.members and state.members[name].origin == origin:
            pipeline = saving.load(state.members[name].pipeline(), trace=True)
        first, outcomes = pipeline.observations, [adopt(pipeline, fresh)]
        for row in arrivals:
            if (known := pipeline.observations - row.first) < 0:
                raise SettingsError(
                    "the checkpoint is older than the state file; restore both from one backup."
                )
            times = np.frombuffer(row.times, "<i8")
            values = np.frombuffer(row.values, "<f8").reshape(len(times), -1)
            outcomes.append(pipeline.feed(times[known:].copy(), values[known:].copy()))
        state.members[name] = PackedStream.of(saving.dump(pipeline), origin)
        return Reply(first, Progress.of(pipeline, outcomes, describe=True))
    except StateError:
        raise
    except Exception as error:  # whatever it is, it concerns this stream alone
        return Reply(0, error)
