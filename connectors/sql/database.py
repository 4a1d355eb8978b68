"""Reaching a table or a query, only ever to read it, and saying why that failed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote

import sqlalchemy as sa
from sqlalchemy import exc

from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.live.address import secrets_in, without_secrets
from shiftwatch.connectors.tables.table import CHUNK_ROWS
from shiftwatch.connectors.wording import listed, quoted

_EXAMPLE = "postgresql://user:password@host/database?table=prices, or sqlite:///a.db?table=prices"
_OWN_OPTIONS = ("table", "schema", "query")
_CONNECT_SECONDS = 30
_FIRST_ROWS = 5000
#: What a server says when waiting will not help, though the driver calls it a failure to connect.
_LASTING = re.compile(
    r"authenticat|password|access denied|login failed|pg_hba|does not exist|unknown database|"
    r"invalid (connection option|\w+ value)|no such|syntax error|not a database|malformed|"
    r"readonly|read.only|unknown column",
    re.IGNORECASE,
)
_PACKAGES = {"MySQLdb": "mysqlclient", "psycopg2": "psycopg2-binary", "psycopg": "psycopg[binary]"}

Record = Sequence[Any]


class Database:
    """Making one checks the address and the driver, and reaches for nothing."""

    def __init__(self, address: str) -> None:
        place, _, query = address.partition("?")
        self._secrets = secrets_in(address)
        # A query that is written with its spaces means its plus signs.
        options = dict(parse_qsl(query.replace("+", "%2B") if " " in query else query))
        self._table, self._schema, self._query = (options.pop(n, None) for n in _OWN_OPTIONS)
        try:
            if place.count("@") > 1 or ("@" in query and "@" not in place and not self._has_what):
                raise ValueError
            url = sa.make_url(place).update_query_dict(options)
        except (exc.ArgumentError, ValueError):
            raise InputError(
                f"This is not an address of a database, such as {_EXAMPLE}. In a password, write "
                "@ as %40, / as %2F and ? as %3F."
            ) from None
        self._secrets += [url.password] if url.password else []
        self.place = without_secrets(url.set(query={}).render_as_string(hide_password=True))
        if self._table and self._query:
            raise InputError(f"{self.place}: give either table or query, and not both.")
        self.stem = self._table or "query"
        self.name = f"{'table ' + self._table if self._table else 'the query'} of {self.place}"
        self._file = url.database if url.get_backend_name() == "sqlite" else None
        self._engine = self._engine_for(url)

    def close(self) -> None:
        self._engine.dispose()

    def first_rows(self) -> tuple[list[str], list[Record]]:
        """The names of the columns, and some rows in no certain order."""
        with self._connected() as connection:
            self._require_table(connection)
            result = connection.execute(self._everything().limit(_FIRST_ROWS))
            return list(result.keys()), list(result)

    def primary_key(self) -> list[str]:
        if not self._table:
            return []
        with self._connected() as connection:
            key = sa.inspect(connection).get_pk_constraint(self._table, self._schema)
            return list(key["constrained_columns"])

    def rows(self, order: Sequence[str], since: Any = None) -> Iterator[Sequence[Record]]:
        """Chunks of rows in this order; given `since`, from that value of its first column on."""
        statement = self._everything().order_by(*map(_column, order))
        if since is not None:
            statement = statement.where(_column(order[0]) >= self._bound(since))
        with self._connected() as connection:
            streaming = connection.execution_options(yield_per=CHUNK_ROWS)
            result = streaming.execute(statement)
            try:
                yield from result.partitions(CHUNK_ROWS)
            except GeneratorExit:
                if not self._file:  # hanging up needs no answer from a server that may be gone
                    connection.invalidate()
                result.close()
                raise

    def count_before(self, column: str, value: Any) -> int:
        statement = sa.select(sa.func.count()).select_from(self._relation())
        with self._connected() as connection:
            statement = statement.where(_column(column) < self._bound(value))
            return int(connection.execute(statement).scalar_one())

    @property
    def _has_what(self) -> bool:
        return bool(self._table or self._query)

    def _bound(self, value: Any) -> Any:
        """SQLite holds times as text, which must be compared as it was written."""
        return sa.bindparam(None, value, sa.types.NullType()) if self._file else sa.literal(value)

    def _relation(self) -> Any:
        if self._query:
            # As a subquery it can be nothing but a SELECT. Its colons are no parameters.
            text = self._query.strip().rstrip(";").replace(":", r"\:")
            return sa.text(f"{text}\n").columns().subquery("source")
        schema = self._schema and sa.quoted_name(self._schema, quote=True)
        return sa.table(sa.quoted_name(str(self._table), quote=True), schema=schema)

    def _everything(self) -> "sa.Select[Any]":
        return sa.select(sa.literal_column("*")).select_from(self._relation())

    def _engine_for(self, url: sa.URL) -> sa.Engine:
        arguments: dict[str, Any] = {}
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        if url.drivername.startswith("postgresql+psycopg") and "connect_timeout" not in url.query:
            arguments["connect_timeout"] = _CONNECT_SECONDS
        if url.get_backend_name() == "sqlite":
            if not self._file:
                raise InputError(f"{self.place} names no file, as sqlite:///a.db does.")
            file = f"file:{quote(Path(self._file).expanduser().as_posix(), safe='/:')}"
            url = url.set(database=file).update_query_dict({"mode": "ro", "uri": "true"})
        try:
            return sa.create_engine(url, connect_args=arguments, hide_parameters=True)
        except ImportError as error:
            package = _PACKAGES.get(error.name or "", error.name or "the driver's package")
            raise InputError(
                f"{url.drivername}: needs a driver that is not installed: pip install '{package}'. "
                "Another driver is named after a plus, as in mysql+pymysql://."
            ) from None
        except (exc.ArgumentError, TypeError, ValueError) as error:
            raise InputError(f"{self.place} cannot be used: {self._hidden(error)}.") from None

    def _require_table(self, connection: sa.Connection) -> None:
        if self._query:
            return
        inspector = sa.inspect(connection)
        if self._table and not self._schema and not inspector.has_table(self._table):
            schema, dot, table = self._table.partition(".")
            if dot and schema in inspector.get_schema_names():
                self._schema, self._table = schema, table
        if self._table and inspector.has_table(self._table, self._schema):
            return
        known = [*inspector.get_table_names(self._schema), *inspector.get_view_names(self._schema)]
        has = f"It has {listed(sorted(known), 20)}." if known else "It has no tables."
        if not self._table:
            raise InputError(f"{self.place}: add ?table=NAME, or ?query=SELECT.... {has}")
        folded = {name.casefold(): name for name in known}
        close = get_close_matches(self._table.casefold(), folded, n=1)
        advice = f"Did you mean {quoted(folded[close[0]])}?" if close else has
        raise InputError(f"{self.place} has no table {quoted(self._table)}. {advice}")

    @contextmanager
    def _connected(self) -> Iterator[sa.Connection]:
        """A transaction that may not write, where the database has such, and is never committed."""
        if self._file and not Path(self._file).expanduser().is_file():
            raise InputError(
                f"There is no file {self._file}. Three slashes begin a relative path, and four an "
                "absolute one."
            )
        try:
            with self._engine.connect() as connection:
                if connection.dialect.name in ("postgresql", "mysql", "mariadb", "oracle"):
                    connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                yield connection
        except exc.SQLAlchemyError as error:
            cause = self._hidden(getattr(error, "orig", None) or error)
            is_passing = isinstance(error, exc.OperationalError | exc.InterfaceError)
            if is_passing and not _LASTING.search(cause):
                raise SourceError(f"Cannot reach {self.place}: {cause}.") from None
            raise InputError(f"Cannot read {self.name}: {cause}.") from None

    def _hidden(self, error: BaseException) -> str:
        text = (str(error).strip() or repr(error)).splitlines()[0].rstrip(".")
        for secret in self._secrets:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return text


def _column(name: str) -> "sa.ColumnClause[Any]":
    return sa.column(sa.quoted_name(name, quote=True))
