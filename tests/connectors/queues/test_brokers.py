import ipaddress
import json
import subprocess
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from service_rig import BROKERS, HOST, Kafka, Mqtt, Redis, free_port, shifting, until

from shiftwatch.connectors import InputError, SourceError, read
from shiftwatch.connectors.live.opening import open_source
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.queues import kafka_topic, mqtt_topic, redis_reply, redis_stream

needs_mosquitto = pytest.mark.skipif(not Mqtt.program(), reason="needs mosquitto")
TICK = {"time": "2024-03-01T12:00:00Z", "stream": "a", "value": 1}


class Listener:
    def __init__(self, address, position=None):
        self.position = json.loads(json.dumps(position))
        self.source = open_source(address, Options(), self.position)
        self.values, self.history, self.rejections = [], 0, []
        self.gaps, self.notes = [], []

    def catch_up(self, count=0, *, acknowledge=True):
        def step():
            delivery = self.source.poll()
            self.values += [value for batch in delivery.batches for value in batch.values]
            self.history += sum(delivery.history.values())
            self.rejections += delivery.rejections
            self.gaps += delivery.gaps
            self.notes += delivery.notes
            self.position = delivery.position or self.position
            if acknowledge:
                self.source.acknowledge()
            return delivery.is_current and len(self.values) >= count

        until(step, "the messages", 60)
        return self

    def close(self):
        self.source.close()


def hear(address, position=None, count=0, **how):
    with closing(Listener(address, position)) as listener:
        return listener.catch_up(count, **how)


@pytest.fixture(params=["redis", "kafka", pytest.param("mqtt", marks=needs_mosquitto)])
def broker(request, tmp_path):
    with closing(BROKERS[request.param](tmp_path)) as broker:
        yield broker


def test_a_redelivery_counts_once_and_equal_ticks_count_twice(broker):
    position = hear(broker.address).position
    broker.send([TICK, TICK])
    assert hear(broker.address, position, 2, acknowledge=False).values == [1, 1]  # never stored
    stored = hear(broker.address, position, 2, acknowledge=False)
    assert (stored.values, stored.history) == ([1, 1], 0)
    broker.send([TICK, TICK | {"value": "high"}, TICK | {"value": 2}])
    last = hear(broker.address, stored.position, 2)
    assert (last.values, len(last.rejections)) == ([1, 2], 1)


def test_a_queue_that_never_rests_is_still_caught_up_with(broker):
    with closing(Listener(broker.address)) as listener:
        position = listener.catch_up().position
    with closing(Listener(broker.address, position)) as listener:

        def is_current_after_another():
            broker.send([TICK])
            delivery = listener.source.poll()
            listener.source.acknowledge()
            return delivery.is_current and delivery.batches

        assert until(is_current_after_another)


@pytest.mark.parametrize("kind", [Redis, Kafka])
def test_what_is_there_is_history_and_replay_reads_it(kind, tmp_path):
    messages = shifting(40, streams="abcde")
    with closing(kind(tmp_path)) as broker:
        broker.send(messages[:150])
        with closing(Listener(broker.address)) as listener:
            listener.catch_up(150)
            broker.send([*messages[150:], {"stream": "a"}])
            assert listener.catch_up(200).history == 150
        reading = read(broker.address)
    assert {batch.stream: batch.values.tolist() for batch in reading.batches()} == {
        name: [m["value"] for m in messages if m["stream"] == name] for name in "abcde"
    }
    assert "Skipped 1 message" in reading.notes[0]
    assert [stream.missing for stream in reading.summaries()] == [0] * 5


def test_redis_moves_its_group_only_when_told(tmp_path):
    with closing(Redis(tmp_path)) as broker:
        broker.send([TICK] * 3)
        position = hear(broker.address, acknowledge=False).position
        assert broker.client.xinfo_groups("ticks") == []
        hear(broker.address, position)
        (group,) = broker.client.xinfo_groups("ticks")
        assert (group["name"], group["pending"], group["lag"]) == ("shiftwatch", 0, 0)
        broker.client.set("text", "1")
        with pytest.raises(InputError, match="no stream"):
            hear(broker.address.replace("=ticks", "=text"))


