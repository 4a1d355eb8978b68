"""NetCDF files and xarray's objects."""

import gzip
import sys
from contextlib import closing

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from shiftwatch.connectors import InputError, limits, read
from shiftwatch.connectors.live.opening import open_source
from shiftwatch.connectors.netcdf.units import for_people
from shiftwatch.connectors.options import Options

DAYS = ["2021-03-15", "2021-03-16", "2021-03-17"]
TIME = pd.to_datetime(DAYS)
FORMATS = ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


@pytest.fixture
def stored(tmp_path):
    """A file with exactly these numbers and attributes, as xarray would not write them."""

    def stored(times, units, values=None, calendar=None, form="NETCDF4", fill=None, **attributes):
        values = np.arange(len(times), dtype=float) if values is None else values
        with netCDF4.Dataset(tmp_path / "raw.nc", "w", format=form) as file:
            file.createDimension("time", None)
            time = file.createVariable("time", np.asarray(times).dtype, "time")
            time.setncatts({"units": units} | ({"calendar": calendar} if calendar else {}))
            level = file.createVariable("level", values.dtype, "time", fill_value=fill)
            level.set_auto_maskandscale(False)
            level.setncatts(attributes)
            time[:], level[: len(values)] = times, values
        return tmp_path / "raw.nc"

    return stored


@pytest.fixture(params=["file", "object"])
def given(request, tmp_path):
    def given(data):
        if request.param == "object":
            return data
        data.to_netcdf(tmp_path / "data.nc")
        return tmp_path / "data.nc"

    return given


def times_of(source):
    return [batch.axis.iso(tick) for batch in read(source).batches() for tick in batch.times]


def grid():
    """Each value spells its place: 100 for a step north, 10 for one east, 1 for a day."""
    values = np.arange(3)[:, None, None] + 100 * np.arange(3)[:, None] + 10.0 * np.arange(4)
    coordinates = {"time": TIME, "lat": [50, 52.5, 55], "lon": [0.0, 90, 180, 270]}
    return xr.DataArray(values, coordinates, name="tas", attrs={"units": "degC"}).to_dataset()


def stations():
    return xr.Dataset(
        {
            "rain": (("station", "time"), [[1.0, 2, 3], [4, np.nan, 6]], {"units": "mm day-1"}),
            "wind": (("time", "station"), [[7, 10], [8, 11], [9, 12]], {"long_name": "Wind speed"}),
            "name": ("station", np.array([b"Oslo", b"Bergen"])),
            "lat": ("station", [59.9, 60.4]),
            "lon": ("station", [10.7, 5.3]),
            "time_bnds": (("time", "two"), np.zeros((3, 2))),
        },
        {"time": TIME},
    )


def firsts(source, *columns):
    return {batch.stream: batch.values[0] for batch in read(source, column=columns).batches()}


@pytest.mark.parametrize(
    ("times", "units", "calendar", "dates"),
    [
        ([0, 1], "days since 2021-03-15", None, DAYS[:2]),
        ([17067072.0], "hours since 1-1-1 00:00:0.0", None, ["1948-01-01T00:00:00"]),
        ([0], "seconds since 2021-03-15 01:00:00 +01:00", None, ["2021-03-15T00:00:00Z"]),
        ([10**9], "nanoseconds since 2021-03-15", None, ["2021-03-15T00:00:01"]),
        (np.float32([1000 + 1 / 3]), "days since 2000-01-01", None, ["2002-09-27T08:00:00"]),
        (
            [58, 59, 365],
            "days since 2000-1-1",
            "noleap",
            ["2000-02-28", "2000-03-01", "2001-01-01"],
        ),
        ([58, 59, 60], "days since 2001-01-01", "all_leap", ["2001-02-28", "2001-03-01"]),
        (
            [29, 59, 89],
            "days since 2001-1-1",
            "360_day",
            ["2001-01-30", "2001-02-28", "2001-03-30"],
        ),
        (
            [0.5, 1.5, 12.5],
            "months since 1960-01-01",
            "360",
            ["1960-01-01", "1960-02-01", "1961-01-01"],
        ),
        ([0, 1, 2], "years since 850", None, ["0850-01-01", "0851-01-01", "0852-01-01"]),
        ([20210315.5], "day as %Y%m%d.%f", None, ["2021-03-15T12:00:00"]),
        ([1990, 1991, 1992], "year", None, ["1990-01-01", "1991-01-01", "1992-01-01"]),
    ],
)
def test_times(times, units, calendar, dates, stored):
    found = times_of(stored(times, units, calendar=calendar))
    assert [time.replace("T00:00:00", "") for time in found] == [
        date.replace("T00:00:00", "") for date in dates
    ]


