"""Takes the README's screenshot: the report of the S&P 500, as a browser draws it.

    python scripts/make_screenshot.py [FILE.png]

Needs the dev extra, and Chromium on PATH.
"""

import runpy
import sys
import tempfile
from pathlib import Path

from shiftwatch import monitor
from shiftwatch.monitor.web.report import write_run_report

ROOT = Path(__file__).resolve().parents[1]
CHROMIUM = runpy.run_path(str(ROOT / "tests/monitor/web/chromium.py"))
WIDTH, MARGIN = 1100, 14


def main(target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, CHROMIUM["launched"]() as browser:
        report = Path(folder) / "report.html"
        write_run_report(monitor.replay("sample:sp500"), report)
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, color_scheme="light")
        page.goto(report.as_uri())
        page.wait_for_selector(CHROMIUM["DRAWN"])
        chart = page.locator(".card:has(.plot)").bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": chart["y"] + chart["height"] + MARGIN}
        page.screenshot(path=target, full_page=True, clip=clip)
    print(f"wrote {target} ({target.stat().st_size / 1000:.0f} kB)")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "dashboard.png")
