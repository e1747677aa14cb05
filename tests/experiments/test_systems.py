"""The known systems, their true solutions, and the noise on them."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dsindy import InputError
from dsindy.sweep import load_system

PAPER = ("duffing_ps1", "duffing_ps2", "van_der_pol", "rossler", "lorenz96")


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_systems_match_the_published_ones(reference_folder, name):
    published = np.load(reference_folder / f"{name}_sigma0.1.npz")
    system, n = load_system(name), len(published["t"])
    np.testing.assert_allclose(system.times(n), published["t"], atol=1e-12)
    error = np.linalg.norm(system.truth(n)[0] - published["truth"])
    assert error < (1e-5 if name == "lorenz96" else 1e-7) * np.linalg.norm(published["truth"])
    u = published["truth"]
    monomials = np.prod(u[:, None, :] ** published["exponents"], axis=2)
    np.testing.assert_allclose(
        system.field(u), monomials @ published["true_coefficients"].T, atol=1e-11
    )


@pytest.mark.parametrize(("size", "forcing"), [(4, 8), (9, 2.5)])
def test_lorenz96_has_any_size_and_forcing(size, forcing):
    u = np.random.default_rng(0).normal(size=(3, size))
    ahead, behind, two_behind = (np.roll(u, shift, axis=1) for shift in (-1, 1, 2))
    system = load_system("lorenz96", size=size, forcing=forcing)
    np.testing.assert_allclose(system.field(u), (ahead - two_behind) * behind - u + forcing)


def test_the_truth_agrees_with_scipy():
    def lorenz(_, u):
        return 10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]

    t = 0.01 * np.arange(300)
    expected = solve_ivp(lorenz, (0, 3), [-8, 8, 27], "DOP853", t, rtol=1e-13, atol=1e-13).y.T
    sample = load_system("lorenz63", dt=0.01).sample(0, 300)
    np.testing.assert_allclose(sample.t, t)
    np.testing.assert_allclose(sample.u, expected, atol=1e-8)


def test_a_truth_that_blows_up_is_named():
    system = load_system("duffing_ps1", epsilon=-5, initial_states=[2, 0])
    with pytest.raises(InputError, match=r"from \[2.0, 0.0\] blows up before t = 10"):
        system.truth(100)


@pytest.mark.parametrize("unit", ["absolute", "pooled", "per_state"])
def test_noise_has_the_stated_size(unit):
    sample = load_system("lorenz63", noise=unit).sample(0.1, 20_000)
    units = {"absolute": 1, "pooled": sample.truth.std(), "per_state": sample.truth.std(axis=0)}
    np.testing.assert_allclose(sample.noise_level, 0.1 * units[unit] * np.ones(3))
    np.testing.assert_allclose((sample.u - sample.truth).std(axis=0), sample.noise_level, rtol=0.02)


def test_noise_depends_on_each_value_of_its_cell():
    def noise(name="duffing_ps1", seed=0, sigma=1, n=500, replicate=0):
        sample = load_system(name, seed=seed).sample(sigma, n, replicate)
        return (sample.u - sample.truth)[:500].ravel()

    np.testing.assert_array_equal(noise(sigma=1), noise(sigma=1.0))
    changes = {"name": "duffing_ps2", "seed": 1, "sigma": 2, "n": 501, "replicate": 1}
    draws = [noise(), *(noise(**{key: value}) for key, value in changes.items())]
    assert np.abs(np.corrcoef(draws) - np.eye(6)).max() < 0.12


def test_odebench_systems_are_read_from_their_file(tmp_path):
    logistic = [{"powers": [1], "coefficient": 0.5}, {"powers": [2], "coefficient": -1e-05}]
    entry = {"id": 3, "terms": [logistic], "initial_conditions": [[1], [7]], "t_span": [0, 10]}
    file = tmp_path / "systems.json"
    file.write_text(json.dumps({"systems": [entry]}))
    system = load_system("odebench", file=str(file), trajectories=2)
    assert (system.name, system.noise) == ("odebench_3", "per_state")
    growth = np.exp(0.5 * system.times(50)) * [[1], [7]]
    np.testing.assert_allclose(
        system.truth(50)[:, :, 0], growth / (1 + 2e-5 * (growth - [[1], [7]])), rtol=1e-10
    )
    with pytest.raises(InputError, match="unknown ODEBench id '4'"):
        load_system("odebench", file=str(file), ids=4)
    file.write_text('{"systems": [{"id": 1}]}')
    with pytest.raises(InputError, match="'terms' is missing"):
        load_system("odebench", file=str(file))