def test_every_day_of_a_360_day_year_is_kept_in_its_year(stored):
    path = stored(np.arange(720), "days since 2000-01-01", calendar="360_day")
    dates = times_of(path)
    assert len(set(dates)) == 720
    assert (dates[0], dates[359], dates[360]) == ("2000-01-01", "2000-12-31", "2001-01-01")
    assert "360_day" in read(path).notes[0]
    with xr.open_dataset(path) as decoded:
        assert times_of(decoded) == dates


@pytest.mark.parametrize(
    ("values", "attributes", "kept"),
    [
        (np.int16([10, -1, 30]), {"fill": -1, "scale_factor": 0.5, "add_offset": 1.0}, [6, 16]),
        (np.float32([1, 7, 8]), {"fill": 7, "missing_value": np.float32(8)}, [1]),
        (np.float32([1, 2]), {}, [1, 2]),
        (np.int16([1, 2]), {"scale_factor": 0.5}, [0.5, 1]),
        (np.int16([0, 10, 11]), {"scale_factor": 0.1, "valid_range": np.int16([0, 10])}, [0, 1]),
        (np.int16([0, 10, 30]), {"scale_factor": 0.5, "valid_max": 5.0}, [0, 5]),
    ],
    ids=["packed", "two codes", "unwritten", "unwritten packed", "packed range", "plain range"],
)
def test_fill_values_scale_and_offset(values, attributes, kept, stored):
    path = stored([0, 1, 2], "days since 2021-03-15", values, **attributes)
    with xr.open_dataset(path, decode_cf=False) as raw:
        for source in [path] if "missing_value" in attributes else [path, raw]:
            (batch,) = read(source).batches()
            assert batch.values.tolist() == kept


@pytest.mark.parametrize(
    ("units", "shown"),
    [
        ("degrees_Celsius", "°C"),
        ("K", "K"),
        ("W m**-2", "W/m²"),
        ("mm/day", "mm/day"),
        ("1e-6", "1e-6"),
    ],
)
def test_units_are_for_people(units, shown):
    assert for_people(units) == shown


def test_stations_become_streams(given, streams_of):
    source = given(stations())
    reading = read(source, column="rain")
    assert streams_of(reading.batches()) == {
        "Oslo": list(zip(DAYS, [1, 2, 3], strict=True)),
        "Bergen": [(DAYS[0], 4), (DAYS[2], 6)],
    }
    assert {batch.unit for batch in reading.batches()} == {"mm/day"}
    assert firsts(source, "all") == {
        "Oslo/rain": 1,
        "Bergen/rain": 4,
        "Oslo/wind": 7,
        "Bergen/wind": 10,
    }
    assert firsts(source, "wind speed[station=bergen]") == {"wind": 10}
    assert firsts(source, "rain[lat=60,lon=5]") == {"rain": 4}
    assert firsts(given(stations().drop_vars("wind")), "Bergen") == {"rain": 4}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (["tas[lat=53,lon=100]"], {"tas": 110}),
        (["[latitude=55,longitude=-90]"], {"tas": 230}),
        (["tas[lat=52:60,lon=0]"], {"lat=52.5": 100, "lat=55": 200}),
        (["tas[lat=50,lon=-100:10]"], {"lon=0": 0, "lon=270": 30}),
        (["tas[lat=50,lon=0]", "tas[lat=55,lon=90]"], {"lat=50,lon=0": 0, "lat=55,lon=90": 210}),
    ],
)
def test_selecting_from_a_grid(columns, expected, given):
    assert firsts(given(grid()), *columns) == expected


def test_each_cell_of_a_small_grid_is_a_stream(given):
    found = firsts(given(grid().transpose("lon", "time", "lat")))
    assert (len(found), found["lon=180,lat=52.5"]) == (12, 120)