@pytest.mark.parametrize(
    "note", ["", "é", b"\xff", "a\r\n$5\r\nvalue\r\n$1\r\n9", "\r\n-NOPERM \r\n"]
)
def test_redis_entries_may_hold_any_bytes(tmp_path, note):
    with closing(Redis(tmp_path)) as broker:
        broker.send([TICK | {"note": note}, TICK | {"value": 2}])
        assert hear(broker.address).values == [1, 2]


def test_plain_redis_entries_are_read_in_bulk_and_as_redis_py_would(tmp_path, monkeypatch):
    with closing(Redis(tmp_path)) as broker:
        broker.send(shifting(50))
        [(_, expected)] = broker.client.xread({"ticks": "0-0"})
        monkeypatch.setattr(broker.client, "xread", None)
        assert redis_reply.xread(broker.client, "ticks", "0-0", 100, 1) == expected


def test_redis_needs_only_the_right_to_read_if_it_has_no_group(tmp_path):
    user = "--user", "me", "on", ">word", "~ticks", "+xread", "+xrevrange"
    with closing(Redis(tmp_path, *user)) as broker:
        broker.send([TICK])
        address = broker.address.replace("//", "//me:word@")
        assert hear(address + "&group=").values == [1]
        with pytest.raises(InputError, match="refused access"):
            hear(address)


def test_kafka_commits_only_when_told(tmp_path):
    with closing(Kafka(tmp_path, partitions=1)) as broker:
        settings = {"bootstrap.servers": broker.server, "group.id": "shiftwatch"}
        broker.send([TICK] * 3)
        with closing(Consumer(settings)) as observer:
            position = hear(broker.address, count=3, acknowledge=False).position
            assert observer.committed([TopicPartition("ticks", 0)], 60)[0].offset < 0
            hear(broker.address, position)
            assert observer.committed([TopicPartition("ticks", 0)], 60)[0].offset == 3
        with pytest.raises(InputError, match="no such topic"):
            hear(broker.address + "-typo")


@needs_mosquitto
def test_mqtt_names_streams_by_topic_and_takes_a_retained_message_once(tmp_path):
    with closing(Mqtt(tmp_path)) as broker:
        address = broker.address.replace("ticks", "house/#")
        broker.send([b"20.5"], "house/attic", retain=True)
        first = hear(address, count=1)
        assert (list(first.position["clocks"]), first.history) == (["house/attic"], 1)
        assert hear(address, first.position).values == []
        with pytest.raises(InputError, match="Use watch"):
            read(address)


@pytest.fixture
def certificate(tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "test")])
    host = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(HOST))])
    span = now - timedelta(days=1), now + timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *span)
    signed = builder.add_extension(host, critical=False).sign(key, hashes.SHA256())
    pem, path = serialization.Encoding.PEM, tmp_path / "both.pem"
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.write_bytes(signed.public_bytes(pem) + private)
    return path


def test_redis_with_a_password(tmp_path):
    with closing(Redis(tmp_path, "--requirepass", "p@ss/word")) as broker:
        assert hear(broker.address.replace("//", "//:p%40ss%2Fword@")).position
        with pytest.raises(InputError, match="refused access") as caught:
            hear(broker.address.replace("//", "//:hunter2@"))
        assert "hunter2" not in str(caught.value)


@needs_mosquitto
def test_mqtt_with_a_password_over_mutual_tls(tmp_path, certificate):
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "me", "secret"], check=True)
    settings = [f"{name} {certificate}" for name in ("cafile", "certfile", "keyfile")]
    settings += ["require_certificate true", "allow_anonymous false", "password_file users"]
    with closing(Mqtt(tmp_path, *settings)) as broker:
        address = f"mqtts://me:secret@{HOST}:{broker.port}/ticks?cert_file={certificate}"
        with pytest.raises(InputError, match="not trusted"):
            hear(address)
        address += f"&ca_file={certificate}"
        assert hear(address).position["has_subscribed"]
        with pytest.raises(InputError, match="refused access"):
            hear(address.replace("secret@", "wrong@"))


