"""The reports of segment and test, in a browser."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect


@pytest.fixture
def report(command, markup, tmp_path):
    days, noise = np.arange(200), np.random.default_rng(0).standard_normal((2, 200))
    columns = {markup: noise[0] + 6 * (days >= 120), "calm": noise[1]}
    pd.DataFrame(columns, pd.date_range("2020", periods=200, name="day")).to_csv(tmp_path / "a.csv")

    def write(*words):
        line = [*command, *words, "a.csv", "--column", "all", "--report", "page.html"]
        subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)
        return (tmp_path / "page.html").as_uri()

    return write


def test_segment_lists_its_streams_and_draws_their_regimes(report, visit, markup):
    page = visit(report("segment"))
    expect(page.get_by_role("row", name="calm")).to_contain_text("no breaks in 200 observations")
    page.get_by_role("link", name=markup).click()
    expect(page.get_by_role("group", name="Breaks")).to_contain_text("2020-04-30")
    expect(page.get_by_role("group", name="Regimes").locator("tbody tr")).to_have_count(2)
    expect(page.locator(".key")).to_contain_text("break")
    page.get_by_role("button", name="Zoom in").click()
    expect(page.get_by_role("link", name="Alerts")).to_be_hidden()


def test_a_test_shows_its_own_figure_and_result(report, visit):
    page = visit(report("test", "robust-cusum") + "#stream=calm")
    expect(page.locator(".plot")).to_contain_text("Evidence for a break")
    expect(page.get_by_role("group", name="Result")).to_contain_text("critical value")
