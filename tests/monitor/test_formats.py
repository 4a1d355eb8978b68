"""One series gives the same alerts in whatever it is kept."""

from contextlib import closing

import pandas as pd
import polars
import pyarrow
from postgres_rig import PASSWORD, OverlappingWriters, Postgres
from service_crashes import run_with_kills
from service_rig import shifting

from shiftwatch import monitor


def test_csv_netcdf_xarray_polars_arrow_and_postgresql_agree(tmp_path):
    values = [message["value"] for message in shifting(700)]
    frame = pd.DataFrame({"time": pd.date_range("2001-01-01", periods=700), "level": values})
    frame.to_csv(tmp_path / "a.csv", index=False)
    array = frame.set_index("time")["level"].to_xarray()
    array.to_netcdf(tmp_path / "a.nc")
    with closing(Postgres()) as server:
        rows = ", ".join(f"('{day}', {x})" for day, x in frame.itertuples(index=False))
        server.run("CREATE TABLE t (time date, level float)", f"INSERT INTO t VALUES {rows}")
        sources = [tmp_path / "a.csv", tmp_path / "a.nc", array, f"{server.address}?table=t"]
        sources += [polars.from_pandas(frame), pyarrow.table(frame)]
        first, *others = ([a.to_dict() for a in monitor.replay(s).alerts] for s in sources)
    assert first
    assert others == [first] * 5


def test_overlapping_transactions_lose_nothing_through_kills_and_leave_no_password(workdir):
    with closing(OverlappingWriters(workdir.folder)) as table:
        verdict = run_with_kills(workdir.launcher, table, workdir.folder, kills=3)
    assert verdict.expected
    assert verdict.is_exact
    written = [path for path in workdir.folder.iterdir() if path.is_file()]
    assert [path.name for path in written if PASSWORD.encode() in path.read_bytes()] == []
