"""A user's folder, in which release 5679345 ran `python -m dsindy.sweep +sweep=kept`.

It has a swept setting and option, a measured file, a method of the user's, and failed cells.
"""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from dsindy.cli.main import main
from dsindy.results import Status, open_store, regenerate

KEPT = Path(__file__).with_name("kept")
STORE = "results/kept.zarr"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    with zipfile.ZipFile(KEPT / "study.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)


def sweep(*words):
    command = [sys.executable, "-m", "dsindy.sweep", "+sweep=kept", "executor=serial", *words]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr  # for the cells that fail on purpose
    return done


def assert_kept(before, after):
    for name, node in before.children.items():
        old = node.to_dataset()
        new = after[name].to_dataset()[list(old)].sel(old.indexes)
        xr.testing.assert_equal(new, old)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("opener", [open_store, lambda path: xr.open_datatree(path, engine="zarr")])
def test_it_opens_whole(opener):
    tree = opener(STORE)
    for path, (dimensions, values) in json.loads((KEPT / "store.json").read_text()).items():
        array = tree[path].load()
        assert list(array.dims) == dimensions
        if array.dtype.kind in "fi":
            assert [array.count().item(), array.sum().item()] == pytest.approx(values, rel=1e-12)
        else:
            assert sorted(set(array.values.ravel().tolist())) == values


def test_it_is_reported_on():
    assert main(["report", STORE, "--csv", "tables"]) == 0
    page = Path("results/kept.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("van_der_pol", "pond", "no term is left"))
    assert pd.read_csv("tables/summary.csv").failed.sum() == 6


def test_it_resumes_with_nothing_to_do():
    before = open_store(STORE)
    assert "Cells: 18 done, 6 failed, 0 pending" in sweep().stdout
    assert_kept(before, open_store(STORE))
    cell = open_store(STORE, "pond").isel(sigma=0, n_samples=0, replicate=0)
    assert regenerate(cell).measured.isin(pd.read_csv("pond.csv").to_numpy()).all()


def test_it_is_extended_along_old_and_new_axes():
    before = open_store(STORE)
    done = sweep("replicates=3", "system.van_der_pol.gamma=1,2,3", "method.alpha=0.1,0.2")
    assert "Cells: 48 done, 12 failed, 0 pending" in done.stdout
    after = open_store(STORE)
    assert_kept(before, after.sel(alpha=0.1, drop=True))
    added = after["van_der_pol"].to_dataset().sel({"method": "dsindy_ml", "gamma": 3})
    assert (added.status == Status.DONE).all() and (added.exact_terms == 1).all()


def test_algorithm_selects_a_method_of_it():
    results = open_store(STORE, "pond")
    assert results.sel(algorithm="own").method == "own"


def test_cells_from_the_old_noise_level_are_named_until_they_are_recomputed():
    before, note = open_store(STORE), "6 stored cells of dsindy come from an older default"
    for words in ["replicates=3"], []:
        assert note in (said := sweep(*words).stderr) and "recompute=true" in said
    assert_kept(before, open_store(STORE))
    assert "older default" not in sweep("recompute=true").stderr + sweep().stderr
    after = open_store(STORE, "van_der_pol").isel(replicate=[0, 1])
    again = after.seconds.fillna(0) != before["van_der_pol"].seconds.fillna(0)
    assert again.sel(algorithm="dsindy").all() and not again.drop_sel(method="dsindy").any()
