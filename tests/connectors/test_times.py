import dataclasses
import json
from datetime import date, timedelta

import pandas as pd
import pytest

from shiftwatch.connectors import InputError, TimeAxis, read


def table(times, header="time"):
    return f"{header};level\n" + "".join(f"{time};{n}.5\n" for n, time in enumerate(times))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *[
            (written, "2021-03-25")
            for written in (
                *("2021-03-25", "2021/3/25", "25/03/2021", "3/25/2021", "25.03.2021", "20210325"),
                *("25 Mar 2021", "25-MAR-21", "March 25, 2021", "Thu, 25 Mar 2021", "25Mar2021"),
                *("25. März 2021", "25 de marzo de 2021", "25th March 2021", "2021年3月25日"),
                *("2021-W12-4", "2021-084", "44280", "２０２１-０３-２５"),  # noqa: RUF001
            )
        ],
        *[
            (written, "2021-04-01")
            for written in (
                *("2021-04", "202104", "2021M04", "Apr 2021", "2021 APR", "04/2021", "Apr-21"),
                *("2021Q2", "2021-Q2", "Q2 2021", "2021.25", "2021.292"),
            )
        ],
        ("1659", "1659-01-01"),
        ("25.03.2021 14:00 - 25.03.2021 15:00", "2021-03-25T14:00:00"),
        ("0622-07-16", "0622-07-16"),
        ("2021-03-25 14:05", "2021-03-25T14:05:00"),
        ("3/25/2021 2:05:09 PM", "2021-03-25T14:05:09"),
        ("3/25/2021 12:05 AM", "2021-03-25T00:05:00"),
        ("2021-03-25 24:00", "2021-03-26T00:00:00"),
        ("2021032514", "2021-03-25T14:00:00"),
        ("20210325T140509Z", "2021-03-25T14:05:09Z"),
        ("2021-03-25T14:05:09.25+05:30", "2021-03-25T08:35:09.250Z"),
        ("2021-03-25 14:05:09 -0400", "2021-03-25T18:05:09Z"),
        ("2021-03-25 14:05 CET", "2021-03-25T13:05:00Z"),
        ("2021-03-25 14:05 America/New_York", "2021-03-25T18:05:00Z"),
        ("Thu Mar 25 14:05:09 UTC 2021", "2021-03-25T14:05:09Z"),
        ("2021-03-25T14:05:09.123456789", "2021-03-25T14:05:09.123456789"),
        ("44280.5", "2021-03-25T12:00:00"),
        ("1616681109", "2021-03-25T14:05:09Z"),
        ("1616681109.123", "2021-03-25T14:05:09.123Z"),
        ("1616681109123", "2021-03-25T14:05:09.123Z"),
        ("1616681109123456", "2021-03-25T14:05:09.123456Z"),
        ("1616681109123456789", "2021-03-25T14:05:09.123456789Z"),
        ("17", 17),
    ],
)
def test_ways_of_writing_a_time(written, meant, pairs):
    assert pairs(table([written])) == [(meant, 0.5)]


