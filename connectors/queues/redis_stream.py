"""A Redis stream.

Entries are read from the stored position and not through the consumer group, so the state file
alone decides what is new, and two watchers can never split a stream between them. The group's
cursor is moved as the acknowledgement: it shows the lag, and tells producers what may be trimmed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Delivery, Position, Source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.access import Tls, connection_failure, refused, tls_of
from shiftwatch.connectors.queues.messages import Decoder
from shiftwatch.connectors.queues.redis_reply import xread

_ENTRIES_A_POLL = 20_000
_BLOCK_MS = 250
_TIMEOUT_SECONDS = 15
_START = "0-0"


class RedisStream(Source):
    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        address = self._address = Address(
            source,
            example="redis://host:6379/0?stream=ticks",
            options=("stream", "group", *Tls._fields),
        )
        self._key = self.lone_stream = address.options.get("stream", "")
        if not self._key:
            raise address.fault("it names no stream")
        if not (address.target or "0").isdecimal():
            raise address.fault("the database must be a number")
        self._group = address.options.get("group", "shiftwatch")
        host, port = address.host_and_port(6379)
        secure: dict[str, Any] = {}
        if tls := tls_of(address, "redis"):
            secure = dict(zip(("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"), tls, strict=True))
            secure |= {"ssl": True, "ssl_check_hostname": True}
        self._client: Any = redis.Redis(
            host,
            port,
            int(address.target or 0),
            username=address.user or None,
            password=address.password or None,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
            protocol=2,
            decode_responses=True,
            encoding_errors="backslashreplace",
            **secure,
        )
        position = position or {}
        self._last: str = position.get("last", _START)
        self._history_end: str | None = position.get("history_end")
        self._decoder = Decoder(options, position.get("clocks", {}))
        self._acknowledged = _START

    def poll(self, *, final: bool = False) -> Delivery:
        is_first = self._history_end is None
        with self._explained():
            if self._history_end is None:
                newest = self._client.xrevrange(self._key, count=1)
                self._history_end = newest[0][0] if newest else _START
            entries = xread(self._client, self._key, self._last, _ENTRIES_A_POLL, _BLOCK_MS)
        if not (entries or is_first):
            return Delivery()
        history_end = _order(self._history_end)
        for entry, fields in entries:
            order = _order(entry)
            self._decoder.add(fields, self._key, order[0], order <= history_end)
            self._last = entry
        position = {"last": self._last, "history_end": self._history_end}
        return self._decoder.deliver(position, is_current=len(entries) < _ENTRIES_A_POLL)

    def acknowledge(self) -> None:
        if not self._group or self._acknowledged == self._last:
            return
        with self._explained():
            try:
                self._client.xgroup_setid(self._key, self._group, self._last)
            except redis.ResponseError:
                self._client.xgroup_create(self._key, self._group, self._last, mkstream=True)
        self._acknowledged = self._last

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (redis.AuthenticationError, redis.exceptions.NoPermissionError) as error:
            raise refused(self._address, error) from None
        except (redis.RedisError, OSError) as error:
            if "WRONGTYPE" in str(error) or "DB index" in str(error):
                raise InputError(
                    f"{self._address.shown} is no stream ({error}). Check its name and database."
                ) from None
            raise connection_failure(self._address, error) from None


def _order(entry: str) -> tuple[int, int]:
    milliseconds, _, sequence = entry.partition("-")
    return int(milliseconds), int(sequence)
