"""Real series that the arch and statsmodels packages ship, under `sample:` names."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from shiftwatch.connectors.errors import InputError, needing_extra

if TYPE_CHECKING:
    import pandas as pd


# Each name's module and column. docs/sources.md says what they are.
SAMPLES = {
    "sp500": ("arch.data.sp500", "Adj Close"),
    "nasdaq": ("arch.data.nasdaq", "Adj Close"),
    "vix": ("arch.data.vix", "vix"),
    "wti": ("arch.data.wti", "DCOILWTICO"),
    "gdp": ("statsmodels.datasets.macrodata", "realgdp"),
    "inflation": ("statsmodels.datasets.macrodata", "infl"),
    "nile": ("statsmodels.datasets.nile", "volume"),
    "co2": ("statsmodels.datasets.co2", "co2"),
    "elnino": ("statsmodels.datasets.elnino", "elnino"),
    "sunspots": ("statsmodels.datasets.sunspots", "SUNACTIVITY"),
}


def load_sample(source: str) -> pd.Series[float]:
    """The sample as a Series that bears its name, indexed by time."""
    import pandas as pd

    name = source.partition(":")[2].lower()
    if name not in SAMPLES:
        raise InputError(f"There is no sample named {name!r}; choose from {', '.join(SAMPLES)}.")
    module_name, column = SAMPLES[name]
    with needing_extra(source, "samples"):
        module = import_module(module_name)
    frame = module.load_pandas().data if hasattr(module, "load_pandas") else module.load()
    frame = frame.rename(columns={"YEAR": "year"})
    if "quarter" in frame:
        quarters = zip(frame["year"], frame["quarter"], strict=True)
        frame.index = pd.PeriodIndex(
            [f"{year:.0f}Q{part:.0f}" for year, part in quarters], freq="Q"
        )
    elif "JAN" in frame:  # a row for each year, and a column for each month
        values = frame.drop(columns="year").to_numpy().ravel()
        months = pd.period_range(f"{frame['year'].min():.0f}-01", periods=len(values), freq="M")
        frame = pd.DataFrame({column: values}, months)
    elif "year" in frame:
        frame.index = frame["year"].astype(int)
    series: pd.Series[float] = frame[column].rename(name)
    return series