@pytest.mark.parametrize("header", ["", "quando;level\n"])
@pytest.mark.parametrize(
    ("times", "second"),
    [
        ((1871, 1872, 1873), "1872-01-01"),
        ((1700.5, 1701.5, 1702.5), "1701-01-01"),
        ((20210325, 20210326, 20210329), "2021-03-26"),
        ((202111, 202112, 202201), "2021-12-01"),
        ((1616681109, 1616681169, 1616681229), "2021-03-25T14:06:09Z"),
        ((44280, 44281, 44282), "2021-03-26"),
        ((1958.208, 1958.292, 1958.375), "1958-04-01"),
        ((1871.09, 1871.1, 1871.11, 1871.12, 1872.01), "1871-10-01"),
        ((1990.3, 1990.4, 1991.1), "1990-10-01"),
        ((1818.001, 1818.004, 1818.007), "1818-01-02"),
    ],
)
def test_numbers_are_known_as_times_without_a_name(header, times, second, pairs):
    assert pairs(header + table(times).partition("\n")[2])[1] == (second, 1.5)


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("Year,Month,Day,level\n2021,3,25,1.5", "2021-03-25"),
        ("Tag;Monat;Jahr;level\n25;März;2021;1,5", "2021-03-25"),
        ("YEAR,DOY,level\n2021,84,1.5", "2021-03-25"),
        ("year,quarter,level\n2021,Q2,1.5", "2021-04-01"),
        ("Year,Period,level\n2021,M04,1.5", "2021-04-01"),
        ("SEAS YR level\nNDJ 2021 1.5", "2021-12-01"),
        ("#YY MM DD hh mm level\n#yr mo dy hr mn m\n2021 03 25 14 50 1.5", "2021-03-25T14:50:00"),
        ("Date,Time,level\n25/03/2021,14:05,1.5", "2021-03-25T14:05:00"),
        ("Date,Time,level\n2021-03-25 00:00:00,14:05,1.5", "2021-03-25T14:05:00"),
        ("time level\n2021-03-25 14:05:09 1.5", "2021-03-25T14:05:09"),
        ("<DATE>,<TIME>,level\n20210325,140500,1.5\n20210325,141000,2", "2021-03-25T14:05:00"),
        ("# STN,YYYYMMDD,HH,level\n 260,20210325, 14, 1.5", "2021-03-25T14:00:00"),
        ("datetime,tz_cd,level\n2021-03-25 14:05,EDT,1.5", "2021-03-25T18:05:00Z"),
        ("2021 3 25 1.5\n2021 3 26 2.5\n2021 3 27 2", "2021-03-25"),
        ("issued,date,level\n2022-01-01,2021-03-25,1.5", "2021-03-25"),
    ],
)
def test_time_in_several_columns(text, time, pairs):
    assert pairs(text)[0] == (time, 1.5)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y"])
def test_one_late_row_settles_day_or_month(form, pairs):
    start, end = date(2021, 2, 3), date(2021, 2, 13)
    days = [start] * 30_000 + [start + timedelta(1), end]
    found = pairs(table(day.strftime(form) for day in days))
    assert (found[0][0], found[-1][0]) == ("2021-02-03", "2021-02-13")


def test_ambiguous_dates_ask_for_the_format(pairs):
    text = table(f"{day:02}/02/2021 09:30" for day in range(1, 12))
    with pytest.raises(InputError, match=r"ambiguous.*--date-format '%d/%m/%Y' or '%m/%d/%Y'"):
        pairs(text)
    assert pairs(text, date_format="%d/%m/%Y")[2][0] == "2021-02-03T09:30:00"
    assert pairs(text, date_format="%m/%d/%Y %H:%M")[2][0] == "2021-03-02T09:30:00"


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_firsts_of_months_are_settled_by_even_spacing(form, save):
    reading = read(save(table(pd.date_range("2019", periods=30, freq="MS").strftime(form))))
    assert reading.summaries()[0].cadence == "monthly"
    assert "evenly spaced" in reading.notes[0]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["25/03/2021", "03/26/2021"], "line 3: the date '03/26/2021' does not exist"),
        (["2021-02-28", "2021-02-29"], "line 3"),
        (["2021-03-25T10:00Z", "2021-03-25T11:00"], "line 3: .* has no time zone"),
        (["2021-03-25 10:00", "2021-03-25 10:61"], "line 3"),
        (["day 1 of 2021", "day 2 of 2021"], "line 2: .*--date-format"),
        ([*range(20210301, 20210331), 20210332], "line 32"),
        ([20210301, 20210302, 20210332], "line 4"),
    ],
)
def test_faulty_times(times, message, pairs):
    with pytest.raises(InputError, match=message):
        pairs(table(times))


def test_an_unusual_form_is_read_by_its_format(pairs):
    text = table(["day 84 of 2021", "day 85 of 2021"])
    assert pairs(text, date_format="day %j of %Y") == [("2021-03-25", 0.5), ("2021-03-26", 1.5)]


def test_a_format_that_fits_no_column_is_an_error(pairs):
    with pytest.raises(InputError, match="no column that fits --date-format"):
        pairs("level\n1.5\n", date_format="%d/%m/%Y")


