"""Real series that the arch and statsmodels packages ship, under `sample:` names."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from shiftwatch.connectors.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Sample:
    about: str
    module: str
    column: str


SAMPLES = {
    "sp500": Sample("S&P 500, daily adjusted close", "arch.data.sp500", "Adj Close"),
    "nasdaq": Sample("NASDAQ Composite, daily adjusted close", "arch.data.nasdaq", "Adj Close"),
    "vix": Sample("CBOE volatility index, daily", "arch.data.vix", "vix"),
    "wti": Sample("West Texas crude, dollars a barrel, daily", "arch.data.wti", "DCOILWTICO"),
    "gdp": Sample("US real GDP, quarterly", "statsmodels.datasets.macrodata", "realgdp"),
    "inflation": Sample("US inflation, quarterly", "statsmodels.datasets.macrodata", "infl"),
    "nile": Sample("Flow of the Nile at Aswan, yearly", "statsmodels.datasets.nile", "volume"),
    "co2": Sample("CO₂ at Mauna Loa in ppm, weekly", "statsmodels.datasets.co2", "co2"),
    "sunspots": Sample("Sunspot number, yearly", "statsmodels.datasets.sunspots", "SUNACTIVITY"),
}


def load_sample(name: str) -> pd.Series[float]:
    """The sample as a Series that bears its name, indexed by time."""
    import pandas as pd

    if name not in SAMPLES:
        raise InputError(f"There is no sample named {name!r}; choose from {', '.join(SAMPLES)}.")
    sample = SAMPLES[name]
    try:
        module = import_module(sample.module)
    except ImportError:
        raise InputError(
            f"sample:{name} needs the samples extra. "
            'In the project folder, run: pip install ".[samples]"'
        ) from None
    frame = module.load_pandas().data if hasattr(module, "load_pandas") else module.load()
    frame = frame.rename(columns={"YEAR": "year"})
    if "quarter" in frame:
        frame.index = pd.PeriodIndex.from_fields(
            year=frame["year"].astype(int), quarter=frame["quarter"].astype(int), freq="Q"
        )
    elif "year" in frame:
        frame.index = frame["year"].astype(int)
    series: pd.Series[float] = frame[sample.column].rename(name)
    return series
