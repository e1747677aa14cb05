"""A Gauss–Newton step that respects the user's linear relations and signs."""

import numpy as np
from scipy.linalg import lapack

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import InputError
from dsindy.equations.structure import Structure
from dsindy.solvers.cone import SolverError

_CONTRADICTION = "the constraints and signs contradict each other"


def constrained_step(
    system: Floats, coefficients: Floats, support: Mask, structure: Structure
) -> tuple[Floats, Floats]:
    """The coefficients on `support` after the best step δc for the triangular `system`, and a
    square root of their covariance."""
    if len(system) == 1:
        return np.empty(0), np.empty((0, 0))
    root = lapack.dtrtri(system[:-1, :-1])[0]
    free = coefficients[support] + root @ system[:-1, -1]
    signs = (structure.signs * structure.required)[support]
    if not structure.relations and not signs.any():
        return free, root

    relations, signed = structure.relations, np.flatnonzero(signs)
    rows = np.array([*(r.weights[support] for r in relations), *-np.diag(signs)[signed]])
    bounds = np.array([r.bound for r in relations] + [0.0] * len(signed))
    binding = np.array([r.is_equality for r in relations] + [False] * len(signed))
    # With c = free + root z, the problem is to find the shortest feasible z.
    lengths = np.linalg.norm(rows @ root, axis=1)
    matrix, room = rows @ root / lengths[:, None], (bounds - rows @ free) / lengths
    inverse = np.linalg.pinv(matrix[binding])
    if (matrix @ inverse @ room[binding] > room)[~binding].any():
        from dsindy.solvers.general import binding_rows

        try:
            binding = binding_rows(matrix, room, binding)
        except SolverError as error:
            raise InputError(_CONTRADICTION) from error
        inverse = np.linalg.pinv(matrix[binding])
    z = inverse @ room[binding]
    if np.abs(matrix @ z - room)[binding].max(initial=0) > 1e-6 * (1 + np.abs(room).max()):
        raise InputError(_CONTRADICTION)
    best, root = free + root @ z, root - root @ inverse @ matrix[binding]
    for row, bound in zip(rows[binding], bounds[binding], strict=True):
        if np.count_nonzero(row) == 1:  # a coefficient on its bound is exactly there
            best[row != 0], root[row != 0] = bound / row.sum(), 0.0
    return best, root
