"""The view model of a state file."""

from dataclasses import replace
from itertools import islice

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import ended_tick
from shiftwatch.monitor.formats import instant
from shiftwatch.monitor.relevance import SPANS
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.records import StoredAlert, StoredSeries, StreamSummary
from shiftwatch.monitor.web.views import replayed
from shiftwatch.monitor.web.views.model import Acknowledgement, Entry, Record, Summary, Watched

_ALERTS_A_STREAM = 2000


def entry_of(stored: StoredAlert) -> Entry:
    if stored.acknowledged_at is None:
        return Entry(stored.alert)
    return Entry(stored.alert, Acknowledgement(instant(stored.acknowledged_at), stored.note or ""))


def summary_of(stream: StreamSummary) -> Summary:
    return Summary(
        name=stream.name,
        state=stream.state,
        axis=stream.axis,
        observations=stream.observations,
        last_tick=stream.last_tick,
        recent=np.array(stream.sparkline),
        last_alert=stream.last_alert.alert if stream.last_alert else None,
        problem=stream.problem,
        unacknowledged=stream.unacknowledged,
        importance=stream.importance,
        muted_until=instant(stream.muted_until) if stream.muted_until else None,
        is_stream=stream.is_stream,
    )


def record_of(reader: StoreReader, stream: StreamSummary, alert_id: str | None = None) -> Record:
    """The stream with its latest alerts, and with the one named, however old it is."""
    series = reader.series(stream.name)
    alerts = reader.alerts(streams=[stream.name], limit=_ALERTS_A_STREAM)
    if alert_id and all(stored.alert.id != alert_id for stored in alerts):
        named = reader.alert(alert_id)
        alerts += [named] if named and named.alert.stream == stream.name else []
    nothing = np.empty(0)
    return Record(
        summary=summary_of(stream),
        first_index=series.first_index if series else 0,
        times=series.times if series else nothing.astype(np.int64),
        values=series.values if series else nothing,
        watched=_watched(series) if series else Watched("none", nothing),
        calibrations=series.calibrations if series else [],
        entries=[entry_of(stored) for stored in reversed(alerts)],
        preparation=stream.preparation,
    )


def _watched(series: StoredSeries) -> Watched:
    lines = series.prepared, series.statistics, series.thresholds, series.expected
    return Watched(series.transform, *lines).without_idle_detectors()


def network_summary(reader: StoreReader, name: str) -> Summary:
    """From its alerts alone, since the overview is asked for too often to load a network."""
    alerts = [stored.alert for stored in reader.alerts(streams=[name], limit=20)]
    last = next((alert for alert in alerts if alert.status != "retracted"), None)
    is_open = last and (last.status == "provisional" or last.detector in SPANS)
    state = "changed" if last and is_open and ended_tick(last) is None else "steady"
    return Summary(name, state, TimeAxis(), 0, None, np.empty(0), last)


def network_record(reader: StoreReader, name: str) -> Record | None:
    from shiftwatch.monitor.network import replay, saving

    if not (log := reader.network_log(name)):
        return None
    network = saving.recover(log)["network"]
    if not len((picture := network.picture()).ticks):
        return None
    run = replay.run_of_network(network, picture)
    run.preparation = [f"{own}: {text}" for own, text in islice(network.describe().items(), 100)]
    entries = [entry_of(each) for each in reader.alerts(streams=[name], limit=_ALERTS_A_STREAM)]
    return replace(replayed.record_of(name, run), first_index=picture.first, entries=entries[::-1])
