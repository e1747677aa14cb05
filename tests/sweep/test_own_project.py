"""A user's own systems, methods, studies and measurements."""

import shutil
import uuid
from pathlib import Path

import numpy as np
import pytest
import yaml

from dsindy.results import open_store, regenerate
from dsindy.sweep import load_system

MEASURED = "system=measured system.file=growth.csv"


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@pytest.fixture
def growth():
    """Logistic growth with r = 0.8 and K = 5, as a file of 120 rows."""
    t = np.linspace(0, 6, 120)
    table = np.c_[t, 5 / (1 + 24 * np.exp(-0.8 * t))]
    np.savetxt("growth.csv", table, delimiter=",", header="time,yeast", comments="")
    return table


def test_a_study_derives_systems_and_methods_and_yields_to_the_command(sweep):
    run = sweep("+sweep=springs quick=true sigma=0.001 system.damping=0.4")
    assert run.fits == 2 * 2
    stiff = open_store("results/springs_quick.zarr", "stiff_spring").squeeze().sel(state="v")
    assert stiff.n_samples == 200 and stiff.true_coefficients.values.tolist() == [0, -9, -0.4]
    assert stiff.exact_terms.to_series().to_dict() == {"regression": 1, "strict": 0}


def test_a_users_system_shadows_the_packages(sweep):
    shutil.copytree(Path(__file__).parent / "project/conf/system", "conf/system")
    Path("conf/system/decay.yaml").rename("conf/system/rossler.yaml")
    found = yaml.safe_load(sweep("system=rossler --cfg").out)["systems"]["rossler"]
    assert found["system"]["equations"] == {"y": "-0.5 y"}


def test_a_broken_file_is_named(refusal):
    write("conf/system/broken.yaml", "equations: [\n")
    assert "broken.yaml" in refusal("system=broken")


def test_a_method_gets_what_it_names_and_may_return_labels(sweep, own_method):
    own_method(
        "import xarray as xr\n"
        "def fit(t, u, degree, seed, scale=1):\n"
        "    assert t.shape == (100,) and u.shape == (100, 2) and degree == 1 and seed >= 0\n"
        "    labels = {'term': ['x', 'v'], 'state': ['v', 'x']}\n"
        "    return scale * xr.DataArray([[-2, 0], [-0.3, 1]], labels)\n"
    )
    sweep("system=spring methods=mine method.scale=1,1.5 sigma=0 replicates=1")
    errors = open_store("results/spring.zarr", "spring").coefficient_error.squeeze()
    np.testing.assert_allclose(errors, [[0, 0], [0.5, 0.5]])


def test_changed_code_is_refused_but_comments_and_neighbours_may_change(sweep, refusal, own_method):
    source = "RATE = {}\ndef fit(t, u):\n    return [[0, RATE]]{}\n"
    own_method(source.format(-1, ""))
    sweep("system=decay methods=mine")
    own_method(source.format(-1, "  # a guess\ndef other(): ..."))
    assert not sweep("system=decay methods=mine").tasks
    own_method(source.format(-2, ""))
    assert "mine: code was edited, in module_" in refusal("system=decay methods=mine")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import absent", "No module named 'absent'"),
        ("def fits(t, u): ...", "did you mean 'fits'"),
        ("def fit(u): ...", "must take the times and the states first"),
    ],
)
def test_a_method_that_cannot_be_called_is_refused(refusal, own_method, source, cause):
    own_method(source)
    assert cause in refusal("system=decay methods=mine")


def test_a_measured_file_is_scored_on_held_out_time(sweep, growth):
    run = sweep(f"{MEASURED} methods=regression method.degree=1,2 method.threshold=0.01")
    assert "median held-out error" in run.out and "exact terms" not in run.out
    results = open_store("results/measured.zarr", "measured").squeeze()
    assert results.n_samples == 72 and results.coefficient_error.isnull().all()
    np.testing.assert_allclose(results.coefficients.sel(degree=2), [[0, 0.8, -0.16]] * 2, rtol=0.01)
    errors = results.reconstruction_error
    assert errors.sel(degree=2).max() < 1e-3 and errors.sel(degree=1).min() > 0.05
    window = regenerate(results.isel(replicate=0)).measured
    assert window.sizes["time"] == 72 and set(window.time.values) < set(growth[:90, 0])


def test_what_the_reader_doubts_is_said_once_in_one_line(sweep, growth):
    np.savetxt("spare.csv", growth, fmt="%g,%g,", header="t,u,note", comments="")
    run = sweep("system=measured system.file=spare.csv methods=regression dry_run=true")
    (line,) = run.err.splitlines()
    assert line.startswith("warning: ") and line.endswith("left out as empty: 'note'")


def test_no_resample_reaches_the_held_out_rows(growth):
    recording = load_system("measured", file="growth.csv", holdout=0.5)
    windows = [recording.sample(0, 50, replicate).t for replicate in range(100)]
    assert {window[0] for window in windows} == set(growth[:11, 0])
    np.testing.assert_array_equal(recording.held_out()[0].t, growth[59:, 0])


