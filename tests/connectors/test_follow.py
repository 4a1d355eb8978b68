import gzip
import os
import sys
import time

import pytest

from shiftwatch.connectors import InputError, read
from shiftwatch.connectors.following.follower import Follower
from shiftwatch.connectors.options import Options

HEADER = "date,level\n"


def days(*numbers):
    return "".join(f"2021-03-{number:02},{number}\n" for number in numbers)


def follow(source, column=(), time=None, key=None, date_format=None):
    return Follower(str(source), Options.of(column, time, key, date_format))


class Growing:
    def __init__(self, path, text="", **options):
        self.path = path
        path.write_text(text)
        self.follower = follow(path, **options)

    def values(self, **how):
        return [value for batch in self.follower.poll(**how) for value in batch.values.tolist()]

    def add(self, text):
        with self.path.open("a") as file:
            file.write(text)
        return self.values()

    def rewrite(self, text):
        self.path.write_text(text)
        return self.values()

    def notes(self):
        return " ".join(self.follower.take_notes())


@pytest.fixture
def growing(tmp_path):
    made = []

    def growing(*args, **options):
        made.append(Growing(tmp_path / "log.csv", *args, **options))
        return made[-1]

    yield growing
    for each in made:
        each.follower.close()


FILES = {
    "ticks that share a time": "time,price\n"
    + "".join(f"2021-03-15T09:30:{n // 3:02}Z,{n % 2}\n" for n in range(12)),
    "preamble": "lat,lon\n52.5,13.4\n\nMarch, at the gauge\n" + HEADER + days(1, 2, 3, 4),
    "names in a comment": "# date,level\r\n" + days(1, 2, 3).replace("\n", "\r\n"),
    "day first": HEADER + "".join(f"{day:02}/03/2021,{day}\n" for day in range(9, 16)),
    "month first": HEADER + "".join(f"01/{day:02}/2021,{day}\n" for day in range(1, 16)),
    "elapsed seconds": "time,level\n" + "".join(f"{n / 4:g},{n}\n" for n in range(8)),
    "missing": HEADER
    + "2021-03-01,\n2021-03-02,-999\n2021-03-03,1\n2021-03-04,-999\n2021-03-05,2\n",
    "long": "date,symbol,close\n"
    + "".join(f"2021-03-0{n // 2},{'AB'[n % 2]},{n}\n" for n in range(2, 9)),
    "no times": "level\n1\nNA\n3\n4",
    "no header": "".join(f"{1990 + n} {n}.5\n" for n in range(8)),
    "json lines": "".join(
        f'{{"stream": "{"ab"[n % 2]}", "time": {n}, "value": {n}}}\n' for n in range(8)
    ),
    "autumn": "time,level\n"
    + "".join(
        f"2021-10-31 0{clock},{n}\n"
        for n, clock in enumerate(["1:30", "2:00", "2:30", "2:00", "2:30", "3:00"])
    ),
    "quoted line breaks": 'date,level,note\n2021-03-01,1,\n2021-03-02,2,"a\nb"\n2021-03-03,3,\n',
    "months across": "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    + "".join(f"{year}{',1.5' * 12}\n" for year in (1990, 1991)),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_following_gives_what_reading_gives(text, encoding, growing, streams_of):
    log, batches, data = growing(), [], text.encode(encoding)
    with log.path.open("ab", buffering=0) as file:
        for start in range(0, len(data), 7):
            batches += log.follower.poll()
            file.write(data[start : start + 7])
    batches += log.follower.poll(final=True)
    assert streams_of(batches) == streams_of(read(log.path).batches())
    assert "Skipped" not in log.notes().replace("Skipped 1 line with figures", "")


def test_what_is_there_comes_first_and_a_half_line_waits(growing):
    log = growing(HEADER + days(3, 2, 1) + "2021-03-04,4")
    assert log.values() == [1, 2, 3]
    assert log.values() == []
    assert log.add("4\n2021-03-05,5") == [44]
    assert log.values(final=True) == [5]


def test_a_fault_in_what_is_there_is_an_error(growing):
    with pytest.raises(InputError, match="line 3"):
        growing(HEADER + days(1) + "2021-03-02,high\n").values()
    with pytest.raises(InputError, match="no column 'flow'"):
        growing(HEADER + days(1), column=["flow"]).values()


def test_later_faults_are_skipped_and_described(growing):
    log = growing(HEADER)
    assert log.values() == []
    assert log.add(days(5) + "2021-03-06,high\n") == [5]
    assert log.add("rubbish\n" + days(7, 2) + "2021-03-32,1\n2021-03-08,1,2\n" + days(9)) == [7, 9]
    assert log.add("x" * 5_000_000 + "\n" + days(10)) + log.values(final=True) == [10]
    notes = log.notes()
    assert all(f"line {line}:" in notes for line in (3, 4, 6, 7, 8, 10))
    assert "2021-03-02 is late" in notes
    assert "lines skipped: 6" in notes


def test_an_error_message_in_a_log_does_not_end_the_table(growing):
    log = growing(HEADER + days(1))
    assert log.values() + log.add("\nERROR,sensor offline\n" + days(2)) == [1, 2]
    assert "line 4" in log.notes()


def test_ambiguous_dates_wait_with_a_note(growing):
    log = growing(HEADER + "01/03/2021,1\n02/03/2021,2\n")
    assert log.values() == []
    assert "--date-format" in log.notes()
    with pytest.raises(InputError, match="ambiguous"):
        log.values(final=True)


def test_a_rewritten_file_counts_nothing_twice(growing):
    log = growing(HEADER + days(1, 2, 3, 3))
    assert log.values() == [1, 2, 3, 3]
    assert log.rewrite(HEADER + days(2)) == []
    assert log.add(days(3, 3, 3, 4)) == [3, 4]
    assert log.rewrite(HEADER + days(6, 5, 4, 3, 2, 1)) == [5, 6]
    assert log.rewrite("level,date\n6,2021-03-06\n7,2021-03-07\n") == [7]
    assert "late" not in log.notes()


def test_a_log_truncated_in_place_keeps_its_header(growing):
    log = growing("date,a,b\n2021-03-01,1,2\n", column=["b"])
    assert log.values() == [2]
    assert log.rewrite("") == []
    assert log.add("2021-03-02,3,4\n") == [4]
    assert "truncated or replaced" in log.notes()


def test_a_rotated_file_is_read_to_its_end(growing):
    log = growing(HEADER + days(1))
    assert log.values() == [1]
    old = log.path.rename(log.path.with_suffix(".1"))
    assert log.values() == []
    old.write_text(HEADER + days(1, 2))
    assert log.rewrite(HEADER + days(3)) == [2, 3]


def test_rows_without_times_are_known_by_how_the_file_begins(growing):
    log = growing("1\n2\n3\n")
    assert log.values() == [1, 2, 3]
    assert log.rewrite("1\n") == []
    assert log.add("2\n3\n4\n") == [4]
    log.path.write_text("7\n8\n")
    (batch,) = log.follower.poll()
    assert (batch.times.tolist(), batch.values.tolist()) == ([4, 5], [7, 8])


def test_standard_input(monkeypatch):
    reader, writer = os.pipe()
    with os.fdopen(reader) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        with follow("-") as follower:
            assert (follower.poll(), follower.finished) == ([], False)
            os.write(writer, (HEADER + days(1) + "2021-03-02,2").encode())
            os.close(writer)
            batches, deadline = [], time.monotonic() + 30
            while not follower.finished and time.monotonic() < deadline:
                batches += follower.poll()
    assert [value for batch in batches for value in batch.values] == [1, 2]


def test_what_cannot_be_followed(save):
    for source in (
        save(gzip.compress(b"1\n")),
        save("[1,\n2]\n", "a.json"),
        "sample:nile",
        "*.csv",
    ):
        with pytest.raises(InputError, match="Use replay"), follow(source) as follower:
            follower.poll()
    with pytest.raises(InputError, match="no such file"):
        follow("absent.csv")
