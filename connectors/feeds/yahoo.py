"""Stocks, indexes and currencies from Yahoo Finance, through yfinance.

A split or a dividend rewrites all earlier adjusted prices, so new ones cannot be joined to those
already seen. Each reply is scaled to agree with the last bar that was handed over; returns then
come from within one reply, and the stream is the value of one share as held on the first day.
"""

import logging
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import requests
import yfinance
from yfinance import exceptions

from shiftwatch.connectors import fetch
from shiftwatch.connectors.batch import Batch
from shiftwatch.connectors.errors import InputError, SourceError
from shiftwatch.connectors.feeds import web
from shiftwatch.connectors.feeds.bars import bar_columns
from shiftwatch.connectors.feeds.feed import DAYS, INSTANTS, Feed, endpoint_of, series, start_of
from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.live.source import Position
from shiftwatch.connectors.options import Options

#: By timeframe: a bar's minutes, and how many days back one request may reach.
_TIMEFRAMES = {
    "1d": (1440, None),
    "1h": (60, 729),
    "30m": (30, 59),
    "15m": (15, 59),
    "5m": (5, 59),
    "2m": (2, 59),
    "1m": (1, 7),
}
_HISTORY = timedelta(days=20 * 365)
#: Enough to hold the last bar seen, so that an empty reply is never a normal one.
_OVERLAP = timedelta(days=7)
#: Many exchanges' quotes are delayed by 15 or 20 minutes, and closing auctions print late.
_SETTLING = timedelta(minutes=30)


class _Redirected(requests.Session):
    """yfinance has no setting for its hosts."""

    def __init__(self, endpoint: str) -> None:
        super().__init__()
        self._endpoint = endpoint

    def request(self, method: Any, url: Any, *args: Any, **kwargs: Any) -> requests.Response:
        parts = urlsplit(url)
        moved = self._endpoint + parts.path + f"?{parts.query}" * bool(parts.query)
        return super().request(method, moved, *args, **kwargs)


class _Unremembered:
    """Stands in for a ticker's fetcher, which would keep a failed reply and ignore its status."""

    def __init__(self, fetcher: Any) -> None:
        self._fetcher = fetcher

    def get(self, *args: Any, **kwargs: Any) -> Any:
        reply = self._fetcher.get(*args, **kwargs)
        if reply.status_code >= 500:
            raise requests.HTTPError(response=reply)
        return reply

    cache_get = get

    def __getattr__(self, name: str) -> Any:
        return getattr(self._fetcher, name)


