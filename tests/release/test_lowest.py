"""One pass through every library that the package uses. CI also runs it on their lowest
versions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsindy
from dsindy import report
from dsindy.results import load_model, merge, open_store
from dsindy.sweep import run

EXAMPLES = Path(__file__).parents[2] / "examples"


def as_text(t, u, tolerance=0.1):
    return ["u2", f"-u1 + {2 + tolerance} u2 (1 - u1^2)"]


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
def test_a_file_is_read_fitted_and_saved(tmp_path):
    frame = pd.read_csv(EXAMPLES / "predator_prey.csv", comment="#")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.set_index("t").to_xarray().to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for path in EXAMPLES / "predator_prey.csv", tmp_path / "a.xlsx", tmp_path / "a.nc":
        np.testing.assert_allclose(dsindy.read(path).u, frame[["prey", "fox"]])
    model = dsindy.Estimator("dsindy", 2, options={"solver": "clarabel"}).fit(frame).model_
    assert model.score() > 0.9 and len(model.to_sympy()) == 2
    model.save(tmp_path / "model.json")
    assert dsindy.load(tmp_path / "model.json").equations() == model.equations()


def test_a_sweep_on_ray_is_selected_from_merged_and_reported_on(tmp_path):
    store, merged = tmp_path / "x.zarr", tmp_path / "merged.zarr"
    tree = run(
        systems="van_der_pol", methods=["wsindy", as_text], method={"tolerance": [0, 0.1]},
        sigma=0.01, n_samples=300, output=store, ray={"workers": 1},
    )  # fmt: skip
    plain = xr.open_zarr(store, group="van_der_pol")
    for results in tree["van_der_pol"], open_store(store, "van_der_pol"), plain:
        cell = results.sel(algorithm="as_text", method_tolerance=0, replicate=0)
        assert cell.coefficient_error.max() == 0 and load_model(cell).equations()["u1"] == "1.0 u2"
    merge([store], merged)
    assert report.ranking(merged).index[0] == "as_text tolerance=0"
    assert "Who beats whom" in report.write_report(merged).read_text(encoding="utf-8")
