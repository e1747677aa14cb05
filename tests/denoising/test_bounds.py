"""The paper's error bounds, against closed forms and against simulated noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsindy.core.errors import InputError
from dsindy.denoising.bounds import error_bounds, library_variance
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.solvers.operators import integrated_library, project

OSCILLATOR = VectorField.parse({"x": "y", "y": "-4 x"})  # x = sin 2t, y = 2 cos 2t
DAMPED = VectorField.parse({"x": "y", "y": "-x - 0.5 y"})
VAN_DER_POL = VectorField.parse({"x": "y", "y": "-x + 2 y - 2 x^2 y"})


def simulated_errors(field, degree, n, sigma, known):
    """Relative errors (draw, state) of the projection onto Φ*, or else onto Φ̂."""
    t, library = np.linspace(0, 5, n), Library.build(["x", "y"], degree)
    truth = field.integrate([0, 1], t, 1e-12).states
    errors = []
    for u in truth + sigma * np.random.default_rng(0).standard_normal((400, n, 2)):
        terms = library(truth) if known else library.unbiased(u, np.full(2, sigma))
        errors.append(np.linalg.norm(project(integrated_library(t, terms), u) - truth, axis=0))
    return np.array(errors) / np.linalg.norm(truth, axis=0)


def test_constants_of_the_harmonic_oscillator():
    bounds = error_bounds(OSCILLATOR, [0, 2], t_end=3, n_samples=2000, sigma=0.1, degree=1)
    assert_allclose(bounds.c1, 3**3 / 12 * np.array([8, 16]), rtol=1e-6)
    t = np.linspace(0, 3, 2000)
    basis = np.column_stack([t**0, t, (1 - np.cos(2 * t)) / 2, np.sin(2 * t)])
    inverse_norm = np.linalg.norm(np.linalg.pinv(basis / np.sqrt(2000)), 2)
    assert bounds.c2 == pytest.approx(3 * inverse_norm * (0.1 + 0.1), rel=1e-5)

    size = np.linalg.norm([np.sin(2 * t), 2 * np.cos(2 * t)], axis=1)
    assert_allclose(bounds.noisy, 0.1 * np.sqrt(2000) / size)
    theorem = (0.1 * (2 + bounds.c2) + bounds.c1 / 1999**1.5) / size + bounds.c2 / np.sqrt(2000)
    assert_allclose(bounds.psdn, theorem)


def test_library_variance_is_that_of_the_unbiased_library():
    library, point, sigma = Library.build(["x", "y"], 4), np.array([[0.7, -1.3]]), 0.4
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)  # exact to degree 9
    noise = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    deviations = library.unbiased(point + sigma * noise, np.full(2, sigma)) - library(point)
    variance = np.outer(weights, weights).ravel() @ deviations**2 / (2 * np.pi)
    assert_allclose(library_variance(library, point, sigma)[0], variance, atol=1e-14)


@pytest.mark.parametrize(("n", "sigma"), [(1000, 0.1), (100, 1e-4)])
def test_lemma_brackets_the_known_projection(n, sigma):
    bounds = error_bounds(VAN_DER_POL, [0, 1], 5, n, sigma, 3)
    rms = np.sqrt(np.mean(simulated_errors(VAN_DER_POL, 3, n, sigma, known=True) ** 2, axis=0))
    margin = 3 / np.sqrt(2 * 11 * 400)  # three standard errors
    assert (rms > bounds.optimal * (1 - margin)).all()
    assert (rms < bounds.known_projection * (1 + margin)).all()
    if (
        sigma < 0.01
    ):  # quadrature dominates the velocity's error, so the bound needs its second term
        assert rms[1] > 5 * bounds.optimal[1]
    else:
        assert_allclose(rms, bounds.optimal, rtol=margin)


def test_theorem_bounds_psdn_and_falls_with_the_root_of_n():
    few, many = (error_bounds(DAMPED, [0, 1], 5, n, 0.01, 1) for n in (2000, 32_000))
    assert (simulated_errors(DAMPED, 1, 2000, 0.01, known=False).mean(axis=0) < few.psdn).all()
    assert_allclose(few.psdn / many.psdn, 4, rtol=0.02)


@pytest.mark.parametrize(
    ("field", "changed", "cause"),
    [
        (VAN_DER_POL, {"degree": 2}, r"lacks x\^2 y"),
        (VAN_DER_POL, {"n_samples": 10}, "exceed the 10 terms"),
        (VAN_DER_POL, {"sigma": -1}, "sigma must be"),
        (VectorField.parse({"x": "y", "y": "y^2"}), {}, "cannot be followed"),
    ],
)
def test_what_the_theory_does_not_cover_is_refused(field, changed, cause):
    settings = {"t_end": 5, "n_samples": 100, "sigma": 0.1, "degree": 3} | changed
    with pytest.raises(InputError, match=cause):
        error_bounds(field, [0, 1], **settings)
