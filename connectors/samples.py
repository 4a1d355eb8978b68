"""Real series that the arch and statsmodels packages ship, under `sample:` names.

Their files are read directly, since importing either package takes seconds.
"""

import csv
import gzip
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.tables.table import Log, Rows, Table
from shiftwatch.connectors.wording import missing_extra

# Each name's package, data set and column. docs/sources.md says what they are.
SAMPLES = {
    "sp500": ("arch", "sp500", "Adj Close"),
    "nasdaq": ("arch", "nasdaq", "Adj Close"),
    "vix": ("arch", "vix", "vix"),
    "wti": ("arch", "wti", "DCOILWTICO"),
    "gdp": ("statsmodels", "macrodata", "realgdp"),
    "inflation": ("statsmodels", "macrodata", "infl"),
    "nile": ("statsmodels", "nile", "volume"),
    "co2": ("statsmodels", "co2", "co2"),
    "elnino": ("statsmodels", "elnino", ""),
    "sunspots": ("statsmodels", "sunspots", "SUNACTIVITY"),
}
_FILES = {"arch": "data/{0}/{0}.csv.gz", "statsmodels": "datasets/{0}/{0}.csv"}


def load_sample(source: str) -> Table:
    """The sample's times, and its values under its own name."""
    name = source.partition(":")[2].lower()
    if name not in SAMPLES:
        raise InputError(f"There is no sample named {name!r}; choose from {', '.join(SAMPLES)}.")
    package, data_set, column = SAMPLES[name]
    if (spec := find_spec(package)) is None or spec.origin is None:
        raise InputError(missing_extra(source, "samples"))
    path = Path(spec.origin).parent / _FILES[package].format(data_set)
    try:
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"This version of {package} has no {source}; install another.") from None
    records = list(csv.DictReader(data.decode("utf-8-sig").splitlines()))
    if column:
        dates, cells = list(map(_date_of, records)), [record[column] for record in records]
    else:  # a row for each year, and a column for each month
        dates = [f"{record['YEAR']}-{month:02}" for record in records for month in range(1, 13)]
        cells = [cell for record in records for cell in list(record.values())[1:]]
    values = np.array([np.nan if cell in ("", ".") else float(cell) for cell in cells])
    rows = Rows([np.array(dates, "datetime64[us]"), values], np.arange(len(values)))
    table = Table.whole(Log(source, "position"), name, "a sample", ["time", name], rows)
    table.datetime_columns, table.value_column, table.is_file = {0: False}, 1, False
    return table


def _date_of(record: dict[str, str]) -> str:
    """In ISO 8601, from the forms that these files have."""
    if "Date" in record:
        month, day, year = record["Date"].split("/")
        return f"{year}-{month:0>2}-{day:0>2}"
    if date := record.get("date"):
        return f"{date[:4]}-{date[4:6]}-{date[6:]}"
    return f"{record.get('year') or record['YEAR']}-{3 * int(record.get('quarter', 1)) - 2:02}"
