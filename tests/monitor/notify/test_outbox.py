import sys
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).resolve().parents[3] / "benchmarks"))

from service_rig import Webhook, until

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import FIELDS, Alert
from shiftwatch.monitor.notify import sender
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.outbox import Outbox
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.writer import Retention, Store

ALERT = Alert(
    "1", "a", "mean", "provisional", "up", 9, 5, "mean", 0, 1, None, (9, 5, 4, 6), TimeAxis(), False
)


@pytest.fixture
def webhook(monkeypatch):
    monkeypatch.setattr(sender, "FIRST_BACKOFF_SECONDS", 0.01)
    with closing(Webhook()) as webhook:
        yield webhook


@contextmanager
def sending(tmp_path, url, **options):
    with closing(Store(tmp_path / "s.db", Retention())) as store:
        outbox = Outbox([Notifier("ops", url, **options)], store, Secrets())
        outbox.start()

        def send(*changes, is_history=False):
            with store.transaction():
                for change in changes:
                    outbox.add_alert(replace(ALERT, **change), ["ops"], is_history=is_history)
            outbox.dispatch()

        yield send
        assert outbox.flush(lambda: False, 1) == []


def heard(webhook):
    return [f"{event['id']} {event['detector']} {event['status']}" for event in webhook.events]


STORY = [
    {"id": "1", "detector": "shock"},
    {"id": "2"},
    {"id": "1"},
    {"id": "2", "status": "retracted"},
    {"id": "1", "status": "confirmed", "pvalue": 0.01},
]


def test_every_change_arrives_in_order_despite_refusals(tmp_path, webhook):
    webhook.refusals += [500, 404, 429]
    with sending(tmp_path, webhook.url) as send:
        send(*STORY)
        until(lambda: len(webhook.events) == len(STORY))
    assert heard(webhook) == [
        "1 shock provisional",
        "2 mean provisional",
        "1 mean provisional",
        "2 mean retracted",
        "1 mean confirmed",
    ]
    assert set(webhook.bodies[0]) == {"event", "text", "importance", *FIELDS}
    (summary,) = StoreReader(tmp_path / "s.db").notifiers()
    assert (summary.sent, summary.waiting, summary.failures, summary.problem) == (5, 0, 3, None)


def test_a_retraction_follows_only_what_was_sent(tmp_path, webhook):
    with sending(tmp_path, webhook.url) as send:
        send({"id": "0"})
    with sending(tmp_path, webhook.url, notify_on="confirmed") as send:
        send(*STORY, {"id": "0", "status": "retracted"})
    assert heard(webhook) == ["0 mean provisional", "1 mean confirmed", "0 mean retracted"]


def test_history_only_settles_what_was_sent_before(tmp_path, webhook):
    with sending(tmp_path, webhook.url) as send:
        send({"id": "2"})
        for _ in range(2):
            send(*STORY, is_history=True)
    assert heard(webhook) == ["2 mean provisional", "2 mean retracted"]


@pytest.mark.parametrize(("digest", "requests"), [(10, 1), (0, 30)])
def test_a_storm_becomes_a_digest_that_has_every_id(tmp_path, webhook, digest, requests):
    with sending(tmp_path, webhook.url, digest=digest) as send:
        send(*({"id": str(n), "stream": f"s{n}"} for n in range(30)))
    assert len(webhook.bodies) == requests
    assert [event["id"] for event in webhook.events] == [str(n) for n in range(30)]


def test_people_get_a_digest_even_when_a_storm_trickles_in(tmp_path, webhook):
    with sending(tmp_path, webhook.url.replace("http", "json"), digest=3) as send:
        for n in range(8):
            send({"id": str(n), "stream": f"s{n}"})
            until(lambda n=n: len(webhook.bodies) >= min(n + 1, 2))
    assert [body["title"] for body in webhook.bodies] == [
        "shiftwatch: s0 mean up, provisional",
        "shiftwatch: s1 mean up, provisional",
        "shiftwatch: 6 updates in 6 streams",
    ]


def test_a_streams_name_stays_text_in_a_chat(tmp_path, webhook):
    with sending(tmp_path, webhook.url.replace("http", "json")) as send:
        send({"stream": "<!channel> @everyone [a](b)", "pvalue": 1e-5})
    (body,) = webhook.bodies
    assert not any(live in body["title"] + body["message"] for live in ("<!", "@e", "]("))
    assert "p < 0.001" in body["message"]
