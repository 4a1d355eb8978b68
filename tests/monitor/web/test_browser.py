import csv
import re
import socket
import subprocess
import time
from contextlib import closing, contextmanager

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from shiftwatch import monitor
from shiftwatch.monitor.store.writer import Retention, Store
from shiftwatch.monitor.web import serving
from shiftwatch.monitor.web.report import write_run_report

PHONE = {"width": 360, "height": 700}


def names(page):
    return page.locator(".rows .name a")


def time_range(page):
    return page.locator(".plot").evaluate(
        "plot => plot.layout.xaxis.range.map(t => t.slice(0, 10))"
    )


def tab_to(page, target):
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("node => node === document.activeElement"):
            return
    pytest.fail(f"the keyboard does not reach {target}")


def exported(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    with download.value.path().open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def watching(command, tmp_path):
    """Runs watch on feed.csv, at the same address each time."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"http://127.0.0.1:{port}/"

    def answers():
        try:
            return httpx.get(f"{url}api/streams", trust_env=False).is_success
        except httpx.TransportError:
            return False

    @contextmanager
    def watching():
        options = ["--state", "live.db", "--serve", str(port), "--false-alarm", "100000"]
        with subprocess.Popen([*command, "watch", "feed.csv", *options], cwd=tmp_path) as watch:
            try:
                while not answers():
                    assert watch.poll() is None
                    time.sleep(0.2)
                yield url
            finally:
                watch.terminate()

    return watching


def test_an_alert_appears_live_opens_its_stream_and_stays_acknowledged(
    visit, watching, table, tmp_path
):
    feed = tmp_path / "feed.csv"
    table["step"][:300].to_csv(feed)
    with watching() as url:
        page = visit(url, outage=True)
        row = page.get_by_role("row").filter(has_text="step")
        expect(row).to_contain_text("2020-10-26")
        expect(row.locator(".latest")).to_have_text("None")
        page.evaluate("window.notReloaded = true")

        table["step"][300:380].to_csv(feed, mode="a", header=False)
        expect(row).to_contain_text("changed")
        row.get_by_role("link", name="Mean up, confirmed").click()
        expect(page.locator("h1")).to_have_text("step")
        expect(page.locator(".plot")).to_contain_text("Detector: mean")
        start, end = zoom = time_range(page)
        assert "2020-06" < start < "2020-10-27" < end

        chosen = page.locator(".alert.chosen")
        chosen.get_by_role("button", name="Acknowledge").click()
        page.keyboard.type("new sen")
        table["step"][380:].to_csv(feed, mode="a", header=False)
        expect(page.locator(".heading")).to_contain_text("600 observations")
        page.keyboard.type("sor\n")
        expect(chosen).to_contain_text(re.compile("Acknowledged .* new sensor"))
        assert time_range(page) == zoom

    expect(page.locator("#trouble")).to_contain_text("does not answer")
    with watching():
        expect(page.locator("#trouble")).to_be_hidden()
        assert page.evaluate("window.notReloaded")
        expect(visit(page.url, outage=True).locator(".alert.chosen")).to_contain_text("new sensor")


def test_the_overview_puts_trouble_first_and_is_searched_and_sorted(url, visit, alter, markup):
    alter("UPDATE streams SET problem = 'it broke' WHERE name = 'step'")
    alter("UPDATE streams SET silent = 1 WHERE name = 'calm'")
    page = visit(url)
    expect(names(page)).to_have_text(["step", markup, "calm"])
    expect(page.locator(".rows .state")).to_have_text(["failing", "changed", "silent"])
    expect(page.locator(".rows .sparkline")).to_have_count(3)
    page.get_by_role("button", name="Last value").click()
    expect(names(page)).to_have_text(["step", markup, "calm"])
    page.get_by_role("button", name="Last value").click()
    expect(names(page)).to_have_text(["calm", markup, "step"])
    page.get_by_role("button", name="1 failing").click()
    expect(names(page)).to_have_text(["step"])
    page.get_by_role("searchbox").fill("CAL")
    expect(page.locator(".empty")).to_contain_text("No stream matches")
    page.get_by_role("button", name="1 failing").click()
    expect(names(page)).to_have_text(["calm"])


@pytest.mark.parametrize("where", ["served", "on disk"])
def test_markup_in_a_name_stays_text_in_every_view(where, url, visit, watched, markup):
    address = url if where == "served" else (watched / "report.html").as_uri()
    page = visit(address, viewport=PHONE, color_scheme="dark")

    def check():
        expect(page.locator("main")).to_contain_text(markup)
        expect(page.locator("main img, main script, main a[href='#']")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

    check()
    page.get_by_role("link", name=markup).click()
    expect(page.locator(".plot")).to_contain_text("Detector: shock")
    check()
    page.get_by_role("link", name="Timeline").click()
    expect(page.locator(".lane")).to_have_count(2)
    check()
    page.get_by_role("link", name="Alerts", exact=True).click()
    page.get_by_label("Stream", exact=True).select_option(markup)
    expect(page.locator(".alert a").first).to_have_text(f"{markup}: mean down")
    if where == "served":
        page.get_by_role("button", name="Acknowledge").first.click()
        page.get_by_label("Note").fill(markup)
        page.get_by_role("button", name="Save").click()
        expect(page.locator(".seen")).to_contain_text(markup)
    check()
    assert {row["stream"] for row in exported(page)} == {f"'{markup}"}


def test_the_keyboard_reaches_a_stream_its_zoom_and_an_acknowledgement(url, visit):
    page = visit(url)
    tab_to(page, page.get_by_role("link", name="step"))
    page.keyboard.press("Enter")
    expect(page.locator(".plot")).to_contain_text("Observations")
    tab_to(page, page.get_by_role("button", name="Acknowledge").first)
    page.keyboard.type("\nby keyboard\n")
    expect(page.locator(".seen")).to_contain_text("by keyboard")
    tab_to(page, page.get_by_role("button", name="Zoom in"))
    page.keyboard.press("Enter")
    assert time_range(page) == ["2020-05-29", "2021-03-25"]
    tab_to(page, page.get_by_role("button", name="Later"))
    page.keyboard.press("Enter")
    assert time_range(page) == ["2020-10-26", "2021-08-22"]


def test_a_replays_report_opens_from_disk_in_any_time_zone(visit, command, table, tmp_path):
    table["step"].to_csv(tmp_path / "step.csv")
    arguments = [*command, "replay", "step.csv", "--report", "report.html"]
    subprocess.run(arguments, cwd=tmp_path, check=True)
    assert {file.name for file in tmp_path.iterdir()} == {"step.csv", "report.html"}
    page = visit((tmp_path / "report.html").as_uri(), offline=True, timezone_id="Pacific/Honolulu")
    expect(page.locator("h1")).to_have_text("step")
    expect(page.locator(".preparation")).to_contain_text("to a level")
    expect(page.locator("tbody")).to_contain_text("2020-10-27")
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
    plot = page.locator(".plot")
    assert plot.evaluate("plot => plot.data.find(t => t.name == 'series').x[0]") == "2020-01-01"

    box = plot.bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 150, steps=3)
    page.mouse.up()
    page.wait_for_function(
        "() => document.querySelector('.plot').layout.xaxis.range[0] > '2020-07'"
    )
    assert "2020-10-27" < time_range(page)[1] < "2021-02"

    page.emulate_media(color_scheme="dark")
    expect(plot.locator(".main-svg").first).to_have_css("background-color", "rgb(23, 30, 38)")


def test_a_link_into_a_long_report_shows_every_observation_at_the_alert(visit, tmp_path):
    values = np.random.default_rng(0).normal(size=30_000) + 4 * (np.arange(30_000) >= 20_000)
    run = monitor.replay(values, transform="none", false_alarm=10**7, recalibrate="never")
    alert = next(alert for alert in run.alerts if alert.detected_index >= 20_000)
    write_run_report(run, tmp_path / "long.html")
    page = visit(f"{(tmp_path / 'long.html').as_uri()}#stream={alert.stream}&alert={alert.id}")
    series = page.locator(".plot").evaluate("plot => plot.data.find(t => t.name == 'series')")
    x, y = series["x"], series["y"]
    assert set(range(19_950, 20_050)) <= set(x)
    assert x == sorted(set(x))
    assert y == values[x].tolist()
    assert len(x) < 7000


def test_with_no_data_yet_each_view_says_so_behind_a_token(visit, tmp_path, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_TOKEN", "sesame")
    path = tmp_path / "new.db"
    with closing(Store(path, Retention())), serving(path, "0") as url:
        page = visit(url, http_credentials={"username": "me", "password": "sesame"})
        expect(page.locator(".empty")).to_contain_text("No data yet")
        page.get_by_role("link", name="Alerts").click()
        expect(page.locator(".empty")).to_contain_text("No alerts")
        page.goto(f"{url}#stream=gone")
        expect(page.locator(".empty")).to_contain_text("No such stream")
        page.goto("about:blank")


@pytest.mark.parametrize("where", ["served", "on disk"])
def test_dates_narrow_the_timeline_and_a_mark_leads_to_its_alert(where, url, visit, watched):
    address = url if where == "served" else (watched / "report.html").as_uri()
    page = visit(f"{address}#view=timeline")
    expect(page.locator(".lane")).to_have_count(2)
    page.get_by_label("From").fill("2020-10-01")
    expect(page.locator(".lane-name")).to_have_text(["step"])
    page.get_by_label("To", exact=True).fill("2020-10-02")
    expect(page.locator(".empty")).to_contain_text("No alert matches")
    page.get_by_label("To", exact=True).fill("2020-12-31")
    expect(page.locator(".scale")).to_contain_text("2020-11")
    page.get_by_role("link", name="step: mean up, confirmed").click()
    expect(page.locator(".alert.chosen")).to_contain_text("Mean up")


def test_an_operator_acknowledges_many_mutes_removes_and_resends(url, visit, alter, markup):
    alter("INSERT INTO notifiers (name) VALUES ('pager')")
    alter("""INSERT INTO refused VALUES (1, 'pager', 't', '{"text": "too long"}', 0, '400')""")
    alter("INSERT INTO rejections VALUES (1, 'table.csv', NULL, 1, 'no number', '<img src=x>', 1)")
    page = visit(f"{url}#view=service")
    expect(page.locator("#pulse")).to_have_text("Degraded")
    expect(page.locator(".rejections")).to_contain_text("<img src=x>")
    page.get_by_role("button", name="Send again").click()
    page.get_by_role("button", name="Send", exact=True).click()
    expect(page.locator(".heading")).to_contain_text("nothing is failing")
    expect(page.locator(".notifiers")).to_contain_text("since")

    page.get_by_role("link", name="Alerts").click()
    page.get_by_role("button", name="Mark all as seen").click()
    page.keyboard.type("old news\n")
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
    expect(page.locator(".seen").last).to_contain_text("old news")

    page.goto(f"{url}#stream=step")
    page.get_by_role("button", name="Mute").click()
    page.keyboard.press("Enter")
    expect(page.locator(".heading")).to_contain_text("muted until")
    for _ in range(2):
        page.get_by_role("button", name="Remove").click()
    expect(names(page)).to_have_text([markup, "calm"])
    expect(page.locator(".rows .state")).to_have_text(["stale", "stale"])
