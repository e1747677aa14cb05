"""Each fit's model is in the store, and metrics are computed from it."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dsindy
from dsindy import results as stores
from dsindy.sweep import load_system, run

PROJECT = Path(__file__).parent / "project"
KEYS = {"config_dir": PROJECT, "executor": "serial", "output": "x.zarr", "replicates": 1}
ENZYME = {
    "equations": "s' = -V s/(K + s)",
    "parameters": {"V": 1.5, "K": 0.8},
    "initial_states": [4],
}
SWING = {"equations": "x'' = -4 x - 0.3 x'", "initial_states": [2, 0], "t_end": 12}
FLU = "S' = -beta S I/1000; I' = beta S I/1000 - gamma I"
CASES = {
    "plain": ({"base": "spring", "degree": 3}, {}),
    "shape": (ENZYME | {"t_end": 5, "degree": "auto"}, {}),
    "order": (SWING | {"degree": "auto"}, {}),
    "written": (
        {"equations": FLU, "parameters": {"beta": 0.6, "gamma": 0.15}, "t_end": 40}
        | {"initial_states": [[990, 10], [900, 5]], "observed": ["I"]},
        {"equations": FLU},
    ),
    "driven": (
        {
            "equations": {"x": "-2 x + 3 w"},
            "inputs": {"w": "steps"},
            "initial_states": [1],
            "t_end": 9,
        },
        {},
    ),
}
pytestmark = [
    pytest.mark.usefixtures("inline"),
    pytest.mark.filterwarnings("ignore::dsindy.FitWarning"),
]


def swept(name, **more):
    system, options = CASES[name]
    keys = {"system": {"it": system}, "methods": "dsindy_ml", "method": options}
    tree = run(**KEYS | more, **keys, systems="it", sigma=0.005, n_samples=150)
    return tree["it"].to_dataset().isel(method=0, sigma=0, n_samples=0, replicate=0)


@pytest.mark.parametrize("name", CASES)
def test_a_cells_model_is_the_one_that_was_fitted(name, tmp_path):
    def keep(model):
        model.save(tmp_path / "fitted.json")
        return 0

    cell = swept(name, metrics=keep)
    fitted, stored = dsindy.load(tmp_path / "fitted.json"), stores.load_model(cell)
    without_ladder = fitted.summary().partition("\n\nFrom the ladder")[0]
    assert stored.summary() == without_ladder and cell.exact_terms == 1
    for part in "coefficients", "parameters", "alternatives":
        xr.testing.assert_equal(getattr(stored, part), getattr(fitted, part))
    xr.testing.assert_allclose(
        stored.intervals(conditional=False), fitted.intervals(conditional=False)
    )
    np.testing.assert_array_equal(stored.data.u, fitted.data.u)
    assert abs(stored.states - fitted.states).max() < 1e-3 * abs(fitted.states).max()
    assert len(cell.fitted_model.item()) < 6000


@pytest.mark.parametrize(
    ("name", "head", "size"), [("shape", "s' = -1.", 1.5), ("order", "x'' = ", 4)]
)
def test_a_shape_or_a_higher_order_is_kept_and_scored(name, head, size):
    def largest(coefficients):
        return abs(coefficients).max()

    cell = swept(name, metrics=largest)
    assert cell.largest == pytest.approx(size, rel=0.02)
    assert cell.equations.item().startswith(head) and not (cell.coefficients == 0).any()
    assert cell.field_error.max() < 0.02 and cell.coefficient_error.notnull().all()


def unseeded(t, u):
    return np.random.default_rng().normal(size=(2, 3)), {"draw": np.random.default_rng().random()}


def total(coefficients):
    return coefficients.sum()


def of_model(model):
    return model.coefficients.sum().item()


def test_a_new_metric_scores_the_stored_fit_and_fits_nothing(inline):
    before = run(**KEYS, systems="spring", methods=unseeded)["spring"].to_dataset()
    after = run(**KEYS, systems="spring", methods=unseeded, metrics=[total, of_model])["spring"]
    for figure in after.total, after.of_model:
        np.testing.assert_allclose(figure, before.coefficients.sum(["state", "term"]))
    xr.testing.assert_equal(after.to_dataset()[["draw", "seconds"]], before[["draw", "seconds"]])


def test_only_a_metric_that_needs_the_states_fits_again(monkeypatch):
    def end(model):
        return model.simulate(None, [0, 10])[-1, 0].item()

    def last(model):
        return model.states[77, 0].item()

    def noise(states, u):
        return (states[:, :1] - u).std()

    from dsindy.methods import fitting

    fresh, calls, fit = (
        swept("written", metrics=[end, last, noise], output="fresh"),
        [],
        fitting.fit,
    )
    swept("written")
    monkeypatch.setattr(fitting, "fit", lambda *a, **k: calls.append(1) or fit(*a, **k))
    assert (
        swept("written", metrics=end).end == pytest.approx(fresh.end.item(), rel=1e-6) and not calls
    )
    later = swept("written", metrics=[last, noise])
    assert later["last"] == fresh["last"] and later.noise == fresh.noise and len(calls) == 1
    assert later.parameter_beta == fresh.parameter_beta


def test_states_are_not_taken_from_another_fit_than_the_stored_one(capsys):
    def blurred(t, u):
        return u + np.random.default_rng().normal(size=u.shape)

    def mean(states):
        return states.mean()

    keys = KEYS | {
        "systems": "spring",
        "methods": blurred,
        "method": {"blurred": {"role": "denoiser"}},
    }
    run(**keys)
    assert "mean" not in run(**keys, metrics=mean)["spring"]
    assert "the method gives another fit each time" in capsys.readouterr().err
    assert run(**keys, metrics=mean, recompute=[blurred])["spring"]["mean"].notnull().all()


def test_a_metric_is_accepted_or_computed_again_by_name(inline):
    def reading(unit):
        def size():
            return unit * float(Path("size").read_text())

        return size

    keys = KEYS | {"systems": "spring", "methods": "guess"}
    Path("size").write_text("1")
    run(**keys, metrics=reading(1))
    Path("size").write_text("2")
    assert (run(**keys, metrics=reading(1.0), accept="size")["spring"]["size"] == 1).all()
    assert (run(**keys, metrics=reading(1.0))["spring"]["size"] == 1).all()
    assert (run(**keys, metrics=reading(1.0), recompute="size")["spring"]["size"] == 2).all()


def test_a_cell_without_a_model_says_why():
    keys = KEYS | {"systems": "spring", "methods": ["gp", "faulty"], "method": {"fault": "raise"}}
    results = run(**keys, sigma=0.01)["spring"]
    for label, cause in ("gp", "only denoises"), ("faulty", "error: ValueError"):
        with pytest.raises(dsindy.InputError, match=cause):
            stores.load_model(results.sel(algorithm=label))
    with pytest.raises(dsindy.InputError, match=r"sel\(algorithm=…\)"):
        stores.load_model(results)


def test_a_model_opens_without_the_file_that_it_was_fitted_to():
    sample = load_system("rossler").sample(0.01, 400)
    np.savetxt("a.csv", np.c_[sample.t, sample.u], delimiter=",", header="t,x,y,z", comments="")
    cell = run(**KEYS, systems="measured", system={"file": "a.csv"}, methods="dsindy_ml")[
        "measured"
    ]
    expected = stores.load_model(cell).simulate([1, 1, 1], [0, 1])
    Path("a.csv").unlink()
    with pytest.warns(dsindy.FitWarning, match="without its measurements"):
        model = stores.load_model(cell)
    xr.testing.assert_allclose(model.simulate([1, 1, 1], [0, 1]), expected)


def test_the_equation_of_an_unmeasured_state_is_scored():
    def guess(t, u):
        return "S' = -0.0012 S I; I' = 0.0006 S I - 0.15 I"

    keys = {"system": {"it": CASES["written"][0]}, "sigma": 0.1, "n_samples": 50}
    cell = run(**KEYS, **keys, systems="it", methods=guess)["it"].to_dataset().squeeze()
    for error in cell.field_error, cell.coefficient_error:
        np.testing.assert_allclose(error.sel(state=["S", "I"]), [1, 0], atol=1e-12)
