"""Denoising by projection, and the noise level that it starts from."""

import numpy as np
import pytest

import dsindy
from dsindy.denoising.noise import estimate_noise
from dsindy.denoising.spline import smoothing_spline
from dsindy.equations.library import Library
from dsindy.solvers.operators import integrated_library, project
from dsindy.sweep import load_system


@pytest.mark.parametrize("sigma", [1e-4, 1])
def test_differences_find_the_noise(sigma):
    sample = load_system("van_der_pol").sample(sigma, 4000)
    np.testing.assert_allclose(estimate_noise(sample.u), sigma, rtol=0.06)


def test_the_spline_finds_noise_and_slope_on_uneven_times():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 10, 1000))
    x = np.where(rng.random(1000) < 0.1, np.nan, np.sin(t) + rng.normal(0, 0.05, 1000))
    spline = smoothing_spline(np.diff(t, prepend=t[0]), x)
    assert spline.noise_level == pytest.approx(0.05, rel=0.1)
    assert np.std(spline.values - np.sin(t)) < 0.015
    assert np.std(spline.slopes - np.cos(t)) < 0.1


@pytest.mark.parametrize(("name", "degree"), [("van_der_pol", 4), ("rossler", 2), ("lorenz96", 2)])
def test_iter_psdn_is_the_plain_iteration(name, degree):
    sample = load_system(name).sample(0.1, 500)
    library, u = Library.build([f"u{k}" for k in range(sample.u.shape[1])], degree), sample.u
    for _ in range(60):
        u = u + 0.1 * (project(integrated_library(sample.t, library(u)), u) - u)
    found = dsindy.denoise(
        sample.t, sample.u, degree=degree, max_iterations=60, check_divergence=False
    )
    np.testing.assert_allclose(found, u, atol=1e-8)


def test_the_error_is_near_that_of_projecting_on_the_true_library():
    """That projection keeps the noise in p + 1 dimensions, so its error is σ√(p + 1)."""
    system, sigma, p = load_system("duffing_ps2"), 0.1, 15
    errors = {"psdn": [], "iter_psdn": []}
    for replicate in range(20):
        sample = system.sample(sigma, 2000, replicate)
        for method, found in errors.items():
            states = dsindy.denoise(sample.t, sample.u, method, 4).values
            found += list(np.sum((states - sample.truth) ** 2, axis=0))
    once, iterated = (np.sqrt(np.mean(found)) for found in errors.values())
    assert iterated == pytest.approx(sigma * np.sqrt(p + 1), rel=0.2)
    assert iterated < once


def test_the_divergence_check_holds_the_states_within_the_noise_and_warns():
    sample = load_system("lorenz63").sample(1, 1000)
    with pytest.warns(dsindy.FitWarning, match="diverged"):
        states = dsindy.denoise(sample.t, sample.u, degree=1, sigma=1)
    assert np.sqrt(np.mean((states.values - sample.u) ** 2, axis=0)).max() <= 1


@pytest.mark.parametrize("method", ["dsindy", "dsindy_theory"])
def test_by_default_the_derivative_error_falls_as_the_root_of_n(method):
    system = load_system("duffing_ps2")

    def error(n, replicate):
        sample, inner = system.sample(0.1, n, replicate), slice(n // 20, -n // 20)
        true = system.field(sample.truth)[inner]
        found = dsindy.fit(sample.t, sample.u, method, 4).derivatives[inner]
        return np.linalg.norm(found - true) / np.linalg.norm(true)

    few, many = (np.mean([error(n, replicate) for replicate in range(12)]) for n in (500, 8000))
    assert np.log(many / few) / np.log(16) == pytest.approx(-0.5, abs=0.1)


def test_the_default_never_stops_short_and_a_given_sigma_is_the_limit_itself():
    for replicate in range(10):
        sample = load_system("duffing_ps2").sample(0.1, 1000, replicate)
        default, unchecked, limited = (
            dsindy.denoise(sample.t, sample.u, degree=4, **options).values
            for options in ({}, {"check_divergence": False}, {"sigma": 0.09})
        )
        np.testing.assert_array_equal(default, unchecked)
        distance = np.sqrt(np.mean((limited - sample.u) ** 2, axis=0))
        assert (distance > 0.088).all() and (distance < 0.09).all()
