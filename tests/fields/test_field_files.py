"""A field is read alike from every layout."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from waves import field, plume

import dsindy
from dsindy.data.fields.reading import as_grid

T, X = np.linspace(0, 2, 5), np.linspace(3, 10, 8)
U = field(plume, T, x=X)
LONG = U.to_dataframe().reset_index()
MESH = dict(zip("xt", np.meshgrid(X, T), strict=True))
WRITERS = {
    "a.nc": lambda path: U.T.to_netcdf(path, engine="h5netcdf"),
    "a.zarr": lambda path: U.to_dataset().to_zarr(path, consolidated=False),
    "a.npz": lambda path: np.savez(path, t=T, x=X, u=U.values),
    "turned.npz": lambda path: np.savez(path, t=T, x=X[::-1], u=U.values.T[::-1], nu=0.1),
    "mesh.npz": lambda path: np.savez(path, u=U.values, **MESH),
    "a.mat": lambda path: scipy.io.savemat(
        path, {"t": T[:, None], "x": X, "u": U.values.T + 1e-17j}
    ),
    "long.csv": lambda path: LONG.sample(frac=1, random_state=0).to_csv(path, index=False),
    "german.csv": lambda path: LONG.to_csv(path, sep=";", decimal=",", index=False),
    "long.xlsx": lambda path: LONG.to_excel(path, index=False),
    "wide.csv": lambda path: U.to_pandas().to_csv(path),
    "corner.csv": lambda path: U.to_pandas().rename_axis(None).to_csv(path),
    "headed.csv": lambda path: U.to_pandas().rename(columns="T at {:g} cm".format).to_csv(path),
    "wide.xlsx": lambda path: U.to_pandas().to_excel(path),
}


def assert_is_the_field(grid):
    np.testing.assert_allclose(grid.u, [U], rtol=1e-12)
    np.testing.assert_allclose(np.concatenate(grid.axes), [*T, *X])


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_gives_the_field(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert_is_the_field(dsindy.read(tmp_path / name, space="x"))


@pytest.mark.parametrize(
    "data", [U, U.T.to_dataset(), LONG, U.to_pandas(), U.expand_dims(state=["c"])], ids=type
)
def test_an_object_gives_the_field(data):
    assert_is_the_field(as_grid(data, None, "x"))


def test_a_column_beside_a_wide_table_is_no_field(caplog):
    assert_is_the_field(as_grid(U.to_pandas().assign(room=20 + T), None, "x"))
    assert "left out, for want of a place: 'room'" in caplog.text


def test_arrays_need_their_places():
    assert_is_the_field(as_grid(T, U.values, {"x": X}))
    with pytest.raises(dsindy.InputError, match="must hold the places"):
        as_grid(T, U.values, "x")
    with pytest.raises(dsindy.InputError, match=r"must have the shape \(5, 8\)"):
        as_grid(T, U.values.T, {"x": X})


def test_dates_are_counted_in_their_own_unit():
    grid = as_grid(U.assign_coords(t=pd.date_range("2024-01-01", periods=5, freq="12h")), None, "x")
    assert (grid.time_unit, grid.t.tolist()) == ("hours", [0, 12, 24, 36, 48])


def test_replicates_are_averaged_and_runs_are_not():
    both = pd.concat([LONG.assign(u=LONG.u + side, replicate=side) for side in (-1, 1)])
    assert_is_the_field(as_grid(both, None, "x"))
    both = both.rename(columns={"replicate": "dose"})
    with pytest.raises(dsindy.InputError, match="'dose' tells several runs apart"):
        as_grid(both, None, "x")
    assert as_grid(both, None, "x", group="dose").labels == ("-1", "1")


def test_a_square_matrix_says_how_it_was_taken(tmp_path):
    np.savez(tmp_path / "a.npz", t=T, x=X[:5], u=U.values[:, :5].T)
    with pytest.warns(dsindy.FitWarning, match="dimension 2 is taken for the time"):
        np.testing.assert_array_equal(dsindy.read(tmp_path / "a.npz", space="x").u, [U[:, :5]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (LONG.drop(columns="x"), "unknown column 'x'"),
        (LONG.rename(columns={"t": "a"}), "cannot tell the time"),
        (LONG.assign(x=np.arange(40.0) ** 2, t=np.arange(40.0)), "lie on no grid"),
        (LONG.assign(x=LONG.x.mask(LONG.index == 3)), "row 3, column 'x'"),
        (U.assign_coords(x=X.clip(4)), "x has the value 4 twice"),
        (0 * U, "constant or empty"),
        (U.where(U.x > 3, np.inf), "infinite"),
        (xr.concat([U, U], "y"), "y is a further dimension"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named(data, message):
    with pytest.raises(dsindy.InputError, match=message):
        as_grid(data, None, "x")
