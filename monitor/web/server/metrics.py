"""The state file's counts, in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from shiftwatch.monitor.store.reader import StoreReader

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(reader: StoreReader) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Stored(reader))
    return generate_latest(registry)


@dataclass(frozen=True)
class _Stored(Collector):
    reader: StoreReader

    def collect(self) -> Iterator[Metric]:
        reader = self.reader
        streams, heartbeat = reader.streams(), reader.health().heartbeat_at
        rejected: Counter[tuple[str]] = Counter()
        for source in reader.sources():  # two sources can have one name
            rejected[source.name,] += source.rejected
        yield _family(
            "observations_total",
            "Observations that have been through the detectors.",
            ["stream"],
            {(s.name,): s.observations for s in streams},
        )
        yield _family(
            "lag_seconds",
            "From the last observation's own time to its arrival.",
            ["stream"],
            {(s.name,): s.lag for s in streams},
        )
        yield _family(
            "stream_state",
            "1 for the state that a stream is in.",
            ["stream", "state"],
            {(s.name, s.state): 1 for s in streams},
        )
        yield _family(
            "recalibrations_total",
            "Bootstraps whose thresholds came into force.",
            ["stream"],
            {(s.name,): s.recalibrations for s in streams},
        )
        yield _family(
            "alerts",
            "Stored alerts, each in its last status.",
            ["stream", "detector", "status"],
            reader.alert_totals(),
        )
        yield _family("rejected_messages_total", "Messages kept aside.", ["source"], rejected)
        yield _family(
            "failed_notifications_total",
            "Attempts to notify that failed.",
            ["notifier"],
            {(n.name,): n.failures for n in reader.notifiers()},
        )
        yield _family(
            "heartbeat_timestamp_seconds", "When watch last showed life.", [], {(): heartbeat}
        )


def _family(name: str, meaning: str, labels: list[str], values: Mapping[Any, Any]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"shiftwatch_{name}", meaning, labels=labels)
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    return family
