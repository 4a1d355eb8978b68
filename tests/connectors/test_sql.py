"""Tables and queries, in a real PostgreSQL and in SQLite."""

import json
import sqlite3
import sys
from contextlib import closing
from urllib.parse import quote_plus

import pytest
from postgres_rig import PASSWORD, Postgres

from shiftwatch.connectors import InputError, SourceError, read
from shiftwatch.connectors.live.address import without_secrets
from shiftwatch.connectors.live.opening import open_source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.sql import database, polled


@pytest.fixture(scope="module")
def postgres():
    with closing(Postgres()) as server:
        yield server


class Sqlite:
    def __init__(self, path):
        self._path, self.address = path, f"sqlite:///{path}"

    def run(self, *statements):
        with closing(sqlite3.connect(self._path, isolation_level=None)) as connection:
            for statement in statements:
                connection.execute(statement)


@pytest.fixture(params=["postgresql", "sqlite"])
def server(request, tmp_path):
    found = Sqlite(tmp_path / "a b.db") if request.param == "sqlite" else None
    found = found or request.getfixturevalue("postgres")
    found.run("DROP TABLE IF EXISTS t", "CREATE TABLE t (time timestamp, symbol text, price float)")
    return found


def add(server, *rows):
    """Rows of a second, a symbol and a price."""
    values = (f"('2024-05-01 00:00:{t:02}', '{symbol}', {x})" for t, symbol, x in rows)
    server.run(f"INSERT INTO t VALUES {', '.join(values)}")


class Watcher:
    """Polls a table, and goes on from its stored position each time."""

    def __init__(self, server, **options):
        self._address, self._options = f"{server.address}?table=t", Options(**options)
        self.position, self.rejections = None, []

    def poll(self):
        values, is_current = [], False
        while not is_current:
            with closing(open_source(self._address, self._options, self.position)) as source:
                delivery = source.poll()
            self.position = json.loads(json.dumps(delivery.position or self.position))
            self.rejections += delivery.rejections
            values += [value for batch in delivery.batches for value in batch.values.tolist()]
            is_current = delivery.is_current
        return sorted(values)


def test_a_table_is_read_in_time_order_and_split_by_its_key(server, streams_of):
    add(server, (3, "a", 3), (1, "a", 1), (2, "b", 20), (2, "a", "NULL"), (1, "b", 10))
    reading = read(f"{server.address}?table=t")
    assert streams_of(reading.batches()) == {
        "a": [("2024-05-01T00:00:01", 1), ("2024-05-01T00:00:03", 3)],
        "b": [("2024-05-01T00:00:01", 10), ("2024-05-01T00:00:02", 20)],
    }
    assert "a: skipped 1 missing value." in reading.notes


@pytest.mark.parametrize("spell", [str, quote_plus])
def test_a_query_keeps_its_signs(server, spell):
    add(server, (1, "a", 1), (2, "b", 2), (3, "a", 3))
    query = "SELECT time, price + 1 AS x FROM t WHERE symbol LIKE 'a%' OR symbol = ' :b'; "
    assert read(f"{server.address}?query={spell(query)}").to_frame()["x"].tolist() == [2, 4]


def test_odd_names_are_quoted(server):
    name = 'Prices; "DROP" 5%'
    quoted = '"' + name.replace('"', '""') + '"'
    server.run(
        f"DROP TABLE IF EXISTS {quoted}",
        f'CREATE TABLE {quoted} ("Order Date" date, "select" numeric)',
        f"INSERT INTO {quoted} VALUES ('2024-01-02', 2.5), ('2024-01-01', 1)",
    )
    assert read(f"{server.address}?table={quote_plus(name)}").to_frame()["select"].tolist() == [
        1,
        2.5,
    ]


def test_zones_and_schemas(postgres, streams_of):
    postgres.run(
        "CREATE SCHEMA fx",
        "CREATE TABLE fx.rates (at timestamptz, rate real)",
        "INSERT INTO fx.rates VALUES ('2024-05-01 12:00+02', 1.5), (NULL, 2)",
    )
    reading = read(f"{postgres.address}?table=fx.rates")
    assert streams_of(reading.batches()) == {"rate": [("2024-05-01T10:00:00Z", 1.5)]}


def test_a_query_cannot_write(postgres):
    postgres.run("CREATE SEQUENCE counter")
    with pytest.raises(InputError, match="read-only"):
        read(f"{postgres.address}?query=SELECT nextval('counter')")