@pytest.mark.parametrize("form", ["redis://{}/0?stream=s", "kafka://{}/s", "mqtt://{}/s"])
def test_an_absent_broker_is_a_passing_error(form, monkeypatch):
    monkeypatch.setattr(kafka_topic, "_TIMEOUT_SECONDS", 1)
    with pytest.raises(SourceError, match="Cannot reach"):
        hear(form.format(f"{HOST}:{free_port()}"))


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("redis://127.0.0.1/0", "names no stream"),
        ("redis://127.0.0.1:port/0?stream=s", "needs a host"),
        ("redis://127.0.0.1/first?stream=s", "must be a number"),
        ("kafka://127.0.0.1", "a topic"),
        ("kafka://127.0.0.1/t?mechanism=magic", "SCRAM"),
        ("mqtt://127.0.0.1/a/#/b", "last"),
        (f"mqtt://127.0.0.1/a?ca_file={__file__}", "mqtts://"),
        ("mqtts://127.0.0.1/a?ca_file=absent.pem", "no such file"),
    ],
)
def test_a_bad_address_says_what_would_do(address, advice):
    with pytest.raises(InputError, match=advice):
        open_source(address, Options(), None)


def numbered(first, stop):
    """Without times, so that nothing but the queue's own position can tell a repeat."""
    return [{"value": n} for n in range(first, stop)]


def sizes(listener):
    return [gap.size for gap in listener.gaps]


def test_a_redis_trim_is_a_gap_of_exactly_what_was_unread(tmp_path):
    with closing(Redis(tmp_path)) as broker:
        broker.send(numbered(0, 20))
        broker.client.xtrim("ticks", 10, approximate=False)
        heard = hear(broker.address)
        assert sizes(heard) == []
        for first, kept, gaps in (20, 10, []), (30, 3, [7]), (40, 0, [10]):
            broker.send(numbered(first, first + 10))
            broker.client.xtrim("ticks", kept, approximate=False)
            heard = hear(broker.address, heard.position)
            assert (heard.values, sizes(heard)) == ([*range(first + 10 - kept, first + 10)], gaps)


def test_a_redis_trim_is_noticed_with_only_the_right_to_read(tmp_path):
    user = "--user", "me", "on", ">word", "~ticks", "+xread", "+xrevrange"
    with closing(Redis(tmp_path, *user)) as broker:
        address = broker.address.replace("//", "//me:word@") + "&group="
        broker.send(numbered(0, 5))
        position = hear(address).position
        broker.send(numbered(5, 15))
        broker.client.xtrim("ticks", 3, approximate=False)
        assert sizes(hear(address, position)) == [None]


@pytest.mark.parametrize("count", [3, 30])
def test_a_redis_stream_that_is_refilled_with_lower_ids_is_news(tmp_path, count):
    with closing(Redis(tmp_path)) as broker, closing(Listener(broker.address)) as listener:
        for n in range(10):
            broker.client.xadd("ticks", {"value": -1}, f"{n + 5}-0")
        listener.catch_up(10)
        broker.client.delete("ticks")
        for n in range(count):
            broker.client.xadd("ticks", {"value": n}, f"{n + 1}-0")
        listener.catch_up()
        assert (listener.values[10:], listener.history) == ([*range(count)], 10)
        assert "made anew" in listener.gaps[0].reason


def test_a_redis_stream_that_goes_back_to_older_data_is_not_counted_twice(tmp_path):
    with closing(Redis(tmp_path)) as broker:
        broker.send(numbered(0, 5))
        broker.client.save()
        broker.send(numbered(5, 10))
        position = hear(broker.address).position
        broker.close()
        broker.start()
        heard = hear(broker.address, position)
        assert (heard.values, sizes(heard)) == ([], [None])
        broker.send(numbered(10, 12))
        heard = hear(broker.address, heard.position)
        assert (heard.values, sizes(heard)) == ([10, 11], [])


