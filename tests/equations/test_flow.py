"""Solutions and their derivatives, against closed forms, SciPy and the theory of the methods."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from dsindy.equations import inputs
from dsindy.equations.dynamics import Delay, Dynamics, Parameter
from dsindy.equations.experiments import Protocol
from dsindy.equations.expressions import FUNCTIONS, parse
from dsindy.equations.field import Status
from dsindy.equations.flow import tableaus
from dsindy.equations.flow.flow import Flow
from dsindy.solvers.elimination import factorise, substitute


class Equations:
    """`names` are those of the states, then of any inputs, then of the parameters. The row of an
    input is the jet of its delay."""

    def __init__(self, sides, names):
        self.sides, self.names = sides, names.split()

    def solve(self, jets, t, scale, curves=(), tolerance=1e-6, max_steps=5000):
        m, count = len(self.sides), len(curves)
        states, inputs = self.names[:m], self.names[m : m + count]
        variables = [*states, *(f"_{x}" for x in inputs), *inputs]
        parameters = [*(f"lag_{x}" for x in inputs), *self.names[m + count :]]
        formula = partial(parse, variables=variables + parameters)
        dynamics = replace(
            Dynamics.plain(tuple(states), tuple(variables[m : m + count])),
            sides=tuple(map(formula, self.sides)),
            delays=tuple(Delay(x, k, formula(f"lag_{x}")) for k, x in enumerate(inputs)),
            parameters=tuple(map(Parameter, parameters)),
        )
        flow = Flow.of(dynamics, [Protocol(t[0], curves)], [t], scale)
        return flow.solve(jets[None], tolerance, max_steps)


def jets_of(values, relative=True):
    """With a direction for each."""
    values = np.array(values, float)
    return np.column_stack([values, np.diag(np.where(relative & (values != 0), values, 1))])


def differences(solution, jets, step=1e-5):
    changes = [
        solution(jets[:, 0] + step * d) - solution(jets[:, 0] - step * d) for d in jets.T[1:]
    ]
    return np.stack([solution(jets[:, 0]), *np.divide(changes, 2 * step)], axis=-1)


@pytest.mark.parametrize("method", [tableaus.EXPLICIT, tableaus.IMPLICIT])
def test_the_pairs_have_their_orders(method):
    a, c, order = tableaus.TABLEAUS[method], tableaus.PLACES[method], tableaus.ORDERS[method]
    weights = a[tableaus.STAGES[method] - 1]
    trees = [  # each with its order and density
        (c**0, 1, 1), (c, 2, 2), (c**2, 3, 3), (a @ c, 3, 6), (c**3, 4, 4), (c * (a @ c), 4, 8),
        (a @ c**2, 4, 12), (a @ a @ c, 4, 24), (c**4, 5, 5), (a @ a @ a @ c, 5, 120),
    ]  # fmt: skip
    for b, own in (weights, order), (weights - tableaus.ERRORS[method], order - 1):
        met = [abs(b @ tree - 1 / density) < 1e-14 for tree, _, density in trees]
        assert met == [size <= own for _, size, _ in trees]


def test_the_implicit_method_damps_whatever_decays():
    a = tableaus.TABLEAUS[tableaus.IMPLICIT, :6, :6]
    z = np.append(1j * np.geomspace(0.1, 1e4, 50), -1e8)
    growth = abs(np.linalg.inv(np.eye(6) - z[:, None, None] * a)[:, -1].sum(axis=1))
    assert growth.max() < 1 + 1e-12 and growth[-1] < 1e-6


def test_elimination_solves_a_matrix_that_needs_pivots():
    rng = np.random.default_rng(0)
    matrix, sides = rng.normal(size=(7, 7)) * (1 - np.eye(7)), rng.normal(size=(7, 3))
    factors, pivots, found = matrix.copy(), np.zeros(7, int), sides.copy()
    factorise(factors, pivots)
    substitute(factors, pivots, found, 2)
    np.testing.assert_allclose(found, np.c_[np.linalg.solve(matrix, sides[:, :2]), sides[:, 2]])


@pytest.mark.parametrize("fast", [3, 1e3, 1e8])
def test_a_chain_and_its_derivatives_cost_about_the_same_however_stiff(fast):
    flow, t = Equations(["-k x", "k x - q y"], "x y k q"), np.linspace(0, 10, 21)
    jets = jets_of([2, 0.5, fast, 0.4])

    def exact(values):
        x, y, k, q = values
        first, second = np.exp(-k * t), np.exp(-q * t)
        return np.c_[x * first, y * second + x * k / (k - q) * (second - first)]

    path = flow.solve(jets, t, np.ones(2))
    assert path.status is Status.FINISHED and path.steps < 250
    np.testing.assert_allclose(path.jets, differences(exact, jets), atol=2e-5)


def test_robertsons_reactions_over_ten_decades():
    flow = Equations(["-p a + q b c", "p a - q b c - r b^2", "r b^2"], "a b c p q r")
    t, scale = np.r_[0, np.geomspace(1e-5, 1e5, 21)], np.array([1, 1e-5, 1])
    jets = jets_of([1, 0, 0, 0.04, 1e4, 3e7])[:, [0, 4, 5, 6]]

    def reference(values):
        def slopes(_, u):
            made, used = values[3] * u[0] - values[4] * u[1] * u[2], values[5] * u[1] ** 2
            return -made, made - used, used

        return solve_ivp(slopes, t[[0, -1]], values[:3], "LSODA", t, rtol=1e-11, atol=1e-16).y.T

    path = flow.solve(jets, t, scale)
    errors = (path.jets - differences(reference, jets, 1e-3)) / scale[:, None]
    assert abs(errors).max() < 1e-4 and path.steps < 400
    totals = path.jets.sum(axis=1)
    np.testing.assert_allclose(totals, 0 * totals + [1, 0, 0, 0], atol=1e-9)


def test_a_relaxation_oscillator_changes_its_method_back_and_forth():
    flow, t = Equations(["v", "mu (1 - x^2) v - x"], "x v mu"), np.linspace(0, 450, 10)
    path = flow.solve(np.array([[2.0], [0], [100]]), t, np.ones(2))
    reference = solve_ivp(
        lambda _, u: (u[1], 100 * (1 - u[0] ** 2) * u[1] - u[0]),
        t[[0, -1]], [2, 0], "LSODA", t, rtol=1e-11, atol=1e-12,
    )  # fmt: skip
    np.testing.assert_allclose(path.jets[:, 0, 0], reference.y[0], atol=1e-3)
    assert path.steps < 2000  # the explicit method alone takes over 20,000


def test_the_error_falls_with_the_tolerance_between_the_steps_too():
    flow, t = Equations(["v", "-x"], "x v"), np.linspace(0, 20, 1001)
    for tolerance in 1e-4, 1e-7, 1e-10:
        path = flow.solve(jets_of([1, 0]), t, np.ones(2), tolerance=tolerance)
        assert abs(path.jets[:, 0] - np.c_[np.cos(t), np.cos(t), np.sin(t)]).max() < 20 * tolerance
        assert path.steps < 30 * tolerance**-0.2


def test_derivatives_are_followed_where_the_states_rest():
    matrix, t = np.array([[-0.1, 2], [-2, -0.1]]), np.linspace(0, 10, 6)
    path = Equations(["2 y - 0.1 x", "-2 x - 0.1 y"], "x y").solve(jets_of([0, 0]), t, np.ones(2))
    np.testing.assert_allclose(path.jets[..., 1:], expm(t[:, None, None] * matrix), atol=3e-4)


@pytest.mark.parametrize("function", [*FUNCTIONS, "^", "/"])
def test_every_function_passes_its_derivatives_on(function):
    two = {"min": "min(a x, b)", "max": "max(b, a x)", "^": "(a x)^b", "/": "a/(b + x x)"}
    flow = Equations([two.get(function, f"{function}(a x + b)") + " - 2 x"], "x a b")
    t, jets = np.linspace(0, 0.3, 4), jets_of([0.5, 0.7, 0.6])

    def solution(values):
        return flow.solve(values[:, None], t, np.ones(1), tolerance=1e-13).jets[..., 0]

    found = flow.solve(jets, t, np.ones(1), tolerance=1e-10).jets
    np.testing.assert_allclose(found, differences(solution, jets), atol=1e-6)


@pytest.mark.parametrize("rate", [0.7, 1e5])
@pytest.mark.parametrize("kind", [inputs.HELD, inputs.SMOOTH])
def test_the_delays_of_inputs_have_derivatives_even_where_those_jump(kind, rate):
    t = np.linspace(0, 10, 21)
    curves = [inputs.curve(t, values, kind) for values in (1.0 * (t > 2), 1 + np.sin(t // 2))]
    flow = Equations(["k (u w - x)", "x - y"], "x y u w k")
    jets = jets_of([0.2, 0.1, 1.3, 0.2, rate])

    def solved(jets, tolerance):
        return flow.solve(jets, t, np.ones(2), curves, tolerance, 10**5).jets

    expected = differences(lambda values: solved(values[:, None], 1e-11)[..., 0], jets, 1e-4)
    np.testing.assert_allclose(solved(jets, 1e-7), expected, atol=2e-5)


def test_units_do_not_matter():
    flow, t = Equations(["a x - b x y", "b x y - c y"], "x y a b c"), np.linspace(0, 9, 10)
    jets, size, time = jets_of([1, 0.5, 1.5, 1, 2]), 2.0**70, 2.0**-40
    units = np.array([size, size, 1 / time, 1 / time / size, 1 / time])
    other = flow.solve(jets * units[:, None], (t + 64) * time, np.full(2, size))
    np.testing.assert_allclose(other.jets / size, flow.solve(jets, t, np.ones(2)).jets, 1e-12)


@pytest.mark.parametrize(
    ("side", "reached", "status"),
    [("x^2", 3, Status.BLEW_UP), ("log(x - 2)", 1, Status.BLEW_UP), ("0", 6, Status.FINISHED)],
)
def test_a_solution_is_kept_as_far_as_it_goes(side, reached, status):
    path = Equations([side], "x").solve(jets_of([1]), np.linspace(0, 2, 6), np.ones(1))
    assert path.status is status and path.steps < 500
    assert np.isfinite(path.jets).all(axis=(1, 2)).tolist() == [k < reached for k in range(6)]


def test_the_work_is_bounded():
    flow, t = Equations(["v", "-x"], "x v"), np.array([0, 1, 1e6])
    path = flow.solve(jets_of([1, 0]), t, np.ones(2), max_steps=100)
    assert path.status is Status.OUT_OF_STEPS and path.steps < 110
    assert np.isfinite(path.jets[1]).all() and np.isnan(path.jets[2]).all()
