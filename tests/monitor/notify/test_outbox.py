import shutil
import socket
import sqlite3
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest
from service_rig import HOST, Alertmanager, until

from shiftwatch.connectors import TimeAxis
from shiftwatch.monitor.alert import FIELDS, Alert, ticks_of
from shiftwatch.monitor.notify import events, incidents, sender, through_apprise
from shiftwatch.monitor.notify import webhook as posting
from shiftwatch.monitor.notify.channel import SendError
from shiftwatch.monitor.notify.channels import channel_for
from shiftwatch.monitor.notify.notifier import Notifier
from shiftwatch.monitor.notify.outbox import Outbox
from shiftwatch.monitor.notify.secrets import Secrets
from shiftwatch.monitor.store.controls import Controls
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.store.writer import Retention, Store

ALERT = Alert(
    "1", "a", "mean", "provisional", "up", 9, 5, "mean", 0, 1, None, (9, 5, 4, 6), TimeAxis(), False
)
CONFIRMED = {"status": "confirmed", "pvalue": 0.01}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(sender, "FIRST_BACKOFF_SECONDS", 0.01)


@contextmanager
def sending(tmp_path, url, **options):
    """Gives a function that takes changes to ALERT, or whole events."""
    with closing(Store(tmp_path / "s.db", Retention())) as store:
        outbox = Outbox(store, Secrets())
        outbox.configure([Notifier("ops", url, **options)])

        def send(*changes, is_history=False, **how):
            with store.transaction():
                for change in changes:
                    if "event" in change:
                        outbox.add(change, ["ops"])
                    else:
                        alert = replace(ALERT, **change)
                        outbox.add_alert(alert, ["ops"], is_history=is_history, **how)
            outbox.dispatch()

        with closing(outbox):
            yield send
            until(lambda: options.get("digest") or not reader(tmp_path).notifiers()[0].waiting)
            assert outbox.flush(lambda: False, 1) == []


def reader(tmp_path):
    return StoreReader(tmp_path / "s.db")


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


def many(count):
    return [{"id": str(n), "stream": f"stream number {n}"} for n in range(count)]


@pytest.mark.parametrize("count", [5, 30])
@pytest.mark.parametrize("status", [400, 413, 500])
def test_what_can_never_be_accepted_is_set_aside_and_can_be_sent_again(
    tmp_path, webhook, monkeypatch, count, status
):
    monkeypatch.setattr(sender, "DOUBT_SECONDS", 0.02)
    webhook.judge = lambda body: status if "stream number 2 " in str(body) else 200
    with sending(tmp_path, webhook.url) as send:
        send(*many(count))
    assert [event["id"] for event in webhook.events] == [str(n) for n in range(count) if n != 2]
    (refusal,) = reader(tmp_path).refusals()
    assert (refusal.event["id"], refusal.reason) == ("2", f"the webhook answered {status}")
    assert [trouble.kind for trouble in reader(tmp_path).health().troubles] == ["refusals"]
    webhook.judge = lambda body: 200
    with sending(tmp_path, webhook.url):
        Controls(tmp_path / "s.db").resend([refusal.number])
    assert (webhook.events[-1]["id"], reader(tmp_path).health().troubles) == ("2", [])


def test_an_outage_sets_nothing_aside_and_lets_nothing_overtake(tmp_path, webhook, monkeypatch):
    monkeypatch.setattr(sender, "DOUBT_SECONDS", 0)
    webhook.refusals += [503, 401, 404, 502, 429]
    with sending(tmp_path, webhook.url) as send:
        send(*many(3))
    assert [event["id"] for event in webhook.events] == ["0", "1", "2"]


def test_a_refused_update_is_dropped_once_a_later_one_is_accepted(tmp_path, webhook):
    webhook.refusals.append(400)
    with sending(tmp_path, webhook.url) as send:
        send({}, CONFIRMED)
    assert (heard(webhook), reader(tmp_path).refusals()) == (["1 mean confirmed"], [])


