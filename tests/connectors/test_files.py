"""Encodings, archives, patterns, addresses, and formats other than plain text."""

import bz2
import gzip
import io
import json
import lzma
import sys
import threading
import zipfile
from datetime import date, datetime, time
from http.server import BaseHTTPRequestHandler, HTTPServer

import openpyxl
import pandas as pd
import pytest

from shiftwatch.connectors import InputError, SourceError, limits, read

CSV = "date,level\n2021-03-15,1.5\n2021-03-16,-2.25\n"
DAILY = [("2021-03-15", 1.5), ("2021-03-16", -2.25)]
RECORDS = [{"date": day, "level": level} for day, level in DAILY]
FRAME = pd.DataFrame({"level": [1.5, -2.25]}, pd.to_datetime(["2021-03-15", "2021-03-16"]))


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.txt", content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(code, "Höhe °C") for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
        ("cp1252", "Höhe °C"),
        ("cp1251", "Температура воздуха"),
        ("cp932", "平均気温と降水量の合計"),
    ],
)
def test_encodings(encoding, name, save, streams_of):
    path = save(CSV.replace("level", name).encode(encoding))
    assert streams_of(read(path).batches()) == {name: DAILY}


def test_the_name_asked_for_tells_the_code_page(save):
    path = save(CSV.replace("level", "Średnia").encode("cp1250"))
    assert read(path, column=["Średnia"]).streams == ("Średnia",)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zipped(data=data),
        lambda data: zipped(about="Read me", data=gzip.compress(data), sites="id,n\n1,2\n"),
    ],
)
def test_packed_files(pack, pairs):
    assert pairs(pack(CSV.encode())) == DAILY


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(data=data)])
def test_a_damaged_archive(pack, pairs):
    with pytest.raises(InputError, match="damaged or cut short"):
        pairs(pack(CSV.encode())[:-12])


def test_files_that_follow_one_another_are_one_stream(save, tmp_path, streams_of):
    save("date,level\n01/04/2021,3\n02/04/2021,4\n", "april.csv")
    save("date,level\n30/03/2021,1\n31/03/2021,2\n", "march.csv")
    (found,) = streams_of(read(tmp_path / "*.csv").batches()).values()
    assert found == [("2021-03-30", 1), ("2021-03-31", 2), ("2021-04-01", 3), ("2021-04-02", 4)]


def test_files_that_cover_the_same_time_are_a_stream_each(save, tmp_path, streams_of):
    save(CSV, "north.csv")
    save(CSV, "south.csv")
    assert streams_of(read(tmp_path / "*.csv").batches()) == {"north": DAILY, "south": DAILY}


def test_standard_input(monkeypatch, streams_of):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode()))))
    assert streams_of(read("-").batches()) == {"level": DAILY}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.csv", "no such file"),
        (".", "is a folder"),
        ("absent/*.csv", "No file matches"),
        ("", "is empty"),
        ("gopher:x", "no scheme gopher"),
        ("http://", "not valid"),
        ("sample:absent", "choose from sp500"),
    ],
)
def test_sources_that_are_not_there(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


@pytest.fixture(scope="module")
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status = int(self.path[1:4])
            self.send_response(status)
            self.send_header("Location", "/200.csv")
            self.send_header("Content-Length", str(len(CSV) + 99 * (status == 206)))
            self.end_headers()
            self.wfile.write(CSV.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,)).start()
        yield f"http://user:secret@127.0.0.1:{listener.server_port}"
        listener.shutdown()


def test_an_address(server, streams_of):
    assert streams_of(read(f"{server}/302").batches()) == {"level": DAILY}


@pytest.mark.parametrize(
    ("status", "kind"), [(404, InputError), (503, SourceError), (206, SourceError)]
)
def test_a_failing_address_gives_no_secret_away(status, kind, server):
    with pytest.raises(kind) as caught:
        read(f"{server}/{status}?token=secret")
    assert "secret" not in str(caught.value)


