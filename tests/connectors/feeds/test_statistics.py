"""FRED, the ECB, Open-Meteo, NCEI and plain addresses, against a server that answers as they do."""

import json
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from shiftwatch.connectors import InputError, SourceError, fetch, read
from shiftwatch.connectors.errors import BusyError
from shiftwatch.connectors.live.opening import open_source
from shiftwatch.connectors.options import Options

FRED_API, FRED_CSV = "/fred/series/observations", "/graph/fredgraph.csv"
ECB, ECB_PATH = "ecb:EXR.D.USD.EUR.SP00.A", "/service/data/EXR/D.USD.EUR.SP00.A"
NCEI = "/access/services/data/v1"


def test_fred_pages_to_the_end_and_skips_holidays(service, points, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "k" * 32)
    rows = [
        {"date": f"2024-01-0{day}", "value": "." if day == 3 else f"{day}.5"} for day in range(1, 6)
    ]
    service.routes[FRED_API] = lambda query: {
        "count": len(rows),
        "observations": rows[int(query["offset"]) :][:3],
    }
    delivery = service.open("fred:DGS10").poll()
    assert list(points(delivery)["DGS10"].values()) == [1.5, 2.5, 4.5, 5.5]
    assert delivery.history == {"DGS10": 4}
    assert [query["offset"] for _, query in service.requests] == ["0", "3"]


def test_a_wrong_key_is_a_lasting_error_that_does_not_show_it(service, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "k" * 32)
    service.routes[FRED_API] = (400, {"error_code": 400, "error_message": "not registered"})
    with pytest.raises(InputError, match="not registered") as caught:
        service.open("fred:DGS10").poll()
    assert "kkkk" not in str(caught.value)
    assert len(service.requests) == 1


def test_the_first_value_counts_and_revised_or_late_ones_do_not(service, points):
    service.routes[FRED_CSV] = "observation_date,X\n2024-01-01,1\n2024-01-02,\n2024-01-03,3\n"
    first = service.open("fred:X").poll()
    service.routes[FRED_CSV] = "DATE,X\n2024-01-01,9\n2024-01-02,2\n2024-01-03,9\n2024-01-04,4\n"
    resumed = service.open("fred:X", first.position)
    second = resumed.poll()
    assert (points(second), second.history) == ({"X": {"2024-01-04": 4}}, {})
    assert service.requests[-1][1]["cosd"] == "2024-01-03"
    assert resumed.poll().batches == []


def test_ecb_gives_a_stream_for_each_series_and_any_period(service, points):
    service.routes["/service/data/ICP/Q..X"] = (
        'KEY,TITLE,TIME_PERIOD,OBS_VALUE\nICP.Q.DE.X,"a, b",2023-Q2,1\nICP.Q.DE.X,,2023-Q1,2\n'
        "ICP.Q.FR.X,,2023-Q1,NaN\nICP.Q.FR.X,,2023-Q4,3\n"
    )
    assert points(service.open("ecb:ICP.Q..X").poll()) == {
        "ICP.Q.DE.X": {"2023-01-01": 2, "2023-04-01": 1},
        "ICP.Q.FR.X": {"2023-10-01": 3},
    }


def test_ecb_404_is_a_wrong_key_only_for_a_series_never_seen(service):
    with pytest.raises(InputError, match="404"):
        service.open(ECB).poll()
    service.upsets[ECB_PATH] = ["KEY,TIME_PERIOD,OBS_VALUE\nK,2024-01-02,1.1\n", ""]
    feed = service.open(ECB)
    assert [len(feed.poll().batches) for _ in range(3)] == [1, 0, 0]


def test_open_meteo_takes_no_forecast_and_waits_for_late_days(service, points):
    today = datetime.now(UTC).date()
    days = [str(today + timedelta(days=n)) for n in range(-4, 3)]
    values = [1, 2.5, None, None, None, 8, 9]
    service.routes["/v1/archive"] = lambda _: {"daily": {"time": days, "t": values}}
    service.upsets["/v1/archive"] = ['{"daily": {"ti Unexpected error while streaming data']
    feed = service.open("open-meteo:52.5,13.4?daily=t")
    assert points(feed.poll()) == {"52.5,13.4/t": {days[0]: 1, days[1]: 2.5}}
    values[2] = 3
    assert points(feed.poll()) == {"52.5,13.4/t": {days[2]: 3}}
    asked = service.requests[-1][1]
    assert (asked["models"], asked["timezone"], asked["start_date"]) == ("era5", "GMT", days[1])


