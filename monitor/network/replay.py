"""A finished source as one network."""

import numpy as np

from shiftwatch.connectors import Batch
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.network.picture import Picture
from shiftwatch.monitor.network.rows import unfit
from shiftwatch.monitor.network.runs import run_of_network, trace_against_peers
from shiftwatch.monitor.replays.stream_run import StreamRun
from shiftwatch.monitor.settings import Settings


def replay_together(streams: dict[str, StreamRun], settings: Settings) -> None:
    """Put the network's alerts in place of the streams' own, and add a run for the network."""
    name = settings.network
    if name in streams:
        raise SettingsError(f"a stream is called {name}, as the network is; rename one of them.")
    ticks = {n: np.concatenate([batch.times for batch in s.batches]) for n, s in streams.items()}
    if obstacle := unfit(ticks):
        raise SettingsError(obstacle)
    is_drawn = any(stream.traces for stream in streams.values())
    network = Network(name, settings, drawn=[] if is_drawn else None)
    batches = [batch for stream in streams.values() for batch in stream.batches]
    alone = [a for s in streams.values() for a in (*s.raised.values(), *s.alerts.values())]
    alerts = network.feed(batches, alone, is_last=True)
    picture = Picture.joined([*(network.drawn or ()), network.picture()])
    for own, stream in streams.items() if is_drawn else ():
        values = np.concatenate([batch.values for batch in stream.batches])
        whole = Batch(own, ticks[own], values, stream.batches[0].axis)
        if trace := trace_against_peers(network, picture, whole):
            stream.traces, stream.calibrations = [trace], []
    streams[name] = run_of_network(network, picture)
    for stream in streams.values():
        stream.alerts = {}
    for alert in alerts:
        streams[alert.stream].alerts[alert.id] = alert
    for own, state in network.states().items():
        streams[own].state = state
    for own, sentence in network.describe().items():
        streams[own].preparation.append(sentence)
