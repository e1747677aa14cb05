"""The recurrence that stands for the equations: its order, and its derivatives."""

import numpy as np
import pytest

from dsindy.data.coercion import as_measurements
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.field import VectorField
from dsindy.likelihood.inference.collocation.steps import linearise, step_errors
from dsindy.likelihood.observations.drive import Drive
from dsindy.likelihood.observations.mesh import Mesh

FIELD = VectorField.parse({"x": "v", "v": "-sin(x) - 0.3 x^2 v"})


def on_solution(n):
    t = np.linspace(0, 5, n)
    x = FIELD.integrate([2, 0], t).states
    return Mesh(as_measurements(t, x), np.ones(n, dtype=np.int64)), x.T.copy()


def undriven(mesh):
    return Drive.of(Dynamics.plain(("x", "v"), ()), mesh, np.empty((0, 1)))


def correction(mesh, x, coefficients=FIELD.coefficients):
    return linearise(mesh, FIELD.library, coefficients, x, undriven(mesh)).correction


def test_the_local_error_is_of_fifth_order():
    coarse, fine = (abs(correction(*on_solution(n))).max() for n in (16, 31))
    assert np.log2(coarse / fine) == pytest.approx(5, abs=0.3)


def test_half_steps_estimate_that_error():
    mesh, x = on_solution(21)
    true, estimate = (
        -correction(mesh, x),
        step_errors(mesh, FIELD.library, FIELD.coefficients, x, undriven),
    )
    np.testing.assert_allclose(estimate, true, atol=0.1 * abs(true).max())


def test_the_linearisation_predicts_small_changes():
    (mesh, x), rng = on_solution(41), np.random.default_rng(0)
    recurrence = linearise(mesh, FIELD.library, FIELD.coefficients, x, undriven(mesh))
    move, change = (1e-6 * rng.normal(size=a.shape) for a in (x, FIELD.coefficients))
    carried = np.einsum("nab,bn->an", recurrence.transitions, np.roll(move, 1, axis=1))
    predicted = carried + recurrence.forcing(change).T - move
    found = correction(mesh, x + move, FIELD.coefficients + change)
    np.testing.assert_allclose(found[:, 1:], predicted[:, 1:], atol=1e-10)
