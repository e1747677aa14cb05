"""The reduced solver against Clarabel, and against the definition of the cone program."""

import numpy as np
import pytest

import dsindy
from dsindy.solvers import reduced
from dsindy.solvers.cone import ConeProgram, SolverError
from dsindy.solvers.general import GeneralSolver
from dsindy.solvers.operators import integrate, roughness
from dsindy.solvers.reduced import ReducedSolver
from dsindy.sweep import load_system


def random_problem(seed):
    """A library of smooth random functions, random weights, and a γ that constrains."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(60, 300), rng.integers(3, 12)
    t = np.linspace(0, rng.uniform(3, 20), n)
    waves = np.cos(np.outer(t / t[-1], rng.uniform(0, 30, 20)) + rng.uniform(0, 6, 20))
    library = waves @ rng.normal(size=(20, p))
    basis, factor = np.linalg.qr(library / np.linalg.norm(library, axis=0))
    feasible = library @ rng.normal(size=(p, 1))
    gamma = 10 ** rng.uniform(-2.5, -0.7) * integrate(t, feasible).std() * np.sqrt(n)
    return t, ConeProgram(t[1], basis, factor, feasible), 10 ** rng.uniform(-1, 1, p), gamma


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_is_clarabels(seed):
    _, program, weights, gamma = random_problem(seed)
    fast = ReducedSolver(program).solve(0, weights, gamma)
    oracle = GeneralSolver(program).solve(0, weights, gamma)
    assert fast.penalty == pytest.approx(oracle.penalty, rel=1e-5)
    size = np.linalg.norm(oracle.coefficients)
    np.testing.assert_allclose(fast.coefficients, oracle.coefficients, atol=1e-3 * size)


@pytest.mark.parametrize("seed", range(5))
def test_the_derivative_meets_the_constraints_and_gives_the_coefficients(seed):
    t, program, weights, gamma = random_problem(seed)
    solver, origin = ReducedSolver(program), program.feasible[:, 0]
    solution = solver.solve(0, weights, gamma)
    v = solver.derivative(0, solution)
    assert integrate(t, v - origin).std() * np.sqrt(len(t)) < gamma * (1 + 1e-5)
    bound = np.linalg.norm(roughness(program.step, origin))
    assert np.linalg.norm(roughness(program.step, v)) < bound * (1 + 1e-5)
    regression = np.linalg.lstsq(program.basis @ program.factor, v)[0]
    np.testing.assert_allclose(solution.coefficients, regression, atol=1e-5 * abs(regression).max())


def test_a_warm_start_changes_nothing():
    _, program, weights, gamma = random_problem(1)
    warm = ReducedSolver(program)
    for factor in 1, 0.01, 3, 0.2:
        cold = ReducedSolver(program).solve(0, weights, factor * gamma)
        assert warm.solve(0, weights, factor * gamma).penalty == pytest.approx(cold.penalty)


def test_a_loose_constraint_leaves_no_terms():
    _, program, weights, gamma = random_problem(2)
    assert not ReducedSolver(program).solve(0, weights, 1e4 * gamma).coefficients.any()


def test_a_wrong_solution_fails_the_optimality_check():
    _, program, weights, gamma = random_problem(3)
    solver = ReducedSolver(program)
    solution = solver.solve(0, weights, gamma)
    solution.multipliers[:] *= 1.05
    with pytest.raises(SolverError, match="optimality"):
        solver.derivative(0, solution)


@pytest.mark.parametrize("gramian", ["denoised", "consistent"])
def test_a_whole_fit_is_the_same_through_clarabel(gramian):
    sample = load_system("duffing_ps2").sample(0.01, 300)
    fast, oracle = (
        dsindy.fit(sample.t, sample.u, "dsindy_theory", 3, solver=solver, gramian=gramian)
        for solver in ("reduced", "clarabel")
    )
    np.testing.assert_allclose(fast.coefficients, oracle.coefficients, atol=1e-3)
    np.testing.assert_allclose(fast.derivatives, oracle.derivatives, atol=1e-3)


def test_an_uncertified_result_falls_back_on_clarabel_and_says_so(monkeypatch):
    sample = load_system("duffing_ps2").sample(0.01, 200)
    fast = dsindy.fit(sample.t, sample.u, "dsindy_theory", 3)
    monkeypatch.setattr(reduced, "_CERTIFIED", 0.0)
    rescued = dsindy.fit(sample.t, sample.u, "dsindy_theory", 3)
    assert (fast.diagnostics["fallbacks"], rescued.diagnostics["fallbacks"]) == (0, 2)
    np.testing.assert_allclose(rescued.coefficients, fast.coefficients, atol=1e-3)
