"""ℓ1-SINDy: A. Cortiella, K.-C. Park and A. Doostan, "Sparse identification of nonlinear dynamical
systems via reweighted ℓ1-regularized least squares" (2021), as Wentz and Doostan apply it."""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.denoising.noise import estimate_noise
from dsindy.methods.denoised import Denoised, independent_terms
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Estimate
from dsindy.solvers.reweighting import irw_lasso
from dsindy.solvers.tikhonov import differentiate, differentiate_at_corner

_TRIMMED = 0.05  # share of the samples dropped at each end, where the derivative is poor


def l1_sindy(problem: Problem, denoised: Denoised, tikhonov_floor: float) -> Estimate:
    """Differentiate the denoised states, as the paper's text does."""
    return _fit(problem, denoised, denoised.states, tikhonov_floor)


def l1_sindy_raw(problem: Problem, denoised: Denoised, tikhonov_floor: float) -> Estimate:
    """Differentiate the measurements, as the authors' program does."""
    return _fit(problem, denoised, problem.data.u, tikhonov_floor)


def check(problem: Problem, method: str) -> None:
    problem.single_record(method, max(2, 2 * int(_TRIMMED * len(problem.data.u))))


def _fit(problem: Problem, denoised: Denoised, u: Floats, floor: float) -> Estimate:
    ends = int(_TRIMMED * len(u))
    record, inner = problem.single_record("l1_sindy", 2 * ends), slice(ends, len(u) - ends)
    slopes = [differentiate_at_corner(record.step, column, floor) for column in u.T]
    if u is denoised.states:
        # A state with no noise left has no corner, and the search ends on smoothing it away.
        # That shows in a residual above all the noise: what was removed and, amply, what is left.
        noise = np.linalg.norm(record.u - u, axis=0) + 2 * estimate_noise(u) * np.sqrt(len(u))
        for k in np.flatnonzero([slope.residual for slope in slopes] > noise):
            slopes[k] = differentiate(record.step, u[:, k], floor)
    derivatives = np.column_stack([slope.values for slope in slopes])

    terms = independent_terms(problem.library(denoised.states[inner], record.inputs[inner]))
    solutions = irw_lasso(terms.basis, terms.factor, derivatives[inner], terms.lengths)
    coefficients = np.zeros((len(solutions), len(problem.library)))
    coefficients[:, terms.kept] = [solution.coefficients / terms.lengths for solution in solutions]
    diagnostics = {
        "iterations": denoised.iterations,
        "tikhonov_lambda": [slope.strength for slope in slopes],
        "lasso_lambda": [solution.strength for solution in solutions],
    }
    return Estimate(
        coefficients, denoised.states, derivatives, denoised.noise_level,
        warnings=denoised.warnings, diagnostics=diagnostics,
    )  # fmt: skip
