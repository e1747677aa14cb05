"""A store that is run again, grown, narrowed or contradicted."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dsindy.results import open_store, regenerate

STORE = "results/spring.zarr"


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_same_or_a_narrower_grid_computes_and_changes_nothing(sweep):
    assert sweep("system=spring").fits == 4
    before = files(STORE)
    assert not sweep("system=spring").tasks
    assert not sweep("system=spring sigma=0.01 replicates=1").tasks
    assert files(STORE) == before


def test_a_store_grown_step_by_step_equals_one_made_at_once(sweep, assert_same):
    line, fits = "system=spring sigma=0.01 replicates=1", 0
    for more in (
        "",
        "sigma=0.01,0.001",
        "n_samples=100,40",
        "replicates=2",
        "methods=guess,regression",
        "method.threshold=0.5,0.1",
        "system.damping=0.3,0",
        "system=decay,spring",
        "method.regression.degree=2,1",
    ):
        line += f" {more}"
        fits += sweep(f"{line} output=grown").fits
    assert sweep(f"{line} output=whole").fits == fits
    assert_same("grown", "whole")


def test_a_dry_run_counts_and_writes_nothing(sweep):
    assert sweep("system=spring dry_run=true").out == "spring: 0 done, 0 failed, 4 pending\n"
    assert not files(".")
    line = "system=spring methods=faulty method.fault=fine,raise sigma=0.01"
    sweep(f"{line} replicates=3", status=1)
    before = files(".")
    assert sweep(f"{line} replicates=4 dry_run=true").out == "spring: 3 done, 3 failed, 2 pending\n"
    assert files(".") == before


def test_failed_cells_are_run_again_only_on_request(sweep, watch):
    line = f"system=spring {watch.options}"
    sweep(f"{line} replicates=1")
    (watch.folder / "broken").touch()
    assert "2 failed (watched on spring): RuntimeError: out of order" in sweep(line, status=1).out
    (watch.folder / "broken").unlink()
    assert sweep(line, status=1).fits == 0
    assert sweep(f"{line} retry_failed=true").fits == 2
    results = xr.open_zarr(STORE, group="spring")
    assert (results.status == 1).all() and (results.message == "").all()


@pytest.mark.parametrize(
    ("change", "difference", "fits"),
    [
        ("method.threshold=0.2", "regression: threshold was 0.1, is now 0.2", 4),
        ("method.guess.degree=2", "guess: degree was 1, is now 2", 4),
        ("system.damping=1", "damping was 0.3, is now 1", 8),
        ("seed=1", "seed was 0, is now 1", 8),
    ],
)
def test_changed_settings_are_refused_or_recomputed(
    sweep, refusal, assert_same, change, difference, fits
):
    line = "system=spring methods=regression,guess"
    sweep(line)
    before = files(STORE)
    message = refusal(f"{line} {change}")
    assert difference in message and "output=" in message and "recompute=true" in message
    assert files(STORE) == before
    assert sweep(f"{line} {change} recompute=true").fits == fits
    sweep(f"{line} {change} output=clean")
    assert_same(STORE, "clean")


def test_recomputing_leaves_no_stale_cell_outside_the_grid(sweep):
    sweep("system=spring")
    sweep("system=spring sigma=0.01 method.threshold=5 recompute=true")
    stale = xr.open_zarr(STORE, group="spring").sel(sigma=0.001)
    assert (stale.status == 0).all() and stale.coefficients.isnull().all()


def test_a_store_from_another_version_is_continued_with_a_note(sweep, monkeypatch):
    from dsindy.sweep.executors import environment

    with monkeypatch.context() as patch:
        patch.setattr(environment, "version", lambda package: "0.0.1")
        sweep("system=spring replicates=1")
    assert "holds results of dsindy 0.0.1" in sweep("system=spring").err
    history = json.loads(open_store(STORE).attrs["history"])
    assert [run["versions"]["dsindy"] == "0.0.1" for run in history] == [True, False]


@pytest.mark.parametrize("kind", ["file", "folder", "zarr"])
def test_what_is_not_our_store_is_left_alone(refusal, kind):
    if kind == "zarr":
        xr.Dataset({"a": ("x", [1, 2])}).to_zarr("theirs", zarr_format=2)
    else:
        path = Path("theirs", "thesis.tex") if kind == "folder" else Path("theirs")
        path.parent.mkdir(exist_ok=True)
        path.write_text("years of work")
    before = files(".")
    assert "is not a dsindy store" in refusal("system=spring output=theirs recompute=true")
    assert files(".") == before


def test_settings_with_several_values_become_labelled_dimensions(sweep):
    run = sweep(
        "system=spring methods=regression,guess sigma=0 replicates=1 n_samples=400 "
        "system.stiffness=range(1,4) system.t_end=4,2 method.threshold=0.1,1.5"
    )
    assert run.fits == 3 * 2 * (2 + 1)  # `guess` has no threshold
    results = open_store(STORE, "spring").squeeze()
    assert results.t_end.values.tolist() == [2, 4]
    found = results.coefficients.sel(
        {"method": "regression", "state": "v", "term": "x", "t_end": 4}
    )
    np.testing.assert_allclose(found.sel(threshold=0.1), [-1, -2, -3], rtol=1e-2)
    np.testing.assert_allclose(found.sel(threshold=1.5), [0, -2, -3], rtol=1e-2)
    assert (results.true_coefficients.sel(state="v", term="x") == -results.stiffness).all()
    guessed = results.coefficients.sel({"method": "guess"})
    np.testing.assert_array_equal(guessed.sel(threshold=0.1), guessed.sel(threshold=1.5))


def test_the_size_of_a_system_is_an_axis_too(sweep):
    sweep("system=lorenz96 system.size=5,4 system.degree=2 methods=guess sigma=1 n_samples=50")
    results = open_store("results/lorenz96.zarr", "lorenz96").isel(replicate=0).squeeze()
    assert results.coefficient_error.count("state").values.tolist() == [4, 5]
    assert results.coefficients.count(["state", "term"]).values.tolist() == [4 * 15, 5 * 21]


def test_a_cells_data_can_be_made_again(sweep):
    run = sweep("system=spring system.damping=0.1,0.2 sigma=0.01 replicates=1")
    given = {dict(task.draw.source.parameters)["damping"]: task.draw for task in run.tasks[1::2]}
    again = regenerate(open_store(STORE, "spring").sel(damping=0.2).squeeze())
    np.testing.assert_array_equal(again.measured, given[0.2].sample().u)
    np.testing.assert_array_equal(again.derivative.sel(state="x"), again.truth.sel(state="v"))
