"""The columns of a market's bars."""

from shiftwatch.connectors.live.address import Address
from shiftwatch.connectors.options import Options

COLUMNS = ("open", "high", "low", "close", "volume")


def bar_columns(address: Address, options: Options, symbol: str) -> dict[str, str]:
    """The stream's name for each column that was asked for; the close unless told."""
    columns = [column.lower() for column in options.columns] or ["close"]
    for column in set(columns) - set(COLUMNS):
        raise address.fault(f"bars have no column {column!r}, only {', '.join(COLUMNS)}")
    return {column: f"{symbol}/{column}" if len(columns) > 1 else symbol for column in columns}
