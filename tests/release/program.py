"""A user's program, written against the manual of release 95719c8 and first run on it.

It runs in an empty folder, and takes the folder of the example files. Never adapt it.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.integrate import solve_ivp

import dsindy
from dsindy import report
from dsindy.results import Status, cell_dimensions, open_store, regenerate
from dsindy.sweep import load_system, run

EXAMPLES = Path(sys.argv[1])


def command(*words):
    done = subprocess.run([sys.executable, "-m", *map(str, words)], capture_output=True, text=True)
    return done.returncode, done.stdout


def close(found, expected, share):
    np.testing.assert_allclose(found, expected, rtol=share)


def a_plain_fit():
    frame = pd.read_csv(EXAMPLES / "predator_prey.csv", comment="#")
    model = dsindy.fit(frame, degree=2)
    assert model.coefficients.dims == ("state", "term") and (model.coefficients != 0).sum() == 4
    low, high = model.intervals(0.9).sel(state="fox", term="prey fox")
    assert low < model.coefficients.sel(state="fox", term="prey fox") < high
    assert model.probabilities.sel(state="fox", term="prey fox") > 0.9
    assert model.intervals(conditional=False).shape == (2, 6, 2)
    assert set(model.noise_law) == set(model.equations(digits=6)) == {"prey", "fox"}
    assert "odds" in model.alternatives.coords and "row" in model.outliers
    assert model.states.shape == model.derivatives.shape == model.predict(frame).shape
    t = np.linspace(0, 5, 21)
    path = model.simulate({"fox": 5, "prey": 10}, t)
    close(solve_ivp(model.rhs, (0, 5), [10, 5], rtol=1e-9).y[:, -1], path[-1], 1e-4)
    assert model.band([10, 5], t).dims == ("time", "state", "bound")
    assert model.score(frame[150:]) > 0.8 and "aligned" in model.to_latex()
    assert len(model.to_sympy()) == 2 and "standard error" in model.summary()
    model.plot("fit.png")
    model.save("model.json")
    xr.testing.assert_equal(dsindy.load("model.json").coefficients, model.coefficients)

    only = {"prey": ["prey", "prey fox"], "fox": ["fox", "prey fox"]}
    close(dsindy.fit(frame, only=only).coefficients.sum(), model.coefficients.sum(), 1e-2)
    driven = dsindy.fit(frame, inputs=["fox"], degree=2)
    assert driven.simulate([10], t, inputs={"fox": 10}).shape == (21, 1)
    assert list(driven.input_kinds) == ["fox"]
    estimator = dsindy.Estimator(degree=2).fit(frame[["prey", "fox"]], frame["t"])
    close(estimator.coef_, model.coefficients, 1e-2)


def orders_maps_and_written_equations():
    swing = dsindy.fit(dsindy.read(EXAMPLES / "swing.csv"), order=2, terms=["sin(x)"], degree=1)
    close(swing.coefficients.sel(state="x'", term="sin(x)"), -9.81, 0.02)

    text = "S' = -beta S I/N; I' = beta S I/N - gamma I; N = 1000; 0 < gamma < 1; beta ~ 0.5"
    flu = dsindy.fit(dsindy.read(EXAMPLES / "outbreak.csv"), equations=text)
    close(flu.parameters.sel(parameter=["beta", "gamma"]), [0.58, 0.153], 0.05)
    assert flu.states.state.values.tolist() == ["I", "S"] and (flu.parameter_errors > 0).all()
    assert flu.parameter_intervals(0.9).dims == ("parameter", "bound")
    assert flu.simulate(None, [0, 10]).notnull().all()

    x = [0.3]
    for _ in range(79):
        x.append(3.7 * x[-1] * (1 - x[-1]))
    noisy = x + np.random.default_rng(0).normal(0, 1e-3, 80)
    logistic = dsindy.fit(np.arange(80), noisy, names=["x"], discrete=True, degree=2)
    close(logistic.coefficients.sel(state="x", term=["x", "x^2"]), [3.7, -3.7], 0.01)


def the_published_methods():
    sample = load_system("van_der_pol").sample(0.01, 500, 0)
    for method in "dsindy", "dsindy_theory", "l1_sindy", "l1_sindy_raw", "wsindy":
        model = dsindy.fit(sample.t, sample.u, method, 3)
        close(model.coefficients.sel(state="u1", term="u2"), 1, 0.1)
    denoised = dsindy.denoise(sample.t, sample.u, "iter_psdn", 3)
    assert (denoised - sample.truth).std() < 0.005


def the_command():
    status, out = command("dsindy", "fit", EXAMPLES / "predator_prey.csv", "--json", "--degree", 2)
    keys = {"coefficients", "standard_errors", "intervals", "probabilities", "parameters"}
    keys |= {"parameter_errors", "parameter_intervals", "noise_level", "noise_law", "input_kinds"}
    keys |= {"outliers", "alternatives", "warnings", "method", "states", "inputs", "time_unit"}
    assert status == 0 and keys <= json.loads(out).keys()
    assert command("dsindy", "fit", "absent.csv")[0] == 2
    assert command("dsindy.sweep", "system=rossler", "sigmas=1")[0] == 2


def thresholded(t, u, library, threshold=0.1, tolerance=0.0):
    weights = np.linalg.lstsq(library(u), np.gradient(u, t, axis=0))[0].T
    return np.where(abs(weights) < threshold + tolerance, 0, weights), {"iterations": 1}


def largest_error(coefficients, true_coefficients):
    return abs(coefficients - true_coefficients).max()


def complexity(model, states):
    assert model.states.shape == states.shape
    return int((model.coefficients != 0).sum())


def pendulum(t, u, gravity=9.81):
    return [u[1], -gravity * np.sin(u[0]) - 0.1 * u[1]]


def a_sweep():
    keys = {
        "systems": pendulum,
        "system": {"initial_states": [2, 0], "t_end": 5, "terms": ["sin(u1)"]},
        "methods": ["dsindy_ml", thresholded],
        "method": {"threshold": [0.05, 20], "tolerance": [0, 0.01]},
        "sigma": 0.001,
        "n_samples": 400,
        "executor": "serial",
        "output": "x.zarr",
    }
    tree = run(**keys, metrics=[largest_error, complexity], replicates=2)
    results = open_store("x.zarr", "pendulum")
    assert cell_dimensions(results)[4:] == ("threshold", "tolerance")
    assert (results.status == Status.DONE).all()
    assert (results.complexity.sel(algorithm="dsindy_ml") == 3).all()
    own = tree["pendulum"].sel(algorithm="thresholded").sel({"tolerance": 0})
    close(own.largest_error.sel(threshold=20), 9.81, 1e-9)
    assert (own.iterations == 1).all() and own.exact_terms.sel(threshold=20).max() == 0
    plain = xr.open_zarr("x.zarr", group="pendulum")
    assert plain.cramer_rao.max() > 0 and plain.exact_terms.sel(algorithm="dsindy_ml").min() == 1
    data = regenerate(results.sel(sigma=0.001, n_samples=400, replicate=0))
    close((data.measured - data.truth).std(), 0.001, 0.1)

    assert run(**keys, replicates=3)["pendulum"].sizes["replicate"] == 3
    keys["system"]["gravity"] = 5
    try:
        run(**keys)
    except dsindy.InputError as error:
        assert "gravity" in str(error)
    else:
        raise AssertionError("a changed setting must be refused")
    again = run(**keys, recompute=True)["pendulum"].sel(replicate=[0, 1])
    close(again.coefficients.sel(algorithm="dsindy_ml", state="u2", term="sin(u1)"), -5, 0.01)

    table = report.summary(results, by="threshold")
    assert {"done", "failed", "coefficient_error_median", "largest_error_mean"} <= set(table)
    report.plot_error(results, "largest_error", "threshold", band="sem").savefig("error.png")
    for plot in report.plot_failures, report.plot_terms, report.plot_cost:
        assert plot(results).axes
    assert report.plot_systems(tree).axes
    assert command("dsindy", "report", "x.zarr", "--csv", "tables") == (0, "x.html\n")
    assert {"system", "method", "pending"} <= set(pd.read_csv("tables/summary.csv"))


a_plain_fit()
orders_maps_and_written_equations()
the_published_methods()
the_command()
a_sweep()
print("all is as the manual says")
