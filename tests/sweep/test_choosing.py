"""What a sweep chooses by itself: a method's options, the replicates, and the files of a folder."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dsindy import InputError
from dsindy.results import Status, load_model, open_store, regenerate
from dsindy.sweep import run
from dsindy.sweep.executors import tasks
from dsindy.sweep.replicates import median_interval

PROJECT = Path(__file__).parent / "project"
KEYS = {"config_dir": PROJECT, "executor": "serial", "output": "x.zarr"}
pytestmark = pytest.mark.usefixtures("inline")


def test_an_option_is_tuned_for_each_data_set(sweep):
    line = "system=spring methods=regression,guess system.damping=0.3,0.03 sigma=0.001"
    sweep(f"{line} method.tune.threshold=[5,0.1,0.01]")
    results = open_store("results/spring.zarr", "spring").sel(algorithm="regression").squeeze()
    assert "threshold" not in results.dims and (results.exact_terms == 1).all()
    assert results.tuned_threshold.values.tolist() == [[0.01, 0.1]] * 2


def test_tuning_forecasts_what_no_trial_saw_and_the_last_fit_sees_all(monkeypatch):
    monkeypatch.setattr(tasks, "_may_have_compiled", lambda *_: False)  # else a slow fit is redone

    def fixed(t, u, rate):
        with open("calls", "a") as log:
            print(rate, len(t), t[0] == 0, file=log)
        return (lambda t, u: [-rate * math.fabs(u[0]) ** 1.001]) if rate else None

    method = {"fixed": {"tune": {"rate": [0, 2, 0.5, 0.1]}}}
    cell = run(**KEYS, systems="decay", methods=fixed, method=method, replicates=1)["decay"]
    *trials, last = Path("calls").read_text().splitlines()
    assert cell.tuned_rate == 0.5 and last == "0.5 50 True"
    assert trials[1:3] == ["2 38 True", "2 38 False"] and len(trials) == 7


def test_the_degree_of_a_method_of_the_package_is_tuned(sweep):
    sweep("system=van_der_pol methods=wsindy method.tune.degree=1,2,3 sigma=0.01 n_samples=500")
    results = open_store("results/van_der_pol.zarr", "van_der_pol")
    assert (results.tuned_degree == 3).all() and results.sizes["term"] == 10


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("method.tune.treshold=1,2", "did you mean 'threshold'"),
        ("method.threshold=1,2 method.tune.threshold=1,2", "both tuned and swept"),
        ("methods=wsindy method.tune.overlap=1,2", "overlap must be a number"),
        ("methods=gp method.gp.tune.degree=1,2", "needs a method that gives equations"),
        ("replicates=auto precision=0", "precision must be a number above 0"),
        ("replicates=many", "or give replicates=auto"),
    ],
)
def test_what_cannot_be_chosen_is_refused(refusal, words, cause):
    assert cause in refusal(f"system=spring {words}")


def scattered(t, u, seed):
    """Its error is about 0.2, and scatters as much as the noise."""
    return [[0, -0.6 - np.std(u[:, 0] - 2 * np.exp(-t / 2)) * np.random.default_rng(seed).normal()]]


def test_replicates_are_added_where_the_median_is_not_yet_known(inline, capsys, assert_same):
    keys = KEYS | {"systems": "decay", "methods": scattered, "sigma": [0.001, 0.02, 1]}
    keys |= {"replicates": "auto", "max_replicates": 150}
    results = run(**keys)["decay"].to_dataset().squeeze()
    few, some, most = (results.status == Status.DONE).sum("replicate").values
    assert few == 8 < some < most == 150
    low, middle, high = median_interval(results.coefficient_error.values[1, :some])
    assert high - low <= 2 * 0.05 * middle
    said = capsys.readouterr().out
    assert "0 pending" in said and "1 of 3 designs reached max_replicates" in said
    inline.performed.clear()
    run(**keys)
    assert not inline.performed
    run(**keys | {"output": "grown", "max_replicates": 20})
    capsys.readouterr()
    run(**keys | {"output": "grown", "dry_run": True})
    assert f"{few + 2 * 20} done, 0 failed, {2 * (27 - 20)} pending" in capsys.readouterr().out
    assert_same(run(**keys | {"output": "grown"}), "x.zarr")
    inline.performed.clear()
    run(**keys, recompute="scattered")
    assert sum(task.method is not None for task in inline.performed) == few + some + most


def test_the_interval_of_a_median_covers():
    low, _, high = median_interval(np.random.default_rng(0).lognormal(size=(4000, 27)))
    assert 0.95 < np.mean((low < 1) & (high > 1)) < 0.99


def frame(rate):
    t = np.linspace(0, 4, 80)
    return pd.DataFrame({"time": t, "y": np.exp(-rate * t), "z": np.exp(-t / 9)})


def rates(tree):
    found = {
        name: node.coefficients.sel(state="y", term="y") for name, node in tree.children.items()
    }
    return {name: round(-x.mean().item(), 1) for name, x in found.items()}


MEASURED = KEYS | {"methods": "regression", "method": {"degree": 1}}


@pytest.mark.parametrize("given", ["data", "data/*.csv", "**/?.csv", "data/*"])
def test_a_folder_or_a_pattern_gives_a_group_for_each_record(given):
    Path("data").mkdir()
    for name in "README.txt", "notes.md", ".hidden.csv":
        Path("data", name).write_text("not a table")
    for name, rate in ("a", 1), ("b", 2):
        frame(rate).to_csv(f"data/{name}.csv", index=False)
    tree = run(**MEASURED, systems="measured", system={"file": given})
    assert rates(tree) == {"measured_a": 1, "measured_b": 2}
    with pytest.raises(InputError, match="no file matches"):
        run(**MEASURED, systems="measured", system={"file": "data/*.tsv"})


def test_files_of_one_name_go_by_their_folders():
    for name, rate in ("one/x", 1), ("two/x", 2), ("two/y", 0.5):
        Path("data", name).parent.mkdir(parents=True, exist_ok=True)
        frame(rate).to_csv(f"data/{name}.csv", index=False)
    tree = run(**MEASURED, systems="measured", system={"file": "data/**"})
    assert rates(tree) == {"measured_one_x": 1, "measured_two_x": 2, "measured_y": 0.5}
    frame(1).to_csv("data/two/x.txt", index=False)
    with pytest.raises(InputError, match=r"data/two/x.csv and data/two/x.txt would both be"):
        run(**MEASURED, systems="measured", system={"file": "data/**"})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"systems": {"a": frame(1), "b": frame(2)}}, {"a": 1, "b": 2}),
        ({"systems": [frame(1), frame(2)]}, {"measured_1": 1, "measured_2": 2}),
        ({"systems": "measured", "system": {"file": frame(2)}}, {"measured": 2}),
        ({"systems": "measured", "system": {"file": [frame(2), frame(2)]}}, {"measured": 2}),
        ({"systems": "measured", "system": {"file": {"a": frame(2)}}}, {"measured_a": 2}),
    ],
)
def test_data_frames_are_records_too(keys, expected):
    assert rates(run(**MEASURED | {"methods": "dsindy_ml"}, **keys)) == expected


def test_a_store_keeps_its_data_frames_and_metrics_get_what_is_held_out():
    def forecast(model, held_out, t):
        return {"r2": model.score(held_out), "rows": len(held_out.t), "gap": held_out.t[0] - t[-1]}

    keys = MEASURED | {"metrics": forecast, "system": {"read": {"states": ["y"]}}}
    results = run(**keys, systems={"pond": frame(1)})["pond"].to_dataset()
    assert (results.r2 > 0.99).all() and (results.rows == 20).all() and (results.gap > 0).all()
    cell = open_store("x.zarr", "pond").isel(replicate=0)
    xr.testing.assert_allclose(regenerate(cell).measured, load_model(cell).states)
    with pytest.raises(InputError, match="contents was"):
        run(**keys, systems={"pond": frame(2)})
