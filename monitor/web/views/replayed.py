"""The view model of a replay, or of a pipeline in this process."""

from dataclasses import replace

import numpy as np

from shiftwatch.connectors import Batch
from shiftwatch.detectors.internal import KEPT
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.pipeline.pipeline import Pipeline
from shiftwatch.monitor.replays.stream_run import StreamRun
from shiftwatch.monitor.web.views.model import RECENT, Entry, Record, Summary, Watched


def record_of(name: str, stream: StreamRun) -> Record:
    times = np.concatenate([batch.times for batch in stream.batches])
    # With regressors there is a row for each observation, and the stream comes first in it.
    values = np.concatenate(
        [b.values if b.values.ndim == 1 else b.values[:, 0] for b in stream.batches]
    )
    alerts = sorted(stream.alerts.values(), key=lambda alert: alert.detected_index)
    summary = Summary(
        name=name,
        state=stream.state,
        axis=stream.batches[0].axis,
        observations=len(times) if stream.heat else stream.observations,
        last_tick=int(times[-1]),
        recent=values[-RECENT:].copy(),
        last_alert=next((a for a in reversed(alerts) if a.status != "retracted"), None),
    )
    return Record(
        summary=summary,
        first_index=0,
        times=times,
        values=values,
        watched=Watched.from_traces(stream.traces, len(times)),
        calibrations=stream.calibrations,
        entries=[Entry(alert) for alert in alerts],
        preparation=stream.preparation,
        heat=stream.heat,
    )


def record_of_pipeline(pipeline: Pipeline, alerts: list[Alert]) -> Record:
    """Of the observations that it keeps. What its detectors made of them was not traced."""
    times, rows = pipeline.history.last(KEPT)
    first = pipeline.observations - len(times)
    stream = StreamRun(
        alerts={alert.id: alert for alert in alerts if alert.detected_index >= first},
        preparation=pipeline.describe(),
        batches=[Batch(pipeline.stream, times.copy(), rows.copy(), pipeline.axis)],
        observations=pipeline.observations,
        state=pipeline.state,
    )
    return replace(record_of(pipeline.stream, stream), first_index=first)