def test_a_point_of_a_rotated_grid(given):
    data = grid().rename(lat="y", lon="x")
    north, east = xr.broadcast(data.y, data.x / 90)
    data = data.assign_coords(lat=north + east / 10, lon=east)
    assert firsts(given(data), "tas[lat=52.7,lon=2.1]") == {"tas": 120}


def test_a_grid_too_large_to_load_says_how_to_pick_a_point(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "vast.nc", "w") as file:
        for name, size in {"time": 3, "lat": 100_000, "lon": 200_000}.items():
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.arange(size) / (1 if size == 3 else 2000)
        file["time"].units = "days since 2021-03-15"
        tas = file.createVariable("tas", "f4", ("time", "lat", "lon"), chunksizes=(3, 10, 10))
        tas[:, 50_000, 100_000] = [1, 2, 3]
    with pytest.raises(InputError, match=f"limit of {limits.GRID_CELLS:,}") as refusal:
        read(path)
    (batch,) = read(path, column=str(refusal.value).split("'")[1]).batches()
    assert batch.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (stations, {}, r"2 variables \(rain, wind\); choose with --column"),
        (stations, {"column": "rian"}, "no variable 'rian'.* Did you mean 'rain'"),
        (stations, {"column": "rain[station=Rome]"}, "no station of 'Rome'; it has Oslo, Bergen"),
        (grid, {"column": "tas[lat=10]"}, "no lat of '10'; it has 50, 52.5, 55"),
        (grid, {"column": "tas[depth=1]"}, "choose from lat, lon"),
        (grid, {"column": "tas[52]"}, "not a selection"),
        (grid, {"key": "lat"}, "leave out --key"),
        (grid, {"time": "step"}, "--time, from time, lat, lon"),
    ],
)
def test_mistakes_are_named(data, options, message, given):
    with pytest.raises(InputError, match=message):
        read(given(data()), **options)


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_that_is_cut_short_is_refused(form, stored):
    path = stored(np.arange(50.0), "days since 2000-01-01", np.int16(range(50)), form=form, a="é")
    assert read(path).observations == 50
    whole = path.read_bytes()
    for size in (9, len(whole) // 2, len(whole) - 4):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"raw\.nc is damaged or cut short"):
            read(path)


def test_files_of_a_pattern_join_unless_their_units_differ(tmp_path):
    point = grid().isel(lat=0, lon=0)
    point.isel(time=0).to_netcdf(tmp_path / "a.nc")
    point.isel(time=[1, 2]).to_netcdf(later := tmp_path / "b.nc", group="model")
    later.write_bytes(gzip.compress(later.read_bytes()))
    assert firsts(later) == {"model/tas": 1}
    point.isel(time=[1, 2]).to_netcdf(later)
    assert times_of(tmp_path / "*.nc") == DAYS
    point.tas.assign_attrs(units="K").isel(time=[1, 2]).to_netcdf(later)
    with pytest.raises(InputError, match=r"in °C in .*a\.nc and in K in"):
        read(tmp_path / "*.nc")


def test_an_array_without_times_counts_from_zero(streams_of):
    assert streams_of(read(xr.DataArray([4, 5.5])).batches()) == {"value": [(0, 4), (1, 5.5)]}


def test_a_watched_file_gives_each_new_time_once(tmp_path):
    path, point = tmp_path / "live.nc", grid().isel(lat=0, lon=0)
    point.isel(time=[0, 1]).to_netcdf(path)
    with closing(open_source(str(path), Options(), None)) as source:
        first = source.poll()
        assert (first.history, first.batches[0].unit) == ({"tas": 2}, "°C")
        path.write_bytes(path.read_bytes()[:100])  # its writer is halfway
        assert not source.poll().batches
    point.to_netcdf(path)
    with closing(open_source(str(path), Options(), first.position)) as source:
        assert [batch.values.tolist() for batch in source.poll().batches] == [[2]]


def test_without_the_extra_it_says_how_to_install(save, monkeypatch):
    monkeypatch.delitem(sys.modules, "shiftwatch.connectors.netcdf.file", raising=False)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r'pip install "\.\[netcdf\]"'):
        read(save(b"CDF\x01\0\0\0\0"))