def test_rows_that_commit_late_or_share_a_time_come_once(server):
    watcher = Watcher(server, lateness=5)
    assert watcher.poll() == []
    add(server, (1, "a", 1), (10, "a", 10), (10, "b", 11))
    assert watcher.poll() == [1, 10, 11]
    add(server, (7, "a", 7), (10, "a", 10), (10, "a", 12), (6, "c", 6))
    assert watcher.poll() == [6, 7, 10, 12]
    assert watcher.poll() == []
    assert watcher.rejections == []


def test_no_row_is_lost_between_chunks(server, monkeypatch):
    for module in (database, polled):
        monkeypatch.setattr(module, "CHUNK_ROWS", 4)
    rows = [(n // 6, "a", n) for n in range(40)]
    watcher = Watcher(server, lateness=2)
    add(server, *rows[::2])
    assert watcher.poll() == list(range(0, 40, 2))
    add(server, *rows[25::2])
    assert watcher.poll() == list(range(25, 40, 2))


def test_a_row_that_is_too_late_is_counted(server):
    watcher = Watcher(server)
    add(server, (1, "a", 1), (5, "a", 5), (9, "a", 9))
    watcher.poll()
    add(server, (2, "a", 2), (3, "a", 3), (9, "a", 9.5))
    assert watcher.poll() == [9.5]
    assert watcher.poll() == []
    [rejection] = watcher.rejections
    assert rejection.count == 2
    assert "--lateness" in rejection.reason


@pytest.mark.parametrize(("corrections", "expected"), [(True, [6]), (False, [])])
def test_an_update_comes_only_as_a_correction(server, corrections, expected):
    watcher = Watcher(server, corrections=corrections)
    add(server, (1, "a", 1), (5, "a", 5))
    watcher.poll()
    server.run("UPDATE t SET price = 6 WHERE price = 5")
    assert (watcher.poll(), watcher.poll()) == (expected, [])


def test_a_wrong_clock_and_a_bad_value_are_rejected_once(server):
    watcher = Watcher(server, lateness=10)
    add(server, (1, "a", 1), (2, "a", 2))
    watcher.poll()
    server.run("INSERT INTO t VALUES ('2224-05-01 00:00:00', 'a', 99)")
    add(server, (3, "a", "'Infinity'"))
    assert watcher.poll() == []
    add(server, (4, "a", 4))
    assert watcher.poll() == [4]
    assert len(watcher.rejections) == 2


def test_text_that_does_not_sort_by_time_is_replayed_but_not_watched(tmp_path):
    server = Sqlite(tmp_path / "a.db")
    server.run(
        "CREATE TABLE t (day text, x float)",
        "INSERT INTO t VALUES ('30/01/2024', 1), ('31/01/2024', 2), ('01/02/2024', 3)",
    )
    assert read(f"{server.address}?table=t").to_frame()["x"].tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="does not sort day"):
        Watcher(server).poll()


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("?table=T", "no table 'T'. Did you mean 't'?|no rows"),  # SQLite ignores the case
        ("?table=prices", "has no table 'prices'"),
        ("", r"add \?table=NAME"),
        ("?table=t&query=SELECT 1", "not both"),
        ("?query=SELECT nothing_here FROM t", "nothing_here"),
        ("?query=DELETE FROM t", "Cannot read the query"),
    ],
)
def test_mistakes_are_named(server, ending, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(server.address + ending)
    assert PASSWORD not in str(refusal.value)


@pytest.mark.parametrize(
    ("password", "message"),
    [("wrong-horse", "authentication failed"), ("wrong/horse", "failed"), ("wrong@horse", "%40")],
)
def test_a_refused_password_is_not_shown(postgres, password, message):
    address = f"{postgres.address.replace(PASSWORD, password)}?table=t"
    with pytest.raises(InputError, match=message) as refusal:
        read(address)
    assert "horse" not in str(refusal.value) + without_secrets(address)


def test_a_server_that_is_down_is_a_passing_failure(postgres):
    postgres.run("CREATE TABLE many AS SELECT generate_series(1, 70000) AS n")
    unfinished = database.Database(f"{postgres.address}?table=many").rows(["n"])
    next(unfinished)
    postgres.stop()
    try:
        unfinished.close()
        with pytest.raises(SourceError, match="Cannot reach"):
            read(f"{postgres.address}?table=t")
    finally:
        postgres.start()


def test_a_missing_file_is_not_made(tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read(f"sqlite:///{tmp_path}/a.db?table=t")
    assert list(tmp_path.iterdir()) == []


def test_a_missing_driver_is_named(postgres, monkeypatch):
    monkeypatch.setitem(sys.modules, "pg8000", None)
    with pytest.raises(InputError, match="pip install 'pg8000'"):
        read(f"{postgres.address.replace('postgresql', 'postgresql+pg8000')}?table=t")
