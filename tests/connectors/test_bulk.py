"""Parsing in bulk must give what the general rules give, faults included."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch.connectors import InputError, read
from shiftwatch.connectors.files import blob
from shiftwatch.connectors.tables import bulk, text

ROWS = 1300
TIMES = pd.date_range("2021-03-01", periods=ROWS, freq="min")
VALUES = np.random.default_rng(0).normal(size=ROWS).tolist()
FORMS = {
    "plain": ("time,level", "{time:%Y-%m-%d %H:%M:%S},{value!r}"),
    "quoted, zoned": ("time,level", '"{time:%Y-%m-%dT%H:%M}+01:00",{value:.3f}'),
    "long": ("station,time,level", "00{parity},{time:%Y-%m-%dT%H:%M:%S}Z,{value!r}"),
    "epoch": ("time,level,other", "{time.value},{value!r},{parity}"),
    "no time": ("level", "{value!r}"),
}
CHANGES = {
    "none": lambda row: row,
    "blank line": lambda row: f"\n{row}",
    "comment": lambda row: f"#{row}",
    "extra cell": lambda row: f"{row},7",
    "last cell gone": lambda row: row.rpartition(",")[0],
    "text": lambda row: row.replace(".", "x"),
    "year alone": lambda row: row.replace(row[row.find("2021") : row.rfind(",")], "2021"),
    "now": lambda row: "now,1",
    "zone gone": lambda row: row.replace("+01:00", "").replace("Z", ""),
    "zone added": lambda row: row.replace(":00,", ":00Z,"),
    "stray quote": lambda row: row.replace(",", ',"'),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize(("header", "form"), FORMS.values(), ids=FORMS)
def test_bulk_agrees_with_the_general_rules(header, form, change, save, streams_of, monkeypatch):
    rows = [
        form.format(time=t, value=v, parity=t.minute % 2)
        for t, v in zip(TIMES, VALUES, strict=True)
    ]
    rows[-50] = change(rows[-50])
    path = save("\n".join([header, *rows]))
    monkeypatch.setattr(blob, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(bulk, "_BLOCKS_A_RUN", 2)
    taken = []

    def watched(*arguments):
        for run, columns in bulk.parsed_ahead(*arguments):
            taken.append(columns is not None)
            yield run, columns

    def outcome(parsed_ahead):
        monkeypatch.setattr(text, "parsed_ahead", parsed_ahead)
        try:
            reading = read(path, column=["level"])
        except InputError as error:
            return str(error)
        return streams_of(reading.batches()), reading.notes

    assert outcome(watched) == outcome(lambda blocks, *_: [(blocks, None)])
    assert any(taken) or pd.__version__ < "3"
