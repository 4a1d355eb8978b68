"""How soon a browser draws a large overview and a long report, and how large the report is.

    python benchmarks/dashboard.py [--streams 1000] [--observations 1000000] [--repeats 3]

A drawing is timed in a fresh browser profile, from asking for the page until the frame that shows
its view has been rendered. The median of the repeats counts. Needs Chromium on PATH.
"""

import argparse
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Browser

from shiftwatch.monitor.web import serving

CHROMIUM = runpy.run_path(str(Path(__file__).parents[1] / "tests/monitor/web/chromium.py"))
SECONDS, MEGABYTES = 3.0, 10.0
ROWS_A_STREAM = 300
ROWS_A_REGIME = 5000


def shiftwatch(*arguments: str | Path) -> None:
    command = [sys.executable, "-c", "from shiftwatch.monitor.cli import main; main()"]
    done = subprocess.run([*command, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)


def make_state(folder: Path, streams: int) -> Path:
    """Streams of noise, of which one in ten shifts near its end."""
    values = np.random.default_rng(0).normal(100, 1, (ROWS_A_STREAM, streams))
    values[-60:, ::10] += 3
    days = pd.date_range("2024-01-01", periods=ROWS_A_STREAM, name="time")
    table = pd.DataFrame(values, days, [f"sensor {number}" for number in range(streams)])
    source, state = folder / "sensors.csv", folder / "state.db"
    table.rename_axis(columns="stream").stack().rename("value").round(3).to_csv(source)
    shiftwatch("watch", source, "--key", "stream", "--once", "--state", state)
    return state


def make_report(folder: Path, count: int) -> Path:
    """A price every minute whose volatility keeps changing, so that there are many alerts."""
    rng = np.random.default_rng(0)
    volatility = rng.lognormal(-8, 0.5, count // ROWS_A_REGIME + 1).repeat(ROWS_A_REGIME)[:count]
    minutes = pd.date_range("2024-01-01", periods=count, freq="min", name="time")
    prices = pd.Series(100 * np.exp(rng.normal(0, volatility).cumsum()), minutes, name="price")
    source, report = folder / "prices.csv", folder / "report.html"
    prices.round(5).to_csv(source)
    shiftwatch("replay", source, "--recalibrate", "50000", "--report", report)
    return report


def seconds_to_draw(browser: Browser, url: str, selector: str, count: int) -> float:
    with browser.new_context(viewport={"width": 1280, "height": 1100}) as context:
        page = context.new_page()
        page.wait_for_timeout(1000)  # the browser is still starting its processes
        began = time.perf_counter()
        page.goto(url)
        page.wait_for_function(f"() => document.querySelector('{CHROMIUM['DRAWN']}') !== null")
        page.screenshot(type="jpeg")  # waits for the frame
        took = time.perf_counter() - began
        if (found := page.locator(selector).count()) != count:
            sys.exit(f"{url} has {found} of {selector}, and should have {count}")
    return took


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--streams", type=int, default=1000)
    parser.add_argument("--observations", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, CHROMIUM["launched"]() as browser:
        state = make_state(Path(folder), options.streams)
        report = make_report(Path(folder), options.observations)
        overviews, charts = [], []
        for _ in range(options.repeats):
            with serving(state, "0") as url:  # a new server has no answer ready
                overviews.append(seconds_to_draw(browser, url, ".sparkline", options.streams))
            charts.append(seconds_to_draw(browser, report.as_uri(), ".js-plotly-plot", 1))
        size = report.stat().st_size / 1e6

    results = [
        (f"overview of {options.streams:,} streams", statistics.median(overviews), SECONDS, "s"),
        (
            f"report of {options.observations:,} observations",
            statistics.median(charts),
            SECONDS,
            "s",
        ),
        ("size of that report", size, MEGABYTES, "MB"),
    ]
    for name, figure, target, unit in results:
        verdict = "met" if figure < target else "MISSED"
        print(f"{name:<36}{figure:6.2f} {unit:<3} target under {target:g}: {verdict}")
    sys.exit(any(figure >= target for _, figure, target, _ in results))


if __name__ == "__main__":
    main()
