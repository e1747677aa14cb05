"""The test functions along one axis: B-splines that vanish at its ends.

Each is integrated exactly against the local interpolant of the samples. So an uneven axis needs
nothing else, and a spline may be only a few samples wide.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse
from scipy.interpolate import BSpline

from dsindy.core.arrays import Floats

_STENCIL = 6  # samples, through which the interpolant passes
_LEAST_DEGREE = 3


def degree_for(order: int) -> int:
    return max(order + 1, _LEAST_DEGREE)


def count_for(spans: int, order: int) -> int:
    return spans + degree_for(order) - 2 * order


def tables(x: Floats, spans: int, order: int) -> Floats:
    """(derivative, function, sample): row i of table d, times the samples of f, is ∫ φᵢ ∂ᵈf."""
    degree, inner = degree_for(order), x[np.linspace(0, len(x) - 1, spans + 1).round().astype(int)]
    knots = np.pad(inner, degree, "edge")
    points, weighted = _quadrature(x)
    count = len(knots) - degree - 1
    combinations, found = sparse.eye_array(count, format="csr")[:, order : count - order], []
    for d in range(order + 1):
        values = BSpline.design_matrix(points, knots, degree - d) @ combinations
        found.append((-1) ** d * (values.T @ weighted).toarray())
        knots, rows = knots[1:-1], combinations.shape[0]
        rates = (degree - d) / (knots[degree - d :] - knots[: rows - 1])
        combinations = sparse.diags_array(rates) @ (combinations[1:] - combinations[:-1])
    return np.array(found)


def _quadrature(x: Floats) -> tuple[Floats, sparse.csr_array]:
    """Gauss's points in each cell, and the weight of each sample in the integral there."""
    nodes, weights = leggauss(_STENCIL)
    steps, width = np.diff(x)[:, None], min(_STENCIL, len(x))
    points = x[:-1, None] + steps * (nodes + 1) / 2
    samples = np.clip(np.arange(len(x) - 1) - width // 2 + 1, 0, len(x) - width)[:, None]
    near = x[samples := samples + np.arange(width)]
    shares = np.repeat((steps * weights / 2)[:, :, None], width, axis=2)
    for j, k in zip(*np.nonzero(~np.eye(width, dtype=bool)), strict=True):
        shares[:, :, j] *= (points - near[:, k, None]) / (near[:, j] - near[:, k])[:, None]
    columns = np.broadcast_to(samples[:, None], shares.shape).ravel()
    rows = np.arange(0, shares.size + 1, width)
    return points.ravel(), sparse.csr_array((shares.ravel(), columns, rows), (points.size, len(x)))
