import runpy
import shutil
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import httpx
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from shiftwatch.monitor.web import serving

chromium = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("chromium.py"))))
PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("SHIFTWATCH_TOKEN", raising=False)


@pytest.fixture(scope="session")
def markup():
    """A name that would run a script, end one, or make a link, if it were taken for markup."""
    return '=</script><img src=x onerror="window.ran=1"><a href="#">\\ $x$ {{script}} &amp;'


@pytest.fixture(scope="session")
def table(markup):
    """One stream that steps up at row 300, one that steps down at row 200, and a calm one."""
    noise = np.random.default_rng(1).normal(size=(3, 600)).round(3)
    rows = np.arange(600)
    columns = {
        "step": 10 + noise[0] + 4 * (rows >= 300),
        markup: 10 + noise[1] - 4 * (rows >= 200),
        "calm": noise[2],
    }
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=600, name="time"))


@pytest.fixture(scope="session")
def command():
    return [sys.executable, "-c", "from shiftwatch.monitor.cli import main; main()"]


@pytest.fixture(scope="session")
def watched(tmp_path_factory, table, command):
    """A folder in which watch has read the table, and left its state and its report."""
    folder = tmp_path_factory.mktemp("watched")
    table.to_csv(folder / "table.csv")
    options = ["--column", "all", "--transform", "none", "--false-alarm", "100000"]
    options += ["--recalibrate", "400", "--state", "state.db", "--report", "report.html"]
    subprocess.run([*command, "watch", "table.csv", "--once", *options], cwd=folder, check=True)
    return folder


@pytest.fixture
def state(watched, tmp_path):
    return Path(shutil.copy(watched / "state.db", tmp_path))


@pytest.fixture
def alter(state):
    """Put the state in a condition that a run would take long to reach."""

    def alter(statement):
        with closing(sqlite3.connect(state)) as connection, connection:
            connection.execute(statement)

    return alter


@pytest.fixture
def url(state):
    with serving(state, "0") as url:
        yield url


@pytest.fixture
def client(url):
    with httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE_MS / 1000) as client:
        yield client


# Playwright keeps an event loop running, which must not outlive the tests that use it.
@pytest.fixture(scope="module")
def browser():
    if chromium.executable() is None:
        pytest.skip(chromium.MISSING)
    with chromium.launched() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if it logs an error, runs a name, or asks another host."""
    faults, pages = [], []

    def check(request):
        address = urlsplit(request.url)
        if address.scheme not in ("file", "data", "blob") and address.hostname != "127.0.0.1":
            faults.append(request.url)

    def visit(address, *, outage=False, **options):
        def log(message):
            expected = outage and "Failed to load resource" in message.text
            if message.type in ("error", "warning") and not expected:
                faults.append(message.text)

        page = contexts.enter_context(browser.new_context(**options)).new_page()
        pages.append(page)
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", check)
        page.on("console", log)
        page.on("pageerror", faults.append)
        page.goto(address)
        page.wait_for_selector(chromium.DRAWN)
        return page

    with ExitStack() as contexts:
        yield visit
        assert not any(page.evaluate("'ran' in window") for page in pages)
    assert faults == []
