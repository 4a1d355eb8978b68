"""An MQTT topic, at QoS 1 in a persistent session.

MQTT has no offsets. A message is known as a redelivery when the broker flags it as a duplicate
and its packet number, topic and payload match one that was stored lately. Two real ticks with the
same content are different packets, so both count.
"""

import secrets
import ssl
import time
import zlib
from collections import deque
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from shiftwatch.connectors.errors import SourceError
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Delivery, Position, Source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues.access import Tls, connection_failure, refused, tls_of
from shiftwatch.connectors.queues.messages import Decoder

_MESSAGES_A_POLL = 500
#: Several polls' worth, since acknowledgements that were sent may not have arrived.
_MARKS_KEPT = 4 * _MESSAGES_A_POLL
_BLOCK_SECONDS = 0.25
#: The protocol cannot say that a backlog has ended. It comes in bursts as large as the broker's
#: window, so this long without a burst is taken for its end.
_LULL_SECONDS, _BURST = 1.0, 10
_TIMEOUT_SECONDS = 15
_REFUSALS = ("Bad user name or password", "Not authorized", "Client identifier not valid")


class MqttTopic(Source):
    has_past = False

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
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
        self._decoder = Decoder(options, position.get("clocks", {}))
        self._client: Client | None = None
        self._inbox: list[MQTTMessage] = []
        self._unacknowledged: list[MQTTMessage] = []
        self._burst_at = 0.0

    def poll(self, *, final: bool = False) -> Delivery:
        if self._is_new:
            # The session's name is stored before the session exists, so a crash cannot lose it.
            self._is_new = False
            return self._deliver()
        is_unsaved = not self._has_subscribed
        notes = [] if self._client else self._connect()
        self._listen(_BLOCK_SECONDS)
        while len(self._inbox) < _MESSAGES_A_POLL and self._listen(0):
            pass
        messages, self._inbox = self._inbox, []
        self._unacknowledged += messages
        is_current = len(messages) < _BURST and time.monotonic() - self._burst_at > _LULL_SECONDS
        if not (messages or notes or is_unsaved):
            return Delivery(is_current=is_current)
        for message in messages:
            mark = message.mid << 32 | zlib.crc32(message.topic.encode() + message.payload)
            # The broker repeats a topic's retained message at each subscription.
            is_repeat = message.retain and not self._is_first_subscription
            if not (is_repeat or (message.dup and mark in self._marks)):
                self._marks.append(mark)
                now = time.time_ns() // 1_000_000
                self._decoder.add_payload(message.payload, message.topic, now, message.retain)
        delivery = self._deliver()
        delivery.notes, delivery.is_current = notes, is_current
        return delivery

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

    def abandon(self) -> None:
        """End the session, or the broker would queue messages for it for ever."""
        if self._has_subscribed and "client" not in self._address.options:
            with suppress(OSError):
                client = self._open(clean_session=True)
                client.loop(_LULL_SECONDS)
                client.disconnect()

    def _deliver(self) -> Delivery:
        position = {
            "client": self._client_id,
            "marks": list(self._marks),
            "has_subscribed": self._has_subscribed,
        }
        return self._decoder.deliver(position, is_current=False)

    def _open(self, *, clean_session: bool) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2, self._client_id, clean_session, manual_ack=True
        )
        if self._address.user:
            client.username_pw_set(self._address.user, self._address.password)
        if self._tls:
            context = ssl.create_default_context(cafile=self._tls.ca_file)
            if self._tls.cert_file:
                context.load_cert_chain(self._tls.cert_file, self._tls.key_file)
            client.tls_set_context(context)
        client.connect(*self._server)
        return client

    def _connect(self) -> list[str]:
        try:
            client = self._client = self._open(clean_session=False)
        except OSError as error:
            raise connection_failure(self._address, error) from None
        replies: list[Any] = []
        client.on_message = lambda _, __, message: self._inbox.append(message)
        client.on_connect = lambda _, __, flags, reason, ___: replies.append((flags, reason))
        client.on_subscribe = lambda _, __, ___, reasons, ____: replies.append(reasons[0])
        flags, reason = self._await(replies)
        if reason.is_failure:
            if str(reason) in _REFUSALS:
                raise refused(self._address, reason)
            raise connection_failure(self._address, Exception(reason))
        client.subscribe(self._topic, qos=1)
        if (granted := self._await(replies)).is_failure:
            raise refused(self._address, f"subscribing: {granted}")
        was_lost, self._has_subscribed = self._has_subscribed and not flags.session_present, True
        self._burst_at = time.monotonic()
        if was_lost:
            return ["The broker has lost this session, and any messages that were queued for it."]
        return []

    def _await(self, replies: list[Any]) -> Any:
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not replies:
            if time.monotonic() > deadline:
                raise SourceError(f"{self._address.shown} does not answer.")
            try:
                self._listen(_BLOCK_SECONDS)
            except SourceError:
                if not replies:  # a refusal says more than the hang-up that follows it
                    raise
        return replies.pop(0)

    def _listen(self, seconds: float) -> bool:
        """Whether a message came."""
        assert self._client is not None
        before = len(self._inbox)
        if self._client.loop(seconds) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise SourceError(f"The connection to {self._address.shown} was lost.")
        return len(self._inbox) > before
