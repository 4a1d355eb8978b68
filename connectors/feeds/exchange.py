"""Bars from a cryptocurrency exchange, through ccxt."""

import json
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import ccxt

from shiftwatch.connectors import fetch
from shiftwatch.connectors.axis import MICROSECONDS, TimeAxis
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.feeds.bars import COLUMNS, bar_columns
from shiftwatch.connectors.feeds.feed import HOUR, Feed, endpoint_of, series, start_of
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Position
from shiftwatch.connectors.options import Options

_HISTORY_BARS = 5000
#: For an exchange that declares no limit, and the most that any is asked for.
_FEWEST_A_PAGE, _MOST_A_PAGE = 100, 1000
#: After a bar's end by the exchange's clock, its last trades may take this long to be counted.
_SETTLING_MS = 2000
_DAY_MS = 86_400_000
_LASTING = (ccxt.BadRequest, ccxt.AuthenticationError, ccxt.NotSupported, ccxt.ArgumentsRequired)


class Exchange(Feed):
    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        address = self._address = Address(
            source,
            example="ccxt:binance/BTC/USDT?timeframe=1m",
            options=("timeframe", "start", "endpoint"),
        )
        name, _, self._symbol = address.target.partition("/")
        if name not in ccxt.exchanges or not self._symbol:
            raise address.fault("it needs an exchange that ccxt knows, and a market")
        endpoint = endpoint_of(address, "")
        self._service = endpoint or name
        self._client = _client(name, endpoint, is_spot=":" not in self._symbol)
        if not self._client.has.get("fetchOHLCV"):
            raise address.fault(f"{name} offers no bars")
        self._timeframe = address.choice(
            "timeframe", dict.fromkeys(["1h", *self._client.timeframes])
        )
        self._bar_ms: int = 1000 * self._client.parse_timeframe(self._timeframe)
        self._page_size = _page_size(self._client, is_spot=":" not in self._symbol)
        self._columns = bar_columns(address, options, self._symbol)
        if len(self._columns) == 1:
            self.lone_stream = self._symbol
        self._start = start_of(address)
        self.pause = min(max(self._bar_ms / 1000 / 12, 2), HOUR / 4)

    def fetch(self) -> list[Batch]:
        # The clock is read first: a bar that ends while it is being fetched is not yet whole.
        has_clock = self._client.has.get("fetchTime")
        now = self._ask(self._client.fetch_time) if has_clock else None
        start = self.since or self._start
        newest = now or self._client.milliseconds()
        first = int(start.timestamp() * 1000) if start else newest - _HISTORY_BARS * self._bar_ms
        bars = self._bars_from(max(first, 0), newest)
        if bars:
            # Without the exchange's clock, only a later bar proves that one is finished.
            longest = self._bar_ms * 31 // 30 if self._timeframe.endswith("M") else self._bar_ms
            if not now or max(bars) + longest + _SETTLING_MS > now:
                del bars[max(bars)]
        axis = TimeAxis(MICROSECONDS, "day" if self._bar_ms >= _DAY_MS else "minute", utc=True)
        batches = [
            series(
                name,
                ((ms * 1000, bar[1 + COLUMNS.index(column)]) for ms, bar in bars.items()),
                axis,
            )
            for column, name in self._columns.items()
        ]
        for batch in batches:
            # The last bar that was read is asked for again. If it comes, any hole is a quiet spell.
            if batch.stream in self.latest and len(batch.times):
                ahead = (int(batch.times[0]) - self.latest[batch.stream][0]) / 1000 / self._bar_ms
                if (missed := round(ahead) - 1) > 0:
                    self.report_gap(batch, missed, f"{self._client.id} reaches no further back")
        return batches

    def _bars_from(self, cursor: int, now: int) -> dict[int, list[Any]]:
        """Neither a short page nor an empty one proves the end: some exchanges cut by time."""
        bars: dict[int, list[Any]] = {}
        while cursor <= now:
            page = [bar for bar in self._ask(self._page, cursor) if bar[0] >= cursor]
            bars |= {bar[0]: bar for bar in page}
            step = min(self._page_size, _FEWEST_A_PAGE) * self._bar_ms
            cursor = max(bars) + self._bar_ms // 2 if page else cursor + step
            if page and max(bars) + self._bar_ms > now:
                break
        return bars

    def _page(self, cursor: int) -> list[list[Any]]:
        page: list[list[Any]] = self._client.fetch_ohlcv(
            self._symbol, self._timeframe, cursor, self._page_size
        )
        try:
            # ccxt takes a broken reply for one without bars, and those would then be passed over.
            json.loads(self._client.last_http_response)
        except ValueError:
            raise ccxt.BadResponse("the reply is cut short or is no data") from None
        return page

    def _ask(self, method: Callable[..., Any], *arguments: Any) -> Any:
        def request() -> Any:
            try:
                return method(*arguments)
            except ccxt.BaseError as error:
                raise self._explain(error) from None

        return web.politely(self._service, request)

    def _explain(self, error: Exception) -> InputError | SourceError:
        message = f"{self._address.shown}: {' '.join(str(error).split())[:300]}"
        if isinstance(error, ccxt.DDoSProtection | ccxt.RateLimitExceeded):
            return fetch.failure(message, 429, self._client.last_response_headers or {})
        if " 451 " in message:
            return InputError(f"{message}. The exchange does not serve this country; use another.")
        return fetch.failure(message, 400 if isinstance(error, _LASTING) else 500, {})


def _page_size(client: Any, *, is_spot: bool) -> int:
    """Asked for more than its limit, an exchange may give the last of them and not the first."""
    features = client.features or {}
    market = features.get("spot") if is_spot else (features.get("swap") or {}).get("linear")
    limit = ((market or {}).get("fetchOHLCV") or {}).get("limit")
    return min(int(limit or _FEWEST_A_PAGE), _MOST_A_PAGE)


@cache
def _client(name: str, endpoint: str, *, is_spot: bool) -> Any:
    """One for all markets of an exchange, since it holds their list and the rate limit."""
    settings: dict[str, Any] = {
        "timeout": int(fetch.TIMEOUT_SECONDS * 1000),
        "requests_trust_env": True,
    }
    if is_spot and name == "binance":  # or it also asks its futures hosts for their markets
        settings["options"] = {"fetchMarkets": {"types": ["spot"]}}
    client = getattr(ccxt, name)(settings)
    if endpoint:
        client.urls["api"] = _moved(client.urls["api"], endpoint)
    return client


def _moved(urls: Any, endpoint: str) -> Any:
    if isinstance(urls, dict):
        return {name: _moved(url, endpoint) for name, url in urls.items()}
    return re.sub(r"^\w+://[^/]+", lambda _: endpoint, urls) if isinstance(urls, str) else urls
