"""The networks of a running service.

A network takes its streams' observations and alerts as they are judged, in the same transaction.
What it takes is logged, so after a crash its latest snapshot and that log give the same state.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from shiftwatch.connectors import Batch
from shiftwatch.detectors import StateError
from shiftwatch.monitor.alert import Alert, axis_of, ticks_of
from shiftwatch.monitor.network import saving
from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.service.logs import log
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.sources.watched_source import WatchedSource
from shiftwatch.monitor.service.streams.stream import LiveStream
from shiftwatch.monitor.store.database import StoreError
from shiftwatch.monitor.store.writer import Store

#: A snapshot replaces the log once that has so many entries or bytes.
_LONGEST_LOG, _LARGEST_LOG = 256, 2**22


@dataclass
class _Live:
    network: Network
    #: In seconds, or as a count: what was detected up to then was there before the watch began.
    history_until: float | None = None
    entries: int = 0
    size: int = 0
    is_held: bool = False
    told: str = ""
    batches: list[Batch] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    firsts: dict[str, int] = field(default_factory=dict)


class Networks:
    """Every method is called inside a transaction."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._live: dict[str, _Live] = {}

    def take(self, stream: LiveStream, alerts: list[Alert]) -> None:
        """What has just been judged of a stream that is in a network."""
        live = self._open(stream.watch)
        live.alerts += alerts
        for first, times, values in stream.newly_judged():
            live.firsts.setdefault(stream.name, first)
            live.batches.append(Batch(stream.name, times, values, stream.axis, stream.unit))
            if len(old := times[: max(stream.history - first, 0)]):
                moment = float(old[-1] / (stream.axis.ticks_per_second or 1))
                live.history_until = max(moment, live.history_until or moment)

    def judge(self, sources: Iterable[WatchedSource]) -> Iterator[tuple[Alert, Watch, bool]]:
        """Each alert, how it is to be sent, and whether it is of the history."""
        for name, live in self._live.items():
            own = [s for s in sources if _is_in(s, name)]
            streams = {
                n: s for source in own for n, s in source.streams.items() if _network_of(s) == name
            }
            # A stream that is only behind with its work is not late.
            holds = any(stream.backlog for stream in streams.values())
            holds |= not all(s.is_current or s.is_done or s.error for s in own)
            is_last = not holds and all(source.is_done for source in own)
            has_work = live.batches or live.alerts or (live.is_held and not holds)
            if not streams or not (has_work or (is_last and live.network.rows.waiting)):
                continue
            entry = {"batches": live.batches, "alerts": live.alerts, "firsts": live.firsts}
            alerts = self._feed(live, entry | {"is_last": is_last, "holds": holds})
            self._store.streams.set_states(live.network.states())
            live.batches, live.alerts, live.firsts, live.is_held = [], [], {}, holds
            for alert in alerts:
                stream = streams.get(alert.stream) or next(iter(streams.values()))
                moment = ticks_of(alert).detected / (axis_of(alert).ticks_per_second or 1)
                is_history = live.history_until is not None and moment <= live.history_until
                yield alert, stream.watch, is_history

    def _feed(self, live: _Live, entry: dict[str, Any]) -> list[Alert]:
        network = live.network
        entry["history_until"] = live.history_until
        data, model, complaints = saving.dump(entry), network.model, network.complaints()
        alerts = saving.feed_entry(network, entry)
        live.entries, live.size = live.entries + 1, live.size + len(data)
        has_learned = network.model is not model
        if has_learned or live.entries > _LONGEST_LOG or live.size > _LARGEST_LOG:
            self._save(live)
        else:
            self._store.log_network(network.name, data)
        if has_learned and (told := network.describe()[network.name]) != live.told:
            live.told = told
            log.info(f"{network.name}: {told}")
        for complaint in set(network.complaints()).difference(complaints):
            log.warning(f"{network.name}: {complaint}")
        return alerts

    def _save(self, live: _Live) -> None:
        data = saving.dump({"network": live.network, "history_until": live.history_until})
        self._store.log_network(live.network.name, data, replaces=True)
        live.entries = live.size = 0

    def _open(self, watch: Watch) -> _Live:
        name = watch.settings.network
        if (live := self._live.get(name)) is None:
            live = _Live(Network(name, watch.settings))
            if saved := self._store.network_log(name):
                try:
                    state = saving.recover(saved)
                except StateError as error:
                    raise StoreError(f"{self._store.path}, network {name}: {error}") from None
                live = _Live(state["network"], state["history_until"])
            live.network.settings, live.is_held = watch.settings, True
            self._live[name] = live
            self._save(live)
        return live


def _network_of(stream: LiveStream) -> str:
    return stream.watch.settings.network


def _is_in(source: WatchedSource, name: str) -> bool:
    watches = source.watch, *(watch for _, watch in source.watch.keys)
    return any(watch.settings.network == name for watch in watches)
