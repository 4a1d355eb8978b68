"""An MQTT topic, at QoS 1 in a persistent session.

MQTT has no offsets. A message is known as a redelivery when the broker flags it as a duplicate
and its packet number, topic and payload match one that was stored lately. Two real ticks with the
same content are different packets, so both count.
"""

import queue
import re
import secrets
import ssl
import time
import zlib
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion

from shiftwatch.connectors.errors import SourceError
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Delivery, Gap, Position
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.access import Tls, connection_failure, refused, tls_of
from shiftwatch.connectors.queues.queue import Queue

_MESSAGES_A_POLL = 500
#: Several polls' worth, since acknowledgements that were sent may not have arrived.
_MARKS_KEPT = 4 * _MESSAGES_A_POLL
_BLOCK_SECONDS, _GATHERING_SECONDS = 0.25, 0.002
#: The protocol cannot say that a backlog has ended. It comes in bursts as large as the broker's
#: window, so this long without a burst is taken for its end.
_LULL_SECONDS, _BURST = 1.0, 10
_TIMEOUT_SECONDS = 15
KEEPALIVE_SECONDS = 60
_REFUSALS = ("Bad user name or password", "Not authorized", "Client identifier not valid")


class MqttTopic(Queue):
    has_past = False

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(options, position)
        address = self._address = Address(
            source, example="mqtt://host:1883/sensors/#", options=("client", *Tls._fields)
        )
        self._topic = self.lone_stream = address.target
        levels = self._topic.removesuffix("/#").split("/")
        wild = [level for level in levels if level != "+" and ("+" in level or "#" in level)]
        if not self._topic or (wild and self._topic != "#"):
            raise address.fault("it needs a topic, in which + is a whole level and # is the last")
        self._tls = tls_of(address, "mqtt")
        self._server = address.host_and_port(8883 if self._tls else 1883)
        self._is_new = position is None
        position = position or {}
        self._client_id: str = (
            address.options.get("client")
            or position.get("client")
            or f"shiftwatch{secrets.token_hex(6)}"
        )
        self._marks: deque[int] = deque(position.get("marks", ()), _MARKS_KEPT)
        self._has_subscribed: bool = position.get("has_subscribed", False)
        self._is_first_subscription = not self._has_subscribed
        self._client: Client | None = None
        #: Those of an earlier config, to which the session still subscribes.
        self._old_topics: list[str] = position.get("old_topics", [])
        self._filter = re.sub(r"^\$share/[^/]+/|^\$queue/", "", self._topic)
        self._has_met_stray = False
        # The client's own thread fills these, and answers the broker however long a pause lasts.
        self._inbox: queue.SimpleQueue[MQTTMessage | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._unacknowledged: list[MQTTMessage] = []
        self._burst_at = 0.0

    def poll(self, *, final: bool = False) -> Delivery:
        if self._is_new:
            # The session's name is stored before the session exists, so a crash cannot lose it.
            self._is_new = False
            return self._deliver()
        is_unsaved = not self._has_subscribed
        notes, gaps = ([], []) if self._client else self._connect()
        messages = self._receive()
        self._unacknowledged += messages
        is_current = len(messages) < _BURST and time.monotonic() - self._burst_at > _LULL_SECONDS
        if not (messages or notes or gaps or is_unsaved or self._decoder.has_news(final=final)):
            return Delivery(is_current=is_current)
        for message in messages:
            mark = message.mid << 32 | zlib.crc32(message.topic.encode() + message.payload)
            # The broker repeats a topic's retained message at each subscription.
            is_repeat = message.retain and not self._is_first_subscription
            if not topic_matches_sub(self._filter, message.topic):
                if not self._has_met_stray:
                    notes.append(f"Passing over an earlier subscription, as for {message.topic}.")
                self._has_met_stray = True
            elif not (is_repeat or (message.dup and mark in self._marks)):
                self._marks.append(mark)
                now = time.time_ns() // 1_000_000
                self._decoder.add_payload(message.payload, message.topic, now, message.retain)
        delivery = self._deliver(final=final and is_current)
        delivery.notes, delivery.gaps, delivery.is_current = notes, gaps, is_current
        return delivery

    def inherit(self, retired: Sequence[Position], replaced: Position | None) -> None:
        """Taking a session over keeps the broker from queueing for it for ever."""
        if replaced and "client" not in self._address.options:
            self._client_id = replaced.get("client", self._client_id)
        positions = [*retired, replaced or {}]
        topics = {old.get("topic") for old in positions if old.get("client") == self._client_id}
        self._old_topics = sorted(topic for topic in topics if topic and topic != self._topic)

    def acknowledge(self) -> None:
        messages, self._unacknowledged = self._unacknowledged, []
        for message in messages:
            assert self._client is not None
            self._client.ack(message.mid, message.qos)
        if len(messages) >= _BURST:
            self._burst_at = time.monotonic()

    def close(self) -> None:
        if self._client is not None:
            self._client.disconnect()
            self._client.loop_stop()

    def abandon(self) -> None:
        """End the session, or the broker would queue messages for it for ever."""
        if self._has_subscribed and "client" not in self._address.options:
            with suppress(OSError):
                client = self._open(clean_session=True)
                client.loop(_LULL_SECONDS)
                client.disconnect()

    def _deliver(self, *, final: bool = False) -> Delivery:
        position = {
            "client": self._client_id,
            "marks": list(self._marks),
            "has_subscribed": self._has_subscribed,
            "topic": self._topic,
            "old_topics": self._old_topics,
        }
        return self._decoder.deliver(position, is_current=final, final=final)

    def _open(self, *, clean_session: bool) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        if self._address.user:
            client.username_pw_set(self._address.user, self._address.password)
        if self._tls:
            context = ssl.create_default_context(cafile=self._tls.ca_file)
            if self._tls.cert_file:
                context.load_cert_chain(self._tls.cert_file, self._tls.key_file)
            client.tls_set_context(context)
        client.connect(*self._server, KEEPALIVE_SECONDS)
        return client

    def _connect(self) -> tuple[list[str], list[Gap]]:
        try:
            client = self._client = self._open(clean_session=False)
        except OSError as error:
            raise connection_failure(self._address, error) from None
        reply = self._replies.put
        client.on_message = lambda _, __, message: self._inbox.put(message)
        client.on_connect = lambda _, __, flags, reason, ___: reply((flags, reason))
        client.on_subscribe = lambda _, __, ___, reasons, ____: reply(reasons[0])
        client.on_disconnect = self._hang_up
        client.loop_start()
        flags, reason = self._await()
        if reason.is_failure:
            if str(reason) in _REFUSALS:
                raise refused(self._address, reason)
            raise connection_failure(self._address, Exception(reason))
        if self._old_topics:
            client.unsubscribe(self._old_topics)
        client.subscribe(self._topic, qos=1)
        if (granted := self._await()).is_failure:
            raise refused(self._address, f"subscribing: {granted}")
        notes, gaps = [], []
        if granted.value == 0:
            notes.append(
                "The broker grants only QoS 0, so it keeps nothing while watch is away. Allow "
                "QoS 1 there."
            )
        if self._has_subscribed and not flags.session_present:
            gaps.append(Gap("The broker has lost this session, and any messages queued for it."))
        elif self._has_subscribed and granted.value == 0:
            gaps.append(Gap("At QoS 0, any messages since the last connection are lost."))
        self._has_subscribed, self._old_topics, self._burst_at = True, [], time.monotonic()
        return notes, gaps

    def _hang_up(self, *_: object) -> None:
        self._inbox.put(None)
        self._replies.put(None)

    def _await(self) -> Any:
        try:
            return self._unless_lost(self._replies.get(timeout=_TIMEOUT_SECONDS))
        except queue.Empty:
            raise SourceError(f"{self._address.shown} does not answer.") from None

    def _receive(self) -> list[MQTTMessage]:
        """At QoS 0 nothing comes again, so what came before a hang-up is handed over first."""
        messages: list[MQTTMessage] = []
        with suppress(queue.Empty):
            messages.append(self._unless_lost(self._inbox.get(timeout=_BLOCK_SECONDS)))
            while len(messages) < _MESSAGES_A_POLL:
                if (message := self._inbox.get(timeout=_GATHERING_SECONDS)) is None:
                    self._inbox.put(None)
                    break
                messages.append(message)
        return messages

    def _unless_lost(self, arrival: Any) -> Any:
        if arrival is None:
            raise SourceError(f"The connection to {self._address.shown} was lost.")
        return arrival
