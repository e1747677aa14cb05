"""The first step of DSINDy and ℓ1-SINDy, which several fits can share."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import InputError
from dsindy.denoising.noise import ample_noise
from dsindy.denoising.psdn import iter_psdn, psdn, spanning_terms
from dsindy.methods.problem import Problem
from dsindy.solvers.operators import integrated_library, project, unit_columns

# A state is unexplained if its residual is this many σ, and more than quadrature would cause.
_TOO_FAR, _QUADRATURE = 1.25, 2e-3


@dataclass(frozen=True, eq=False)
class Denoised:
    """The states ũ (N, m), with the σ that was used and the denoiser's doubts."""

    states: Floats
    noise_level: Floats
    iterations: int = 0
    warnings: tuple[str, ...] = ()


def denoise_first(
    problem: Problem,
    method: str,
    denoiser: str,
    alpha: float,
    max_iterations: int,
    check_divergence: bool,
) -> Denoised:
    if denoiser == "gp":
        from dsindy.denoising.gaussian_process import smooth

        record = problem.data.regular(method)
        return Denoised(smooth(record.t, record.u), problem.noise_level(record))
    record, library = problem.single_record(method), problem.library
    sigma = problem.noise_level(record)
    if denoiser == "psdn":
        return Denoised(psdn(record, library, sigma), sigma)
    # An estimate of σ is too low half the time. As the limit it would then stop the iteration with
    # a trace of the noise left, whose differences inflate DSINDy's bound on the smoothness.
    limit = np.where(np.isnan(problem.sigma), ample_noise(sigma, len(record.t)), sigma)
    states, iterations = iter_psdn(
        record, library, limit if check_divergence else None, alpha, max_iterations
    )

    # The divergence check keeps the states near the data; the library they give tells if it held.
    basis = integrated_library(record.grid, spanning_terms(record, library)(states.T).T)
    distance = np.sqrt(np.mean((record.u - project(basis, states)) ** 2, axis=0))
    spread = record.u.std(axis=0)
    tolerated = np.maximum((_TOO_FAR + 3 / np.sqrt(len(states))) * sigma, _QUADRATURE * spread)
    lost = [
        name for k, name in enumerate(library.states) if distance[k] > tolerated[k] and spread[k]
    ]
    if not lost:
        return Denoised(states, sigma, iterations)
    warning = (
        f"the denoising diverged: the library does not explain {', '.join(lost)} down to the "
        "noise; use the method dsindy_ml on long, coarse or chaotic records, or offer more terms"
    )
    return Denoised(states, sigma, iterations, (warning,))


@dataclass(frozen=True, eq=False)
class Regressors:
    """The terms that are `kept`, divided by their `lengths` and factored as QR."""

    kept: Integers
    lengths: Floats
    basis: Floats
    factor: Floats


def independent_terms(library: Floats) -> Regressors:
    """Factor Θ, without the terms that earlier ones already span and no method could tell apart."""
    kept = np.arange(library.shape[1])
    while len(kept):
        columns, lengths = unit_columns(library[:, kept])
        basis, factor = scipy.linalg.qr(columns, mode="economic", check_finite=False)
        independent = np.abs(factor.diagonal()) > 1e-11
        if independent.all():
            return Regressors(kept, lengths, basis, factor)
        kept = np.delete(kept, np.argmin(independent))
    raise InputError("every term is zero on these data")
