import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dsindy.equations.expressions import FUNCTIONS
from dsindy.equations.field import Status, VectorField, interpolate_inputs
from dsindy.equations.library import Library

CALLS = [f"{f}(x y, x)" if f in ("min", "max") else f"{f}(x y)" for f in FUNCTIONS]


def test_equations_are_multiplied_out():
    field = VectorField.parse({"x": "y/2", "y": "mu (1 - x^2) y - x + 3 sin(x)"}, {"mu": 2})
    library = Library.build(["x", "y"], 3, ["sin(x)"])
    found = [
        {term: c for term, c in zip(library.terms, row, strict=True) if c}
        for row in field.coefficients_in(library)
    ]
    assert found == [{"y": 0.5}, {"x": -1, "y": 2, "x^2 y": -2, "sin(x)": 3}]


@pytest.mark.parametrize("term", [*CALLS, "x^y", "x/(y - x)", "x^3 y"])
def test_jacobian_matches_differences(term):
    field = VectorField.parse({"x": f"{term} + x x", "y": f"2 - y {term}"})
    u = np.random.default_rng(0).uniform([0.2, 0.8], [0.6, 1.2], (300, 2))
    differences = [(field(u + step) - field(u - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(field.jacobian(u), np.stack(differences, axis=2), atol=1e-7)


def test_integration_matches_scipy_between_steps():
    field = VectorField.parse({"x": "y", "y": "2 (1 - x^2) y - x"})
    t = np.linspace(1990, 2000, 777)
    expected = solve_ivp(
        lambda _, u: [u[1], 2 * (1 - u[0] ** 2) * u[1] - u[0]],
        (1990, 2000), [0, 1], "DOP853", t, rtol=1e-13, atol=1e-13,
    )  # fmt: skip
    result = field.integrate([0, 1], t, 1e-12)
    assert result.status is Status.FINISHED
    np.testing.assert_allclose(result.states, expected.y.T, atol=1e-9)


def test_a_blow_up_leaves_nan_from_its_time_on():
    t = np.linspace(0, 2, 20)
    result = VectorField.parse({"x": "x^2"}).integrate([1], t)
    assert result.status is Status.BLEW_UP
    np.testing.assert_allclose(result.states[:, 0], np.where(t < 1, 1 / (1 - t), np.nan), 1e-6)


def test_a_stiff_model_is_bounded_by_work():
    result = VectorField.parse({"x": "1e9 (1 - x)"}).integrate([0], [0, 1])
    assert result.status is Status.OUT_OF_STEPS
    assert np.isnan(result.states[1, 0])


def test_a_field_without_terms_stands_still():
    field = VectorField(Library.build(["x"], 2), np.zeros((1, 3)))
    assert field.integrate([3], [0, 1, 2]).states.tolist() == [[3], [3], [3]]


def test_inputs_drive_the_solution():
    t = np.linspace(5, 10, 500)
    field = VectorField(Library.build(["x"], None, ["f"], ["f"]), np.array([[1.0]]))
    result = field.integrate([np.sin(5)], t, inputs=interpolate_inputs(t, np.cos(t)[:, None]))
    np.testing.assert_allclose(result.states[:, 0], np.sin(t), atol=1e-6)
