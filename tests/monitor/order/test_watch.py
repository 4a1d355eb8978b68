"""Ticks out of order under `watch`."""

import json
import random
from contextlib import closing
from functools import partial

import numpy as np
import pandas as pd
import pytest
from service_crashes import run_with_kills, shuffled
from service_rig import BROKERS, Redis, shifting

from shiftwatch import monitor
from shiftwatch.connectors.live.opening import open_source
from shiftwatch.connectors.options import Options
from shiftwatch.monitor.order.source import OrderedSource
from shiftwatch.monitor.settings import Settings

ONCE = "--state", "shiftwatch.db", "--once"


def rows_of(alerts):
    return {alert.id: alert.to_dict() for alert in alerts}


@pytest.mark.parametrize("source", ["file", "redis"])
def test_shuffled_ticks_give_the_alerts_of_sorted_ones_through_kills(source, workdir):
    with closing(BROKERS[source](workdir.folder)) as broker:
        verdict = run_with_kills(workdir.launcher, broker, workdir.folder, kills=3, shuffle=True)
    assert verdict.expected
    assert verdict.is_exact


def test_the_lateness_that_is_advised_keeps_every_row(workdir):
    messages = shifting(700)
    workdir.write("a.csv", messages[:10])
    workdir.run("watch", "a.csv", *ONCE)
    workdir.run("watch", "a.csv", "--state", "patient.db", "--once", "--lateness", "2min")
    workdir.write("a.csv", shuffled(messages[10:], random.Random(0)))
    assert "--lateness 2min would have kept them" in workdir.run("watch", "a.csv", *ONCE).err
    log = workdir.run("watch", "a.csv", "--state", "patient.db", "--once", "--lateness", "2min").err
    assert "reject" not in log


def test_lateness_can_be_added_and_taken_away_with_nothing_lost(workdir):
    messages = shifting(700)
    workdir.write("a.csv", [*messages[:99], messages[100]])
    workdir.run("watch", "a.csv", *ONCE)
    workdir.write("a.csv", [messages[99], *shuffled(messages[101:], random.Random(0))])
    workdir.run("watch", "a.csv", *ONCE, "--lateness", "2min")
    assert workdir.streams()["value"].observations < 699
    workdir.run("watch", "a.csv", *ONCE)
    stream = workdir.streams()["value"]
    assert (stream.observations, stream.rejected) == (699, 1)


def test_bars_of_a_queue_are_the_same_in_watch_and_replay(workdir):
    messages = shifting(3000, every=1000)
    options = {"lateness": "2min", "resample": "1min", "aggregate": "mean"}
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    with closing(Redis(workdir.folder)) as broker:
        for part in np.array_split(shuffled(messages, random.Random(1)), 2):
            broker.send(part.tolist())
            workdir.run("watch", broker.address, *ONCE, *flags)
        expected = rows_of(monitor.replay(pd.DataFrame(messages), key="stream", **options).alerts)
        assert rows_of(monitor.replay(broker.address, **options).alerts) == expected
    assert expected
    assert {row["id"]: row for row in workdir.stored()} == expected


def polls(path, texts, **options):
    """What a source gives as each file is written, resumed from its position every time."""
    settings, position, rows = Settings.parse(**options), None, []
    for number, (name, mode, lines) in enumerate(texts, 1):
        with (path / name).open(mode) as file:
            file.write("time,value\n" * (not file.tell()))
            file.writelines(
                f"{pd.Timestamp(2024, 5, 1) + pd.Timedelta(t, 's')},{x}\n" for t, x in lines
            )
        address = str(path / name if name == "only.csv" else path)
        open_at = partial(open_source, address, settings.reading(Options()))
        with closing(OrderedSource(open_at, position, settings)) as source:
            delivery = source.poll(final=number == len(texts))
        assert not delivery.rejections
        position = json.loads(json.dumps(delivery.position or position))
        rows += [value for batch in delivery.batches for value in batch.values.tolist()]
    return rows


FIRST = [(t, t) for t in (1, 2, 3, 4, 6, 8)]


@pytest.mark.parametrize("name", ["only.csv", "in-a-folder.csv"])
@pytest.mark.parametrize("mode", ["a", "w"])
def test_a_file_that_grows_or_is_rewritten_gives_each_row_once(name, mode, tmp_path):
    later = [(7, 7), (8, 8.5), (5, 5), (9, 9)]
    texts = [(name, "w", FIRST), (name, mode, later if mode == "a" else sorted(FIRST + later))]
    assert polls(tmp_path, texts, lateness="3s") == [1, 2, 3, 4, 5, 6, 7, 8, 8.5, 9]


def test_a_new_file_may_reach_back_by_the_lateness(tmp_path):
    texts = [("a.csv", "w", FIRST), ("b.csv", "w", [(7, 7), (9, 9)])]
    assert polls(tmp_path, texts, lateness="3s") == [1, 2, 3, 4, 6, 7, 8, 9]


@pytest.mark.parametrize(("corrections", "last"), [(True, 80), (False, 8)])
def test_a_revised_value_counts_only_as_a_correction(corrections, last, tmp_path):
    texts = [("only.csv", "w", FIRST), ("only.csv", "w", [*FIRST[:-1], (8, 80), (9, 9)])]
    found = polls(tmp_path, texts, lateness="1s", corrections=corrections)
    assert found == [1, 2, 3, 4, 6, last, 9]


def test_jitter_after_a_long_pause_is_no_wrong_clock(tmp_path):
    morning = [(50_000 + t, t) for t in (12, 10, 11, 14, 13)]
    texts = [("only.csv", "w", FIRST), ("only.csv", "a", morning)]
    assert polls(tmp_path, texts, lateness="3s")[6:] == [10, 11, 12, 13, 14]