class Yahoo(Feed):
    def __init__(self, source: str, options: Options, position: Position | None) -> None:
        super().__init__(position)
        address = self._address = Address(
            source, example="yahoo:^GSPC?timeframe=1d", options=("timeframe", "start", "endpoint")
        )
        self._symbol = address.target
        if not self._symbol or any(sign in self._symbol for sign in "/, "):
            raise address.fault("it needs one symbol")
        self._timeframe = address.choice("timeframe", _TIMEFRAMES)
        minutes, self._reach = _TIMEFRAMES[self._timeframe]
        self._bar, self.pause = timedelta(minutes=minutes), min(max(minutes * 15, 60), 900)
        self._columns = bar_columns(address, options, self._symbol)
        if len(self._columns) == 1:
            self.lone_stream = self._symbol
        self._start, self._endpoint = start_of(address), endpoint_of(address, "")

    def fetch(self) -> list[Batch]:
        now = datetime.now(UTC)
        start = self.since - _OVERLAP if self.since else self._start or now - _HISTORY
        if self._reach:
            start = max(start, now - timedelta(days=self._reach))
        frame, closes_at = self._ask(start, self._timeframe)
        if frame.empty:
            return []
        frame = _adjusted(frame, is_intraday=bool(self._reach))
        if not self._is_finished(frame.index[-1], closes_at, now):
            frame = frame.iloc[:-1]
        # A day is the exchange's own; in UTC, London's midnight falls on the day before.
        index = frame.index.tz_convert("UTC") if self._reach else frame.index
        ticks = index.tz_localize(None).as_unit("us").asi8.tolist()
        axis = INSTANTS if self._reach else DAYS
        splits = dict(zip(ticks, frame["Stock Splits"], strict=True))
        batches = {
            column: series(name, zip(ticks, frame[column.title()], strict=True), axis)
            for column, name in self._columns.items()
        }
        if self.since and self.since < start and ticks:
            splits = self._bridge(self.since, batches)
        return [
            self._chained(batch, splits if column == "volume" else None)
            for column, batch in batches.items()
        ]

    def _bridge(self, since: datetime, batches: dict[str, Batch]) -> dict[int, float]:
        """The last bar is out of reach, so daily bars must say what has rescaled prices since.

        Gives the splits.
        """
        days, _ = self._ask(since - _OVERLAP, "1d")
        if days.empty:
            raise SourceError(f"{self._address.shown}: Yahoo has no daily bars. Try again later.")
        days = days.dropna(subset=["Close"])
        ticks = days.index.tz_convert("UTC").tz_localize(None).as_unit("us").asi8
        ratios, kept = (
            days["Stock Splits"].to_numpy(),
            (days["Adj Close"] / days["Close"]).to_numpy(),
        )
        for column, batch in batches.items():
            if batch.stream not in self.latest or not len(batch.times):
                continue
            tick, value, scale = self.memory[batch.stream]
            is_later = ticks > tick
            if column != "volume":
                scale *= ratios[is_later & (ratios > 0)].prod() / np.r_[1, kept[~is_later]][-1]
                self.memory[batch.stream] = [tick, value, float(scale)]
            # Markets close, so the hole is taken to be as dense with bars as the reply is.
            hole = int(batch.times[0]) - tick
            density = (len(batch.times) - 1) / max(int(batch.times[-1] - batch.times[0]), 1)
            cause = f"Yahoo gives {self._timeframe} bars for only {self._reach} days"
            self.report_gap(batch, max(round(hole * density) - 1, 1), cause)
        return dict(zip(ticks.tolist(), ratios.tolist(), strict=True))

    def _ask(self, start: datetime, timeframe: str) -> tuple[Any, Any]:
        return web.politely(
            self._endpoint or "Yahoo", lambda: self._history(start, timeframe), spacing=0.5
        )

    def _history(self, start: datetime, timeframe: str) -> tuple[Any, Any]:
        yfinance.config.debug.hide_exceptions = False
        logging.getLogger("yfinance").setLevel(logging.CRITICAL)  # what it logs, it also raises
        shown = self._address.shown
        try:
            session = _Redirected(self._endpoint) if self._endpoint else None
            ticker = yfinance.Ticker(self._symbol, session=session)
            ticker._data = _Unremembered(ticker._data)
            frame = ticker.history(
                start=start,
                interval=timeframe,
                auto_adjust=False,
                timeout=fetch.TIMEOUT_SECONDS,
            )
            session_end = ticker.history_metadata["currentTradingPeriod"]["regular"]["end"]
        except exceptions.YFRateLimitError:
            raise fetch.failure(f"{shown}: too many requests", 429, {}) from None
        except exceptions.YFTickerMissingError:
            # An unknown symbol and a span without trading look alike.
            if self.latest:
                return pd.DataFrame(), None
            raise InputError(f"{shown}: Yahoo has no prices. Check the symbol.") from None
        except Exception as error:  # yfinance lets through whatever its HTTP client raises
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status:
                raise fetch.failure(f"{shown}: Yahoo answered {status}", status, {}) from None
            raise SourceError(f"Cannot fetch {shown}: {error!r}. Try again later.") from None
        return frame, session_end

    def _is_finished(self, opened: Any, session_end: Any, now: datetime) -> bool:
        """For the last bar of a reply; any other has a later one to prove it."""
        end = opened + self._bar
        if isinstance(session_end, pd.Timestamp) and opened < session_end < end:
            end = session_end
        return bool(end + _SETTLING <= now)

    def _chained(self, batch: Batch, splits: dict[int, float] | None) -> Batch:
        """Volumes are often revised, so they go by the `splits` and not by the last bar."""
        if not len(batch.times):
            return batch
        tick, value, scale = self.memory.get(batch.stream, (None, 0.0, 1.0))
        anchor = batch.values[batch.times == tick]
        if splits is not None:
            for day, ratio in splits.items():
                scale /= ratio if ratio and tick is not None and day > tick else 1
        elif len(anchor) and anchor[0] and value:
            scale = value / float(anchor[0])
        values = batch.values * scale
        if tick is None or batch.times[-1] > tick:
            self.memory[batch.stream] = [int(batch.times[-1]), float(values[-1]), scale]
        return Batch(batch.stream, batch.times, values, batch.axis)


def _adjusted(frame: Any, *, is_intraday: bool) -> Any:
    """Prices come adjusted for splits. Only daily replies also allow for dividends."""
    frame = frame.dropna(subset=["Close"])
    factor = frame["Adj Close"] / frame["Close"]
    if is_intraday:
        kept = (1 - frame["Dividends"] / frame["Close"].shift()).fillna(1).to_numpy()
        factor = np.r_[np.cumprod(kept[:0:-1])[::-1], 1.0]
    return frame.assign(**{name: frame[name] * factor for name in ("Open", "High", "Low", "Close")})
