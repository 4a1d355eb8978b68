"""The European Central Bank's Data Portal."""

import csv
import io
from collections import defaultdict
from datetime import date, timedelta

from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.feeds.feed import HOUR, Feed, endpoint_of, series, start_of, tick_of
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Position
from shiftwatch.connectors.options import Options

_MONTHS_IN = {"S": 6, "Q": 3}


class Ecb(Feed):
    pause = HOUR

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        address = Address(source, example="ecb:EXR.D.USD.EUR.SP00.A", options=("start", "endpoint"))
        flow, _, key = address.target.partition(".")
        if not (flow and key) or "/" in address.target:
            raise address.fault("it needs the key of a series, with its data flow first")
        if "+" not in key and all(key.split(".")):
            self.lone_stream = address.target
        self._start = start_of(address)
        endpoint = endpoint_of(address, "https://data-api.ecb.europa.eu")
        self._url = f"{endpoint}/service/data/{flow}/{key}"

    def fetch(self) -> list[Batch]:
        query = {"format": "csvdata", "detail": "dataonly"}
        if self.since:
            # A year is a period that series of every frequency understand.
            query["startPeriod"] = str((self.since - timedelta(days=7)).year)
        elif self._start:
            query["startPeriod"] = self._start.date().isoformat()
        # For a series that is known to exist, 404 only means that nothing matched just now.
        return web.get(
            self._url, query, _parse, spacing=0.2, empty=(304, 404) if self.since else ()
        )


def _parse(body: bytes) -> list[Batch]:
    rows = csv.DictReader(io.StringIO(body.decode("utf-8-sig")))
    if rows.fieldnames and "OBS_VALUE" not in rows.fieldnames:
        raise ValueError(rows.fieldnames)
    points = defaultdict(list)
    for row in rows:
        points[row["KEY"]].append((tick_of(_first_day(row["TIME_PERIOD"])), row["OBS_VALUE"]))
    return [series(name, own) for name, own in points.items()]


def _first_day(period: str) -> str:
    """
    >>> [_first_day(period) for period in ("2013-S2", "2013-Q2", "2013-W01", "2013-03")]
    ['2013-07', '2013-04', '2012-12-31', '2013-03']
    """
    year, unit, number = period[:4], period[5:6], period[6:]
    if unit == "W":
        return date.fromisocalendar(int(year), int(number), 1).isoformat()
    if unit in _MONTHS_IN:
        return f"{year}-{(int(number) - 1) * _MONTHS_IN[unit] + 1:02}"
    return period
