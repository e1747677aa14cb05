"""ℓ1-SINDy's derivative of denoised states, whose Pareto curve may have no corner."""

import numpy as np
import pytest

import dsindy
from dsindy.experiments.scores.scoring import relative_error
from dsindy.sweep import load_system


def derivative_error(name, sigma, degree, **options):
    system = load_system(name)
    sample = system.sample(sigma, 1000)
    model = dsindy.fit(sample.t, sample.u, degree=degree, **options)
    return relative_error(model.derivatives.values[50:-50], system.field(sample.truth)[50:-50])


@pytest.mark.parametrize("sigma", [0, 0.001])
@pytest.mark.parametrize(("name", "degree"), [("van_der_pol", 4), ("rossler", 2)])
def test_a_state_with_no_noise_left_is_not_smoothed_away(name, degree, sigma):
    assert derivative_error(name, sigma, degree, method="l1_sindy").max() < 0.005


def test_noise_that_the_denoiser_left_is_still_smoothed():
    raw = derivative_error("duffing_ps2", 0.1, 4, method="l1_sindy_raw")
    hardly_denoised = derivative_error("duffing_ps2", 0.1, 4, method="l1_sindy", max_iterations=1)
    np.testing.assert_allclose(hardly_denoised, raw, rtol=0.2)


@pytest.mark.parametrize("name", ["duffing_ps1", "duffing_ps2", "van_der_pol", "rossler"])
def test_derivatives_are_as_good_as_the_authors(reference_folder, name):
    data = np.load(reference_folder / f"{name}_sigma0.1.npz")
    degree, sigma = int(data["exponents"].sum(axis=1).max()), data["sigma_estimate"][0]
    model = dsindy.fit(data["t"], data["noisy"][0], "l1_sindy", degree, sigma=sigma)
    true = load_system(name).field(data["truth"])[50:-50]
    ours, theirs = (
        relative_error(found[50:-50], true)
        for found in (model.derivatives.values, data["l1_sindy_derivative"][0])
    )
    assert (ours < 1.5 * theirs).all()
