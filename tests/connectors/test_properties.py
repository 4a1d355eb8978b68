"""What holds for any series in any dialect, and for any bytes at all."""

import contextlib
import csv
import gzip
import io
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.connectors import InputError, read
from shiftwatch.connectors.following.follower import Follower
from shiftwatch.connectors.options import Options

DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%B %d, %Y"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "data.csv"


@st.composite
def series(draw):
    # The first day is past the 12th, so that the column settles day or month.
    day = datetime(
        draw(st.integers(1700, 2090)), draw(st.integers(1, 12)), draw(st.integers(13, 28))
    )
    numbers = st.floats(-1e12, 1e12).filter(
        lambda value: "99" not in repr(value) and not 32767 <= abs(value) <= 32768
    )
    rows = [(day, 0.5), (day := day + timedelta(1), draw(numbers))]
    for gap, value in draw(
        st.lists(st.tuples(st.integers(1, 400), st.none() | numbers), max_size=12)
    ):
        rows.append((day := day + timedelta(gap), value))
    return rows


@st.composite
def written(draw, rows):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    delimiter, form, missing = (
        pick(",", ";", "\t", "|"),
        pick(*DATE_FORMS),
        pick("", "NA", ".", "---"),
    )
    signs = str.maketrans(pick({",": ""}, {}, {",": ".", ".": ","}, {",": " ", ".": ","}))
    cells = [
        [day.strftime(form), missing if v is None else f"{v:,}".translate(signs)] for day, v in rows
    ]
    cells = pick([], [["date", "level"]], [[" Datum ", "Höhe (m)"]]) + cells[:: pick(1, -1)]
    extra = pick([], [""], ["a, b; c"])
    text = io.StringIO()
    text.write(pick("", "Levels at the gauge\n\n", "# a comment, with 2 commas, in it\n"))
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows(row + extra for row in cells)
    text.write(pick("", "\n\n", "\nSource: the keeper\n"))
    data = text.getvalue().replace("\n", pick("\n", "\r\n", "\r"))
    return pick(bytes, gzip.compress)(data.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))


@settings(max_examples=300)
@given(series(), st.data())
def test_round_trip_over_dialects(path, streams_of, rows, data):
    path.write_bytes(data.draw(written(rows)))
    (found,) = streams_of(read(path).batches()).values()
    assert found == [(f"{day:%Y-%m-%d}", value) for day, value in rows if value is not None]


FRAGMENTS = [
    *'\n\n\n,,,;\t |"#.-:%[]{}\\\x00²é',
    *("0", "1", "12", "1990", "2021-03-15", "01/02/03", "T10:00", "Z", "1e400", "9" * 20, "-999"),
    *("date", "time", "year", "month", "day", "symbol", "close", "Jan", "NA", '"a":', "1616681109"),
]
OPENINGS = [
    b"",
    b"\x1f\x8b\x08",
    b"PK\x03\x04",
    b"\xd0\xcf\x11\xe0",
    b"PAR1\x15",
    b"\xff\xfe",
    b'{"a":',
]
SEEDS = [
    "date,symbol,close\n2021-03-15,A,1.5\n2021-03-15,B,2\n2021-03-16,A,3\n2021-03-16,B,4\n",
    "# year month  a\n1990  1  1.5\n1990  2  2.5\n1990  3  3.5\n",
    "time;a\n1616681109;1,5\n1616681110;2,5\n",
    "who,2001,2002,2003,2004\nA,1,2,3,4\n",
    '{"time": "2021-03-15T10:00Z", "a": 1}\n{"time": "2021-03-15T11:00Z", "a": 2}\n',
    '{"r": [{"date": "2021-03-15", "a": 1}, {"date": "2021-03-16", "a": 2}], "t": [1, 2]}',
]


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        text = (
            text[:start]
            + draw(st.sampled_from(FRAGMENTS))
            + text[start + draw(st.integers(0, 6)) :]
        )
    return text.encode()


ANY_BYTES = st.one_of(
    st.builds(bytes.__add__, st.sampled_from(OPENINGS), st.binary()),
    st.lists(st.sampled_from(FRAGMENTS), max_size=60).map("".join).map(str.encode),
    damaged(),
)


@settings(max_examples=600)
@given(ANY_BYTES)
def test_any_bytes_give_sound_batches_or_a_message(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        reading = read(path, column=["all"][: len(data) % 2])
        assert (
            sum(summary.observations for summary in reading.summaries()) == reading.observations > 0
        )
        for batch in reading.batches():
            assert (batch.times[1:] >= batch.times[:-1]).all()
            assert (abs(batch.values) < float("inf")).all()
            assert batch.axis.label(batch.times[0])


@settings(max_examples=150)
@given(ANY_BYTES)
def test_any_bytes_leave_a_watch_running(path, data):
    path.write_text("date,level\n2021-03-15,1\n")
    with Follower(str(path), Options()) as follower, path.open("ab", buffering=0) as file:
        follower.poll()
        file.write(data + b"\n9999-01-01,7\n")
        batches = follower.poll(final=True)
        assert batches[-1].values[-1] == 7 if batches else follower.take_notes()
