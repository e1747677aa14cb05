"""Doubts that apply to any method's fit."""

import numpy as np
import scipy.linalg

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.field import VectorField
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Estimate
from dsindy.solvers.operators import integrate, unit_columns

_MOST_ROWS = 500
_FEW = 6  # variables


def indistinguishable_terms(problem: Problem, estimate: Estimate) -> list[str]:
    """Warn of a constant state, a conserved total, or other terms that coincide on the data."""
    data, library, structure = problem.data, problem.library, problem.structure
    choosing = structure.allowed.sum(axis=1) > 1
    offered = np.flatnonzero(structure.allowed[choosing].any(axis=0))
    if not len(offered) or problem.dynamics or len(estimate.coefficients) > len(data.names):
        return []
    if "law" in estimate.diagnostics:
        return []
    inputs = np.concatenate([record.inputs for record in data.records])
    usable = np.asarray(np.isfinite(data.u).all(axis=1))
    usable[[row for row, _ in estimate.outliers]] = False
    rows = np.flatnonzero(usable)
    points = library.points(data.u[rows], inputs[rows]).T
    noise = np.concatenate([estimate.noise_level, np.zeros(inputs.shape[1])])
    # Only a choice of terms is at stake in the first test: a fixed model reports its errors.
    searching = (structure.allowed & ~structure.required).any() and len(rows) > len(noise) + 1
    denoised = library.points(estimate.states[rows], inputs[rows]).T
    if searching and (message := _constant_combination(library.variables, points, denoised, noise)):
        return [message]
    rows = rows[:: max(1, len(rows) // max(_MOST_ROWS, 4 * len(offered)))]
    if len(rows) <= len(offered) or len(offered) > _MOST_ROWS:
        return []
    for mask in np.unique(structure.allowed[choosing], axis=0):
        columns = unit_columns(library(data.u[rows], inputs[rows])[:, mask])[0]
        factor = scipy.linalg.qr(columns, mode="r", check_finite=False)[0]
        for j in np.flatnonzero(np.abs(factor.diagonal()) < 1e-12)[:1]:
            terms = np.array(library.terms)[mask]
            parts = np.linalg.solve(factor[:j, :j], factor[:j, j])
            others = ", ".join(terms[:j][np.abs(parts) > 1e-3][:6])
            cause = f"indistinguishable from a combination of {others}" if others else "zero"
            return [f"the term {terms[j]} is {cause} on these data; exclude it or lower the degree"]
    return []


def _constant_combination(
    names: tuple[str, ...], points: Floats, denoised: Floats, noise: Floats
) -> str | None:
    """Find a variable, or a sum of them, whose variation is lost in its noise."""
    spread, size = points.std(axis=0), np.abs(points).max(axis=0)
    for name, varies in zip(names, spread > 1e-12 * size, strict=True):
        if not varies:
            return (
                f"{name} is constant, so terms with and without it are indistinguishable; "
                "leave that column out"
            )
    scale = np.maximum(noise, 1e-6 * spread)
    _, values, vectors = np.linalg.svd((points - points.mean(axis=0)) / scale, full_matrices=False)
    weights, root = vectors[-1] / scale, np.sqrt(len(points))
    shares = np.abs(weights) * spread
    steady = values[-1] <= 1.2 * root and np.std(denoised @ weights) <= 0.2 + 4 / root
    # Among many noisy states, some combination is always about as steady as its noise.
    clear = np.linalg.norm(shares) > 3 or len(names) <= _FEW
    if not (
        steady
        and clear
        and shares.max() >= 1.5
        and len(points) > 3 * (len(names) > _FEW) * len(names)
    ):
        return _drowned(names, points, spread < np.sqrt(2) * noise)
    involved = np.flatnonzero(shares > 0.02 * shares.max())
    weights = weights / weights[involved[0]]
    parts = [f"{'-+'[int(weights[k] > 0)]} {abs(weights[k]):.2g} {names[k]}" for k in involved]
    total = " ".join(part.replace(" 1 ", " ", 1) for part in parts).removeprefix("+ ")
    return (
        f"{total} is constant to within the noise, so terms in these are indistinguishable; "
        "leave one of them out, exclude terms, or add a trajectory with another total"
    )


def _drowned(names: tuple[str, ...], points: Floats, noisy: Mask) -> str | None:
    """Of the variables in which the fit found more noise than signal, those that are no clear
    curve: there the equations are at fault, which another warning says."""
    ragged = np.diff(points, axis=0).var(axis=0) > 0.7 * points.var(axis=0)
    if not (noisy & ragged).any():
        return None
    return (
        f"in {', '.join(np.array(names)[noisy & ragged])} the noise is larger than the signal, "
        "or the "
        "samples are too far apart to follow it, so the data cannot decide whether terms are "
        "missing; sample more often, add data, or if this is a map give discrete=True"
    )


def unexplained_states(problem: Problem, estimate: Estimate) -> list[str]:
    """Warn if the equations, integrated along the fitted states, miss the data by far."""
    record = problem.data.records[0]
    slopes = VectorField(problem.library, estimate.coefficients)(estimate.states, record.inputs)
    misfit = (record.u - integrate(record.t, slopes)).std(axis=0)
    tolerated = np.maximum(3 * estimate.noise_level, 0.1 * record.u.std(axis=0))
    far = ~(misfit <= tolerated) & (np.ptp(record.u, axis=0) > 0)
    if not far.any():
        return []
    return [
        f"the equations do not explain {', '.join(np.array(problem.data.names)[far])} down to the "
        "noise; offer more terms, or use the method dsindy_ml"
    ]