def test_yearly_and_quarterly_rows_among_monthly_ones_are_left_out(pairs):
    text = table(["2020", "2021", "2020 Q1", "2020 Q2", "2020 JAN", "2020 FEB", "2020 MAR"])
    assert pairs(text) == [("2020-01-01", 4.5), ("2020-02-01", 5.5), ("2020-03-01", 6.5)]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M %Z"])
def test_the_repeated_hour_keeps_its_order(form, step, pairs):
    times = pd.date_range("2021-10-30 23:00", periods=16, freq="15min", tz="UTC")
    rows = [f"{time:{form}},{n}" for n, time in enumerate(times.tz_convert("Europe/Berlin"))]
    found = pairs("time,level\n" + "\n".join(rows[::step]))
    assert [value for _, value in found] == list(range(16))
    assert [time for time, _ in found] == sorted(time for time, _ in found)


def test_repeated_times_are_all_kept_and_counted(save, streams_of):
    reading = read(save(table(["2021-03-25", "2021-03-26", "2021-03-26", "2021-03-26"])))
    assert [value for _, value in streams_of(reading.batches())["level"]] == [0.5, 1.5, 2.5, 3.5]
    assert "2 rows with a repeated time" in reading.notes[0]


def test_time_can_be_named_or_refused(pairs):
    text = "ordered,sent,level\n2021-03-01,2021-04-02,1\n2021-03-02,2021-04-01,2\n"
    assert pairs(text, time="sent") == [("2021-04-01", 2), ("2021-04-02", 1)]
    assert pairs(text, time="none") == [(0, 1), (1, 2)]
    assert pairs("a,b,c\n3,2021,1.5", time="b,a") == [("2021-03-01", 1.5)]


@pytest.mark.parametrize(
    "numbers", [(1600.2, 1603.9, 1611.0), (700_000_000, 701_234_567, 702_345_678)]
)
def test_a_rising_quantity_is_not_taken_for_time(numbers, pairs):
    with pytest.raises(InputError, match="2 numeric columns"):
        pairs(table(numbers, "population"))


def test_a_guess_at_the_time_is_noted(save):
    assert (
        "Took quando for the time (years)"
        in read(save(table(range(1990, 1995), "quando"))).notes[0]
    )


@pytest.mark.parametrize("name", ["time", "response_time", "Q", "days"])
def test_a_measure_with_a_timely_name_stays_a_measure(name, pairs):
    text = f"date,{name}\n2021-03-25,40\n2021-03-26,7\n2021-03-27,18\n"
    assert pairs(text) == [("2021-03-25", 40), ("2021-03-26", 7), ("2021-03-27", 18)]


def test_split_years_are_not_months(pairs):
    assert pairs(table(["2001-02", "2002-03"])) == [("2001-01-01", 0.5), ("2002-01-01", 1.5)]


def test_elapsed_seconds_are_no_value(pairs):
    assert pairs("time,level\n0.0,7\n0.1,8\n0.2,9\n") == [(0, 7), (1, 8), (2, 9)]


@pytest.mark.parametrize(
    ("frequency", "label", "cadence"),
    [
        ("YS", "1985", "yearly"),
        ("QS", "1984-Q2", "quarterly"),
        ("MS", "1984-02", "monthly"),
        ("ME", "1984-02-29", "monthly"),
        ("W", "1984-01-08", "weekly"),
        ("B", "1984-01-03", "weekdays"),
        ("D", "1984-01-02", "daily"),
        ("h", "1984-01-01 01:00", "hourly"),
        ("5s", "1984-01-01 00:00:05", "every 5 s"),
    ],
)
def test_labels_are_as_fine_as_the_data(frequency, label, cadence, save):
    times = pd.date_range("1984", periods=20, freq=frequency)
    reading = read(save(table(times)))
    axis = TimeAxis(**json.loads(json.dumps(dataclasses.asdict(reading.axis))))
    ticks = next(reading.batches()).times
    assert (axis.label(ticks[1]), reading.summaries()[0].cadence) == (label, cadence)
    assert list(axis.index(ticks)) == list(times)
