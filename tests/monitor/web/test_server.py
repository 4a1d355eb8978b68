import csv
import io
import re
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing
from itertools import count
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from shiftwatch.monitor import SettingsError
from shiftwatch.monitor.alert import FIELDS
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.web import serving
from shiftwatch.monitor.web.server.address import Address
from shiftwatch.monitor.web.server.answer_cache import AnswerCache


def alerts(client, **query):
    return client.get("api/alerts", params=query).raise_for_status().json()["alerts"]


def acknowledgement(client):
    return f"api/alerts/{alerts(client)[0]['id']}/acknowledgement"


def test_streams(client, table, markup):
    streams = {row["stream"]: row for row in client.get("api/streams").json()["streams"]}
    assert streams.keys() == {"step", "calm", markup}
    assert streams["calm"] == {
        "stream": "calm",
        "state": "stale",
        "problem": "its data ends at 2021-08-22",
        "observations": 600,
        "time": "2021-08-22",
        "value": table["calm"].iloc[-1],
        "last_alert": None,
        "unacknowledged": 0,
        "rejected": 0,
        "muted_until": None,
    }
    assert streams["step"]["last_alert"] == alerts(client, stream="step")[0]


def test_alerts_are_the_command_lines_rows_and_come_in_pages(client, state):
    rows = [stored.alert.to_dict() for stored in StoreReader(state).alerts()]
    pages = [client.get(f"api/alerts?limit=1&offset={n}").json() for n in range(len(rows) + 1)]
    assert len(rows) >= 2
    assert {page["total"] for page in pages} == {len(rows)}
    unseen = {"acknowledged_at": None, "note": None}
    assert [row for page in pages for row in page["alerts"]] == [row | unseen for row in rows]


def test_alerts_are_filtered(client, markup):
    def streams(**query):
        return {row["stream"] for row in alerts(client, **query)}

    assert streams(stream=[markup, "calm"]) == streams(until="2020-09-01") == {markup}
    assert streams(since="2020", until="2020") == {markup, "step"}
    assert streams(since="2020-09-01T00:00:00+02:00") == {"step"}
    assert streams(detector="mean", status="confirmed") == {"step", markup}
    assert streams(detector="jump") == streams(acknowledged=True) == set()


def test_an_acknowledgement_shows_everywhere_and_is_no_formula(client, markup):
    assert client.get("page/alerts").json()["alerts"][0]["acknowledgement"] is None
    saved = client.put(acknowledgement(client), json={"note": markup}).json()
    assert saved["note"] == markup
    assert alerts(client, acknowledged=True) == [saved]
    assert client.get("page/alerts").json()["alerts"][0]["acknowledgement"]["note"] == markup
    [row] = csv.DictReader(io.StringIO(client.get("api/alerts.csv?acknowledged=true").text))
    assert list(row) == [*FIELDS[:13], "acknowledged_at", "note", *FIELDS[13:]]
    assert (row["id"], row["note"]) == (saved["id"], f"'{markup}")


def test_a_bad_request_is_told_why(client):
    queries = {
        "api/alerts?limit=0": "limit: .* greater than or equal to 1",
        f"api/alerts?offset={10**30}": "offset: .* less than",
        "api/alerts?status=open": "status: .*'confirmed'",
        "api/alerts?since=soon": "since: give a date such as",
        "api/alerts.csv?steam=step": "steam: there is no such field",
        "api/streams?limit=1": "limit: there is no such field",
        "page/stream?name=step&start=nan": "start: .* finite",
    }
    replies = [(client.get(query), 400, reason) for query, reason in queries.items()]
    path, as_json = acknowledgement(client), {"Content-Type": "application/json"}
    replies += [
        (client.put(path, json={"note": "x" * 2001}), 400, "note: .* 2000"),
        (client.put(path, content="{", headers=as_json), 400, "send JSON"),
        (client.put(path, content=r'{"note": "\ud800"}', headers=as_json), 400, "note: "),
        (client.put(path, json={"note": "x" * 40_000}), 413, "longer than"),
        (client.put(path, content=iter([b"{}"])), 411, "Content-Length"),
        (client.put("api/alerts/none/acknowledgement", json={}), 404, "no alert 'none'"),
    ]
    for reply, status, reason in replies:
        assert reply.status_code == status, reply.url
        assert re.search(reason, reply.json()["detail"])
    assert alerts(client, acknowledged=True) == []


def test_openapi_lists_the_promised_routes(client):
    assert client.get("openapi.json").json()["paths"].keys() == {
        "/api/streams",
        "/api/alerts",
        "/api/alerts.csv",
        "/api/alerts/{id}/acknowledgement",
        "/api/alerts/acknowledge",
        *(f"/api/streams/{action}" for action in ("mute", "unmute", "reset", "remove")),
        "/api/service",
        "/api/refused/resend",
        "/api/refused/discard",
        "/healthz",
        "/metrics",
    }


