"""The view model of a replay."""

import numpy as np

from shiftwatch.monitor.run import StreamRun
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
        observations=stream.observations,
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
    )
