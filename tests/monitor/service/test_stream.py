from concurrent.futures import Future
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from shiftwatch.connectors import TimeAxis
from shiftwatch.connectors.options import Options
from shiftwatch.monitor.detection.recalibration import run_now
from shiftwatch.monitor.service.plan import Watch
from shiftwatch.monitor.service.streams.local import LocalStream
from shiftwatch.monitor.service.streams.silence import is_overdue
from shiftwatch.monitor.settings import Settings
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.writer import Retention, Store


def test_a_stream_holds_its_observations_while_its_bootstrap_is_slow(tmp_path):
    watch, bootstraps = Watch("a", "a", Options(), Settings.parse(recalibrate=200)), []

    def submit(_):
        bootstraps.append(Future())
        return bootstraps[-1]

    def work():
        while stream.advance():
            pass
        with store.transaction():
            stream.write_log()
            return stream.write_results()

    with closing(Store(tmp_path / "s.db", Retention())) as store:
        with store.transaction():
            stream = LocalStream(
                store.streams.add_stream("k", "a", TimeAxis(), watch.settings), watch, store, submit
            )
        stream.take(np.arange(390), np.random.default_rng(0).normal(size=390), 0, 0.0)
        work()
        assert 0 < stream.backlog <= 190
        for bootstrap in bootstraps:
            bootstrap.set_exception(MemoryError())
        _, failures, _ = work()
        assert (stream.backlog, len(failures)) == (0, 1)


@pytest.mark.parametrize("detect", ["auto", "season"])
def test_results_that_waited_to_be_stored_are_worked_out_again_after_a_crash(tmp_path, detect):
    watch = Watch("a", "a", Options(), Settings.parse(detect=detect, recalibrate="never"))
    values, series = np.random.default_rng(0).normal(size=120), []
    for crashes in (False, True):
        with closing(Store(tmp_path / f"{crashes}.db", Retention())) as store:
            with store.transaction():
                store.sources.register("k", "a", "", keeps_state=False)
                saved = store.streams.add_stream("k", "a", TimeAxis(), watch.settings)
                stream = LocalStream(saved, watch, store, run_now)
            for times in np.split(np.arange(120), [100, 105, 110]):
                stream.take(times, values[times], 0, 0.0)
                stream.advance()
                with store.transaction():
                    stream.write_log()
                    if stream.has_news:
                        stream.write_results()
            assert stream.take(np.array([118]), np.zeros(1), 0, 0.0)  # it is late all the same
            with store.transaction():
                if crashes:
                    [saved], _ = store.streams.streams_of("k", 1)
                    assert saved.judged == 100
                    stream = LocalStream(saved, watch, store, run_now)
                while stream.advance():
                    pass
                stream.write_results()
        series.append(StoreReader(store.path).series("a"))
    assert len(series[0].values) == 120
    for part in ("prepared", "statistics", "thresholds"):
        np.testing.assert_equal(getattr(series[0], part), getattr(series[1], part))


def seconds(moments):
    return pd.DatetimeIndex(moments).as_unit("s").asi8.astype(float)


MINUTES = pd.date_range("2024-02-26", "2024-03-08 23:59", freq="min")  # Monday to Friday week
STOCKS = MINUTES[(MINUTES.day_of_week < 5) & (MINUTES.hour >= 14) & (MINUTES.hour < 21)]
WEEKDAYS = pd.bdate_range("2024-01-01", "2024-03-08")
MONTHS = pd.date_range("2020-01-01", "2024-02-01", freq="MS")


@pytest.mark.parametrize(
    ("times", "arrived", "still_fine", "overdue"),
    [
        (MINUTES, "2024-03-09 00:00", "2024-03-09 00:02", "2024-03-09 00:04"),
        (STOCKS, "2024-03-08 21:00", "2024-03-11 15:00", "2024-03-12 15:00"),
        (STOCKS[-2000:], "2024-03-08 21:00", "2024-03-11 15:00", "2024-03-12 15:00"),
        (WEEKDAYS, "2024-03-08 22:00", "2024-03-12 23:00", "2024-03-14 23:00"),
        (MONTHS, "2024-03-15", "2024-05-01", "2024-07-01"),
    ],
)
def test_silence_goes_by_a_streams_own_cadence(times, arrived, still_fine, overdue):
    arrived, *moments = seconds([arrived, still_fine, overdue])
    assert [is_overdue(seconds(times), arrived, now, 0) for now in moments] == [False, True]