def test_health_fails_when_reading_has_stalled(client, alter):
    def health():
        reply = client.get("healthz")
        return reply.status_code, reply.json()["status"]

    assert health() == (200, "stopped")
    alter("UPDATE service SET stopped = 0, heartbeat_at = heartbeat_at + 3600")
    assert health() == (200, "reading")
    alter("UPDATE service SET heartbeat_at = heartbeat_at - 7200")
    assert health() == (503, "stalled")


def test_a_state_that_has_gone_is_explained(client, state):
    state.unlink()
    reply = client.get("healthz")
    assert reply.status_code == 503
    assert "no state file" in reply.json()["detail"]


def test_metrics(client, alter, markup):
    alter("UPDATE sources SET rejected = 4, gaps = 2, lost = 70")
    alter("UPDATE streams SET rejected = 3 WHERE name = 'calm'")
    alter("INSERT INTO outbox VALUES (NULL, 'pager', '{}', 1000)")
    alter("INSERT INTO notifiers (name, failures) VALUES ('pager', 2)")
    samples = {
        (sample.name, *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(client.get("metrics").text)
        for sample in family.samples
    }
    assert all(name.startswith("shiftwatch_") for name, *_ in samples)
    assert samples["shiftwatch_observations_total", markup] == 600
    assert samples["shiftwatch_lag_seconds", "step"] > 86_400
    assert samples["shiftwatch_stream_state", "calm", "stale"] == 1
    assert samples["shiftwatch_recalibrations_total", "calm"] == 1
    assert samples["shiftwatch_alerts", "confirmed", "mean", "step"] == 1
    assert samples["shiftwatch_rejected_messages_total", "table.csv"] == 4
    assert samples["shiftwatch_failed_notifications_total", "pager"] == 2
    assert samples["shiftwatch_waiting_notifications", "pager"] == 1
    assert samples["shiftwatch_notification_wait_seconds", "pager"] > 86_400
    assert samples["shiftwatch_rejected_rows_total", "calm"] == 3
    assert samples["shiftwatch_lost_messages_total", "table.csv"] == 70


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs Prometheus's promtool")
def test_the_example_rules_are_valid_and_use_metrics_that_exist(client):
    rules = Path(__file__).resolve().parents[3] / "examples" / "prometheus-rules.yml"
    exposition = client.get("metrics").text
    subprocess.run(["promtool", "check", "rules", rules], check=True)
    subprocess.run(["promtool", "check", "metrics"], input=exposition, text=True, check=True)
    used = set(re.findall(r"shiftwatch_\w+", rules.read_text()))
    assert set() < used <= set(re.findall(r"# TYPE (\w+)", exposition))


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE sources SET problem = 'it broke'", "table.csv is failing: it broke"),
        ("UPDATE streams SET rejecting = 'late' WHERE name = 'calm'", "rejected for calm: late"),
        ("UPDATE streams SET problem = 'no dates'", "for 3 streams"),
        ("INSERT INTO notifiers (name, problem) VALUES ('pager', '401')", "pager cannot"),
    ],
)
def test_health_is_not_green_while_anything_fails(client, alter, statement, words):
    alter(statement)
    reply = client.get("healthz")
    assert (reply.status_code, reply.json()["status"]) == (503, "degraded")
    assert words in reply.json()["detail"]
    assert client.get("api/service").json()["troubles"] == [reply.json()["detail"]]


def states(client):
    return {row["stream"]: row for row in client.get("api/streams").json()["streams"]}


def test_a_stream_is_not_green_until_its_alerts_are_acknowledged(client, alter, markup):
    def acknowledge(query="", **body):
        return client.post(f"api/alerts/acknowledge?{query}", json=body).json()["count"]

    alter("UPDATE streams SET cadence = 1e9")
    assert [states(client)[name]["state"] for name in ("step", "calm")] == ["changed", "steady"]
    assert acknowledge(updated_before=0) == acknowledge(ids=["none"]) == 0
    assert acknowledge("stream=step", note="first") == len(alerts(client, stream="step"))
    assert [states(client)[name]["state"] for name in ("step", markup)] == ["steady", "changed"]
    assert acknowledge(note="second") == len(alerts(client, stream=markup))
    assert {row["note"] for row in alerts(client, stream="step")} == {"first"}


def test_alerts_can_come_by_importance(client, alter, markup):
    alter("UPDATE alerts SET importance = 1 + (stream != 'step')")
    firsts = [alerts(client, order=order)[0]["stream"] for order in ("time", "importance")]
    assert firsts == ["step", markup]