def test_ncei_leaves_out_what_is_missing_or_failed_a_check(service, points):
    cells = [
        {"TMAX": "  31.1", "TMAX_ATTRIBUTES": ",,W"},
        {"TMAX": "  55.0", "TMAX_ATTRIBUTES": ",X,W"},
        {"TMAX": "     "},
        {},
        {"TMAX": "-9999"},
        {"TMAX": "   0.0"},
    ]
    rows = [{"DATE": f"2023-07-0{n}", "STATION": "US1", **c} for n, c in enumerate(cells, 1)]
    service.routes[NCEI] = rows[::-1]
    found = points(service.open("ncei:US1?element=TMAX").poll())
    assert found == {"US1/TMAX": {"2023-07-01": 31.1, "2023-07-06": 0}}
    assert service.requests[0][1]["units"] == "metric"


@pytest.mark.parametrize(
    ("source", "path", "file"),
    [
        ("fred:DGS10", FRED_CSV, "fredgraph_DGS10_excerpt.csv"),
        ("fred:SOFR", FRED_API, "fred_observations_SOFR.json"),
        (ECB, ECB_PATH, "ecb_EXR_SEK_full.csv"),
        ("ncei:USW00094728?element=TMAX", NCEI, "ncei_daily_summaries.json"),
    ],
)
def test_recorded_replies(source, path, file, service, reference_data, monkeypatch):
    if path == FRED_API:
        monkeypatch.setenv("FRED_API_KEY", "k" * 32)
    text = service.routes[path] = (reference_data / "replies" / file).read_text()
    (batch,) = read(service.address(source)).batches()
    for tick, value in zip(batch.times, batch.values, strict=True):
        assert batch.axis.iso(tick) in text
        assert f"{value:g}" in text


def test_a_polled_table_gives_its_new_rows_once(service, points):
    rows = [{"date": f"2024-01-0{day}", "level": day} for day in (1, 2)]
    service.routes["/gauge.json"] = lambda _: json.dumps(rows)
    first = service.open("/gauge.json").poll()
    rows[:] = [{"date": f"2024-01-0{day}", "level": 10 * day} for day in (2, 3)]
    feed = service.open("/gauge.json", first.position)
    assert points(feed.poll()) == {"level": {"2024-01-03": 30}}
    assert feed.lone_stream == "level"


def test_passing_errors_are_tried_again(service):
    service.routes["/a.csv"] = "date,x\n2024-01-01,1\n"
    service.upsets["/a.csv"] = [(503, ""), (429, "", {"Retry-After": "1"})]
    started = time.monotonic()
    assert service.open("/a.csv").poll().batches
    assert time.monotonic() - started >= 1
    service.upsets["/a.csv"] = [(500, "")] * 3
    with pytest.raises(SourceError, match="500"):
        service.open("/a.csv").poll()


def test_a_long_retry_after_holds_back_every_source_on_the_host(service):
    later = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    service.routes["/a.csv"] = (429, "", {"Retry-After": later})
    for path in ("/a.csv", "/b.csv"):
        with pytest.raises(BusyError) as caught:
            service.open(path).poll()
        assert 3000 < caught.value.seconds <= 3600
    assert len(service.requests) == 1


def test_a_service_that_hangs_times_out(service, monkeypatch):
    monkeypatch.setattr(fetch, "TIMEOUT_SECONDS", 0.05)
    service.routes["/a.csv"] = lambda _: time.sleep(2) or ""
    with pytest.raises(SourceError, match="in time"):
        service.open("/a.csv?token=hunter2").poll()


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        ("fred:", "id of one series"),
        ("fred:X?start=soon", "give a date"),
        ("fred:X?strat=2020-01-01", "no option 'strat'"),
        ("ecb:EXR", "data flow"),
        ("open-meteo:95,13?daily=t", "latitude"),
        ("open-meteo:52,13", "daily or hourly"),
        ("ncei:US1", "element"),
        ("nonesuch:1", "no scheme"),
    ],
)
def test_a_bad_address_says_what_would_do(source, advice):
    with pytest.raises(InputError, match=advice):
        open_source(source, Options(), None)
