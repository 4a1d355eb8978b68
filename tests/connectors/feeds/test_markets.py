"""ccxt and yfinance themselves, against a server that answers as Binance and Yahoo do."""

import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import yfinance

from shiftwatch.connectors import InputError, SourceError
from shiftwatch.connectors.errors import BusyError
from shiftwatch.connectors.feeds import exchange, yahoo

MINUTE, DAY = 60_000, 86_400
KLINES, CHART = "/api/v3/klines", "/v8/finance/chart/ACME"
BTC = "ccxt:binance/BTC/USDT?timeframe=1m"


@pytest.fixture
def binance(service):
    exchange._client.cache_clear()
    service.now = 1_700_000_040_000 + MINUTE // 2
    listed = service.now // MINUTE - 900

    def klines(query):
        first = max(-(-int(query["startTime"]) // MINUTE), listed)
        return [
            [
                n * MINUTE,
                "1",
                "1",
                "1",
                str(n - listed),
                "7",
                (n + 1) * MINUTE - 1,
                "0",
                1,
                "0",
                "0",
                "0",
            ]
            for n in range(first, min(first + 400, service.now // MINUTE + 1))
        ]

    market = {"symbol": "BTCUSDT", "status": "TRADING", "baseAsset": "BTC", "quoteAsset": "USDT"}
    service.routes = {
        "/api/v3/exchangeInfo": {
            "symbols": [market | {"isSpotTradingAllowed": True, "filters": []}]
        },
        "/api/v3/time": lambda _: {"serverTime": service.now},
        KLINES: klines,
    }
    return service


def test_an_exchange_pages_to_the_end_and_leaves_the_open_bar(binance):
    first = binance.open(BTC).poll()
    assert first.batches[0].values.tolist() == list(range(900))
    feed = binance.open(BTC, first.position)
    assert feed.poll().batches == []
    binance.now += MINUTE
    (batch,) = feed.poll().batches
    assert (batch.stream, batch.values.tolist()) == ("BTC/USDT", [900])


@pytest.mark.parametrize(
    ("reply", "kind", "words"),
    [
        ((451, {"code": 0, "msg": "restricted location"}), InputError, "country"),
        ((400, {"code": -1121, "msg": "Invalid symbol."}), InputError, "symbol"),
        ((418, {"code": -1003, "msg": "banned"}, {"Retry-After": "120"}), BusyError, "120 seconds"),
        ((503, {"code": -1008, "msg": "overloaded"}), SourceError, "later"),
        ((200, "<html>Just a moment</html>"), SourceError, "no data"),
    ],
)
def test_an_exchanges_lasting_errors_are_told_from_passing_ones(binance, reply, kind, words):
    binance.routes[KLINES] = reply
    with pytest.raises(kind, match=words):
        binance.open(BTC).poll()


def chart(stamps, closes, adjusted=None, *, zone="UTC", session=(0, 1), events=None, step="1d"):
    period = {"timezone": zone, "start": session[0], "end": session[1], "gmtoffset": 0}
    meta = {
        "symbol": "ACME",
        "currency": "USD",
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": zone,
        "dataGranularity": step,
        "validRanges": ["1d", "max"],
        "priceHint": 2,
        "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), period),
    }
    quote = dict.fromkeys(("open", "high", "low", "close"), closes) | {"volume": [9] * len(closes)}
    indicators = {"quote": [quote]}
    if step == "1d":
        indicators["adjclose"] = [{"adjclose": adjusted or closes}]
    result = {"meta": meta, "timestamp": stamps, "indicators": indicators}
    return {"chart": {"result": [result | ({"events": events} if events else {})], "error": None}}


@pytest.fixture
def finance(service, tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    service.routes["/v1/test/getcrumb"] = "crumb"
    return service


def days_ago(*numbers):
    return [(int(time.time()) // DAY - number) * DAY for number in numbers]


def test_a_split_and_a_dividend_are_no_break(finance):
    finance.routes[CHART] = chart(days_ago(6, 5, 4), [100, None, 102])
    first = finance.open("yahoo:ACME").poll()
    assert first.batches[0].values.tolist() == [100, 102]
    # Four for one, then 2% paid out: the whole past is rewritten, and the holder gains 1% a day.
    closes = [25, 25.5, 25.5 * 1.01, 25.5 * 1.01**2 * 0.98]
    adjusted = [*(0.98 * close for close in closes[:3]), closes[3]]
    finance.routes[CHART] = chart(days_ago(6, 4, 3, 2), closes, adjusted)
    (batch,) = finance.open("yahoo:ACME", first.position).poll().batches
    np.testing.assert_allclose(batch.values, [102 * 1.01, 102 * 1.01**2])


def test_volume_stays_in_the_shares_of_the_first_day(finance):
    stamps = days_ago(5, 4, 3)
    finance.routes[CHART] = chart(stamps[:2], [100, 100])
    first = finance.open("yahoo:ACME", columns=["volume"]).poll()
    split = {"date": stamps[2], "numerator": 3, "denominator": 1, "splitRatio": "3:1"}
    finance.routes[CHART] = chart(stamps, [33, 33, 33], events={"splits": {str(stamps[2]): split}})
    (batch,) = finance.open("yahoo:ACME", first.position, columns=["volume"]).poll().batches
    assert batch.values.tolist() == [3]


def test_a_dividend_is_no_break_within_the_day_either(finance):
    (day,) = days_ago(3)
    stamps = [day + 3600 * hour for hour in (14, 15, 38, 39)]
    events = {"dividends": {str(stamps[2]): {"amount": 5, "date": stamps[2]}}}
    finance.routes[CHART] = chart(stamps, [100, 100, 95, 95], events=events, step="1h")
    (batch,) = finance.open("yahoo:ACME?timeframe=1h").poll().batches
    np.testing.assert_allclose(batch.values, 95)


@pytest.mark.parametrize(("hour", "count"), [(15, 1), (16.2, 1), (17, 2)])
def test_a_daily_bar_counts_once_its_session_has_closed(finance, monkeypatch, hour, count):
    before, day = days_ago(3, 2)

    class Clock(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.fromtimestamp(day, UTC) + timedelta(hours=hour)

    monkeypatch.setattr(yahoo, "datetime", Clock)
    session = day + 9 * 3600, day + 16 * 3600
    finance.routes[CHART] = chart([before + 9 * 3600, session[0]], [1, 2], session=session)
    assert len(finance.open("yahoo:ACME").poll().batches[0].values) == count


def test_a_recorded_currency_is_dated_in_its_exchanges_zone(finance, reference_data, points):
    reply = reference_data / "replies" / "yahoo_chart_inrx-with-null.json"
    finance.routes["/v8/finance/chart/INR=X"] = reply.read_text()
    (found,) = points(finance.open("yahoo:INR=X?start=2017-01-01").poll()).values()
    assert found
    assert all(datetime.fromisoformat(day).weekday() < 5 for day in found)


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        (
            (404, {"chart": {"result": None, "error": {"code": "Not Found", "description": ""}}}),
            InputError,
        ),
        ((429, "Edge: Too Many Requests"), BusyError),
        ((500, "oops"), SourceError),
        ((200, "Will be right back"), SourceError),
    ],
)
def test_yahoos_lasting_errors_are_told_from_passing_ones(finance, reply, kind):
    finance.routes[CHART] = reply
    with pytest.raises(kind):
        finance.open("yahoo:ACME").poll()


def test_an_exchange_is_asked_for_no_more_than_it_declares(service):
    """Upbit gives the last 200 of the bars before `to`, however many are asked for."""
    exchange._client.cache_clear()
    now = int(time.time()) // 60

    def candles(query):
        end = min(int(datetime.fromisoformat(query["to"]).timestamp()) // 60, now)
        prices = dict.fromkeys(("opening_price", "high_price", "low_price"), 1)
        minutes = range(end - 1, max(end - 1 - min(int(query["count"]), 200), now - 5000), -1)
        return [
            prices
            | {"candle_date_time_utc": f"{datetime.fromtimestamp(60 * n, UTC):%FT%T}"}
            | {"trade_price": n}
            for n in minutes
        ]

    service.routes["/v1/market/all"] = [{"market": "KRW-BTC"}]
    service.routes["/v1/candles/minutes/1"] = candles
    position = {"latest": {"BTC/KRW": [(now - 1500) * 60_000_000, 1]}}
    (batch,) = service.open("ccxt:upbit/BTC/KRW?timeframe=1m", position).poll().batches
    assert batch.values.tolist() == list(range(now - 1499, now - 1))


def test_bars_that_an_exchange_no_longer_has_are_a_gap(binance):
    """Kraken keeps 720, and gives those whatever time is asked for."""
    first, klines = binance.open(BTC).poll(), binance.routes[KLINES]
    binance.now += 1000 * MINUTE
    oldest = (binance.now // MINUTE - 720) * MINUTE
    binance.routes[KLINES] = lambda q: klines({"startTime": max(int(q["startTime"]), oldest)})
    later = binance.open(BTC, first.position).poll()
    assert (first.gaps, len(later.batches[0].values)) == ([], 720)
    assert [(gap.stream, gap.size) for gap in later.gaps] == [("BTC/USDT", 280)]


def test_an_outage_beyond_yahoos_reach_is_a_gap_and_a_split_in_it_no_crash(finance):
    last, split_day, back = days_ago(80, 70, 3)
    position = {"latest": {"ACME": [last * 10**6, 1]}, "memory": {"ACME": [last * 10**6, 100, 1]}}
    split = {"date": split_day, "numerator": 4, "denominator": 1, "splitRatio": "4:1"}
    daily = chart([last, split_day, back], [25] * 3, events={"splits": {str(split_day): split}})
    bars = chart([back, back + 300, back + 600], [25, 25, 26], step="5m")
    finance.routes[CHART] = lambda query: daily if query["interval"] == "1d" else bars
    delivery = finance.open("yahoo:ACME?timeframe=5m", position).poll()
    assert delivery.batches[0].values.tolist() == [100, 100, 104]
    assert [gap.size for gap in delivery.gaps] == [77 * 288 - 1]


def test_a_yahoo_outage_with_a_json_body_is_no_wrong_symbol_and_is_not_remembered(finance):
    error = {"code": "Internal Server Error", "description": "upstream"}
    path = CHART.replace("ACME", "NEW")
    finance.routes[path] = 502, {"chart": {"result": None, "error": error}}
    with pytest.raises(SourceError, match="502"):
        finance.open("yahoo:NEW").poll()
    finance.routes[path] = chart(days_ago(5, 4), [1, 2])
    assert finance.open("yahoo:NEW").poll().batches[0].values.tolist() == [1, 2]
