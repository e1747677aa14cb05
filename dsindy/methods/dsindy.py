"""DSINDy: J. Wentz and A. Doostan, "Derivative-based SINDy (DSINDy): addressing the challenge of
discovering governing equations from noisy data", arXiv:2211.05918."""

import numpy as np

from dsindy.core.errors import InputError
from dsindy.methods.denoised import Denoised, independent_terms
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Estimate
from dsindy.solvers.cone import ConeProgram, SolverError
from dsindy.solvers.operators import integrated_library, least_squares
from dsindy.solvers.reduced import ReducedSolver
from dsindy.solvers.reweighting import ConeSolver, irw_socp


def dsindy(problem: Problem, denoised: Denoised, gramian: str, solver: str) -> Estimate:
    """IRW-SOCP with γ at the corner of the Pareto curve."""
    return _fit(problem, denoised, gramian, solver, pareto=True)


def dsindy_theory(problem: Problem, denoised: Denoised, gramian: str, solver: str) -> Estimate:
    """IRW-SOCP with the γ that theory expects, σ√(p + 1)."""
    return _fit(problem, denoised, gramian, solver, pareto=False)


def check(problem: Problem, method: str) -> None:
    problem.single_record(method)


def _fit(problem: Problem, denoised: Denoised, gramian: str, solver: str, pareto: bool) -> Estimate:
    record, library, states = problem.data.records[0], problem.library, denoised.states
    terms = independent_terms(library(states, record.inputs))
    factor = terms.factor
    if gramian == "consistent":  # Ĝ = Θ̃ᵀΘ̂ in place of G̃ = Θ̃ᵀΘ̃
        unbiased = library.unbiased(record.u, denoised.noise_level, record.inputs)
        factor = terms.basis.T @ unbiased[:, terms.kept] / terms.lengths

    # The derivative whose integral is the projection of ũ sets the smoothness bound C.
    integrated = integrated_library(record.grid, terms.basis)
    weights = least_squares(integrated, states)
    program = ConeProgram(record.step, terms.basis, factor, terms.basis @ weights[1:])

    # Where the denoiser removed nothing, what it cannot project stands in for the noise.
    removed = np.sqrt(np.mean((record.u - states) ** 2, axis=0))
    left = np.sqrt(np.mean((integrated @ weights - states) ** 2, axis=0))
    noise = np.maximum(np.where(removed > 0, removed, left), 1e-10 * states.std(axis=0))
    expected = noise * np.sqrt(len(library) + 1)

    coefficients, derivatives = np.zeros((len(noise), len(library))), np.zeros_like(states)
    first = ReducedSolver(program) if solver == "reduced" else _general(program)
    gammas, fallbacks = [0.0] * len(noise), 0
    for k in np.flatnonzero(np.ptp(record.u, axis=0)).tolist():
        try:
            solution, derivative = irw_socp(first, k, terms.lengths, expected[k], pareto)
        except SolverError:
            fallbacks += 1
            try:
                solution, derivative = irw_socp(
                    _general(program), k, terms.lengths, expected[k], pareto
                )
            except SolverError as error:
                raise InputError(
                    f"the cone program for {library.states[k]} cannot be solved ({error}); "
                    "rescale the data, lower the degree, or use the method dsindy_ml"
                ) from error
        coefficients[k, terms.kept] = solution.coefficients / terms.lengths
        derivatives[:, k], gammas[k] = derivative, float(solution.residual)
    diagnostics = {"iterations": denoised.iterations, "gamma": gammas, "fallbacks": fallbacks}
    return Estimate(
        coefficients, states, derivatives, denoised.noise_level,
        warnings=denoised.warnings, diagnostics=diagnostics,
    )  # fmt: skip


def _general(program: ConeProgram) -> ConeSolver:
    from dsindy.solvers.general import GeneralSolver  # CVXPY takes a second to load

    return GeneralSolver(program)