def test_a_digest_fits_discord_and_leads_with_what_matters_most(tmp_path, webhook, monkeypatch):
    from apprise.plugins.discord import NotifyDiscord

    monkeypatch.setattr(NotifyDiscord, "notify_url", webhook.url)
    webhook.judge = lambda body: 400 if len(body["content"]) > 2000 else 200
    alerts = [change | {"stream": change["stream"] + "x" * 100} for change in many(40)]
    alerts[33]["return_period"] = 1e7
    with sending(tmp_path, f"discord://{'1' * 18}/{'t' * 64}") as send:
        send(*alerts)
    (body,) = webhook.bodies
    _, *lines, rest = body["content"].splitlines()
    assert lines[0].startswith("stream number 33")
    assert rest.startswith(f"and {40 - len(lines)} more")


@pytest.mark.parametrize(("status", "is_final"), [(401, False), (400, True)])
def test_apprises_reason_is_kept(webhook, status, is_final):
    webhook.refusals.append(status)
    with pytest.raises(SendError, match=str(status)) as caught:
        channel_for(Notifier("ops", webhook.url.replace("http", "json"))).send(events.trial())
    assert caught.value.is_final == is_final


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_a_server_that_drips_its_headers_is_given_up_on(monkeypatch, scheme):
    monkeypatch.setattr(posting, "TIMEOUT_SECONDS", 0.3)
    monkeypatch.setattr(through_apprise, "TIMEOUT_SECONDS", 0.3)
    has_given_up = threading.Event()

    def drip():
        with suppress(OSError), server.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not has_given_up.wait(0.05):
                connection.sendall(b"x")

    with socket.create_server((HOST, 0)) as server:
        threading.Thread(target=drip, daemon=True).start()
        channel = channel_for(Notifier("ops", f"{scheme}://{HOST}:{server.getsockname()[1]}/"))
        with pytest.raises(SendError, match=r"in 0\.3 seconds"):
            channel.send(events.trial())
        has_given_up.set()


EPISODE = CONFIRMED | {"detector": "episode", "return_period": 2e4}
GROWING = [
    EPISODE,
    EPISODE | {"return_period": 3e4, "peak": 5.0},
    EPISODE | {"return_period": 2e5},
    EPISODE | {"return_period": 2e6},
    EPISODE | {"return_period": 2e6, "_ended": 20},
    CONFIRMED | {"id": "2"},
    CONFIRMED | {"id": "3", "direction": "down", "_ticks": (34, 30, 29, 31)},
    CONFIRMED | {"id": "2", "_ended": 30},
    CONFIRMED | {"id": "3", "direction": "down", "_ticks": (34, 30, 29, 31), "_ended": 50},
]


def test_people_hear_of_an_update_only_if_it_matters_and_programs_of_all(tmp_path, webhook):
    with sending(tmp_path, webhook.url.replace("http", "json")) as send:
        send(*GROWING)
    assert [body["title"].removeprefix("shiftwatch: a ") for body in webhook.bodies] == [
        *["episode up, confirmed"] * 2,
        "episode up, confirmed and over",
        "mean up, confirmed",
        "mean down, confirmed",
        "mean down, confirmed and over",
    ]
    (tmp_path / "s.db").unlink()
    with sending(tmp_path, webhook.url) as send:
        send(*GROWING)
    assert len(webhook.bodies) == 6 + len(GROWING)


def test_a_change_is_sent_once_it_is_large_enough_and_then_to_its_end(tmp_path, webhook):
    with sending(tmp_path, webhook.url) as send:
        send({"id": "0"}, {"id": "0"} | CONFIRMED, {}, {"after": 3}, min_change=2)
        send({"after": 1.5}, {"status": "retracted"}, min_change=2)
    assert [(event["after"], event["id"]) for event in webhook.events] == [
        (size, "1") for size in (3, 1.5, 1)
    ]
    assert reader(tmp_path).count_alerts() == 2


SILENT, RESUMED = (events.of_silence("a", "noon", has_ended=end) for end in (False, True))
PASSED = {"id": "3", "_ended": 10}


def on_call_story(tmp_path, url):
    """What is opened in one run is closed in the next."""
    with sending(tmp_path, url) as send:
        send({"stream": "x" * 2000}, {"id": "2"}, {"id": "2"} | CONFIRMED, SILENT)
    with sending(tmp_path, url) as send:
        send({"status": "retracted"}, {"id": "2", "_ended": 20} | CONFIRMED, RESUMED)
        send(PASSED, PASSED | CONFIRMED, events.trial())
    names = {events.topic(SILENT): "silent", events.topic(events.trial()): "test"}
    return lambda topic: names.get(topic, topic)


