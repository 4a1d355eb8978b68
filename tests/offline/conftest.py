from pathlib import Path

import pandas as pd
import pytest
from scipy.stats import binomtest


@pytest.fixture(scope="session")
def read_series(reference_data):
    def read(name):
        table = pd.read_csv(reference_data / "series" / f"{name}.csv", index_col=0)
        if not pd.api.types.is_integer_dtype(table.index):
            table.index = pd.to_datetime(table.index)
        return table.squeeze(axis="columns")

    return read


@pytest.fixture(scope="session")
def could_be():
    """Whether true and false outcomes are consistent with a rate, by a binomial test."""

    def check(outcomes, rate, alternative="two-sided", level=0.01):
        return binomtest(int(sum(outcomes)), len(outcomes), rate, alternative).pvalue > level

    return check


@pytest.fixture
def benchmarks(monkeypatch):
    """Makes the benchmark scripts importable."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2] / "benchmarks")
