"""FRED, the economic data of the Federal Reserve Bank of St. Louis."""

import csv
import json
import os
from typing import Any

from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.feeds.feed import HOUR, Feed, endpoint_of, series, start_of, tick_of
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Position
from shiftwatch.connectors.options import Options

_SPACING_SECONDS = 0.55  # two requests a second are allowed

Points = list[tuple[int, str]]


class Fred(Feed):
    """With a key in FRED_API_KEY it uses the API, and without one the website's download."""

    pause = HOUR

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        address = Address(source, example="fred:DGS10", options=("start", "endpoint"))
        self._id = self.lone_stream = address.target
        if not self._id.replace("_", "").isalnum():
            raise address.fault("it needs the id of one series")
        self._start, self._key = start_of(address), os.environ.get("FRED_API_KEY")
        host = "api" if self._key else "fred"
        self._endpoint = endpoint_of(address, f"https://{host}.stlouisfed.org")

    def fetch(self) -> list[Batch]:
        start = self.since or self._start
        day = start.date().isoformat() if start else "1776-07-04"
        points = self._from_api(self._key, day) if self._key else self._from_download(day)
        return [series(self._id, (point for point in points if point[0] >= tick_of(day)))]

    def _from_api(self, key: str, day: str) -> Points:
        url = f"{self._endpoint}/fred/series/observations"
        query: dict[str, Any] = {"series_id": self._id, "api_key": key, "file_type": "json"}
        points: Points = []
        while True:
            query |= {"observation_start": day, "offset": len(points)}
            page, total = web.get(url, query, _page, spacing=_SPACING_SECONDS)
            points += page
            if not page or len(points) >= total:
                return points

    def _from_download(self, day: str) -> Points:
        url, query = f"{self._endpoint}/graph/fredgraph.csv", {"id": self._id, "cosd": day}
        return web.get(url, query, _download, spacing=_SPACING_SECONDS)


def _page(body: bytes) -> tuple[Points, int]:
    reply = json.loads(body)
    return [(tick_of(row["date"]), row["value"]) for row in reply["observations"]], reply["count"]


def _download(body: bytes) -> Points:
    header, *rows = filter(None, csv.reader(body.decode("utf-8-sig").splitlines()))
    if "date" not in header[0].lower():
        raise ValueError(header)
    return [(tick_of(day), value) for day, value in rows]
