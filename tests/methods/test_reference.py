"""Agreement with the authors' programs on their published measurements."""

from functools import cache

import numpy as np
import pytest

import dsindy
from dsindy.equations.library import Library
from dsindy.methods.denoised import Denoised
from dsindy.sweep import load_system

pytestmark = pytest.mark.filterwarnings("ignore::dsindy.FitWarning")

SMALL = ["duffing_ps1", "duffing_ps2", "van_der_pol", "rossler"]
CASES = [f"{name}_sigma{sigma}" for name in [*SMALL, "lorenz96"] for sigma in (0.01, 0.1, 1)]


@pytest.fixture(scope="module")
def load(reference_folder):
    @cache
    def load(case):
        with np.load(reference_folder / f"{case}.npz") as file:
            data = dict(file)
        data["degree"] = int(data["exponents"].sum(axis=1).max())
        library = Library.build([f"u{k}" for k in range(data["truth"].shape[1])], data["degree"])
        ours = library.exponents.tolist()
        data["order"] = [ours.index(powers) for powers in data["exponents"].tolist()]
        return data

    return load


def distance(found, expected, axis):
    """Relative, and absolute where nothing is expected."""
    size = np.linalg.norm(expected, axis=axis)
    return np.linalg.norm(found - expected, axis=axis) / np.where(size > 0, size, 1)


def cone_distances(data, method):
    """Of each equation of each replicate, starting from the published denoised states."""
    found = [
        dsindy.fit(data["t"], noisy, method, data["degree"], denoised=Denoised(states, sigma))
        for noisy, states, sigma in zip(
            data["noisy"], data["iter_psdn"], data["sigma_estimate"], strict=True
        )
    ]
    assert not any(model.diagnostics["fallbacks"] for model in found)
    coefficients = np.array([model.coefficients.values[:, data["order"]] for model in found])
    return distance(coefficients, data[method], axis=2).ravel()


@pytest.mark.parametrize("name", [*SMALL, "lorenz96"])
def test_the_systems_are_the_papers(load, name):
    data = load(f"{name}_sigma0.1")
    sample = load_system(name).sample(0, len(data["t"]))
    np.testing.assert_allclose(sample.t, data["t"], atol=1e-12)
    tolerance = 1e-5 if name == "lorenz96" else 1e-7
    assert distance(sample.truth, data["truth"], axis=0).max() < tolerance


@pytest.mark.parametrize("case", CASES)
def test_iter_psdn(load, case):
    data = load(case)
    for noisy, sigma, expected in zip(
        data["noisy"], data["sigma_estimate"], data["iter_psdn"], strict=True
    ):
        states = dsindy.denoise(data["t"], noisy, "iter_psdn", data["degree"], sigma)
        assert distance(states.values, expected, axis=0).max() < 1e-7


@pytest.mark.parametrize("case", CASES)
def test_dsindy_theory(load, case):
    assert cone_distances(load(case), "dsindy_theory").max() < 1e-3


def test_dsindy(load):
    distances = np.concatenate([cone_distances(load(case), "dsindy") for case in CASES])
    assert np.mean(distances < 1e-2) >= 0.9


@pytest.mark.parametrize("case", CASES)
def test_wsindy(load, case):
    data = load(case)
    options = {"fit_weight": 0.4, "overlap": 0.1} if case.startswith("lorenz96") else {}
    for r, noisy in enumerate(data["noisy"]):
        model = dsindy.fit(data["t"], noisy, "wsindy", data["degree"], **options)
        found = model.coefficients.values[:, data["order"]]
        assert distance(found, data["wsindy"][r], axis=1).max() < 1e-6
        for name in "half_width", "power", "smoothing_length":
            assert model.diagnostics[name] == data[f"wsindy_{name}"][r].tolist()


@pytest.mark.parametrize("method", ["l1_sindy", "l1_sindy_raw"])
@pytest.mark.parametrize("name", SMALL)
def test_l1_sindy(load, name, method):
    data = load(f"{name}_sigma0.1")
    true = data["true_coefficients"]
    for noisy, sigma, theirs in zip(
        data["noisy"], data["sigma_estimate"], data[method], strict=False
    ):
        model = dsindy.fit(data["t"], noisy, method, data["degree"], sigma=sigma)
        ours = model.coefficients.values[:, data["order"]]
        assert (distance(ours, true, axis=1) <= 1.5 * distance(theirs, true, axis=1)).all()
