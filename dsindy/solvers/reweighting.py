"""Iteratively reweighted ℓ1 minimisation (Candès, Wakin and Boyd, 2008): IRW-SOCP and IRW-Lasso.

The weights act on the coefficients of unit columns, and convergence is judged on the
coefficients of the original ones, whose lengths are `lengths`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.solvers.cone import ConeSolution, SolverError
from dsindy.solvers.corner import find_corner
from dsindy.solvers.lasso import lasso

_ZERO = 1e-6


class ConeSolver(Protocol):
    def solve(self, state: int, weights: Floats, gamma: float) -> ConeSolution: ...

    def derivative(self, state: int, solution: Any) -> Floats: ...


@dataclass(frozen=True)
class LassoSolution:
    """The optimum c for one λ (`strength`), with ‖Ac − b‖ and ‖Wc‖₁."""

    coefficients: Floats
    strength: float
    residual: float
    penalty: float


Solution = TypeVar("Solution", ConeSolution, LassoSolution)


def reweight(solve: Callable[[Floats], Solution], lengths: Floats, rounds: int) -> Solution:
    """Call `solve` with weights from its last coefficients until those settle."""
    weights, before = np.ones(len(lengths)), np.zeros(len(lengths))
    for _ in range(rounds):
        solution = solve(weights)
        size, now = np.abs(solution.coefficients), solution.coefficients / lengths
        if size.max() < _ZERO or np.linalg.norm(now - before) < 1e-4 * np.linalg.norm(before):
            break
        weights, before = 1 / (size + 1e-4 * size.max()), now
    return solution


def irw_socp(
    solver: ConeSolver, state: int, lengths: Floats, expected: float, pareto: bool
) -> tuple[ConeSolution, Floats]:
    """One state's solution and derivative, with γ = `expected` or at the Pareto corner near it."""
    top, derivative = 10 * expected, np.empty(0)

    def one_round(weights: Floats) -> ConeSolution:
        nonlocal top, derivative
        solve = partial(solver.solve, state, weights)
        if pareto:
            while top > 0.2 * expected and solve(top).penalty < _ZERO:
                top /= 2
        solution = find_corner(solve, 0.1 * expected, top) if pareto else solve(expected)
        derivative = solver.derivative(state, solution)
        return solution

    return reweight(one_round, lengths, 5 if pareto else 10), derivative


def irw_lasso(
    basis: Floats, factor: Floats, targets: Floats, lengths: Floats
) -> list[LassoSolution]:
    """Minimise ‖Ac − b‖²/2N + λ‖Wc‖₁ for A = QR and each column b, with λ at the Pareto corner."""
    reachable = basis.T @ targets
    least = np.linalg.norm(targets - basis @ reachable, axis=0)
    return [
        _irw_lasso(np.column_stack([factor, b]), float(floor), len(basis), lengths)
        for b, floor in zip(reachable.T, least, strict=True)
    ]


def _irw_lasso(system: Floats, least: float, n: int, lengths: Floats) -> LassoSolution:
    system, c = np.ascontiguousarray(system), np.zeros(len(lengths))

    def solve(weights: Floats, strength: float) -> LassoSolution:
        _, distance = lasso(system, weights, n * strength, 0.0, c)
        if np.isnan(distance):
            raise SolverError("the lasso did not converge")
        residual = (distance**2 + least**2) ** 0.5
        return LassoSolution(c.copy(), strength, residual, float(weights @ np.abs(c)))

    def one_round(weights: Floats) -> LassoSolution:
        bottom, top = 1e-8, 100.0
        while top > 2 * bottom and solve(weights, top).penalty < _ZERO:
            top /= 2
        while top > 2 * bottom and solve(weights, bottom).residual - least < 1e-12:
            bottom *= 2
        return find_corner(partial(solve, weights), bottom, top)

    return reweight(one_round, lengths, 5)
