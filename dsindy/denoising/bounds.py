"""What theory says of the error of projection-based denoising (Wentz and Doostan, 2023, §4).

These need the true equations, so they judge a denoiser and are never part of one.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_integer, check_number
from dsindy.equations.field import Status, VectorField
from dsindy.equations.library import Library
from dsindy.solvers.operators import integrated_library

_FINE_GRID = 10_001  # times at which the largest third derivative is sought


@dataclass(frozen=True)
class ErrorBounds:
    """Errors relative to ‖u*‖, one for each state, and the constants in them."""

    noisy: Floats  # of the measurements, σ√N
    optimal: Floats  # the least rms error of the projection onto the true Φ*, σ√(p + 1)
    known_projection: Floats  # Lemma 1: the most that this rms error can be
    psdn: Floats  # Theorem 1: the most that PSDN's mean error can be, once N is large enough
    c1: Floats
    c2: float


def error_bounds(
    field: VectorField, start: ArrayLike, t_end: float, n_samples: int, sigma: float, degree: int
) -> ErrorBounds:
    """The bounds for N even samples of the solution from `start`, and monomials up to `degree`."""
    n = check_integer("n_samples", n_samples, 2)
    sigma, t_end = check_number("sigma", sigma, 0), check_number("t_end", t_end, 0, above=True)
    library = Library.build(field.library.states, degree)
    if missing := [term for term in field.active.library.terms if term not in library.terms]:
        raise InputError(f"the bounds need every true term, but degree {degree} lacks {missing[0]}")
    if n <= len(library):
        raise InputError(f"n_samples must exceed the {len(library)} terms, got {n}")

    t, fine = np.linspace(0, t_end, n), np.linspace(0, t_end, _FINE_GRID)
    truth = _solve(field, start, t)
    c1 = quadrature_constant(field, fine, _solve(field, start, fine))
    c2 = perturbation_constant(library, t, truth, sigma)
    size = np.linalg.norm(truth, axis=0)
    optimal, quadrature = sigma * math.sqrt(len(library) + 1), c1 / (n - 1) ** 1.5
    return ErrorBounds(
        noisy=sigma * math.sqrt(n) / size,
        optimal=optimal / size,
        known_projection=np.hypot(optimal, quadrature) / size,
        psdn=(optimal + sigma * c2 + quadrature) / size + c2 / math.sqrt(n),
        c1=c1,
        c2=c2,
    )


def quadrature_constant(field: VectorField, t: Floats, truth: Floats) -> Floats:
    """C₁ = t_end³ max|u‴| / 12 of each state, with the maximum taken over the samples."""
    second = np.einsum("ijk,ik->ij", field.jacobian(truth), field(truth))
    third = np.gradient(second, t, axis=0, edge_order=2)
    return (t[-1] - t[0]) ** 3 / 12 * np.abs(third).max(axis=0)


def perturbation_constant(library: Library, t: Floats, truth: Floats, sigma: float) -> float:
    """C₂ = t_end ‖Ψ*†‖ Σ_j max_k std(Θ̂_kj), where Ψ* = Φ*/√N."""
    smallest = scipy.linalg.svdvals(integrated_library(t, library(truth)))[-1] / math.sqrt(len(t))
    spread = np.sqrt(library_variance(library, truth, sigma).max(axis=0)).sum()
    return float((t[-1] - t[0]) * spread / smallest) if smallest else math.inf


def library_variance(library: Library, truth: Floats, sigma: float) -> Floats:
    """The variance of each entry of the unbiased library Θ̂, (sample, term).

    An entry is a product of independent Hermite polynomials, one for each state x, of mean xᵃ
    and variance Σ_(k≥1) C(a, k)² k! σ²ᵏ x^(2a − 2k).
    """
    squared_mean = np.ones((len(truth), len(library)))
    variance = np.zeros_like(squared_mean)
    for x, powers in zip(truth.T, library.exponents.T, strict=True):
        by_power = np.zeros((len(x), powers.max() + 1))
        for a in range(powers.max() + 1):
            for k in range(1, a + 1):
                weight = math.comb(a, k) * math.perm(a, k) * sigma ** (2 * k)
                by_power[:, a] += weight * x ** (2 * (a - k))
        factor_square, factor_variance = x[:, None] ** (2 * powers), by_power[:, powers]
        variance = variance * (factor_square + factor_variance) + squared_mean * factor_variance
        squared_mean *= factor_square
    return variance


def _solve(field: VectorField, start: ArrayLike, t: Floats) -> Floats:
    solution = field.integrate(start, t, 1e-12, max_steps=2_000_000)
    if solution.status is not Status.FINISHED:
        raise InputError(f"the solution cannot be followed to t_end = {t[-1]:g}")
    return solution.states
