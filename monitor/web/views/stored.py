"""The view model of a state file."""

import numpy as np

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import ended_tick
from shiftwatch.monitor.formats import instant
from shiftwatch.monitor.network import saving
from shiftwatch.monitor.relevance import SPANS
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.records import StoredAlert, StoredSeries, StreamSummary
from shiftwatch.monitor.web.views.model import Acknowledgement, Entry, Record, Summary, Watched
from shiftwatch.monitor.web.views.networks import NetworkView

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
    return Summary(name, state, TimeAxis(), 0, None, np.empty(0), last, is_stream=False)


class Records:
    """The pages of a state file's streams and networks. Each network is loaded once."""

    def __init__(self, reader: StoreReader) -> None:
        self._reader = reader
        self._networks = {
            name: NetworkView(saving.recover(log)["network"])
            for name in reader.networks()
            if (log := reader.network_log(name))
        }

    def of_stream(self, stream: StreamSummary, alert_id: str | None = None) -> Record:
        record = record_of(self._reader, stream, alert_id)
        for network in self._networks.values():
            record = network.beside_reference(record)
        return record

    def of_network(self, name: str) -> Record | None:
        if name not in self._networks:
            return None
        alerts = self._reader.alerts(streams=[name], limit=_ALERTS_A_STREAM)
        return self._networks[name].record([entry_of(stored) for stored in reversed(alerts)])
