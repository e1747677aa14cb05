"""Projection-based state denoising (Wentz and Doostan, 2023), once and iterated."""

from collections.abc import Callable

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled
from dsindy.data.measurements import Record
from dsindy.denoising.projection import MovingProjector
from dsindy.equations.evaluation import evaluate
from dsindy.equations.library import Library
from dsindy.solvers.operators import integrated_library, project


def psdn(record: Record, library: Library, noise_level: Floats) -> Floats:
    """Project the measurements onto the integrated library of the measurements themselves.

    The unbiased library Θ̂ spans the same space as a complete one, so only an incomplete
    library of monomials needs it.
    """
    if library.is_complete or library.exponents.min() < 0:
        values = spanning_terms(record, library)(record.u.T).T
    else:
        values = library.unbiased(record.u, noise_level, record.inputs)
    return project(integrated_library(record.grid, values), record.u)


def iter_psdn(
    record: Record, library: Library, limit: Floats | None, alpha: float, max_iterations: int
) -> tuple[Floats, int]:
    """Algorithm 1: move a share α of the way to the projection, rebuild the library, repeat.

    A state stays where it is rather than stray from its measurements by an rms of `limit`.
    Returns the states and the number of iterations.
    """
    measured = np.array(record.u.T, order="C")
    limit = np.full(len(measured), np.inf) if limit is None else np.array(limit, dtype=float)
    terms, projector = spanning_terms(record, library), MovingProjector(len(library), len(measured))
    u = before = measured
    for iteration in range(max_iterations):
        values = terms(u)
        if not library.is_complete and not np.isfinite(values).all():
            return before.T, iteration  # the last step left the domain of a term
        after = projector(values, u)
        del values  # so that the next ones take its place in the cache
        if not _step(measured, u, after, alpha, limit) >= 1e-8:
            return u.T, iteration + 1
        before, u = u, after
    return u.T, max_iterations


def spanning_terms(record: Record, library: Library) -> Callable[[Floats], Floats]:
    """A map from states (state, sample) to rows with the span of Θ.

    A complete library keeps its span when the variables are standardised, and conditions far
    better for it.
    """
    points, m = library.points(record.u, record.inputs), len(library.states)
    shift, scale = np.zeros((len(points), 1)), np.ones((len(points), 1))
    if library.is_complete:
        shift, spread = points.mean(axis=1, keepdims=True), points.std(axis=1, keepdims=True)
        # A constant state becomes zero, not its own rounding error.
        scale = 1 / np.where(spread > 1e-13 * np.abs(shift), spread, np.inf)
    points = (points - shift) * scale

    def terms(u: Floats) -> Floats:
        points[:m] = (u - shift[:m]) * scale[:m]
        return evaluate(*library.tape, points)

    return terms


@compiled
def _step(measured: Floats, u: Floats, after: Floats, alpha: float, limit: Floats) -> float:
    """Turn the projection in `after` into the next iterate; return the largest relative move."""
    m, n = u.shape
    largest = 0.0
    for k in range(m):
        distance = move = size = 0.0
        for i in range(n):
            change = alpha * (after[k, i] - u[k, i])
            after[k, i] = u[k, i] + change
            distance += (after[k, i] - measured[k, i]) ** 2
            move += change**2
            size += u[k, i] ** 2
        if not distance < n * limit[k] ** 2:
            for i in range(n):
                after[k, i] = u[k, i]
        elif size > 0:
            largest = max(largest, np.sqrt(move / size))
    return largest
