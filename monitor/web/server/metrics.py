"""The state file's counts, in Prometheus's text format."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.records import NotifierSummary, SourceSummary, StreamSummary

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_BY_STREAM: list[tuple[str, str, Callable[[StreamSummary], float | None]]] = [
    ("observations_total", "Observations through the detectors.", lambda s: s.observations),
    ("lag_seconds", "From the last observation's own time to its arrival.", lambda s: s.lag),
    ("recalibrations_total", "Bootstraps that came into force.", lambda s: s.recalibrations),
    ("rejected_rows_total", "Rows kept aside that name this stream.", lambda s: s.rejected),
    ("unacknowledged_alerts", "Confirmed, and seen by nobody.", lambda s: s.unacknowledged),
    ("muted_until_timestamp_seconds", "Absent unless it is muted.", lambda s: s.muted_until),
]
_BY_SOURCE: list[tuple[str, str, Callable[[SourceSummary], int]]] = [
    ("rejected_messages_total", "Messages kept aside.", lambda s: s.rejected),
    ("gaps_total", "Times that data was gone before it was read.", lambda s: s.gaps),
    ("lost_messages_total", "The size of those gaps, where it is known.", lambda s: s.lost),
    ("held_messages", "Rows that wait until later ones bear their time out.", lambda s: s.held),
]
_BY_NOTIFIER: list[tuple[str, str, Callable[[NotifierSummary], float]]] = [
    ("sent_notifications_total", "Notifications that were accepted.", lambda n: n.sent),
    ("failed_notifications_total", "Attempts to notify that failed.", lambda n: n.failures),
    ("dropped_notifications_total", "Dropped unsent by retention.", lambda n: n.dropped),
    ("waiting_notifications", "The backlog.", lambda n: n.waiting),
    ("refused_notifications", "Set aside until they are resent.", lambda n: n.refused),
    (
        "notification_wait_seconds",
        "The age of the oldest in the backlog.",
        lambda n: time.time() - n.oldest_queued_at if n.oldest_queued_at else 0,
    ),
]


def exposition(reader: StoreReader) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Stored(reader))
    return generate_latest(registry)


@dataclass(frozen=True)
class _Stored(Collector):
    reader: StoreReader

    def collect(self) -> Iterator[Metric]:
        reader = self.reader
        streams, health = reader.streams(), reader.health()
        yield _family(
            "stream_state",
            "1 for the state that a stream is in.",
            ["stream", "state"],
            {(s.name, s.state): 1 for s in streams},
        )
        yield _family(
            "alerts",
            "Stored alerts, each in its last status.",
            ["stream", "detector", "status"],
            reader.alert_totals(),
        )
        for name, meaning, field in _BY_STREAM:
            yield _family(name, meaning, ["stream"], {(s.name,): field(s) for s in streams})
        sources, notifiers = reader.sources(), reader.notifiers()
        for name, meaning, count in _BY_SOURCE:
            totals: Counter[tuple[str]] = Counter()
            for source in sources:  # two sources can have one name
                totals[source.name,] += count(source)
            yield _family(name, meaning, ["source"], totals)
        for name, meaning, value in _BY_NOTIFIER:
            yield _family(name, meaning, ["notifier"], {(n.name,): value(n) for n in notifiers})
        yield _family(
            "troubles",
            "What keeps health from being green.",
            ["kind", "subject"],
            Counter((trouble.kind, trouble.subject) for trouble in health.troubles),
        )
        yield _family(
            "heartbeat_timestamp_seconds",
            "When watch last showed life.",
            [],
            {(): health.heartbeat_at},
        )


def _family(name: str, meaning: str, labels: list[str], values: Mapping[Any, Any]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"shiftwatch_{name}", meaning, labels=labels)
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    return family
