"""Simulated networks: a generator, a length and a number of streams give a table."""

import numpy as np

from shiftwatch.connectors import Batch, TimeAxis
from shiftwatch.monitor.network.network import Network
from shiftwatch.monitor.settings import Settings
from shiftwatch.offline.models.yardstick import YARDSTICK


def with_factor(noise, loading=1.0):
    def make(rng, n, streams):
        draw = YARDSTICK[noise]
        own = np.column_stack([draw(rng, n) for _ in range(streams)])
        return own + loading * draw(rng, n)[:, None] * rng.uniform(0.5, 1.5, streams)

    return make


def prices(rng, n, streams):
    return 100 * np.exp(0.005 * with_factor("garch")(rng, n, streams).cumsum(axis=0))


def stations(rng, n, streams):
    """Daily temperatures along a line, with a season, local weather, and holes."""
    places = np.linspace(0, 1, streams)
    modes = np.column_stack([YARDSTICK["ar.5"](rng, n) for _ in range(3)])
    weather = modes @ [2.5 + 0 * places, np.cos(np.pi * places), np.cos(2 * np.pi * places) / 2]
    season = np.cos(2 * np.pi * np.arange(n) / 365.2425)[:, None] * (7 + places)
    table = 10 - season + weather + 0.3 * with_factor("ar.5", 0)(rng, n, streams)
    return np.where(rng.random(table.shape) < 0.05, np.nan, table)


QUIET = {
    "independent normal": with_factor("iid", 0),
    "AR(1) 0.5, a factor": with_factor("ar.5"),
    "AR(1) 0.9, a factor": with_factor("ar.9"),
    "AR(1) 0.5, a weak factor": with_factor("ar.5", 0.4),
    "GARCH, a factor": with_factor("garch"),
    "t3, a factor": with_factor("t3"),
    "GARCH prices": prices,
    "stations with holes": stations,
}


def layer_alone(table, **options):
    """The network's own alerts on daily rows, in their last status, without any pipelines."""
    network = Network("network", Settings.parse(network=True, **options))
    return fed(network, np.arange(len(table)) * 86_400_000_000, table)


def fed(network, microseconds, table):
    """The alerts of these rows, in their last status. Column j is the stream sj."""
    axis, seen = TimeAxis(1_000_000, "day"), np.isfinite(table.T)
    batches = [
        Batch(f"s{j}", microseconds[seen[j]], own[seen[j]], axis) for j, own in enumerate(table.T)
    ]
    batches = [batch for batch in batches if len(batch.times)]
    return list({alert.id: alert for alert in network.feed(batches, is_last=True)}.values())