def test_streams_are_muted_reset_and_removed(client, markup):
    def post(action, *names, **more):
        return client.post(f"api/streams/{action}", json={"streams": names, **more})

    assert post("mute", "*", **{"for": "2h"}).json()["streams"] == sorted(states(client))
    post("unmute", markup, "c?lm")
    assert [name for name, row in states(client).items() if row["muted_until"]] == ["step"]
    assert "give a duration" in post("mute", "step", **{"for": "long"}).json()["detail"]
    assert post("remove", "step", "absent").status_code == 404
    post("reset", "step")
    post("remove", markup)
    assert {name: row["state"] for name, row in states(client).items()} == {
        "step": "learning",
        "calm": "stale",
    }


def test_another_site_can_neither_read_nor_acknowledge(client, url):
    path = acknowledgement(client)
    for headers in [
        {"Host": "example.test"},
        {"Host": "localhost.example.test:8050"},
        {"Host": "example.test", "Origin": "http://example.test"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ]:
        assert client.get("api/alerts", headers=headers).status_code == 403
        assert client.put(path, json={}, headers=headers).status_code == 403
        removal = client.post("api/streams/remove", json={"streams": ["*"]}, headers=headers)
        assert removal.status_code == 403
    assert alerts(client, acknowledged=True) == []
    for headers in [
        {"Host": "localhost:9000"},
        {"Host": "[::1]:9000"},
        {"Origin": url.rstrip("/")},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ]:
        reply = client.get("", headers=headers).raise_for_status()
        assert reply.headers["Content-Security-Policy"] == "frame-ancestors 'none'"


def test_with_a_token_every_route_needs_it(state, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_TOKEN", "open:sesame")
    bearer = {"Authorization": "Bearer open:sesame"}
    with serving(state, "0") as url, httpx.Client(base_url=url, trust_env=False) as client:
        client.timeout = None
        for path in ("", "api/streams", "page/streams", "metrics", "healthz", "openapi.json"):
            assert client.get(path).status_code == 401
            assert client.get(path, headers=bearer).status_code == 200
        for wrong in ("Bearer open", "Bearer", "Basic é".encode(), "Basic a", "open:sesame"):
            assert client.get("", headers={"Authorization": wrong}).status_code == 401
        assert client.get("", auth=("anyone", "open:sesame")).status_code == 200
        assert client.get("", headers=bearer | {"Host": "example.test"}).status_code == 200
        assert client.get("", headers=bearer | {"Origin": "http://example.test"}).status_code == 403


@pytest.mark.parametrize("text", ["0.0.0.0:8050", "[::]:8050", "192.0.2.1:80", "example.test:80"])
def test_an_open_address_needs_a_token(text, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_TOKEN", " ")
    with pytest.raises(SettingsError, match="Set SHIFTWATCH_TOKEN"):
        Address.parse(text)
    monkeypatch.setenv("SHIFTWATCH_TOKEN", "sesame")
    assert Address.parse(text).token == "sesame"


@pytest.mark.parametrize(
    "text", ["", "web", ":8050", "70000", "-1", "::1:80", "http://localhost:80"]
)
def test_a_malformed_address_is_refused(text):
    with pytest.raises(SettingsError, match="such as 8050"):
        Address.parse(text)


def test_a_port_alone_is_on_loopback():
    assert Address.parse("8050") == Address("127.0.0.1", 8050, None)


def test_a_port_in_use_is_refused(state, url):
    with pytest.raises(SettingsError, match="in use"), serving(state, str(httpx.URL(url).port)):
        pass


def test_browsing_does_not_wait_for_a_writer(client, state):
    with closing(sqlite3.connect(state, isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        writer.execute("DELETE FROM alerts")
        assert client.get("page/stream?name=step").json()["alerts"]
        writer.execute("COMMIT")
    assert alerts(client) == []


def test_an_answer_is_made_for_a_tenth_of_the_time_at_most():
    now, made = [0.0], count(1)

    def make():
        now[0] += 1
        return next(made)

    answers = AnswerCache(lambda: now[0])
    while now[0] < 99:
        answer = answers.answer("overview", make)
        now[0] += 0.25
    assert answer == 10


def test_serve_runs_until_it_is_told_to_stop(command, state):
    arguments = [*command, "serve", "--state", state, "--serve", "0"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", server.stderr.readline())[0]
            assert httpx.get(f"{url}healthz", trust_env=False, timeout=None).status_code == 200
        finally:
            server.send_signal(signal.SIGTERM)
        assert (server.stderr.read(), server.wait()) == ("", 0)


def test_replay_refuses_a_bad_report_before_reading(command, tmp_path):
    arguments = [*command, "replay", "missing.csv", "--report", "no/report.html"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("error: cannot write the report to no/report.html")