DOCUMENTS = {
    "records": RECORDS,
    "wrapped": {"count": 2, "result": {"rows": RECORDS, "tags": ["a", "b", "c"]}},
    "nested records": [{"at": {"date": day}, "read": {"level": str(v)}} for day, v in DAILY],
    "rows": DAILY,
    "rows with a header": [["date", "level"], *DAILY],
    "rows with names": {"column_names": ["date", "level"], "data": DAILY},
    "columns": {"height": 38, "daily": {"time": list(dict(DAILY)), "level": [1.5, -2.25]}},
    "by date": dict(DAILY),
    "records by date": {"series": {day: {"1. open": "9", "4. close": v} for day, v in DAILY}},
    **{
        f"pandas {orient}": json.loads(FRAME.to_json(orient=orient, date_format="iso"))
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("document", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json(document, indent, pairs):
    assert [(time[:10], v) for time, v in pairs(json.dumps(document, indent=indent))] == DAILY


def test_json_list_of_numbers(pairs):
    assert pairs("[1.125, null, 3]") == [(0, 1.125), (2, 3)]


def test_json_with_several_series(save, streams_of):
    document = [{"name": name, "points": DAILY} for name in ("north", "south")]
    assert streams_of(read(save(json.dumps(document))).batches()) == {
        "north": DAILY,
        "south": DAILY,
    }


def test_json_lines(pairs):
    text = (
        '{"date": "2021-03-15", "level": 1.5}\n\n'
        '{"Level": "-2.25", "date": "2021-03-16", "x": "y"}\n'
        '{"date": "2021-03-17", "level": null}\n{"date": "2021-03-18"}'
    )
    assert pairs(text) == DAILY
    with pytest.raises(InputError, match="line 6: not valid JSON"):
        pairs(text + '\n{"date": "2021-03-19", "lev')


def test_workbook(save, streams_of):
    rows = [["Levels"], [], [None, "date", "level"], [None, date(2021, 3, 15), 1.5]]
    rows += [[None, datetime(2021, 3, 16), "-2.25"], [None, date(2021, 3, 17), "#N/A"], ["Source"]]
    path = save(workbook(About=[["A gauge"], ["Version", 2]], Data=rows), "book.xlsx")
    assert streams_of(read(path).batches()) == {"level": DAILY}


def test_workbook_sheet_is_found_by_the_column(save):
    days = [date(2021, 3, day) for day in (15, 16, 17)]
    path = save(
        workbook(
            Levels=[["date", "level"], *([day, 1] for day in days)],
            Flows=[["date", "time", "flow"], *([day, time(9, 30), 2] for day in days[:2])],
        )
    )
    assert "and not" in read(path).notes[0]
    reading = read(path, column=["flow"])
    assert reading.axis.iso(next(reading.batches()).times[0]) == "2021-03-15T09:30:00"


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.to_period("D"), FRAME.reset_index(), pd.DataFrame(RECORDS)]
)
def test_parquet(frame, pairs):
    assert [(time[:10], value) for time, value in pairs(frame.to_parquet())] == DAILY


def test_parquet_without_its_extra(pairs, monkeypatch):
    content = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r'pip install "\.\[parquet\]"'):
        pairs(content)
    assert pairs(CSV) == DAILY


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CSV + "9" * (limits.LINE_CHARACTERS + 1), "line 4: longer than the limit"),
        (lambda: "1," * limits.COLUMNS + "1\n", "limit of 20,000"),
        (lambda: "[" * 100 + "]" * 100, "nested deeper"),
        (lambda: "[" * 100_000, "nested deeper"),
        (lambda: '{"a":1}\n' + '{"a":' * 100 + "1" + "}" * 100, "line 2: .* nested deeper"),
        (lambda: gzip.compress(bytes(1 << 20)) * 5000, "250 times its size"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "times over"),
        (lambda: workbook(Far=[["a"], *[[]] * 5000, {"XFD": 1}]), "50,000,000 cells"),
        (lambda: json.dumps([{f"k{n}": 1} for n in range(1500)]), "too little in common"),
        (lambda: json.dumps({f"k{n}": [[1, 2]] for n in range(2001)}), "2,000 tables"),
        (lambda: bytes(range(256)) * 10, "is not text"),
    ],
)
def test_limits(make, message, pairs):
    with pytest.raises(InputError, match=message):
        pairs(make())


def test_limit_on_streams(save, monkeypatch):
    monkeypatch.setattr(limits, "STREAMS", 5)
    with pytest.raises(InputError, match="limit of 5 streams"):
        read(save("who,level\n" + "".join(f"s{n},1\n" for n in range(6))), key="who")