def test_pagerduty_gets_one_incident_for_each_alert_and_its_end(tmp_path, webhook):
    url = f"pagerduty://routing@key/host?severity=error&endpoint={webhook.url}"
    name = on_call_story(tmp_path, url)
    assert [f"{body['event_action']} {name(body['dedup_key'])}" for body in webhook.bodies] == [
        *("trigger 1", "trigger 2", "trigger 2", "trigger silent"),
        *("resolve 1", "resolve 2", "resolve silent"),
        *("trigger 3", "resolve 3", "trigger test", "resolve test"),
    ]
    payload = webhook.bodies[0]["payload"]
    assert (len(payload["summary"]), payload["severity"], payload["source"]) == (
        1024,
        "error",
        "host",
    )
    assert {body["routing_key"] for body in webhook.bodies} == {"routing"}
    assert {path for path, _ in webhook.requests} == {"/hook/v2/enqueue"}


def test_opsgenie_gets_one_alert_for_each_and_its_end(tmp_path, webhook):
    name = on_call_story(tmp_path, f"opsgenie://key/%23team?tags=a,b&endpoint={webhook.url}")
    steps = []
    for (path, authorization), body in zip(webhook.requests, webhook.bodies, strict=True):
        assert authorization == "GenieKey key"
        parts = path.removeprefix("/hook/v2/alerts").removesuffix("?identifierType=alias")
        topic, action = parts.split("/")[1:] or (body["alias"], "open")
        steps.append(f"{action} {name(topic)}")
    assert steps == [
        *("open 1", "open 2", "notes 2", "open silent", "close 1", "close 2", "close silent"),
        *("open 3", "close 3", "open test", "close test"),
    ]
    first = webhook.bodies[0]
    assert (len(first["message"]), first["tags"]) == (130, ["a", "b"])
    assert first["responders"] == [{"type": "team", "name": "team"}]


def test_alertmanager_fires_each_alert_until_it_is_over_even_through_its_restart(
    tmp_path, webhook, monkeypatch
):
    def routed():
        return {(a["labels"]["id"], a["status"]) for body in webhook.bodies for a in body["alerts"]}

    monkeypatch.setattr(incidents, "REPEAT_SECONDS", 0)
    monkeypatch.setattr(sender, "_IDLE_SECONDS", 0.1)
    with (
        closing(Alertmanager(tmp_path, webhook.url)) as manager,
        sending(tmp_path, manager.address + "?team=data") as send,
    ):
        send({"detector": "shock"}, {"id": "2"}, {"id": "4", "stream": "b"}, SILENT)
        until(lambda: len(manager.firing()) == 4)
        manager.restart()
        until(lambda: len(manager.firing()) == 4)
        send(CONFIRMED, {"id": "2", "status": "retracted"}, RESUMED, PASSED)
        send(events.of_withdrawal(["b"]))
        until(lambda: manager.firing().keys() == {"1", "3"}, seconds=30)
        first, passed = map(manager.firing().get, "13")
        assert first["labels"] | {"team": "data", "stream": "a"} == first["labels"]
        assert (first["annotations"]["detector"], first["annotations"]["status"]) == (
            "mean",
            "confirmed",
        )
        assert datetime.fromisoformat(passed["endsAt"]).timestamp() < time.time() + 400
        until(lambda: {("1", "firing"), ("3", "firing")} <= routed(), seconds=30)


def test_the_end_of_an_alert_that_format_1_sent_pages_nobody(tmp_path, webhook):
    shutil.copy(Path(__file__).parents[1] / "store/format-1/shiftwatch.db", tmp_path / "s.db")
    with closing(sqlite3.connect(tmp_path / "s.db")) as db, db:
        db.execute("DELETE FROM outbox")
        db.execute("DELETE FROM notifiers")
        db.execute("UPDATE alerts SET told = json_array('ops')")
    earlier = reader(tmp_path).alerts(statuses=["confirmed"])[0].alert
    with sending(tmp_path, f"pagerduty://routing@key?endpoint={webhook.url}") as send:
        send(vars(earlier) | {"_ended": ticks_of(earlier).detected})
    assert (reader(tmp_path).notifiers()[0].sent, webhook.bodies) == (1, [])
