"""What the reader makes of clocks, units, notes and placeholders."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from dsindy import FitWarning, InputError, read

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "times", "options", "unit", "expected"),
    [
        ("Time (min)", "0|30|90", {}, "minutes", [0, 30, 90]),
        ("Time (min)", "0|30|90", {"time_unit": "h"}, "hours", [0, 0.5, 1.5]),
        ("t [µs]", "0|30|90", {}, "microseconds", [0, 30, 90]),
        ("time_hrs", "0|30|90", {}, "hours", [0, 30, 90]),
        ("Year", "1990|1991|1993", {}, "years", [1990, 1991, 1993]),
        ("time (a.u.)", "0|30|90", {}, None, [0, 30, 90]),
        ("t", "0|30|90", {"time_unit": "days"}, "days", [0, 30, 90]),
        ("time", "00:00|00:30|01:30", {}, "minutes", [0, 30, 90]),
        ("time (mm:ss)", "00:00|00:30|01:30", {}, "seconds", [0, 30, 90]),
        ("time", "00:00.0|00:30.5|01:30", {}, "seconds", [0, 30.5, 90]),
        ("time", "12:30 AM|11:30 am|12:30 PM|1:30:00 PM", {}, "hours", [0.5, 11.5, 12.5, 13.5]),
        ("date", "30-Dec-99|31-Dec-99|02-Jan-00", {}, "days", [0, 1, 3]),
        ("date", "99-Dec-30|99-Dec-31|00-Jan-02", {"date_order": "ymd"}, "days", [0, 1, 3]),
    ],
)
def test_clocks_and_their_units(read_text, name, times, options, unit, expected):
    text = f"{name},x\n" + "".join(f"{time},7\n" for time in times.split("|"))
    data = read_text(text, **options)
    assert data.time_unit == unit
    assert_allclose(data.records[0].t, expected, rtol=1e-14)


def test_files_in_different_units_share_one_clock(tmp_path):
    (tmp_path / "a.csv").write_text("t (h),x\n0,1\n2,3\n")
    (tmp_path / "b.csv").write_text("t (min),x\n0,1\n90,3\n")
    data = read([tmp_path / "a.csv", tmp_path / "b.csv"])
    assert data.time_unit == "hours"
    assert_allclose([record.t[1] for record in data.records], [2, 1.5])


def test_a_clock_that_goes_far_back_needs_its_dates(read_text):
    with pytest.raises(InputError, match=r"row 5, .* add a column with the dates"):
        read_text("time,x\n22:00,1\n22:01,2\n22:02,2\n6:00,3\n6:01,4\n")


def test_without_a_header_a_doubtful_clock_is_reported(read_text):
    with pytest.raises(InputError, match="column 1: it goes up and down"):
        read_text("0 1\n3 2\n1 3\n4 4\n2 5\n")
    with pytest.warns(FitWarning, match="column 1: taken as the time, running backwards"):
        read_text("16 1\n8 2\n4 3\n2 4\n")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("# t, x, y\n0 1 2\n1 3 4\n", ("x", "y")),
        ("time  red fox  snow hare\n0  1  2\n1  3  4\n", ("red fox", "snow hare")),
        ("frame,t,x,y\n1,0,1,2\n2,1,3,4\n", ("x", "y")),
        ("t,x,y\n0,1,2\n1,3,4\nSource: a survey\n", ("x", "y")),
        ("t x y\n0 1 2\n1 3 4\n\nend of record\n", ("x", "y")),
        ("t,Größe µm,".encode() + b"H\xf6he\n0,1,2\n1,3,4\n", ("Größe µm", "Höhe")),
    ],
)
def test_what_surrounds_the_numbers(read_text, text, names):
    data = read_text(text)
    assert data.names == names
    assert_array_equal(data.records[0].t, [0, 1])
    assert_array_equal(data.u, [[1, 2], [3, 4]])


def test_a_spoilt_last_row_is_no_note(read_text):
    with pytest.raises(InputError, match="row 5, column 't': 'a' is not a number"):
        read_text("t,x\n0,1\n1,2\n2,3\na,b\n")


def test_a_switch_and_the_time_can_be_inputs(read_text):
    text = "x,t,on\n5,0,False\n3,0.5,TRUE\n4,2,true\n"
    for time in None, "t":
        (record,) = read_text(text, time=time, inputs=["on", "t"]).records
        assert_array_equal(record.t, [0, 0.5, 2])
        assert_array_equal(record.inputs, [[0, 0], [1, 0.5], [1, 2]])


def test_a_placeholder_is_reported_only_if_it_stands_out(read_text):
    with pytest.warns(FitWarning, match="row 3, column 'x': -999 is far from all other values"):
        assert read_text("t,x\n0,1\n1,-999\n2,3\n").u[1, 0] == -999
    assert read_text("t,x\n0,-500\n1,-999\n2,-1200\n").u[1, 0] == -999


def test_an_infinity_among_decimal_commas_is_named(read_text):
    with pytest.raises(InputError, match="row 2, column 'x': 'inf' is infinite"):
        read_text("t;x\n0,5;inf\n1,5;2\n")


@pytest.mark.parametrize(
    ("attrs", "unit"),
    [
        ({"units": "s"}, "seconds"),
        ({"units": "months since 2000-01-01"}, "months"),
        ({"units": "days since 2000-01-01", "calendar": "360_day"}, "days"),
        ({"units": "furlongs"}, None),
    ],
)
def test_netcdf_states_its_unit(tmp_path, attrs, unit):
    data = xr.Dataset({"x": ("time", [1, 2, 3])}, {"time": ("time", [0, 1, 3.0], attrs)})
    data.to_netcdf(tmp_path / "data.nc", engine="scipy")
    measurements = read(tmp_path / "data.nc")
    assert measurements.time_unit == unit
    assert_array_equal(measurements.records[0].t, [0, 1, 3])


def test_arrays_saved_as_rows(tmp_path):
    np.savez(tmp_path / "data.npz", t=[[0, 1, 2]], x=[[1, 2, 3], [4, 5, 6]])
    assert_array_equal(read(tmp_path / "data.npz").u, [[1, 4], [2, 5], [3, 6]])


def test_a_formula_without_a_value_is_reported(tmp_path):
    pd.DataFrame({"t": [0, 1, 2], "x": [1, 2, "=B3*2"]}).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.warns(FitWarning, match="the formula in B4 has no stored value"):
        assert_array_equal(read(tmp_path / "a.xlsx").u[:, 0], [1, 2, np.nan])
