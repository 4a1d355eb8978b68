"""`spark_alerts`, on batch and streaming DataFrames."""

import json
from datetime import date, datetime, timedelta

import cluster_rig as rig
import numpy as np
import pandas as pd
import pytest

from shiftwatch import monitor
from shiftwatch.connectors import InputError
from shiftwatch.monitor import SettingsError
from shiftwatch.monitor.alert import FIELDS

STEP = (np.random.default_rng(0).normal(size=300) + 4 * (np.arange(300) >= 200)).tolist()


def catch_up(spark, folder, *batches, **options):
    """Start from the checkpoint, take these batches, and stop."""
    for batch in batches:
        rig.deliver(folder / "in", batch)
    alerts = monitor.spark_alerts(rig.read_stream(spark, folder / "in"), **options)
    query = rig.catch_up(alerts, folder)
    query.awaitTermination()
    return query


def test_many_streams_give_the_alerts_of_a_replay_across_a_stop(spark, tmp_path):
    table = rig.many_streams(250, 240)
    expected = rig.by_id(monitor.replay(table))
    catch_up(spark, tmp_path, table[:42_500], buckets=16)
    before = rig.last_statuses(rig.written(spark, tmp_path))
    catch_up(spark, tmp_path, table[42_500:], buckets=16)
    rows = rig.written(spark, tmp_path)
    assert rig.last_statuses(rows) == expected
    assert len({str(row[:-1]) for row in rows}) == len(rows)  # the last is the batch's time
    assert len(expected) > 100
    assert any(own["status"] != expected[key]["status"] for key, own in before.items())


def test_recalibration_follows_the_time_of_the_data(spark, tmp_path):
    table, options = rig.many_streams(6, 1500), {"recalibrate": "1h", "false_alarm": 100}
    expected = rig.by_id(monitor.replay(table, **options))
    assert expected != rig.by_id(monitor.replay(table, recalibrate="never", false_alarm=100))
    # The first cut falls between the start of a bootstrap and its coming into force.
    catch_up(spark, tmp_path, table[: 6 * 520], table[6 * 520 :], buckets=2, **options)
    assert rig.last_statuses(rig.written(spark, tmp_path)) == expected


def test_bad_rows_are_kept_aside_and_other_settings_are_refused(spark, tmp_path):
    table = rig.many_streams(4, 300)
    first, second, last = table[:800], table[800:], table.time.iloc[-1]
    bad = pd.DataFrame(
        [
            first.iloc[0].tolist(),
            first.iloc[-1].tolist(),
            ("s0", None, 1.0),
            (None, last, 1.0),
            ("s1", last, np.nan),
            ("s2", last, np.inf),
        ],
        columns=table.columns,
    ).astype(table.dtypes)
    options = {"keep_rejected": True, "buckets": 2}
    catch_up(spark, tmp_path, first, **options)
    with pytest.raises(Exception, match="other settings: seed was 0 and is now 1"):
        catch_up(spark, tmp_path, pd.concat([second, bad]), seed=1, **options)
    query = catch_up(spark, tmp_path, **options)

    rows = rig.written(spark, tmp_path)
    alerts = [row for row in rows if row.status != "rejected"]
    assert alerts
    assert rig.last_statuses(alerts) == rig.by_id(monitor.replay(table))
    rejected = [row for row in rows if row.status == "rejected"]
    for stream, word in [
        *(("s0", "late"), ("s3", "duplicate"), ("s0", "time is missing")),
        *((None, "no name"), ("s1", "value is missing"), ("s2", "finite")),
    ]:
        assert [row.stream for row in rejected if word in row.reason] == [stream]
    late = next(json.loads(row.message) for row in rejected if "late" in row.reason)
    assert late == {"stream": "s0", "time": "2024-01-01T00:00:00", "value": first.value[0]}
    assert len(rejected) == query.lastProgress.observedMetrics["shiftwatch"]["rejected"] == 6


@pytest.mark.parametrize(
    ("kind", "times"),
    [
        ("date", [date(2024, 1, 1) + timedelta(days) for days in range(300)]),
        ("timestamp", [datetime.fromtimestamp(1_709_300_000 + 3600 * n) for n in range(300)]),
        ("int", list(range(1700, 2000))),
    ],
)
def test_a_batch_gives_times_of_the_type_that_it_had(spark, kind, times):
    rows = [*zip(times, map(str, STEP), strict=True), (times[-1], "n/a")]
    frame = spark.createDataFrame(rows[::-1], f"`at.when` {kind}, `the level` string")
    alerts = monitor.spark_alerts(frame, time="at.when", column="the level", season="none")
    assert alerts.columns == list(FIELDS)
    found, expected = alerts.collect(), monitor.replay(STEP, season="none").alerts
    assert expected
    assert [(row.stream, row.detected_at, row.began_at, row.status) for row in found] == [
        ("the level", times[alert.detected_index], times[alert.began_index], alert.status)
        for alert in expected
    ]


def test_a_wide_batch_with_a_key_is_named_as_in_a_replay(spark):
    table = rig.many_streams(4, 300).rename(columns={"stream": "site", "value": "flow"})
    table["level"] = -table.flow
    schema = "site string, time timestamp_ntz, flow double, level double"
    rows = [(site, time.to_pydatetime(), *rest) for site, time, *rest in table.to_numpy()]
    alerts = monitor.spark_alerts(spark.createDataFrame(rows, schema), column="all")
    expected = rig.by_id(monitor.replay(table, key="site", column="all"))
    assert expected
    assert rig.last_statuses(alerts.collect()) == expected


@pytest.mark.parametrize(
    ("schema", "options", "error", "words"),
    [
        ("time date, a double, b double", {}, InputError, "column=; give one of a, b"),
        ("time date, a double", {"column": "b"}, InputError, "choose from time, a"),
        ("time string, value double", {}, InputError, "try_to_timestamp"),
        ("time date, a string, b string, value double", {}, InputError, "key="),
        ("time int, value double", {"false_alarm": "5y"}, SettingsError, "has no dates"),
        ("time date, value double", {"detect": "maen"}, SettingsError, "Did you mean mean"),
        ("time date, value double", {"buckets": 0}, SettingsError, "at least 1"),
    ],
)
def test_mistakes_are_refused_before_any_job(spark, schema, options, error, words):
    with pytest.raises(error, match=words):
        monitor.spark_alerts(spark.createDataFrame([], schema), **options)


@pytest.mark.usefixtures("master")
def test_a_pandas_frame_is_sent_to_replay():
    with pytest.raises(InputError, match="use replay"):
        monitor.spark_alerts(pd.DataFrame())


def test_shuffled_ticks_give_the_bars_of_a_replay_across_a_stop(spark, tmp_path):
    table = rig.many_streams(3, 1500)
    step = table.time.diff().max()
    options = {"lateness": 4 * step, "resample": 3 * step, "aggregate": "mean"}
    delays = np.random.default_rng(0).uniform(0, 9, len(table))
    shuffled = table.iloc[np.argsort(np.arange(len(table)) + delays)]
    # Until later ticks come, those within the lateness wait.
    later = table[-3:].assign(time=table.time.iloc[-1] + 4 * step)
    expected = rig.by_id(monitor.replay(pd.concat([table, later]), **options))
    catch_up(spark, tmp_path, shuffled[:2000], buckets=2, **options)
    catch_up(spark, tmp_path, pd.concat([shuffled[2000:], later]), buckets=2, **options)
    assert expected
    assert rig.last_statuses(rig.written(spark, tmp_path)) == expected
