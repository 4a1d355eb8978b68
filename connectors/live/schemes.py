"""Which kind of source an address names."""

from collections.abc import Callable
from importlib import import_module

from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.live.source import Position, Source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.wording import missing_extra

SourceClass = Callable[[str, Options, Position | None], Source]

#: By scheme: the module, the class, and the extra that installs its client.
SCHEMES = {
    "redis": ("queues.redis_stream", "RedisStream", "queues"),
    "rediss": ("queues.redis_stream", "RedisStream", "queues"),
    "kafka": ("queues.kafka_topic", "KafkaTopic", "queues"),
    "kafkas": ("queues.kafka_topic", "KafkaTopic", "queues"),
    "mqtt": ("queues.mqtt_topic", "MqttTopic", "queues"),
    "mqtts": ("queues.mqtt_topic", "MqttTopic", "queues"),
    "ccxt": ("feeds.exchange", "Exchange", "markets"),
    "yahoo": ("feeds.yahoo", "Yahoo", "markets"),
    "fred": ("feeds.fred", "Fred", None),
    "ecb": ("feeds.ecb", "Ecb", None),
    "open-meteo": ("feeds.open_meteo", "OpenMeteo", None),
    "ncei": ("feeds.ncei", "Ncei", None),
}


def source_class(scheme: str) -> SourceClass:
    module, name, extra = SCHEMES[scheme]
    try:
        found: SourceClass = getattr(import_module(f"shiftwatch.connectors.{module}"), name)
    except ModuleNotFoundError:
        if extra is None:
            raise
        raise InputError(missing_extra(f"{scheme}:", extra)) from None
    return found
