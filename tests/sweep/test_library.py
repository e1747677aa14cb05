"""`dsindy.sweep.run`, with functions that no worker could import."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dsindy import InputError, report
from dsindy.results import Status, open_store, regenerate
from dsindy.sweep import run

PROJECT = Path(__file__).parent / "project"
SPRING = {"systems": "spring", "config_dir": PROJECT, "executor": "serial", "output": "x.zarr"}
pytestmark = pytest.mark.usefixtures("inline")


def regression(t, u, library, threshold=0.1):
    weights = np.linalg.lstsq(library(u), np.gradient(u, t, axis=0))[0].T
    return np.where(abs(weights) < threshold, 0, weights), {"largest": abs(weights).max()}


def worst(coefficients, true_coefficients):
    return abs(coefficients - true_coefficients).max()


def sizes(model, t, u, truth):
    end = model.simulate(truth[0], t)[-1]
    return {"noise": (u - truth).std(), "miss": abs(end - truth[-1]).max(), "seconds": t[-1]}


def test_methods_and_metrics_become_labels_and_variables():
    tree = run(**SPRING, methods=["dsindy_ml", regression], metrics=[worst, sizes], replicates=3)
    assert isinstance(tree, xr.DataTree)
    results = tree["spring"].to_dataset()
    assert results.method.values.tolist() == ["dsindy_ml", "regression"]
    error = abs(results.coefficients - results.true_coefficients).max(["state", "term"])
    np.testing.assert_allclose(results.worst, error)
    np.testing.assert_allclose(results.noise / results.sigma, 1, atol=0.2)
    assert results.miss.max() < 0.1 and (results.own_seconds == 4).all()
    np.testing.assert_allclose(results.largest.sel(algorithm="regression"), 2, rtol=0.05)
    assert results.largest.sel(algorithm="dsindy_ml").isnull().all()
    assert report.summary(results).worst_median.notnull().all()
    assert report.plot_error(results, "worst").axes[0].get_ylabel() == "worst"


def test_algorithm_selects_in_plain_xarray_and_in_the_tree():
    tree = run(**SPRING, methods=["guess", regression])
    expected = tree["spring"].coefficients.sel({"method": "guess"}).values
    plain = xr.open_zarr("x.zarr", group="spring")
    for found in plain, tree["spring"], tree["spring"].dataset, tree:
        chosen = found.sel(algorithm="guess", sigma=0.01)
        chosen = chosen["spring"] if found is tree else chosen
        np.testing.assert_array_equal(chosen.coefficients, expected[1])


def test_a_new_metric_fills_in_old_cells_and_a_changed_one_is_refused(inline):
    def scaled(factor):
        def total(u):
            return factor * len(u)

        return total

    first = run(**SPRING, methods=regression, metrics=worst)["spring"].to_dataset()
    second = run(**SPRING, methods=regression, metrics=scaled(1))["spring"].to_dataset()
    assert (second.total == 100).all()
    xr.testing.assert_equal(first[["worst", "seconds"]], second[["worst", "seconds"]])
    inline.performed.clear()
    run(**SPRING, methods=regression, metrics=[worst, scaled(1)])
    assert not inline.performed
    with pytest.raises(InputError, match=r"the metric total has changed.*recompute=true"):
        run(**SPRING, methods=regression, metrics=scaled(2))
    third = run(**SPRING, methods=regression, metrics=scaled(2), recompute=True)
    assert (third["spring"].total == 200).all()


def test_figures_follow_a_store_that_grows():
    run(**SPRING, methods=regression, metrics=worst, sigma=0.01, replicates=1)
    grid = {"method": {"threshold": [0.1, 0.5]}, "sigma": [0.1, 0.01], "metrics": worst}
    grown = run(**SPRING, methods=regression, **grid)["spring"]
    whole = run(**SPRING | {"output": "whole"}, methods=regression, **grid)["spring"]
    assert grown.worst.notnull().all()
    xr.testing.assert_equal(grown.worst, whole.worst)


def test_a_metric_that_fails_costs_no_fit_and_is_tried_again(capsys):
    def metric(code):
        def share(u):
            return code / (len(u) - 100 * code)

        return share

    results = run(**SPRING, metrics=metric(1))["spring"]
    assert (results.status == Status.DONE).all() and "share" not in results
    assert "the metric share failed: ZeroDivisionError" in capsys.readouterr().err
    assert (run(**SPRING, metrics=metric(2))["spring"].share == -0.02).all()


def test_yaml_names_a_metric(sweep):
    Path("scores_of_mine.py").write_text("def count(coefficients):\n    return coefficients.size")
    sweep("system=spring metrics=[scores_of_mine.count]")
    assert (open_store("results/spring.zarr", "spring")["count"] == 6).all()


def test_a_value_that_a_function_uses_counts_as_its_code():
    space = {"__name__": "__main__", "RATE": np.array([[0, -1.0]])}
    exec("def rate():\n    return RATE\ndef fit(t, u):\n    return rate()", space)
    keys = SPRING | {"systems": "decay", "methods": space["fit"]}
    assert run(**keys)["decay"].coefficient_error.max() == 1
    space["RATE"] = space["RATE"] / 2
    with pytest.raises(InputError, match="fit: code was"):
        run(**keys)
    assert run(**keys, recompute=True)["decay"].coefficient_error.max() == 0


def oscillator(t, u, stiffness=2.0):
    slope = np.zeros(2)
    slope[0], slope[1] = u[1], -stiffness * np.sin(u[0]) - 0.3 * u[1]
    return slope


def test_a_system_may_be_a_function_whose_terms_are_then_found():
    system = {"initial_states": [2, 0], "t_end": 8, "states": ["x", "v"], "stiffness": [1, 3]}
    keys = {"methods": "dsindy_ml", "sigma": 0.01, "n_samples": 300, "executor": "serial"}
    results = run(systems=oscillator, system=system | {"terms": ["sin(x)"]}, **keys)["oscillator"]
    true = results.true_coefficients.sel(state="v", term=["v", "sin(x)"])
    assert true.values.tolist() == [[-0.3, -1], [-0.3, -3]]
    assert (results.exact_terms == 1).all() and (results.cramer_rao > 0).all()

    boxed = run(systems=oscillator, system=system, output="boxed", **keys)["oscillator"]
    assert boxed.exact_terms.isnull().all() and boxed.cramer_rao.isnull().all()
    assert boxed.denoising_error.max() < 0.01 and boxed.reconstruction_error.max() < 0.3
    np.testing.assert_allclose(boxed.noisy_error, results.noisy_error, rtol=1e-8)


def test_an_importable_system_function_is_regenerated(sweep):
    Path("flows_of_mine.py").write_text(
        "def logistic(t, u, rate=1):\n    return rate * u * (1 - u)"
    )
    Path("conf/system").mkdir(parents=True)
    Path("conf/system/grow.yaml").write_text(
        "function: flows_of_mine.logistic\ninitial_states: [0.1]\nt_end: 5"
    )
    sweep("system=grow system.rate=2 methods=regression sigma=0 n_samples=50 replicates=1")
    truth = regenerate(open_store("results/grow.zarr", "grow").squeeze()).truth
    np.testing.assert_allclose(truth[:, 0], 1 / (1 + 9 * np.exp(-2 * truth.time)), rtol=1e-9)


def needs_nothing_known(speed):
    return speed


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"methods": lambda t, u: u}, "goes by its __name__"),
        ({"methods": [regression, regression]}, "several methods are called regression"),
        ({"metrics": needs_nothing_known}, "argument of the metric needs_nothing_known 'speed'"),
        ({"metrics": "worst"}, "module.function"),
        ({"sigmas": 1}, "did you mean 'sigma'"),
        ({"sigma": worst}, "sigma cannot be a function"),
        ({"method": {"memory": 4}}, "such as 4GB"),
    ],
)
def test_a_bad_key_is_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        run(**SPRING | keys)
    assert not os.listdir()


def test_what_cannot_be_sent_is_named():
    lock = threading.Lock()

    def locked(t, u):
        return lock

    with pytest.raises(InputError, match="locked uses something that cannot be sent"):
        run(**SPRING, methods=locked)


def test_an_interrupt_keeps_what_has_finished_and_is_then_raised():
    def impatient(t, u, seed):
        Path("calls").touch()
        if Path("calls").read_text() == "..":
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.01)
        Path("calls").write_text(Path("calls").read_text() + ".")
        return np.zeros((2, 3))

    with pytest.raises(KeyboardInterrupt):
        run(**SPRING, methods=impatient, replicates=5)
    assert (open_store("x.zarr", "spring").status == Status.DONE).sum() == 3
    assert (run(**SPRING, methods=impatient, replicates=5)["spring"].status == Status.DONE).all()


PROGRAM = """
import os, signal, sys
import hydra, numpy as np, psutil, ray
from hydra.core.hydra_config import HydraConfig
from dsindy.sweep import run
from dsindy.sweep.executors.ray_session import isolated

