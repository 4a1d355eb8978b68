"""Daily station records from NOAA's National Centers for Environmental Information."""

import json
import re
from collections import defaultdict
from datetime import UTC, datetime, timedelta

from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.feeds.feed import (
    DAYS,
    HOUR,
    Feed,
    endpoint_of,
    series,
    start_of,
    tick_of,
)
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Position
from shiftwatch.connectors.options import Options

_HISTORY = timedelta(days=30 * 365)
#: The code for a missing value, as it is stored and as tenths turned into units.
_MISSING = (-9999.0, -999.9)


class Ncei(Feed):
    pause = 6 * HOUR

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        address = Address(
            source,
            example="ncei:USW00094728?element=TMAX",
            options=("element", "start", "endpoint"),
        )
        stations, elements = address.target, address.options.get("element", "").upper()
        if not (re.fullmatch(r"[\w,-]+", stations) and elements):
            raise address.fault("it needs a station and an element")
        if "," not in stations + elements:
            self.lone_stream = f"{stations}/{elements}"
        self._elements = elements.split(",")
        self._query = {
            "dataset": "daily-summaries",
            "stations": stations,
            "dataTypes": elements,
            "format": "json",
            "units": "metric",
            "includeAttributes": "true",
        }
        self._start = start_of(address)
        self._url = endpoint_of(address, "https://www.ncei.noaa.gov") + "/access/services/data/v1"

    def fetch(self) -> list[Batch]:
        now = datetime.now(UTC)
        start = min(self.since or self._start or now - _HISTORY, now)
        span = {"startDate": start.date().isoformat(), "endDate": now.date().isoformat()}
        return web.get(self._url, self._query | span, self._parse, spacing=0.25)

    def _parse(self, body: bytes) -> list[Batch]:
        points = defaultdict(list)
        for row in json.loads(body):
            for element in self._elements:
                value = str(row.get(element) or "").strip()
                flags = (row.get(f"{element}_ATTRIBUTES") or "").split(",")
                failed_a_check = len(flags) > 1 and flags[1].strip()
                if value and not failed_a_check and float(value) not in _MISSING:
                    points[f"{row['STATION']}/{element}"].append((tick_of(row["DATE"]), value))
        return [series(name, own, DAYS) for name, own in points.items()]
