"""dsindy_ml finds the terms, with errors at the bound and honest intervals, or says it cannot."""

import warnings

import numpy as np
import pytest

import dsindy
from dsindy.experiments.scores.cramer_rao import cramer_rao
from dsindy.sweep import load_system

pytestmark = pytest.mark.filterwarnings("error")


def fit_and_truth(name, degree, sigma, n, replicate=0, **settings):
    system = load_system(name, **settings)
    sample = system.sample(sigma, n, replicate)
    model = dsindy.fit(sample.t, sample.u, degree=degree)
    return model, system.field.coefficients_in(model.library)


def least_errors(name, sigma, n, **settings):
    system = load_system(name, **settings)
    sample = system.sample(sigma, n)
    noise = np.full(sample.u.shape[1], float(sigma))
    return cramer_rao(system.field, sample.t[1], sample.truth[None], noise)


@pytest.mark.parametrize(
    ("name", "degree", "sigma", "n", "settings"),
    [
        ("duffing_ps1", 4, 0.1, 1000, {}),
        ("van_der_pol", 4, 0, 1000, {}),
        ("van_der_pol", 4, 0.001, 60, {"t_end": 30}),
        ("rossler", 2, 1, 1000, {}),
        ("lorenz63", 2, 0, 1000, {}),
        ("lorenz63", 2, 2.5, 1000, {"dt": 0.01}),
        ("lorenz96", 3, 0.1, 2000, {}),
    ],
)
def test_exactly_the_true_terms_are_found(name, degree, sigma, n, settings):
    model, true = fit_and_truth(name, degree, sigma, n, **settings)
    np.testing.assert_array_equal(model.coefficients.values != 0, true != 0)
    errors = np.linalg.norm(model.coefficients.values - true, axis=1) / np.linalg.norm(true, axis=1)
    assert (errors < (3 * least_errors(name, sigma, n, **settings) if sigma else 1e-5)).all()
    if n >= 1000:
        np.testing.assert_allclose(model.noise_level, sigma, rtol=0.1, atol=1e-4)


@pytest.mark.long
def test_errors_are_at_the_cramer_rao_bound_and_intervals_cover():
    with warnings.catch_warnings(action="ignore", category=dsindy.FitWarning):
        fits = [fit_and_truth("duffing_ps2", 4, 0.1, 1000, replicate) for replicate in range(100)]
    true = fits[0][1]
    assert sum(bool(model.warnings) for model, _ in fits) <= 5
    errors = np.array([model.coefficients.values - true for model, _ in fits])
    rms = np.sqrt(np.mean(np.sum(errors**2, axis=2), axis=0)) / np.linalg.norm(true, axis=1)
    np.testing.assert_allclose(rms, least_errors("duffing_ps2", 0.1, 1000), rtol=0.2)
    ends = np.array([model.intervals().transpose("bound", ...) for model, _ in fits])
    covered = (ends[:, 0] <= true) & (true <= ends[:, 1])
    assert 0.92 <= covered[:, true != 0].mean() <= 0.98


@pytest.mark.parametrize("replicate", range(3))
def test_data_that_cannot_decide_say_so(replicate):
    with pytest.warns(dsindy.FitWarning, match="cannot decide"):
        fit_and_truth("duffing_ps2", 4, 1, 1000, replicate)


@pytest.mark.parametrize(("state", "term"), [("u1", "u2"), ("u2", "u1"), ("u2", "u1^3")])
def test_a_true_term_that_is_not_offered_warns(state, term):
    sample = load_system("duffing_ps2").sample(0.01, 1000)
    with pytest.warns(dsindy.FitWarning):
        dsindy.fit(sample.t, sample.u, degree=3, exclude={state: term})


def test_terms_that_were_only_met_with_process_noise_are_tried_without():
    with warnings.catch_warnings(action="ignore"):
        model, true = fit_and_truth("rossler", 2, 1, 1000, replicate=56)
    assert np.array_equal(model.coefficients != 0, true != 0)
