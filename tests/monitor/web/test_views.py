import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shiftwatch import monitor
from shiftwatch.connectors import Batch, TimeAxis
from shiftwatch.monitor.alert import Alert
from shiftwatch.monitor.pipeline.outcome import Calibration, Trace
from shiftwatch.monitor.replays.stream_run import StreamRun
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.web import write_state_report
from shiftwatch.monitor.web.charts.thinning import thin
from shiftwatch.monitor.web.charts.time_axis import between, coordinates
from shiftwatch.monitor.web.page import to_json
from shiftwatch.monitor.web.views import replayed, stored
from shiftwatch.monitor.web.views.content import close_ups, stream_content
from shiftwatch.monitor.web.views.model import Watched
from shiftwatch.monitor.web.views.regimes import regimes_of

COUNTS = TimeAxis()


def trace(first, prepared, threshold=9.0, transform="none", expected=np.nan):
    prepared = np.asarray(prepared, float)
    times = first + np.arange(len(prepared))
    evidence = {"new": abs(prepared)}, {"new": threshold}
    return Trace(first, times, prepared, *evidence, transform, np.full(len(times), expected))


def alert(began, status="confirmed", detector="new"):
    return Alert(
        id=f"{detector}{began}",
        stream="x",
        detector=detector,
        status=status,
        direction="up",
        detected_index=began + 5,
        began_index=began,
        quantity="<b>mean</b>",
        before=0.0,
        after=1.0,
        pvalue=0.01,
        _ticks=(began + 5, began, began - 2, began + 1),
        _axis=COUNTS,
        _is_fraction=False,
    )


def record(values, *alerts, **more):
    values = np.asarray(values, float)
    run = StreamRun(
        alerts={each.id: each for each in alerts},
        batches=[Batch("x", np.arange(len(values)), values, COUNTS)],
        observations=len(values),
        **{"traces": [trace(0, values.reshape(len(values), -1)[:, 0])]} | more,
    )
    return replayed.record_of("x", run)


def lines(content, key):
    return [line for line in content["figure"]["data"] if line["legendgroup"] == key]


@given(st.integers(1, 3000), st.integers(2, 200), st.integers(0, 99))
def test_thinning_keeps_the_ends_and_the_extremes(count, limit, seed):
    values = np.random.default_rng(seed).standard_cauchy(count)
    values[1::7] = np.nan
    kept = thin(values, limit)
    assert {0, count - 1, np.nanargmin(values), np.nanargmax(values)} <= set(kept)
    assert len(kept) <= limit + 2
    assert (np.diff(kept) > 0).all()
    assert kept[-1] == count - 1


def test_a_long_series_keeps_every_spike_and_has_close_ups_of_its_alerts():
    values = np.random.default_rng(0).normal(size=200_000)
    spikes = np.arange(1234, len(values), 5003)
    values[spikes] = 30 * (-1) ** spikes
    long = record(values, alert(70_000), alert(90_000, "retracted"))
    [series] = lines(stream_content(long), "series")
    assert set(spikes) <= set(series["x"])
    assert series["y"] == values[series["x"]].tolist()
    assert len(series["x"]) < 7000
    [((start, end), [part, _])] = close_ups(long, points=200)
    assert start < 69_950 < 70_050 < end
    assert part["y"] == values[int(start) : int(end) + 1].tolist()


def test_a_zoom_has_every_observation():
    long = record(np.random.default_rng(0).normal(size=50_000))
    [series] = lines(stream_content(long, zoom=between(long, 20_000, 21_000)), "series")
    assert set(range(20_000, 21_001)) <= set(series["x"])


def test_regimes_follow_the_lasting_alerts_that_stand():
    values = np.r_[np.tile([1, 3], 50), np.tile([10, 14], 50), np.tile([5, 7], 50)]
    values[20:22] = 1000
    shocks = [alert(at, detector="shock") for at in (20, 21)]
    changes = alert(50, "retracted"), alert(100), alert(200, "provisional")
    regimes = regimes_of(record(values, *shocks, *changes))
    assert [(r.start, r.stop, r.level) for r in regimes] == [
        (0, 100, 2),
        (100, 200, 12),
        (200, 300, 6),
    ]
    assert [r.spread for r in regimes] == pytest.approx([1, 2, 1], rel=0.01)


