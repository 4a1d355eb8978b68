"""A Kafka topic.

Every partition is assigned and read from its stored offset, so the state file alone decides what
is new, and no rebalance can take half of a stream away. Offsets are committed to the group as the
acknowledgement.

An offset means nothing in a topic that was made anew or cut back. So reading resumes one record
early, and that record must be the one that was last read.
"""

import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Delivery, Gap, Position
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.access import Tls, connection_failure, refused, tls_of
from shiftwatch.connectors.queues.queue import Queue
from shiftwatch.connectors.wording import counted

_MESSAGES_A_POLL = 20_000
_BLOCK_SECONDS = 0.25
_TIMEOUT_SECONDS = 10
_SECONDS_BETWEEN_SURVEYS = 30
_REFUSALS = (
    KafkaError._AUTHENTICATION,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
)


class KafkaTopic(Queue):
    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(options, position)
        address = self._address = Address(
            source,
            example="kafka://host:9092/ticks",
            options=("group", "mechanism", *Tls._fields),
        )
        self._topic = self.lone_stream = address.target
        if not (address.host and self._topic):
            raise address.fault("it needs a host and a topic")
        self._group = address.options.get("group", "shiftwatch")
        self._settings = _security(address) | {
            "bootstrap.servers": address.host,
            "group.id": self._group or "shiftwatch",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "fetch.wait.max.ms": 100,
            "queued.max.messages.kbytes": 8192,
            "fetch.queue.backoff.ms": 20,
            "log_level": 0,
        }
        position = position or {}
        # By partition, as text since these are stored as JSON.
        self._offsets: dict[str, int] = dict(position.get("offsets", {}))
        self._history_ends: dict[str, int] | None = position.get("history_ends")
        #: The last record's checksum, and the latest timestamp of any.
        self._marks: dict[str, list[int]] = dict(position.get("marks", {}))
        #: Where a partition is being read again: the offset and the timestamp that it had reached.
        self._repeats: dict[str, list[int]] = dict(position.get("repeats", {}))
        self._unverified: set[str] = set()
        self._moves: dict[int, int] = {}  # the partitions that must be taken up at another offset
        self._gaps: list[Gap] = []
        self._tombstones = 0
        self._consumer: Any = None
        self._troubles: list[KafkaError] = []
        self._partitions: set[int] = set()
        self._behind: set[int] = set()  # the partitions that have not yet been read to their end
        self._ends: dict[str, int] = {}  # as they were at the first fetch
        self._is_new = self._history_ends is None
        self._next_survey = 0.0
        self._acknowledged: dict[str, int] = {}

    def poll(self, *, final: bool = False) -> Delivery:
        is_first = self._history_ends is None
        with self._explained():
            if time.monotonic() >= self._next_survey:
                self._survey()
            messages = self._consumer.consume(1, _BLOCK_SECONDS)
            messages += self._consumer.consume(_MESSAGES_A_POLL, 0)
            tombstones, moved = self._tombstones, [self._take(message) for message in messages]
            for trouble in filter(self._matters, self._troubles):
                if trouble.code() in (KafkaError._ALL_BROKERS_DOWN, *_REFUSALS) or trouble.fatal():
                    raise KafkaException(trouble)
            self._troubles.clear()
            for partition in list(self._unverified):
                # A broker may answer a fetch beyond the end with nothing, and not with an error.
                if 0 <= self._fetched_end(int(partition)) < self._offsets[partition]:
                    self._find_place(int(partition))
            if moves := self._moves:
                self._consumer.incremental_unassign([TopicPartition(self._topic, n) for n in moves])
                self._assign(moves)
                self._moves = {}
        is_current = not self._behind and len(messages) < _MESSAGES_A_POLL
        if not (any(moved) or is_first or self._gaps or self._decoder.has_news(final=final)):
            return Delivery(is_current=is_current)
        position = {
            "offsets": dict(self._offsets),
            "history_ends": dict(self._history_ends or {}),
            "marks": dict(self._marks),
            "repeats": dict(self._repeats),
        }
        delivery = self._decoder.deliver(position, is_current=is_current, final=final)
        delivery.gaps, self._gaps = self._gaps, []
        if self._tombstones.bit_length() > tombstones.bit_length():
            delivery.notes.append(f"Passed over {counted(self._tombstones, 'tombstone')} so far.")
        return delivery

    def acknowledge(self) -> None:
        if self._group and self._offsets != self._acknowledged:
            offsets = [TopicPartition(self._topic, int(p), o) for p, o in self._offsets.items()]
            with self._explained():
                self._consumer.commit(offsets=offsets, asynchronous=False)
            self._acknowledged = dict(self._offsets)

    def close(self) -> None:
        if self._consumer is not None:
            self._consumer.close()

    def _survey(self) -> None:
        """Connect, and take up partitions that are new."""
        if self._consumer is None:
            self._consumer = Consumer(self._settings | {"error_cb": self._troubles.append})
        topic = self._consumer.list_topics(self._topic, _TIMEOUT_SECONDS).topics[self._topic]
        if topic.error is not None:
            raise KafkaException(topic.error)
        if self._history_ends is None:
            self._history_ends = {
                str(number): self._consumer.get_watermark_offsets(
                    TopicPartition(self._topic, number), _TIMEOUT_SECONDS
                )[1]
                for number in topic.partitions
            }
        if new := topic.partitions.keys() - self._partitions:
            starts = {number: self._offsets.get(str(number), OFFSET_BEGINNING) for number in new}
            for number, start in starts.items():
                if start > 0 and str(number) in self._marks:
                    self._unverified.add(str(number))
                    starts[number] -= 1
            self._assign(starts)
            self._partitions |= new
        self._next_survey = time.monotonic() + _SECONDS_BETWEEN_SURVEYS

    def _assign(self, starts: dict[int, int]) -> None:
        self._consumer.incremental_assign(
            [TopicPartition(self._topic, number, start) for number, start in starts.items()]
        )
        self._behind |= starts.keys()

    def _matters(self, error: KafkaError) -> bool:
        """The client looks for its group's coordinator even if it will never commit."""
        return bool(self._group) or error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED

    def _oldest(self, number: int) -> int:
        place = TopicPartition(self._topic, number)
        return int(self._consumer.get_watermark_offsets(place, _TIMEOUT_SECONDS)[0])

    def _fetched_end(self, number: int) -> int:
        """As the last fetch gave it; negative before the first."""
        place = TopicPartition(self._topic, number)
        return int(self._consumer.get_watermark_offsets(place, cached=True)[1])

    def _skip_trimmed(self, number: int, oldest: int) -> None:
        if (missed := oldest - self._offsets.get(str(number), oldest)) > 0:
            reason = f"Kafka deleted {counted(missed, 'record')} of partition {number} unread."
            self._gaps.append(Gap(reason, missed))
            self._offsets[str(number)] = oldest
            self._marks.pop(str(number), None)

    def _find_place(self, number: int) -> None:
        """The partition lacks the offset that was asked for."""
        oldest, partition = self._oldest(number), str(number)
        self._unverified.discard(partition)
        if oldest >= self._offsets.get(partition, 0):
            self._skip_trimmed(number, oldest)
            self._moves[number] = oldest
        else:
            self._read_again(number)

    def _read_again(self, number: int) -> None:
        partition = str(number)
        _, stamp = self._marks.pop(partition, (0, 0))
        self._repeats[partition] = [self._offsets.pop(partition), stamp]
        self._history_ends = {**(self._history_ends or {}), partition: 0}
        self._ends.pop(partition, None)
        self._moves[number] = OFFSET_BEGINNING
        self._gaps.append(
            Gap(
                f"Partition {number} was made anew or cut back, and is read from its start. Any "
                "records that it lost unread are gone."
            )
        )

    def _take_error(self, message: Any, error: KafkaError) -> None:
        number = message.partition()
        if error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE):
            self._find_place(number)
        elif error.code() != KafkaError._PARTITION_EOF:
            if self._matters(error):
                raise KafkaException(error)
        else:
            self._behind.discard(number)

    def _is_news(self, message: Any) -> bool:
        """Moves the partition's offset past the record, unless it is not the partition it was."""
        number, offset, stamp = message.partition(), message.offset(), message.timestamp()[1]
        partition = str(number)
        checksum = zlib.crc32(message.value() or b"", stamp & 0xFFFFFFFF)
        expected, mark = self._offsets.get(partition, offset), self._marks.get(partition, [0, 0])
        if partition in self._unverified:
            self._unverified.discard(partition)
            if offset < expected:
                if checksum != mark[0]:
                    self._read_again(number)
                return False
        # Compaction and transactions leave holes too, and those lose nothing. A trim comes first.
        if offset > expected and partition not in self._ends:
            self._skip_trimmed(number, min(self._oldest(number), offset))
        self._offsets[partition] = offset + 1
        self._marks[partition] = [checksum, max(stamp, mark[1])]
        if reached := self._repeats.get(partition):
            if offset < reached[0] and 0 < stamp <= reached[1]:
                return False
            del self._repeats[partition]
        return True

    def _take(self, message: Any) -> bool:
        """Whether the position has moved."""
        if message.partition() in self._moves:
            return False
        if (error := message.error()) is not None:
            self._take_error(message, error)
            return False
        partition, offset = str(message.partition()), message.offset()
        if not self._is_news(message):
            return partition in self._repeats
        history_ends = self._history_ends or {}
        if partition not in self._ends:
            self._ends[partition] = self._fetched_end(message.partition())
            # Asked for a partition's end, Tansu gives its last batch's start. A fetch is exact.
            if self._is_new and history_ends.get(partition):
                history_ends[partition] = self._ends[partition]
        if offset + 1 >= self._ends[partition]:  # a busy partition never signals its end
            self._behind.discard(message.partition())
        if message.value() is None:
            self._tombstones += 1
            return True
        key = message.key()
        self._decoder.add_payload(
            message.value(),
            key.decode(errors="backslashreplace") if key else self._topic,
            max(message.timestamp()[1], 0),
            offset < history_ends.get(partition, 0),
        )
        return True

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as exception:
            if self._consumer is not None:
                self._consumer.poll(0)  # the cause of a failed connection comes by callback
            errors = [*filter(self._matters, self._troubles), exception.args[0]]
            for error in errors:
                if error.code() in _REFUSALS:
                    raise refused(self._address, error.str()) from None
                if error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    raise InputError(
                        f"{self._address.shown}: there is no such topic. Check its name."
                    ) from None
                if error.code() == KafkaError._INVALID_ARG:
                    raise self._address.fault(error.str()) from None
            raise connection_failure(self._address, Exception(errors[0].str())) from None


def _security(address: Address) -> dict[str, Any]:
    tls = tls_of(address, "kafka")
    mechanism = address.choice("mechanism", ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"))
    settings = {"security.protocol": "sasl_" * bool(address.user) + ("ssl" if tls else "plaintext")}
    if tls:
        names = ("ssl.ca.location", "ssl.certificate.location", "ssl.key.location")
        settings |= {name: path for name, path in zip(names, tls, strict=True) if path}
    if address.user:
        settings["sasl.mechanism"] = mechanism
        settings |= {"sasl.username": address.user, "sasl.password": address.password}
    return settings