def constant(t, u):
    return np.ones((2, 3))

def state():
    return dict(os.environ), list(sys.path), signal.getsignal(signal.SIGINT), os.getcwd()

@hydra.main(version_base="1.2", config_path=None)
def main(cfg):
    keys = {"systems": "spring", "methods": constant, "config_dir": cfg.folder}
    import numba, sklearn  # these set variables of their own when they are first imported
    before = state()
    for count in 1, 2:
        tree = run(**keys, sigma=cfg.sigma, replicates=count, ray={"workers": 1})
        assert (tree["spring"].status == 1).all() and tree["spring"].sizes["replicate"] == count
    assert state() == before and not ray.is_initialized()
    assert not psutil.Process().children(recursive=True)
    assert HydraConfig.get().job.name == "program" and hydra.compose(overrides=["+a=1"]).a == 1

main()
"""


@pytest.mark.long
def test_it_runs_twice_on_ray_in_a_hydra_application_and_leaves_the_process_alone():
    Path("program.py").write_text(PROGRAM)
    command = [sys.executable, "program.py", f"+folder={PROJECT}", "+sigma=[0.1,0.2]"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


OWN_RAY = """
import os, sys
import numpy as np
from dsindy.sweep import run
from dsindy.sweep.executors.ray_session import isolated

def where(t, u):
    return np.ones((2, 3)), {"marked": "MARK" in os.environ}

with isolated() as folder:
    import ray

    os.environ["MARK"] = "1"
    ray.init(address="local", num_cpus=1, num_gpus=0, include_dashboard=False, _temp_dir=folder)
    del os.environ["MARK"]
    try:
        for count in 1, 2:
            tree = run(systems="spring", methods=where, config_dir=sys.argv[1], replicates=count)
        assert (tree["spring"].marked == 1).all()
        assert ray.get(ray.remote(lambda: 7).remote()) == 7
    finally:
        ray.shutdown()
"""


def test_it_uses_the_users_own_ray_and_leaves_it_running():
    done = subprocess.run([sys.executable, "-c", OWN_RAY, PROJECT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
