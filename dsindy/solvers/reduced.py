"""The cone program in p dimensions, whatever N is.

With μ the ratio of their multipliers, the two quadratic constraints merge into one ellipsoid.
Its shadow on the coefficients is known from the small matrix Γ(μ) of `riccati.compliance`, under
the loads Q and −DᵀDv₀. In blocks Γ = [[G, g], [gᵀ, κ]], what remains is the lasso

    minimise ‖Wc‖₁   subject to   ‖Rc − Qᵀv₀ − μg‖² in the norm of G⁻¹  ≤  γ² + μ²κ,

and the right μ is the one at which the data constraint is tight.

Γ is a sum of fixed positive matrices over (a + μb), with a, b ≥ 0. As a function of log μ it is
therefore analytic in a strip of half-width π for any data, and Chebyshev interpolation gives it
to a relative 1e-7 in every direction. It is tabulated panel by panel as the searches get there.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled
from dsindy.solvers.cone import ConeProgram, ConeSolution, SolverError
from dsindy.solvers.lasso import lasso
from dsindy.solvers.riccati import back_substitute, compliance, eliminate, minimise

_PANEL = 4.0  # width in log μ
_NODES = chebyshev.chebpts2(14)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_MAX_PANELS = 16
_CERTIFIED = 1e-4
LOWER, FOUND, HIGHER, FAILED = -1, 0, 1, 2


@dataclass(frozen=True)
class ReducedSolution(ConeSolution):
    """With log μ, and the multipliers ν of Rc = Qᵀv."""

    log_mu: float
    multipliers: Floats


class ReducedSolver:
    """Solves for one state after another, each time starting from that state's last solution."""

    def __init__(self, program: ConeProgram) -> None:
        self.program = program
        self._on_slope = np.ascontiguousarray(np.hstack([program.basis, -program.feasible]))
        self._on_rest = np.ascontiguousarray(-program.curves[:, 2:].transpose(2, 1, 0))
        self._factor = np.ascontiguousarray(program.factor)
        self._centres = program.feasible.T @ program.basis
        self._panels: dict[int, Floats] = {}
        self._last: dict[int, ReducedSolution] = {}

    def solve(self, state: int, weights: Floats, gamma: float) -> ReducedSolution:
        self.program.check_range(state, gamma)
        if last := self._last.get(state):
            c, log_mu = last.coefficients.copy(), last.log_mu + 2 * math.log(gamma / last.residual)
        else:
            c, log_mu = np.zeros(len(weights)), 2 * math.log(gamma / self.program.smoothness[state])
        multipliers, index, heading = np.empty(len(c)), math.floor(log_mu / _PANEL), FOUND
        for _ in range(_MAX_PANELS):
            verdict, log_mu = _balance(
                self._panel(index), index * _PANEL, len(c) + state, self._factor,
                self._centres[state], weights, gamma, log_mu, c, multipliers,
            )  # fmt: skip
            if verdict == FAILED:
                break
            if verdict in (FOUND, -heading):
                penalty = float(weights @ np.abs(c))
                self._last[state] = ReducedSolution(c, gamma, penalty, log_mu, multipliers)
                return self._last[state]
            index, heading = index + verdict, verdict
        raise SolverError("the search for μ did not converge")

    def derivative(self, state: int, solution: ReducedSolution) -> Floats:
        """The optimal v, after checking the optimality conditions in the full space.

        The curve computed here minimises the Lagrangian exactly. If it is also feasible, with
        both constraints tight, then the solution is optimal.
        """
        program, mu, gamma = self.program, math.exp(solution.log_mu), solution.residual
        origin = program.curves[state]
        load = -mu * origin
        load[1] += program.basis @ solution.multipliers
        move = minimise(program.step, mu, load, False)
        v = origin[1] + move[1]
        # Each constraint's excess in its square, weighted as in the Lagrangian.
        data = move[0] @ move[0] - gamma**2
        smooth = mu * np.vdot(move[1:], move[1:] + 2 * origin[1:])
        excess = np.array([data, smooth]) / (gamma**2 + mu * np.vdot(move[1:], move[1:]))
        mismatch = np.linalg.norm(program.factor @ solution.coefficients - v @ program.basis)
        worst = np.abs(excess).max() if solution.penalty else excess.max()
        if not (worst < _CERTIFIED and mismatch < _CERTIFIED * np.linalg.norm(origin[1])):
            raise SolverError("the solution fails its optimality check")
        return v

    def _panel(self, index: int) -> Floats:
        """The Chebyshev series of √μ Γ, which varies less than Γ, on one panel."""
        if index not in self._panels:
            values = np.array(
                [
                    mu**0.5 * compliance(self.program.step, mu, self._on_slope, self._on_rest)
                    for mu in np.exp(_PANEL * (index + (1 + _NODES) / 2))
                ]
            )
            self._panels[index] = _TO_SERIES @ values.reshape(len(_NODES), -1)
        return self._panels[index]


