"""Fields as the systems of a sweep."""

import numpy as np
import pytest

import dsindy
from dsindy import report
from dsindy.results import Status, load_model, regenerate
from dsindy.sweep import run

pytestmark = pytest.mark.usefixtures("inline")

HEAT = {
    "equations": "u_t = D u_xx - u_x", "parameters": {"D": 0.05}, "initial": {"u": "exp(cos(x))"},
    "space": {"x": [0, 2 * np.pi]}, "points": 64, "t_end": 5, "n_samples": 60,
}  # fmt: skip
KEYS = {"executor": "serial", "output": "x.zarr", "replicates": 2}


def as_text(t, u, space):
    assert u.shape == (len(t), len(space["x"]), 1)
    return "u_t = 0.1 u_xx - u_x"


def with_ours(t, u, space, names):
    return dsindy.fit(t, u, space=space, names=names)


def worst(truth, states):
    return abs(truth - states).max()


def test_a_users_field_is_swept_scored_and_recalled():
    methods = ["dsindy_ml", "wsindy", "pysindy_pde", as_text, with_ours]
    keys = KEYS | {"systems": "heat", "system": {"heat": HEAT}, "methods": methods, "sigma": 0.02}
    results = run(**keys)["heat"].to_dataset().squeeze()
    assert (results.status == Status.DONE).all()
    assert results.true_coefficients.sel(term=["u_x", "u_xx"]).values.tolist() == [-1, 0.05]
    own = results.sel(algorithm="as_text", replicate=0)
    assert own.coefficient_error == pytest.approx(0.05 / np.hypot(1, 0.05)) and own.exact_terms == 1
    assert (results.coefficient_error.loc[["dsindy_ml", "with_ours"]] < 0.01).all()
    carried = results.coefficients.sel(term="u_x", algorithm=["wsindy", "pysindy_pde"])
    assert carried.values == pytest.approx(-1, abs=0.2)
    cell = results.sel(algorithm="dsindy_ml", replicate=1)
    again = dsindy.fit(regenerate(cell).measured, space="x")
    np.testing.assert_allclose(load_model(cell).coefficients, again.coefficients)
    assert 0 < run(**keys, metrics=worst)["heat"].worst.min() < 0.1
    assert report.ranking("x.zarr").index[0] in ("dsindy_ml", "with_ours")
    assert "heat" in report.write_report("x.zarr").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("burgers", {"nu": 0}),
        ("burgers", {}),
        ("kdv", {}),
        ("kuramoto_sivashinsky", {}),
        ("allen_cahn", {}),
        ("fisher", {}),
    ],
    ids=str,
)
def test_the_packages_fields_are_found(system, options):
    keys = KEYS | {"replicates": 1, "methods": "dsindy_ml", "sigma": 0.2}
    results = run(systems=system, system=options, **keys)[system]
    assert results.exact_terms.all() and results.coefficient_error.max() < 0.03


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {}}, "D has no value"),
        ({"space": {"x": [1, 0]}}, "the end of x"),
        ({"initial": {"u": "cos(y)"}}, "unknown name 'y'"),
        ({"outliers": 0.1}, "only white noise"),
    ],
)
def test_a_mistake_in_a_field_is_named(change, message):
    with pytest.raises(dsindy.InputError, match=message):
        run(systems="heat", system={"heat": HEAT | change}, methods="dsindy_ml", **KEYS)
