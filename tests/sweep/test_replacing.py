"""Finished cells go only when their replacements are written."""

import json
import socket
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dsindy.results import Status, open_store

STORE, DECAY = "results/spring.zarr", "results/decay.zarr"
THREE = "system=spring methods=regression,guess,faulty method.fault=fine"
CHANGE = "system=spring methods=regression system.damping=1 recompute=true"


def test_workers_that_cannot_be_reached_cost_no_cell(sweep, assert_same):
    sweep(THREE)
    before = open_store(STORE)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        sweep(f"{CHANGE} executor=ray ray.address=127.0.0.1:{closed.getsockname()[1]}", status=3)
    assert_same(STORE, before)
    assert not sweep(THREE).tasks


def test_a_dry_run_names_what_would_go(sweep):
    sweep(THREE)
    said = sweep(f"{CHANGE} sigma=0.01 dry_run=true").out
    assert "2 finished cells (2 of regression) would be replaced" in said
    assert "10 finished cells (2 of regression, 4 of guess, 4 of faulty) would be set aside" in said
    said = sweep(f"{THREE} recompute=[guess] dry_run=true").out
    assert "8 done, 0 failed, 4 pending" in said and "(4 of guess) would be replaced" in said
    assert not Path(STORE, ".draft").exists()


def test_cells_without_a_replacement_are_set_aside_whole(sweep):
    sweep(THREE)
    before = open_store(STORE, "spring")
    assert (
        f"8 old results have no new one in their place, and are kept in {STORE}"
        in sweep(CHANGE).err
    )
    assert open_store(STORE, "spring").method.values.tolist() == ["regression"]
    aside = open_store(f"{STORE}/.replaced/1", "spring")
    assert (aside.status.sel(algorithm="regression") == Status.PENDING).all()
    others = {"method": ["guess", "faulty"]}
    xr.testing.assert_equal(aside.sel(others), before.sel(others))
    assert json.loads(aside.settings)["system"]["parameters.damping"] == 0.3
    assert not Path(STORE, ".draft").exists()


def test_a_result_that_a_failure_replaces_is_set_aside_and_a_typo_replaces_none(
    sweep, own_method, assert_same
):
    own_method(source := "def fit(t, u):\n    return [[0, -1]]")
    Path("sizes.py").write_text("def size(u):\n    return u.size")
    sweep("system=decay methods=mine sigma=0,1 metrics=sizes.size")
    line, before = "system=decay methods=mine sigma=0,1 recompute=true", open_store(DECAY)
    own_method(source + " + typo")
    assert "4 failed (mine on decay): NameError" in sweep(line, status=1).out
    assert_same(DECAY, before)
    own_method(source + " if u[0, 0] == 2 else typo")
    assert "will lack the metrics size" in sweep(line, status=1).err
    aside = open_store(f"{DECAY}/.replaced/1", "decay")
    assert aside.status.squeeze().values.tolist() == [[0, 0], [1, 1]]


def test_a_stopped_recomputation_leaves_the_old_cells_and_keeps_its_own(
    sweep, start, watch, assert_same
):
    line = f"system=spring {watch.options}"
    sweep(line)
    before = open_store(STORE)
    (watch.folder / "calls").write_text("")
    watch.hold(after=3)
    driver = start(f"{line} system.damping=1 recompute=true executor=serial")
    driver.until(lambda: len(watch.calls()) == 4)
    driver.terminate()
    assert "The old cells are as they were; 1 of their" in driver.finish(143)
    assert_same(STORE, before)
    watch.release()
    assert "3 cells of a stopped recomputation wait" in sweep(line).err
    said = sweep(f"{line} system.damping=1 recompute=true dry_run=true").out
    assert "3 done, 0 failed, 1 pending" in said
    assert sweep(f"{line} system.damping=1 recompute=true").fits == 1
    sweep(f"{line} system.damping=1 output=clean")
    assert_same(STORE, "clean")


def test_a_method_that_is_named_runs_again_whatever_its_digest(sweep, refusal):
    sweep(THREE)
    run = sweep(f"{THREE} sigma=0.01 recompute=[guess]")
    assert {task.method.function for task in run.tasks if task.method} == {"toys.guess"}
    assert run.fits == 2 and (open_store(STORE, "spring").status == Status.DONE).all()
    assert "regression: threshold was" in refusal(f"{THREE} method.threshold=1 recompute=[guess]")
    assert "did you mean 'guess'" in refusal(f"{THREE} recompute=[gues]")


@pytest.mark.parametrize("change", ["method.regression.degree=2", "system.stiffness=3"])
def test_replacing_keeps_swept_axes_and_the_copies_along_them(sweep, assert_same, change):
    line = "system=spring methods=regression,guess method.threshold=0.1,0.5 system.damping=0.3,0"
    sweep(line)
    sweep(f"{line} {change} recompute=true")
    sweep(f"{line} {change} output=clean")
    assert_same(STORE, "clean")
    guessed = open_store(STORE, "spring").coefficients.sel(algorithm="guess")
    np.testing.assert_array_equal(guessed.sel(threshold=0.1), guessed.sel(threshold=0.5))