def test_a_measured_file_may_move_but_not_change(sweep, refusal, growth):
    line = f"{MEASURED} methods=regression"
    sweep(line)
    shutil.copy("growth.csv", "moved.csv")
    assert not sweep(f"{line} system.file=moved.csv").tasks
    with open("growth.csv", "a") as file:
        print("7,4.5", file=file)
    assert "contents was" in refusal(line)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("system.file=absent.csv", "there is no file 'absent.csv'"),
        ("n_samples=91", "from 2 to 90, got 91"),
        ("methods=known_projection", "needs the truth"),
        ("system.read.tim=time", "did you mean 'time'"),
    ],
)
def test_what_a_measured_file_cannot_give_is_refused(refusal, growth, options, cause):
    assert cause in refusal(f"{MEASURED} {options}")


def test_the_pelt_records_are_fitted_and_scored(sweep, measured_folder):
    file = measured_folder / "hudson-bay-lynx-hare.csv"
    sweep(["system=measured", f"system.file={file}", "methods=dsindy_ml", "method.degree=1,2"])
    results = open_store("results/measured.zarr", "measured")
    assert results.sizes["state"] == 2 and (results.reconstruction_error > 0).all()


def test_a_broken_file_that_is_not_used_blocks_nothing(sweep):
    for group in "conf/system", "conf/method", "sweeps":
        write(f"{group}/broken.yaml", "equations: [\n")
    assert sweep("system=decay").fits == 2
    assert sweep("system=lorenz96 methods=guess --cfg").out


def test_a_file_may_build_on_another_by_a_defaults_list(sweep):
    write("conf/system/slow.yaml", "defaults: [decay, _self_]\nt_end: 9")
    found = yaml.safe_load(sweep("system=slow --cfg").out)["systems"]["slow"]["system"]
    assert (found["t_end"], found["equations"]) == (9, {"y": "-0.5 y"})


@pytest.mark.parametrize(
    "source",
    [
        "from {0}.rates import rate\ndef fit(t, u):\n    return [[0, rate()]]",
        "def fit(t, u):\n    from {0} import rates\n    return [[0, rates.rate()]]",
    ],
)
def test_a_change_in_a_module_that_is_imported_is_noticed(sweep, refusal, own_method, source):
    package = f"helpers_{uuid.uuid4().hex}"
    write(f"{package}/rates.py", "def rate():\n    from .deep import RATE\n    return RATE")
    write(f"{package}/deep.py", "RATE = -1")
    write(f"{package}/unused.py", "")
    own_method(source.format(package))
    sweep("system=decay methods=mine")
    write(f"{package}/deep.py", "RATE = -1  # per second")
    write(f"{package}/unused.py", "RATE = 5")
    assert not sweep("system=decay methods=mine").tasks
    write(f"{package}/deep.py", "RATE = -0.5")
    assert "mine: a local module that it imports has changed" in refusal(
        "system=decay methods=mine"
    )
    sweep("system=decay methods=mine recompute=true", inline=False)
    assert open_store("results/decay.zarr", "decay").coefficient_error.max() == 0


def test_an_option_that_is_named_like_a_resource_stays_the_functions_own(sweep, own_method):
    own_method("def fit(t, u, timeout=1):\n    return [[0, -timeout]]")
    task = sweep("system=decay methods=mine method.timeout=0.5 method.resources.cpus=2").tasks[-1]
    assert (task.needs.timeout, task.needs.cpus) == (3600, 2)
    assert open_store("results/decay.zarr", "decay").coefficient_error.max() == 0


def test_each_method_states_its_needs_and_they_are_no_part_of_the_store(sweep):
    line = "system=decay methods=guess,regression"
    tasks = sweep(f"{line} method.guess.memory=1.5GB method.guess.gpus=1 method.timeout=9").tasks
    needs = {task.method.function: str(task.needs) for task in tasks if task.method}
    assert needs == {"toys.guess": "1 CPU, 1 GPU, 1.5 GB", "toys.regression": "1 CPU"}
    assert {task.needs.timeout for task in tasks if task.method} == {9}
    assert not sweep(line).tasks


def test_several_files_are_trajectories_or_groups(sweep, growth):
    np.savetxt("late.csv", growth[60:], delimiter=",", header="time,yeast", comments="")
    run = sweep("system=measured system.file=[growth.csv,late.csv] methods=dsindy_ml output=one")
    assert [r.label for r in run.tasks[0].draw.sample().data.records] == ["growth.csv", "late.csv"]
    assert (open_store("one", "measured").reconstruction_error < 1e-3).all()
    sweep("system=measured system.file=growth.csv,late.csv methods=regression output=two")
    sizes = {name: node.n_samples.item() for name, node in open_store("two").children.items()}
    assert sizes == {"measured_growth": 72, "measured_late": 36}
