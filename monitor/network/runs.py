"""A network's work in the forms in which a stream's own is drawn."""

import numpy as np

from shiftwatch.connectors import Batch
from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.network.picture import Picture
from shiftwatch.monitor.pipeline.outcome import Trace
from shiftwatch.monitor.replays.stream_run import Heat, StreamRun


def run_of_network(network: Network, picture: Picture) -> StreamRun:
    """Its series is the average of its streams' anomalies, in their deviations."""
    average = np.nan_to_num(picture.residuals[:, 0]).astype(np.float64)
    batches = [Batch(network.name, picture.ticks, average, network.axis)] if network.axis else []
    are_moves = network.model is not None and network.model.form.takes_steps
    heat = Heat(network.rows.names[: picture.scores.shape[1] - 1], picture.scores[:, 1:], are_moves)
    return StreamRun(batches=batches, state=network.state, heat=heat)


def trace_against_peers(network: Network, picture: Picture, batch: Batch) -> Trace | None:
    """A stream's reference, and its gap from that; None if it has no peers."""
    model, names = network.model, network.rows.names
    column = 1 + names.index(batch.stream) if batch.stream in names else len(names) + 1
    if model is None or column >= len(model.starts) or not model.references.weights[column].any():
        return None
    ticks = network.ticks_of(batch.times, batch.axis)
    rows = np.searchsorted(picture.ticks, ticks).clip(max=len(picture.ticks) - 1)
    gaps = np.where(picture.ticks[rows] == ticks, picture.residuals[rows, column], np.nan)
    in_logs = model.form.takes_logs
    reference = batch.values * np.exp(-gaps) if in_logs else batch.values - gaps
    return Trace(0, batch.times, gaps, {}, {}, "network-log" if in_logs else "network", reference)
