import json

import pytest

from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.messages import Decoder

NOON = "2024-03-01T12:00:00Z"


def decode(*messages, clocks=None, **options):
    decoder = Decoder(Options(**options), clocks or {})
    for message in messages:
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        decoder.add_payload(payload, "topic", 1_709_294_400_000, False)
    return decoder.deliver({}, is_current=True)


def rows(delivery):
    return [
        (batch.stream, batch.axis.iso(tick), value)
        for batch in delivery.batches
        for tick, value in zip(batch.times, batch.values, strict=True)
    ]


@pytest.mark.parametrize(
    "time",
    [NOON, "2024-03-01 13:00+01:00", "1709294400", 1709294400.0, None]
    + [1709294400 * 1000**n for n in range(4)],
)
def test_ways_to_say_noon(time):
    assert rows(decode({"time": time, "value": "1.5"})) == [("topic", NOON, 1.5)]


def test_fields_can_have_other_names():
    message = {"t": "01/03/2024", "sym": 7, "bid": 1, "ask": 2}
    delivery = decode(message, columns=("bid", "ask"), time="t", key="sym", date_format="%d/%m/%Y")
    assert rows(delivery) == [("7/bid", "2024-03-01", 1), ("7/ask", "2024-03-01", 2)]


def test_bare_numbers_can_be_counted():
    assert rows(decode(b"21.5", b"22", time="none")) == [("topic", 0, 21.5), ("topic", 1, 22)]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"\xff\xfe{", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"", "not JSON"),
        ([1, 2], "not a finite number"),
        ({"price": 1}, "no field 'value', only price; --column"),
        *(({"value": bad}, "not a finite number") for bad in (None, "high", "inf", True, 10**400)),
        *(
            ({"value": 1, "time": bad}, "not ISO")
            for bad in ("soon", "nan", [], 1e300, "2024-13-01")
        ),
        ({"value": 1, "time": "2024-03-01T11:59:59Z"}, "late"),
        ({"value": 1, "time": "9024-03-01T12:00:00Z"}, "future"),
        ({"value": 1, "time": "2024-03-01T12:00:01"}, "local"),
        ({"value": 1, "stream": "a\x1b[2J"}, "printable"),
        ({"value": 1, "stream": "\ud800"}, "printable"),
        ({"value": 1, "stream": "a" * 201}, "longer"),
    ],
    ids=lambda case: str(case)[:30],
)
def test_a_bad_message_is_kept_aside_and_the_stream_goes_on(message, reason):
    tick = {"time": NOON, "value": 1}
    delivery = decode(tick, message, tick)
    assert rows(delivery) == [("topic", NOON, 1)] * 2
    (rejection,) = delivery.rejections
    assert reason in rejection.reason
    (rejection.reason + rejection.message).encode()


def test_lateness_is_remembered_in_the_position():
    clocks = json.loads(json.dumps(decode({"time": 5, "value": 1}).position["clocks"]))
    delivery = decode({"time": 4, "value": 1}, {"time": 6, "value": 2}, clocks=clocks)
    assert (rows(delivery), len(delivery.rejections)) == ([("topic", 6, 2)], 1)


def one_at_a_time(*days):
    """As if each message were a run of its own. Gives the days that count, and the rejections."""
    clocks, counted, rejections = {}, [], []
    for day in days:
        delivery = decode({"time": day, "value": 1}, clocks=clocks)
        clocks = json.loads(json.dumps(delivery.position["clocks"]))
        counted = [] if delivery.false_starts else counted
        counted += [time for _, time, _ in rows(delivery)]
        rejections += delivery.rejections
    together = decode(*({"time": day, "value": 1} for day in days))
    assert ([time for _, time, _ in rows(together)], together.rejections) == (counted, rejections)
    return counted, rejections


DAYS = [f"2024-03-{day:02}" for day in range(1, 9)]


@pytest.mark.parametrize("place", [0, 1, 5])
@pytest.mark.parametrize("wrong", ["2025-03-04", "2099-01-01"])
def test_one_wrong_time_costs_one_message(place, wrong):
    counted, rejections = one_at_a_time(*DAYS[:place], wrong, *DAYS[place:])
    assert counted == DAYS
    assert [wrong in rejection.reason for rejection in rejections] == [True]


def test_a_leap_that_later_messages_bear_out_costs_nothing():
    later = [day.replace("2024", "2025") for day in DAYS]
    assert one_at_a_time(*DAYS, *later[:2]) == (DAYS, [])
    assert one_at_a_time(*DAYS, *later[:3]) == (DAYS + later[:3], [])


def test_a_position_of_format_1_goes_on():
    delivery = decode(
        {"time": 4, "value": 1}, {"time": 6, "value": 2}, clocks={"topic": ["count", 5]}
    )
    assert (rows(delivery), len(delivery.rejections)) == ([("topic", 6, 2)], 1)