def test_redis_knows_the_lag_of_a_watcher_that_is_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(redis_stream, "_ENTRIES_A_POLL", 4)
    with closing(Redis(tmp_path)) as broker, closing(Listener(broker.address)) as listener:
        broker.send(numbered(0, 10))
        for lag in 6, 2:
            listener.source.poll()
            listener.source.acknowledge()
            assert broker.client.xinfo_groups("ticks")[0]["lag"] == lag


@pytest.fixture(scope="module")
def ten_read(tmp_path_factory):
    with closing(Kafka(tmp_path_factory.mktemp("kafka"), partitions=1)) as broker:
        broker.send(numbered(0, 10), stamp=1_700_000_000_000)
        return hear(broker.address, count=10).position


@pytest.mark.parametrize(("kept", "added"), [(0, 4), (0, 25), (6, 2), (6, 9)])
def test_a_kafka_topic_that_is_made_anew_or_cut_back_gives_each_new_record_once(
    tmp_path, ten_read, kept, added
):
    with closing(Kafka(tmp_path, partitions=1)) as broker:
        broker.send(numbered(0, kept), stamp=1_700_000_000_000)
        broker.send(numbered(100, 100 + added), stamp=1_700_000_001_000)
        heard = hear(broker.address, ten_read)
        assert (heard.values, heard.history) == ([*range(100, 100 + added)], 0)
        assert sizes(heard) == [None]
        again = hear(broker.address, heard.position)
        assert (again.values, again.gaps) == ([], [])


def test_what_kafka_deleted_unread_is_a_gap_with_its_size():
    """Tansu deletes nothing. librdkafka's own cluster keeps 5 MB of a partition."""
    producer = Producer({"test.mock.num.brokers": 1, "log_level": 0, "batch.num.messages": 1})
    [server] = producer.list_topics(timeout=60).brokers.values()
    address = f"kafka://{server.host}:{server.port}/ticks?group="

    def send(messages):
        for message in messages:
            producer.produce("ticks", json.dumps(message), partition=0)
        assert not producer.flush(60)

    send(numbered(0, 5))
    position = hear(address, count=5).position
    send(message | {"padding": "x" * 500_000} for message in numbered(5, 25))
    heard = hear(address, position, 1)
    assert heard.values[-1] == 24
    assert sizes(heard) == [20 - len(heard.values)] != [0]


def test_kafka_without_a_group_needs_no_rights_on_one_and_passes_over_tombstones(tmp_path):
    with closing(Kafka(tmp_path, partitions=1)) as broker:
        broker.relay.denies_groups = True
        broker.send([TICK, None, TICK])
        with pytest.raises(InputError, match="refused access"):
            hear(broker.address, count=2)
        heard = hear(broker.address + "?group=", count=2)
        assert (heard.values, heard.rejections) == ([1, 1], [])
        assert "1 tombstone" in heard.notes[0]


@needs_mosquitto
def test_mqtt_says_when_it_is_granted_only_qos_0(tmp_path):
    with closing(Mqtt(tmp_path, "max_qos 0")) as broker:
        first = hear(broker.address)
        assert ("QoS 0" in first.notes[0], first.gaps) == (True, [])
        assert sizes(hear(broker.address, first.position)) == [None]


@needs_mosquitto
def test_mqtt_drops_the_subscription_of_an_earlier_topic(tmp_path):
    with closing(Mqtt(tmp_path)) as broker:
        earlier = hear(broker.address + "?client=me").position
        broker.send([b"1"])
        with closing(Listener(broker.address + "2?client=me")) as listener:
            listener.source.inherit([earlier], None)
            assert listener.catch_up().values == []
        broker.send([b"2"])
        broker.send([b"3"], "ticks2")
        heard = hear(broker.address + "2?client=me", listener.position, 1)
        assert (heard.values, heard.notes) == ([3], [])


@needs_mosquitto
def test_mqtt_stays_connected_through_a_pause_longer_than_its_keepalive(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt_topic, "KEEPALIVE_SECONDS", 2)
    with closing(Mqtt(tmp_path)) as broker, closing(Listener(broker.address)) as listener:
        listener.catch_up()
        time.sleep(9)  # Mosquitto looks for idle clients every five seconds
        broker.send([TICK])
        assert listener.catch_up(1).values == [1]
