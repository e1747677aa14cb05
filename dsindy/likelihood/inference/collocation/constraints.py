"""A Gauss–Newton step that respects the user's linear relations, signs and bounds."""

import numpy as np
from scipy.linalg import lapack

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import InputError
from dsindy.equations.structure import Structure
from dsindy.solvers.cone import SolverError
from dsindy.solvers.triangular import triangular_factor

_CONTRADICTION = "the constraints and signs contradict each other"
_MANY = 20  # unknowns, of which all that overstep are held at once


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


def bounded_step(
    system: Floats,
    low: Floats,
    high: Floats,
    coefficients: Floats,
    support: Mask,
    structure: Structure,
) -> tuple[Floats, Floats, Floats]:
    """As `constrained_step`, for a `system` whose first unknowns must stay from `low` to `high`.

    Returns their step, the coefficients, and the square root of the covariance of both, which
    ignores those bounds. The unknown that oversteps most is held at its bound, until none does.
    """
    step, free, root = np.where(low == high, low, 0.0), low < high, None
    while True:
        q, part = int(free.sum()), system
        if q < len(free):
            target = system[:, -1] - system[:, : len(free)] @ np.where(free, 0.0, step)
            kept = np.append(free, np.ones(len(system) - len(free) - 1, dtype=bool))
            part = triangular_factor(np.column_stack([system[:, :-1][:, kept], target]))
        best, own = constrained_step(part[q:, q:], coefficients, support, structure)
        if not len(free):
            return step, best, own
        inverse = lapack.dtrtri(part[:q, :q])[0] if q else np.empty((0, 0))
        step[free] = inverse @ (part[:q, -1] - part[:q, q:-1] @ (best - coefficients[support]))
        if root is None:
            root = np.zeros((len(system) - 1, len(part) - 1))
            root[: len(free)][free] = np.column_stack([inverse, -inverse @ part[:q, q:-1] @ own])
            root[len(free) :, q:] = own
        inside = step.clip(low, high)
        excess = free * np.abs(step - inside) / (np.abs(inside) + 1e-150)
        if not excess.max() > 0:
            return step, best, root
        held = excess == excess.max() if len(free) < _MANY else excess > 0
        step, free = inside, free & ~held
