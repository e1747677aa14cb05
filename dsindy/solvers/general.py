"""The problems that go to a general convex solver: CVXPY with Clarabel."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.solvers.cone import ConeProgram, ConeSolution, SolverError


@dataclass(frozen=True)
class GeneralSolution(ConeSolution):
    """With the optimal derivative v."""

    derivative: Floats


class GeneralSolver:
    """The cone program in sparse form: the tests' oracle, and the reduced solver's fallback."""

    def __init__(self, program: ConeProgram) -> None:
        self.program = program

    def solve(self, state: int, weights: Floats, gamma: float) -> GeneralSolution:
        program, h = self.program, self.program.step
        origin, bound = program.feasible[:, state], program.smoothness[state]
        program.check_range(state, gamma)
        # The unknowns are steps from the feasible point, in units of γ.
        curve, slope, c = (
            cp.Variable(len(origin)),
            cp.Variable(len(origin)),
            cp.Variable(len(weights)),
        )
        v = origin / bound + gamma / bound * slope
        constraints = [
            cp.diff(curve) == h / 2 * (slope[1:] + slope[:-1]),
            cp.norm(curve) <= 1,
            cp.norm(cp.hstack([v, cp.diff(v) / h, cp.diff(v, 2) / h**2])) <= 1,
            program.factor @ c == program.basis.T @ origin + gamma * (program.basis.T @ slope),
        ]
        size = cp.norm1(cp.multiply(weights, c))
        _solve(cp.Problem(cp.Minimize(size), constraints))
        # An interior-point method leaves dust where the optimum has zeros.
        shares = weights * np.abs(_value(c))
        dust = max(1e-6 * shares.max(), 1e-8 * weights.min() * np.linalg.norm(origin))
        coefficients = np.where(shares > dust, _value(c), 0.0)
        penalty = float(weights @ np.abs(coefficients))
        return GeneralSolution(coefficients, gamma, penalty, origin + gamma * _value(slope))

    def derivative(self, state: int, solution: GeneralSolution) -> Floats:
        return solution.derivative


def _solve(problem: cp.Problem, **settings: Any) -> None:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, **settings)
    except cp.SolverError as error:
        raise SolverError("Clarabel failed") from error
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"Clarabel ended with the status {problem.status}")


def _value(variable: cp.Variable) -> Floats:
    return np.asarray(variable.value, dtype=float)


def binding_rows(matrix: Floats, bounds: Floats, is_equality: Mask) -> Mask:
    """Which of the constraints Az = b or Az ≤ b hold the shortest feasible z back."""
    z, bounds = cp.Variable(matrix.shape[1]), bounds / np.abs(bounds).max()
    upper = matrix @ z <= bounds
    lower = [matrix[is_equality] @ z >= bounds[is_equality]] if is_equality.any() else []
    _solve(cp.Problem(cp.Minimize(cp.sum_squares(z)), [upper, *lower]))
    return is_equality | (np.asarray(upper.dual_value) > bounds - matrix @ _value(z))


def least_negative(weights: Floats, slopes: Floats, offset: Floats) -> Floats:
    """The z of least ‖weights z‖ at which the symmetric `slopes` (row, column, unknown) z +
    `offset` has no positive eigenvalue."""
    z, n = cp.Variable(len(weights)), len(offset)
    square = cp.reshape(slopes.reshape(n * n, -1) @ z, (n, n), order="C") + offset
    _solve(cp.Problem(cp.Minimize(cp.norm(weights @ z)), [(square + square.T) / 2 << 0]))
    return _value(z)
