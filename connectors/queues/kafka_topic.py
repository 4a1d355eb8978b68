"""A Kafka topic.

Every partition is assigned and read from its stored offset, so the state file alone decides what
is new, and no rebalance can take half of a stream away. Offsets are committed to the group as the
acknowledgement.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Delivery, Position, Source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.access import Tls, connection_failure, refused, tls_of
from shiftwatch.connectors.queues.messages import Decoder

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


class KafkaTopic(Source):
    def __init__(self, source: str, options: Options, position: Position | None) -> None:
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
            "auto.offset.reset": "earliest",
            "fetch.wait.max.ms": 100,
            "queued.max.messages.kbytes": 8192,
            "fetch.queue.backoff.ms": 20,
            "log_level": 0,
        }
        position = position or {}
        # By partition, as text since these are stored as JSON.
        self._offsets: dict[str, int] = dict(position.get("offsets", {}))
        self._history_ends: dict[str, int] | None = position.get("history_ends")
        self._decoder = Decoder(options, position.get("clocks", {}))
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
            moved = [self._take(message) for message in messages]
            for trouble in self._troubles:
                if trouble.code() in (KafkaError._ALL_BROKERS_DOWN, *_REFUSALS) or trouble.fatal():
                    raise KafkaException(trouble)
            self._troubles.clear()
        is_current = not self._behind and len(messages) < _MESSAGES_A_POLL
        if not (any(moved) or is_first):
            return Delivery(is_current=is_current)
        position = {"offsets": dict(self._offsets), "history_ends": dict(self._history_ends or {})}
        return self._decoder.deliver(position, is_current=is_current)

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
            self._consumer.incremental_assign(
                [TopicPartition(self._topic, number, start) for number, start in starts.items()]
            )
            self._partitions |= new
            self._behind |= new
        self._next_survey = time.monotonic() + _SECONDS_BETWEEN_SURVEYS

    def _take(self, message: Any) -> bool:
        if (error := message.error()) is not None:
            if error.code() != KafkaError._PARTITION_EOF:
                raise KafkaException(error)
            self._behind.discard(message.partition())
            return False
        partition, offset = str(message.partition()), message.offset()
        self._offsets[partition] = offset + 1
        history_ends = self._history_ends or {}
        if partition not in self._ends:
            place = TopicPartition(self._topic, message.partition())
            self._ends[partition] = self._consumer.get_watermark_offsets(place, cached=True)[1]
            # Asked for a partition's end, Tansu gives its last batch's start. A fetch is exact.
            if self._is_new and history_ends.get(partition):
                history_ends[partition] = self._ends[partition]
        if offset + 1 >= self._ends[partition]:  # a busy partition never signals its end
            self._behind.discard(message.partition())
        key = message.key()
        self._decoder.add_payload(
            message.value() or b"",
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
            errors = [*self._troubles, exception.args[0]]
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