@compiled
def _balance(
    series: Floats,
    left: float,
    column: int,
    factor: Floats,
    centre: Floats,
    weights: Floats,
    gamma: float,
    log_mu: float,
    c: Floats,
    multipliers: Floats,
) -> tuple[int, float]:
    """Find on one panel the log μ at which the data misfit is γ, by safeguarded secants."""
    low, high = -np.inf, np.inf
    before, excess_before, slope = np.nan, np.nan, 1.0
    for _ in range(60):
        log_mu = min(max(log_mu, left), left + _PANEL)
        misfit, slack = _relax(
            series, left, column, factor, centre, weights, gamma, log_mu, c, multipliers
        )
        if np.isnan(misfit):
            break
        excess = np.log(max(misfit / gamma**2, 1e-30))
        if abs(excess) < 1e-7 or (excess < 0 and gamma**2 - misfit < slack) or high - low < 1e-9:
            return FOUND, log_mu
        if log_mu == (left if excess > 0 else left + _PANEL):
            return (LOWER if excess > 0 else HIGHER), log_mu
        low, high = (low, log_mu) if excess > 0 else (log_mu, high)
        secant = (excess - excess_before) / (log_mu - before)
        slope = secant if secant > 0 else slope / 2
        stalled = abs(excess) > 0.9 * abs(excess_before) and high - low < np.inf
        before, excess_before = log_mu, excess
        log_mu -= excess / slope
        if stalled or not low < log_mu < high:
            log_mu = (low + high) / 2
    return FAILED, log_mu


@compiled
def _relax(
    series: Floats,
    left: float,
    column: int,
    factor: Floats,
    centre: Floats,
    weights: Floats,
    gamma: float,
    log_mu: float,
    c: Floats,
    multipliers: Floats,
) -> tuple[float, float]:
    """Solve the lasso of one μ in place. Returns ‖u₀ + Tv − y‖² there, and the room left in
    the merged constraint, of which there is some only at c = 0."""
    p, q, mu = len(c), round(np.sqrt(series.shape[1])), np.exp(log_mu)
    # Γ, and Γ + μΓ′, the matrix that gives the data misfit.
    both = np.dot(_chebyshev_rows(len(series), left, log_mu), series).reshape(2, q, q)
    shadow, system = np.empty((p, p)), np.empty((p, p + 1))
    for i in range(p):
        for j in range(p):
            shadow[i, j], system[i, j] = both[0, i, j], factor[i, j]
        system[i, p] = centre[i] + mu * both[0, i, column]
    eliminate(shadow, system)
    radius = np.sqrt(gamma**2 + mu**2 * both[0, column, column])
    if not np.isfinite(system[p - 1, p] + radius):
        return np.nan, np.nan
    _, distance = lasso(system, weights, -1.0, radius, c)
    if np.isnan(distance):
        return np.nan, np.nan
    for i in range(p):
        total = -system[i, p]
        for j in range(p):
            total += system[i, j] * c[j]
        multipliers[i] = total
    back_substitute(shadow, multipliers)
    misfit = mu**2 * both[1, column, column]
    for i in range(p):
        total = 2 * mu * both[1, i, column]
        for j in range(p):
            total += both[1, i, j] * multipliers[j]
        misfit += multipliers[i] * total
    return misfit, radius**2 - distance**2


@compiled
def _chebyshev_rows(n: int, left: float, log_mu: float) -> Floats:
    """The weights that turn a panel's series of √μ Γ into Γ and into Γ + μΓ′."""
    x, rows = 2 * (log_mu - left) / _PANEL - 1, np.zeros((2, n))
    rows[0, 0], rows[0, 1], rows[1, 1] = 1.0, x, 1.0
    for k in range(2, n):
        rows[0, k] = 2 * x * rows[0, k - 1] - rows[0, k - 2]
        rows[1, k] = 2 * x * rows[1, k - 1] - rows[1, k - 2] + 2 * rows[0, k - 1]
    root = np.exp(-log_mu / 2)
    for k in range(n):
        rows[1, k] = root * (rows[0, k] / 2 + 2 / _PANEL * rows[1, k])
        rows[0, k] *= root
    return rows
