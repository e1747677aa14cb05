"""Files as people save them give the measurements of a clean one."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from dsindy import FitWarning, InputError, read

pytestmark = pytest.mark.filterwarnings("error::dsindy.FitWarning")

CLEAN = "t,prey,fox\n0,1500.5,-0.25\n0.5,NA,0.125\n1,987.25,2\n1.5,12.5,3.5\n"
T = [0, 0.5, 1, 1.5]
U = np.array([[1500.5, -0.25], [np.nan, 0.125], [987.25, 2], [12.5, 3.5]])
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame({"t": T, "prey": U[:, 0], "fox": U[:, 1]})


def assert_clean(data, names=("prey", "fox")):
    assert data.names == names
    assert_array_equal(data.records[0].t, T)
    assert_array_equal(data.u, U)


TEXTS = {
    "clean": CLEAN,
    "UTF-32": CLEAN.encode("utf-32"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": "  " + CLEAN.replace(",", " \t  "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "Excel's separator line": "sep=;\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("1500", "1.500"),
    "thousands spaces": EUROPEAN.replace("1500", "1\u202f500"),
    "thousands commas": CLEAN.replace("1500.5", '"1,500.5"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "Fortran exponent": CLEAN.replace("987.25", "9.8725D+02"),
    "title with numbers": "Run 7 of 12, May 2024\nSamples,4\n\n" + CLEAN,
    "metadata that names the time": "Date,2024-05-01\nOperator,B\n" + CLEAN,
    "header in a comment": "# Counts\n# " + CLEAN,
    "comment among the rows": HEAD + "# the gate was open\n" + BODY,
    "row of units": HEAD + "days,kg,kg\n" + BODY,
    "row of groups": ",counts,\n" + CLEAN,
    "reversed": HEAD + "".join(reversed(ROWS)),
    "pandas index": FRAME.to_csv(),
    "R's row names": '"t" "prey" "fox"\n'
    + "".join(f'"{k}" ' + row.replace(",", " ") for k, row in enumerate(ROWS, 1)),
    "unusual time name": CLEAN.replace("t,", "aika,"),
    "unnamed time": CLEAN[1:],
    "DOS end of file": CLEAN + "\x1a",
}


@pytest.mark.parametrize("content", TEXTS.values(), ids=TEXTS)
def test_text_files(read_text, content):
    assert_clean(read_text(content))


def test_names_keep_their_spaces_accents_and_units(read_text):
    names = ("Température (°C)", "renard roux [µg]")
    text = f"Zeit [s];{';'.join(names)}\n" + EUROPEAN.split("\n", 1)[1]
    assert_clean(read_text(text.encode("cp1252")), names)
    assert read_text(text, time="zeit", states=["température"]).names == names[:1]
    spaced = "t (s)  x (m)  v (m/s)\n" + BODY.replace(",", "  ")
    assert_clean(read_text(spaced), ("x (m)", "v (m/s)"))


def test_another_code_page_is_guessed_aloud_or_named(read_text):
    content = ("время,численность зайцев,численность лисиц\n" + BODY).encode("cp1251")
    names = ("численность зайцев", "численность лисиц")
    with pytest.warns(FitWarning, match="read as cp1251"):
        assert_clean(read_text(content), names)
    assert_clean(read_text(content, encoding="cp1251"), names)


def test_without_a_header_columns_go_by_number(read_text):
    assert_clean(read_text("A title\n" + BODY), ("u1", "u2"))
    assert_clean(read_text(BODY, names=["prey", "fox"]))
    data = read_text(BODY, time=3, states=["1"])
    assert_array_equal(data.records[0].t, U[:, 1])
    assert_array_equal(data.u[:, 0], T)


@pytest.mark.parametrize(
    ("times", "options", "unit", "expected"),
    [
        ("2024-02-28|2024-02-29|2024-03-02", {}, "days", [0, 1, 3]),
        ("20240228|20240229|20240302", {}, "days", [0, 1, 3]),
        ("28.02.2024|29.02.2024|2.3.2024", {}, "days", [0, 1, 3]),
        ("2/28/2024|2/29/2024|3/2/2024", {"time_unit": "h"}, "hours", [0, 24, 72]),
        ("28 Feb 2024|29 Feb 2024|2 March 2024", {}, "days", [0, 1, 3]),
        ("01/02/2024|02/02/2024|04/02/2024", {"date_order": "dmy"}, "days", [0, 1, 3]),
        ("01/02/24|02/02/24|04/02/24", {"date_order": "mdy"}, "days", [0, 31, 91]),
        ("1/31/2024 11:00 PM|2/1/2024 12:00 AM|2/1/2024 2:00 AM", {}, "hours", [0, 1, 3]),
        ("2024-03-31T00:00Z|2024-03-31T03:00+02:00|2024-03-31T05:00+02:00", {}, "hours", [0, 1, 3]),
        ("2024-01-01 00:00:00|2024-01-01 00:00:00.25", {}, "seconds", [0, 0.25]),
        ("0:00:00|0:00:30|0:01:00.5", {}, "seconds", [0, 30, 60.5]),
        ("1990|1991|1993", {}, None, [1990, 1991, 1993]),
    ],
)  # fmt: skip
def test_dates(read_text, times, options, unit, expected):
    data = read_text("x,date\n" + "".join(f"7,{time}\n" for time in times.split("|")), **options)
    assert data.time_unit == unit
    assert_allclose(data.records[0].t, expected, rtol=1e-14)


def test_a_date_and_a_time_of_day_make_one_clock(read_text):
    data = read_text("Date Time x\n2024-01-01 23:00 1\n2024-01-02 00:00 2\n2024-01-02 02:00 1\n")
    assert (data.names, data.time_origin) == (("x",), "2024-01-01T23:00:00")
    assert_array_equal(data.records[0].t, [0, 1, 3])


def test_groups_and_selections(read_text):
    text = "pond,t,x,rain\n" + "".join(f"{p},{t},{p + t},0\n" for t in T for p in (1, 2, 3))
    data = read_text(text, group="pond", inputs=["rain"], where={"pond": [1.0, "3"]})
    assert [(record.label, record.u[0, 0]) for record in data.records] == [("1", 1), ("3", 3)]
    assert read_text(text, where={"pond": 2}).names == ("x", "rain")
    with pytest.raises(InputError, match="unknown value '4'; choose from: 1, 2, 3"):
        read_text(text, where={"pond": 4})


def test_labels_that_differ_only_in_case_are_reported(read_text):
    with pytest.warns(FitWarning, match="row 4, column 'pond': 'a' and 'A' are taken as two"):
        read_text("pond,t,x\na,0,1\na,1,2\nA,2,3\nA,3,4\n", group="pond")


def test_several_files_are_trajectories(tmp_path):
    FRAME.to_csv(tmp_path / "a.csv", index=False)
    FRAME[["fox", "prey", "t"]].to_excel(tmp_path / "b.xlsx", index=False)
    data = read([tmp_path / "a.csv", tmp_path / "b.xlsx"])
    assert [record.label for record in data.records] == ["a.csv", "b.xlsx"]
    assert_array_equal(data.u, np.vstack([U, U]))
    with pytest.raises(InputError, match="given twice"):
        read([tmp_path / "a.csv", tmp_path / "." / "a.csv"])


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes on the 2024 survey"])
    sheet = book.create_sheet("counts")
    for row in ["A title"], [], [None, "t", "prey", "fox"]:
        sheet.append(row)
    for t, (prey, fox) in zip(T, U, strict=True):
        sheet.append([None, t, "#N/A" if np.isnan(prey) else prey, str(fox)])
    book.save(path)
    assert_clean(read(path))
    dated = book.create_sheet("dated")
    for day in 1, 2, 4:
        dated.append([datetime.datetime(2024, 1, day), "#DIV/0!" if day == 4 else 1.5])
    book.save(path)
    assert_clean(read(path, sheet="counts"))
    with pytest.raises(InputError, match="each of 'counts', 'dated'; choose with sheet="):
        read(path)
    with pytest.warns(UserWarning, match="row 3, column 2: '#DIV/0!' counts as missing"):
        assert_array_equal(read(path, sheet="dated").u[:, 0], [1.5, 1.5, np.nan])


def test_netcdf_and_zarr(tmp_path):
    dataset = FRAME.set_index("t").to_xarray()
    dataset.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    dataset.to_dataarray("state").to_netcdf(tmp_path / "hdf.nc", engine="h5netcdf")
    dataset.to_zarr(tmp_path / "store.zarr", consolidated=False)
    for name in "classic.nc", "hdf.nc":
        assert_clean(read(tmp_path / name))
    assert read(tmp_path / "store.zarr").names == ("fox", "prey")  # Zarr keeps no order
    assert_clean(read(tmp_path / "store.zarr", states=["prey", "fox"]))
    dated = xr.Dataset({"x": ("time", T)}, {"time": pd.date_range("2024", periods=4, freq="6h")})
    dated.to_netcdf(tmp_path / "dated.nc")
    assert_array_equal(read(tmp_path / "dated.nc").records[0].t, [0, 6, 12, 18])


def test_numpy_files(tmp_path):
    path = tmp_path / "data.npz"
    for arrays in FRAME.to_dict("list"), {"u": U, "t": T, "names": ["prey", "fox"]}:
        np.savez(path, **arrays)
        assert_clean(read(path))
    np.savez_compressed(path, t=T, y=U.T)
    assert_clean(read(path), ("y1", "y2"))
    np.save(tmp_path / "data.npy", FRAME.values)
    assert_clean(read(tmp_path / "data.npy"), ("u1", "u2"))
    np.savez(path, t=T, u=np.array([{}] * 4))
    with pytest.raises(InputError, match=r"cannot read .* as a NumPy file"):
        read(path)
    np.savez(path, t=T, u=U[:3])
    with pytest.raises(InputError, match=r"'u' has shape \(3, 2\)"):
        read(path)


FAULTS = {
    "row 2, column 'fox': 'x' is not a number": CLEAN.replace("-0.25", "x"),
    "row 1, column 3: 'x' is not a number": BODY.replace("-0.25", "x"),
    "row 2, column 't': 'start' is not a number": CLEAN.replace("\n0,", "\nstart,"),
    "row 4, column 'prey': '9_87' is not a number": CLEAN.replace("987.25", "9_87"),
    "row 4, column 'prey': '10²' is not a number": CLEAN.replace("987.25", "10²"),
    "row 4, column 'prey': '987.25' is not a number": EUROPEAN.replace("987,25", "987.25"),
    "row 6, column 'fox': '-inf' is infinite": "# a\n\n" + CLEAN.replace(",2\n", ",-inf\n"),
    "row 4, column 'fox': '1e999' is infinite": CLEAN.replace(",2\n", ",1e999\n"),
    "row 6, column 't': the time '0' repeats that of row 2": CLEAN + ROWS[0],
    "row 6, column 't': the time '0.7' is out of order": CLEAN + "0.7,1,1\n",
    "row 6, column 't': the time is missing": CLEAN + ",1,1\n",
    "row 6, column 't': 'later' is not a number": CLEAN + "later,1,1\n",
    "row 6, column 't': 't' is not a number": CLEAN + CLEAN,
    "row 6, column 3: this row has 2 cells": CLEAN + "2,1",
    "row 2, column 4: .* decimal commas need semicolons": CLEAN.replace(".", ","),
    "row 3, column 3: .* write NA": CLEAN.replace("NA", "").replace(",", " "),
    "row 3: a quotation mark is not closed": CLEAN.replace("NA", '"NA'),
    "row 2, column 'x': '1,234' may be 1234 or 1.234": "t\tx\n0\t1,234\n1\t2,345\n",
    "row 3, column 'x': '1.234' may be 1.234 or 1234": "t;x\n0;987\n1;1.234\n",
    "row 2, column 't': '1/2/2024' may have the day or month": "t,x\n1/2/2024,1\n2/2/2024,2\n",
    "row 3, column 't': '2023-02-30' is not a date": "t,x\n2023-02-28,1\n2023-02-30,2\n",
    "row 3, column 't': some times name their": "t,x\n2024-01-01 10:00Z,1\n2024-01-01 11:00,2",
    "2 columns are called 'prey'": CLEAN.replace("fox", "prey"),
    "found no time among the columns 'a', 'b'": "a,b\n1,5\n3,4\n2,3\n",
    "it is empty": "",
    "no rows with a time": HEAD,
    "is not text": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x01\x02",
    "as a zip archive": b"PK\x03\x04 cut short",
    "as a NetCDF file": b"\x89HDF\r\n\x1a\n cut short",
    "an old or password-protected Excel file": b"\xd0\xcf\x11\xe0\x00",
    "rows are above the limit of 2,000,000": "0,1\n" * 2_001_000,
    "columns are above the limit of 2,000": "1," * 3000 + "1\n",
}  # fmt: skip


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_gets_one_line_with_its_place(read_text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_text(FAULTS[cause])
    assert "\n" not in str(caught.value)


def test_the_decimal_mark_can_be_stated(read_text):
    for mark, first in (".", 1234), (",", 1.234):
        assert read_text("t\tx\n0\t1,234\n1\t2,345\n", decimal=mark).u[0, 0] == first


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="a folder but no Zarr store"):
        read(tmp_path)
