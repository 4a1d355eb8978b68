"""A finished source as one network."""

import numpy as np

from shiftwatch.connectors import Batch
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.network.picture import Picture
from shiftwatch.monitor.network.rows import unfit
from shiftwatch.monitor.pipeline.outcome import Trace
from shiftwatch.monitor.replays.stream_run import StreamRun
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.internal.inputs import Integers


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
    if is_drawn and network.model and not network.model.form.takes_steps:
        for column in np.flatnonzero(network.model.has_peers).tolist():
            own = network.rows.names[column - 1]
            _expect_reference(streams[own], ticks[own], picture, column, network)
    streams[name] = run_of_network(network, picture)
    for stream in streams.values():
        stream.alerts = {}
    for alert in alerts:
        streams[alert.stream].alerts[alert.id] = alert
    for own, state in network.states().items():
        streams[own].state = state
    for own, sentence in network.describe().items():
        streams[own].preparation.append(sentence)


def run_of_network(network: Network, picture: Picture) -> StreamRun:
    """Its series is the average of its streams' anomalies, in their deviations."""
    average = np.nan_to_num(picture.residuals[:, 0]).astype(np.float64)
    batches = [Batch(network.name, picture.ticks, average, network.axis)] if network.axis else []
    heat = network.rows.names[: picture.scores.shape[1] - 1], picture.scores[:, 1:]
    return StreamRun(batches=batches, state=network.state, heat=heat)


def _expect_reference(
    stream: StreamRun, ticks: Integers, picture: Picture, column: int, network: Network
) -> None:
    """Have a stream's chart draw its reference and the gap, in place of its own detectors' work."""
    values = np.concatenate([batch.values for batch in stream.batches])
    gaps = picture.residuals[np.searchsorted(picture.ticks, ticks), column]
    in_logs = network.model and network.model.form.takes_logs
    reference = values * np.exp(-gaps) if in_logs else values - gaps
    stream.traces = [Trace(0, ticks, gaps, {}, {}, "network", reference)]
    stream.calibrations = []
