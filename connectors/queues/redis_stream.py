"""A Redis stream.

Entries are read from the stored position and not through the consumer group, so the state file
alone decides what is new, and two watchers can never split a stream between them. The group's
cursor is moved as the acknowledgement: it shows the lag, and tells producers what may be trimmed.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Delivery, Gap, Position
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.access import Tls, connection_failure, refused, tls_of
from shiftwatch.connectors.queues.queue import Queue
from shiftwatch.connectors.queues.redis_progress import START, Extent, Progress, order_of
from shiftwatch.connectors.queues.redis_reply import Entries, xread

_ENTRIES_A_POLL = 20_000
_BLOCK_MS = 250
_TIMEOUT_SECONDS = 15


class RedisStream(Queue):
    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(options, position)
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
        saved = position or {}
        self._progress = Progress(
            **{f.name: saved[f.name] for f in fields(Progress) if f.name in saved}
        )
        self._acknowledged = START
        self._may_inspect = self._may_be_behind = True

    def poll(self, *, final: bool = False) -> Delivery:
        progress = self._progress
        is_first = progress.history_end is None
        with self._explained():
            if is_first:
                progress.history_end = self._newest() or START
            entries, gaps = self._read(is_first)
        if not (entries or gaps or is_first or self._decoder.has_news(final=final)):
            return Delivery()
        history_end = order_of(progress.history_end or START)
        for entry, content in entries:
            order = order_of(entry)
            self._decoder.add(content, self._key, order[0], order <= history_end)
        is_current = len(entries) < _ENTRIES_A_POLL
        delivery = self._decoder.deliver(asdict(progress), is_current=is_current, final=final)
        delivery.gaps = gaps
        return delivery

    def acknowledge(self) -> None:
        last, read = self._progress.last, self._progress.read
        if not self._group or self._acknowledged == last:
            return
        with self._explained():
            # Without the count, Redis knows the group's lag only at the stream's two ends.
            try:
                self._client.xgroup_setid(self._key, self._group, last, entries_read=read)
            except redis.ResponseError:
                self._client.xgroup_create(
                    self._key, self._group, last, mkstream=True, entries_read=read
                )
        self._acknowledged = last

    def _read(self, is_first: bool) -> tuple[Entries, list[Gap]]:
        progress, client, key = self._progress, self._client, self._key
        entries = xread(client, key, progress.last, _ENTRIES_A_POLL, _BLOCK_MS)
        if (extent := self._extent()) is None:
            if is_first and self._may_inspect and not entries:
                progress.read = 0
            return [], []
        gaps = [progress.turn_back(extent)]
        if is_first and extent.added is not None:
            progress.read = extent.removed
        if gaps[0] or progress.may_have_missed(extent):
            entries, extent = self._read_at_one_moment(extent)
        elif entries and self._has_lost_its_place():
            gaps.append(Gap("Redis has trimmed the last message read, and perhaps later ones."))
        self._may_be_behind = len(entries) == _ENTRIES_A_POLL
        gaps.append(progress.advance(extent, [entry for entry, _ in entries]))
        return entries, [gap for gap in gaps if gap]

    def _has_lost_its_place(self) -> bool:
        """Without counts, all that can be seen is that the last entry read has gone."""
        last, has_counts = self._progress.last, self._progress.read is not None
        if has_counts or last == START or not self._may_be_behind:
            return False
        return not self._client.xrevrange(self._key, last, count=1)

    def _read_at_one_moment(self, extent: Extent) -> tuple[Entries, Extent]:
        """A trim between the two questions would make the count of what was missed wrong."""
        client, key, last = self._client, self._key, self._progress.last
        if extent.added is not None:
            with suppress(redis.ResponseError):  # it may lack the right to a transaction
                both = client.pipeline().xinfo_stream(key).xread({key: last}, _ENTRIES_A_POLL)
                info, reply = both.execute()
                return reply[0][1] if reply else [], Extent.of(info)
        return xread(client, key, last, _ENTRIES_A_POLL, _BLOCK_MS), extent

    def _extent(self) -> Extent | None:
        """None while there is no such stream."""
        if self._may_inspect:
            try:
                return Extent.of(self._client.xinfo_stream(self._key))
            except redis.exceptions.NoPermissionError:
                self._may_inspect = False
            except redis.ResponseError as error:
                if "no such key" in str(error):
                    return None
                raise
        return Extent(newest) if (newest := self._newest()) else None

    def _newest(self) -> str | None:
        newest = self._client.xrevrange(self._key, count=1)
        return str(newest[0][0]) if newest else None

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