def test_a_later_trace_replaces_an_earlier_one():
    watched = Watched.from_traces([trace(0, [1, 2, 3]), trace(1, [7, 8, 9], 5.0)], 4)
    assert watched.prepared.tolist() == watched.statistics["new"].tolist() == [1, 7, 8, 9]
    assert watched.thresholds["new"].tolist() == [9, 5, 5, 5]


def test_values_in_an_earlier_transforms_units_are_dropped():
    watched = Watched.from_traces([trace(0, [100, 101]), trace(1, [1, 2], transform="diff")], 3)
    np.testing.assert_array_equal(watched.prepared, [np.nan, 1, 2])


def test_with_regressors_the_first_column_is_the_stream():
    [series] = lines(stream_content(record([[1, 50], [2, 60], [3, 70]])), "series")
    assert series["y"] == [1, 2, 3]


def test_an_alert_is_drawn_at_its_interval_and_its_detection():
    content = stream_content(record(np.arange(100) % 3, alert(40)))
    assert lines(content, "interval")[0]["x"] == [38, 38, 41, 41]
    assert lines(content, "start")[0]["x"] == [40, 40, None]
    [detection] = lines(content, "confirmed")
    assert detection["x"] == [45]
    assert "&lt;b&gt;mean" in detection["hovertext"][0]


def test_a_shock_is_ringed_and_not_covered():
    content = stream_content(record(np.eye(100)[40] * 9, alert(40, detector="shock")))
    [ring] = lines(content, "shock")
    assert (ring["x"], ring["y"], lines(content, "start")) == ([40], [9], [])


def test_a_threshold_steps_at_its_recalibration():
    traces = [trace(0, np.ones(50)), trace(50, np.ones(50), 12.0)]
    calibrations = [Calibration(20, 19, {"new": 3.0}), Calibration(50, 49, {"new": 12.0})]
    content = stream_content(record(np.ones(100), traces=traces, calibrations=calibrations))
    [threshold], [marks] = lines(content, "threshold"), lines(content, "recalibration")
    assert (threshold["x"], threshold["y"]) == ([0, 50, 99], [9, 12, 12])
    assert (marks["x"], marks["y"]) == ([50], [12])


def test_an_alert_from_before_the_kept_observations_is_listed_and_not_drawn():
    whole = record(np.arange(100) % 3, alert(10), alert(80))
    watched = Watched("none", whole.values[50:])
    kept = replace(
        whole, first_index=50, times=whole.times[50:], values=whole.values[50:], watched=watched
    )
    content = stream_content(kept)
    assert [each["window"] for each in content["alerts"]] == [[50, 99], None]
    assert [row[:2] for row in content["regimes"]] == [["80", "99"], ["50", "79"]]


def test_times_keep_their_fractions():
    axis = TimeAxis(1_000_000_000)
    assert coordinates(axis, [0, -1_500_000_000]) == ["1970-01-01", "1969-12-31T23:59:58.500"]


@pytest.mark.parametrize("transform", ["none", "diff"])
@pytest.mark.parametrize(
    "values",
    [[1.0, 2.0], np.zeros(60), 1e9 + np.arange(60) % 7 * 1e-4, 1e140 * (np.arange(60) % 7)],
    ids=["short", "constant", "offset", "huge"],
)
def test_awkward_series_are_drawn_as_they_are(values, transform):
    [(name, stream)] = monitor.replay(values, transform=transform)._streams.items()
    content = json.loads(to_json(stream_content(replayed.record_of(name, stream))))
    assert lines(content, "series")[0]["y"] == list(values)


def test_a_price_is_plotted_as_read_and_as_watched():
    returns = np.random.default_rng(0).normal(0, 0.01, 300)
    prices = pd.Series(100 * np.exp(returns.cumsum()), pd.date_range("2020", periods=300))
    figure = monitor.replay(prices, transform="log-return").plot()
    read, watched = figure.select_traces({"legendgroup": "series"})
    assert read.y == pytest.approx(prices.tolist())
    assert watched.y[1:] == pytest.approx(100 * returns[1:], abs=5e-3)
    captions = {note.text for note in figure.layout.annotations}
    assert {"Watched: log returns", "Detector: mean", "Detector: shock"} <= captions
    assert "Plotly.newPlot" in figure.to_html(include_plotlyjs=False)


