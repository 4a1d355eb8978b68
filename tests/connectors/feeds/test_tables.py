import pytest

from shiftwatch.connectors import InputError

HEAD = "date,value\n" + "".join(f"2024-03-{day:02},{day}\n" for day in range(1, 7))


def polled(service, *bodies):
    """What each body adds, each in a run of its own."""
    position, deliveries = None, []
    for body in bodies:
        service.routes["/a.csv"] = body
        deliveries.append(service.open("/a.csv", position).poll())
        position = deliveries[-1].position or position
    values = [[x for batch in each.batches for x in batch.values] for each in deliveries]
    return values, [rejection.reason for each in deliveries for rejection in each.rejections]


def test_a_half_written_line_waits_for_its_end(service):
    half, whole = HEAD + "2024-03-07,10", HEAD + "2024-03-07,1021.5\n"
    values, _ = polled(service, half, half, whole)
    assert values == [[1, 2, 3, 4, 5, 6], [], [1021.5]]


def test_a_server_that_never_ends_its_last_line_comes_to_be_believed(service):
    lines = HEAD.splitlines() + [f"2024-03-{day:02},{day}" for day in range(7, 11)]
    values, _ = polled(service, *("\n".join(lines[:count]) for count in range(7, 12)))
    assert values[1:] == [[6], [7], [8, 9], [10]]


def test_a_row_from_2099_and_a_bad_line_cost_only_themselves(service):
    body = HEAD + "2099-01-01,0\nnoon,1\n"
    more = body + "2024-03-07,7\n"
    values, reasons = polled(service, body, body, more, more, more + "2024-03-08,8\n")
    assert values == [[1, 2, 3, 4, 5, 6], [], [7], [], [8]]
    assert sorted(("noon" in reason, "2099" in reason) for reason in reasons) == [(0, 1), (1, 0)]


def test_an_ncei_station_may_have_an_underscore(service):
    row = {"STATION": "CA1_ON-01", "DATE": "2024-03-01", "TMAX": "3.5"}
    service.routes["/access/services/data/v1"] = [row]
    assert service.open("ncei:CA1_ON-01?element=TMAX").poll().batches[0].values.tolist() == [3.5]
    with pytest.raises(InputError, match="needs a station"):
        service.open("ncei:A B?element=TMAX")
