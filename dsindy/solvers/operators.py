"""The paper's operators T, D and P, applied without forming an N×N array."""

import numpy as np
import scipy.linalg

from dsindy.core.arrays import Floats


def integrate(t: Floats, values: Floats) -> Floats:
    """T: the running trapezoid integral of each column, from zero at the first time."""
    integral = np.zeros_like(values)
    panels = (values[1:] + values[:-1]).T * (np.diff(t) / 2)
    np.cumsum(panels.T, axis=0, out=integral[1:])
    return integral


def integrated_library(t: Floats, library: Floats) -> Floats:
    """Φ = [1, TΘ], in whose span every solution of the equations lies, up to quadrature."""
    basis = np.ones((len(t), library.shape[1] + 1), order="F")
    basis[:, 1:] = integrate(t, library)
    return basis


def roughness(step: float, values: Floats) -> Floats:
    """D: the values, their first differences and their second differences, stacked."""
    first = np.diff(values, axis=0) / step
    return np.concatenate([values, first, np.diff(first, axis=0) / step])


def unit_columns(matrix: Floats) -> tuple[Floats, Floats]:
    """The matrix with columns of unit length, and their old lengths (1 for a zero column)."""
    lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    lengths[lengths == 0] = 1.0
    return matrix / lengths, lengths


def least_squares(basis: Floats, u: Floats) -> Floats:
    """The weights of the columns of `basis` that come closest to each column of `u`."""
    scaled, lengths = unit_columns(basis)
    cutoff = np.finfo(float).eps * basis.shape[1]
    weights = scipy.linalg.lstsq(scaled, u, cutoff, lapack_driver="gelsy", check_finite=False)[0]
    return (weights.T / lengths).T


def project(basis: Floats, u: Floats) -> Floats:
    """P: the orthogonal projection of each column of `u` onto the span of `basis`."""
    return basis @ least_squares(basis, u)
