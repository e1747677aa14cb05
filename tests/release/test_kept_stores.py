"""Users' folders, in which each release ran `python -m dsindy.sweep +sweep=kept`.

Each has swept settings, a measured file, a method of the user's, and failed cells. In the second
there are also a metric, a system that is a function, PySINDy, and a script that ran on Python 3.11.
"""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from dsindy import InputError
from dsindy.cli.main import main
from dsindy.results import Status, load_model, merge, open_store, regenerate

KEPT = Path(__file__).with_name("kept")
STORE = "results/kept.zarr"
FIRST, SECOND = "5679345", "95719c8"


def made_by(*releases):
    return pytest.mark.parametrize("release", releases, indirect=True)


@pytest.fixture(autouse=True)
def release(request, tmp_path, monkeypatch):
    name = getattr(request, "param", FIRST)
    with zipfile.ZipFile(KEPT / name / "study.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return name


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
@made_by(FIRST, SECOND)
def test_it_opens_whole(opener, release):
    tree, expected = opener(STORE), json.loads((KEPT / release / "store.json").read_text())
    for path, (dimensions, values) in expected.items():
        array = tree[path].load()
        assert list(array.dims) == dimensions
        if array.dtype.kind in "fi":
            assert [array.count().item(), array.sum().item()] == pytest.approx(values, rel=1e-12)
        else:
            assert sorted(set(array.values.ravel().tolist())) == values


@made_by(FIRST, SECOND)
def test_it_is_reported_on(release):
    assert main(["report", STORE, "--csv", "tables"]) == 0
    page = Path("results/kept.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("van_der_pol", "pond", "no term is left"))
    assert pd.read_csv("tables/summary.csv").failed.sum() == {FIRST: 6, SECOND: 12}[release]


@made_by(FIRST, SECOND)
def test_it_resumes_with_nothing_to_do(release):
    before, counts = open_store(STORE), {FIRST: "18 done, 6", SECOND: "26 done, 12"}[release]
    assert f"Cells: {counts} failed, 0 pending" in sweep().stdout
    assert_kept(before, open_store(STORE))
    cell = open_store(STORE, "pond").isel(sigma=0, n_samples=0, replicate=0)
    measured = regenerate(cell).measured
    rows = pd.read_csv("pond.csv", index_col="day").loc[measured.time]
    assert abs(measured - rows.to_numpy()).max() <= 5 * cell.sigma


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


@made_by(SECOND)
def test_the_second_format_grows_and_a_figure_keeps_its_name():
    before = open_store(STORE)
    assert "Cells: 39 done, 18 failed, 0 pending" in sweep("replicates=3").stdout
    assert_kept(before, open_store(STORE))
    added = open_store(STORE, "van_der_pol").sel(algorithm="dsindy_ml", replicate=2)
    assert (added.complexity == 4).all()


@made_by(SECOND)
@pytest.mark.long
def test_cells_of_the_earlier_search_are_named_until_they_are_recomputed():
    before = open_store(STORE)
    assert "recompute=[dsindy_ml] gives today's results" in sweep("recompute=true").stderr
    assert_kept(before, open_store(STORE))
    sweep("recompute=[dsindy_ml]")
    assert "earlier release of the search" not in sweep().stderr


@made_by(SECOND)
def test_a_script_resumes_its_store():
    before = open_store("results/script.zarr")
    done = subprocess.run([sys.executable, "script.py", "3"], capture_output=True, text=True)
    assert "Cells: 3 done" in done.stdout and "again" not in done.stderr, done.stderr
    assert_kept(before, open_store("results/script.zarr"))


@made_by(SECOND)
def test_an_old_digest_from_another_python_is_no_alarm_but_an_edit_is():
    def script():
        return subprocess.run([sys.executable, "script.py", "2"], capture_output=True, text=True)

    metadata = Path("results/script.zarr/.zmetadata")
    settings = json.loads(open_store("results/script.zarr", "van_der_pol").settings)
    text = metadata.read_text().replace(settings["methods"]["scripted"]["code"], 16 * "0")
    metadata.write_text(text.replace("3.11.7", "3.99.0"))
    done = script()
    assert "Cells: 2 done" in done.stdout and "another version of Python" in done.stderr
    Path("script.py").write_text(Path("script.py").read_text().replace("CUT = 0.1", "CUT = 0.2"))
    assert "scripted: code was" in script().stderr


@made_by(SECOND)
def test_once_resumed_it_notices_an_edit_that_the_old_digest_missed():
    assert "pysindy_stlsq keeps method.threshold" in sweep().stderr
    Path("own.py").write_text(Path("own.py").read_text().replace('"] = 1', '"] = 3'))
    command = [sys.executable, "-m", "dsindy.sweep", "+sweep=kept", "dry_run=true"]
    assert "own: code was" in subprocess.run(command, capture_output=True, text=True).stderr


@made_by(SECOND)
def test_its_cells_give_models_and_new_metrics_and_merge():
    Path("more.py").write_text("def total(coefficients):\n    return coefficients.sum()")
    sweep("metrics=more.total")
    results = open_store(STORE, "van_der_pol")
    xr.testing.assert_allclose(
        results.total, results.coefficients.sum(["state", "term"], min_count=1)
    )
    assert open_store(STORE, "enzyme").total.max() == pytest.approx(-1.5, rel=0.02)
    cell = results.sel(algorithm="dsindy").isel(replicate=0, threshold=0, tolerance=0)
    assert load_model(cell).coefficients.sum() == pytest.approx(cell.total.item())
    with pytest.raises(InputError, match=r"recompute=\[dsindy_ml\] fits it again"):
        load_model(open_store(STORE, "enzyme").isel(replicate=0))
    merge([STORE], "merged")
    assert_kept(open_store(STORE), open_store("merged"))
