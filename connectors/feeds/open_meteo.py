"""Open-Meteo's archive of reanalysed weather."""

import json
import re
from datetime import UTC, datetime, timedelta

from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.feeds.feed import (
    DAYS,
    HOUR,
    INSTANTS,
    Feed,
    endpoint_of,
    series,
    start_of,
    tick_of,
)
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Position
from shiftwatch.connectors.options import Options

#: By step: the days of history unless told. Both hold several years, to learn the season from.
_HISTORY_DAYS = {"daily": 30 * 365, "hourly": 3 * 365}


class OpenMeteo(Feed):
    """ERA5 alone unless told: the default blend fills the latest days from a forecast model, and
    changes model in 2017. Days are UTC, since a named zone's offset depends on when one asks.
    """

    pause = 6 * HOUR

    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        address = Address(
            source,
            example="open-meteo:52.5,13.4?daily=temperature_2m_mean",
            options=("daily", "hourly", "model", "api_key", "start", "endpoint"),
        )
        place = re.fullmatch(r"(-?\d+(?:\.\d+)?), ?(-?\d+(?:\.\d+)?)", address.target)
        if not place or abs(float(place[1])) > 90 or abs(float(place[2])) > 180:
            raise address.fault("it needs a latitude and a longitude, in degrees")
        steps = [step for step in _HISTORY_DAYS if address.options.get(step)]
        if len(steps) != 1:
            raise address.fault("name its variables with either daily or hourly")
        self._step, variables = steps[0], address.options[steps[0]]
        self._names = {name: f"{address.target}/{name}" for name in variables.split(",")}
        if len(self._names) == 1:
            self.lone_stream = self._names[variables]
        self._query = {
            "latitude": place[1],
            "longitude": place[2],
            self._step: variables,
            "models": address.options.get("model", "era5"),
            "timezone": "GMT",
        }
        host = "archive-api"
        if key := address.options.get("api_key"):
            self._query["apikey"], host = key, f"customer-{host}"
        self._start = start_of(address)
        self._url = endpoint_of(address, f"https://{host}.open-meteo.com") + "/v1/archive"

    def fetch(self) -> list[Batch]:
        now = datetime.now(UTC)
        start = self.since or self._start or now - timedelta(days=_HISTORY_DAYS[self._step])
        yesterday = now.date() - timedelta(days=1)
        if start.date() > yesterday:
            return []
        span = {"start_date": start.date().isoformat(), "end_date": yesterday.isoformat()}
        today = tick_of(now.date().isoformat())

        def parse(body: bytes) -> list[Batch]:
            table = json.loads(body)[self._step]
            ticks = [tick_of(text) for text in table["time"]]
            return [
                series(
                    name,
                    (
                        point
                        for point in zip(ticks, table[variable], strict=True)
                        if point[0] < today
                    ),
                    DAYS if self._step == "daily" else INSTANTS,
                )
                for variable, name in self._names.items()
            ]

        return web.get(self._url, self._query | span, parse, spacing=0.2)