def test_plot_chooses_a_stream_and_keeps_its_name_text(table, markup):
    run = monitor.replay(table, column="all", transform="none", false_alarm=100_000)
    assert not run.plot().layout.title.text.startswith("calm")
    assert run.plot("calm").layout.title.text.startswith("calm")
    assert not {"<", "$"} & set(run.plot(markup).layout.title.text)
    with pytest.raises(monitor.SettingsError, match="no stream 'stop'; choose from step"):
        run.plot("stop")


def test_a_stored_stream_shows_what_its_replay_does(watched):
    options = {"transform": "none", "false_alarm": 100_000, "recalibrate": 400}
    run = monitor.replay(watched / "table.csv", column="step", **options)
    expected = stream_content(replayed.record_of("step", run._streams["step"]))
    reader = StoreReader(watched / "state.db")
    content = stream_content(stored.record_of(reader, reader.stream("step")))
    for part in ("alerts", "regimes", "preparation", "extent"):
        assert content[part] == expected[part]
    for key in ("series", "level", "threshold", "recalibration"):
        assert lines(content, key) == lines(expected, key) != []


@pytest.mark.parametrize(
    ("name", "reason"),
    [("", "is a folder"), ("no/r.html", "no folder"), ("state.db", r"ends in \.html")],
)
def test_a_report_is_refused_where_it_cannot_go(state, name, reason):
    before = state.read_bytes()
    with pytest.raises(monitor.SettingsError, match=reason):
        write_state_report(state, state.parent / name)
    assert state.read_bytes() == before


def test_a_price_has_no_panel_or_baseline_left_from_before_it_was_known_for_one():
    first = replace(trace(0, [1, 2, 3], expected=2.0), statistics={"stuck": np.zeros(3)})
    watched = Watched.from_traces([first, trace(1, [1, 1, 1], transform="diff")], 4)
    assert list(watched.statistics) == ["new"]
    assert not watched.has_baseline


def test_an_episode_is_a_span_and_starts_no_regime():
    values = np.r_[np.arange(40) % 2, [9] * 10, np.arange(50) % 2]
    found = record(values, replace(alert(40, detector="episode"), _ended=50))
    [span] = lines(stream_content(found), "span")
    assert span["x"] == [40, 40, 50, 50, None]
    assert [(r.start, r.stop, r.level) for r in regimes_of(found)] == [(0, 100, 0.5)]


def test_a_baseline_is_drawn_where_there_is_one():
    assert not lines(stream_content(record([1, 2, 3])), "expected")
    found = record([1, 2, 3], traces=[trace(0, [1]), trace(1, [2, 3], expected=2.5)])
    [line] = lines(stream_content(found), "expected")
    assert line["y"] == [None, 2.5, 2.5]


@pytest.mark.parametrize(("outlier", "is_wild"), [(1e9, True), (-9999, True), (12, False)])
def test_one_outlier_does_not_flatten_a_chart_or_a_sparkline(outlier, is_wild):
    values = np.random.default_rng(0).normal(size=400)
    values[350] = outlier
    shown = record(values, alert(350, detector="shock"))
    content = stream_content(replace(shown, summary=replace(shown.summary, recent=values[-60:])))
    traces = {each["name"]: each for each in content["figure"]["data"]}
    axis = content["figure"]["layout"][f"yaxis{traces['series']['yaxis'][1:]}"]
    assert ("range" in axis, "off the scale" in traces) == (is_wild, is_wild)
    if is_wild:
        assert -4.5 < axis["range"][0] < traces["shock"]["y"][0] < axis["range"][1] < 4.5
        assert traces["off the scale"]["text"] == [f" {outlier:,.6g} "]
    assert len(set(content["summary"]["sparkline"]["points"].split()[1::2])) > 15


def test_a_regime_stops_where_its_break_ended():
    values = np.r_[np.zeros(50), np.full(30, 5.0), np.zeros(40)]
    regimes = regimes_of(record(values, replace(alert(50), _ended=80)))
    assert [(each.start, each.level) for each in regimes] == [(0, 0), (50, 5), (80, 0)]
