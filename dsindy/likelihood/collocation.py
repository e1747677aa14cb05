"""The equations as a recurrence between nodes, and its linearisation.

A step is Hermite and Simpson's, of fourth order and stable however stiff the equations are:

    defect = x₁ − x₀ − h/6 (f₀ + 4 f(x½) + f₁),    x½ = (x₀ + x₁)/2 + h/8 (f₀ − f₁).

Arrays have the node as their last axis, and a step belongs to the node at its end.
"""

from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import compiled
from dsindy.equations.evaluation import differentiate, evaluate
from dsindy.equations.library import Library
from dsindy.likelihood.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Recurrence:
    """δx₁ = F δx₀ + correction + Σ δc_kj (direct[:, k] integral_j + indirect[:, k] bend_j).

    F is `transitions`, (node, m, m), and `correction` removes the defect.
    """

    transitions: Floats
    correction: Floats
    direct: Floats
    indirect: Floats
    integral: Floats
    bend: Floats

    def columns(self, equations: Integers, terms: Integers, start: int, stop: int) -> Floats:
        """The forcing (node, m, column) of each δc_kj, then the correction, on a stretch."""
        return _columns(
            self.direct, self.indirect, self.integral, self.bend, self.correction,
            equations, terms, start, stop,
        )  # fmt: skip

    def forcing(self, change: Floats) -> Floats:
        """The whole forcing (node, m) for the change δc (state, term)."""
        total = self.correction + np.einsum("akn,kn->an", self.direct, change @ self.integral)
        return (total + np.einsum("akn,kn->an", self.indirect, change @ self.bend)).T


def linearise(mesh: Mesh, library: Library, coefficients: Floats, x: Floats) -> Recurrence:
    """About the states `x` (state, node) and the `coefficients` (state, term)."""
    h, m = mesh.steps, len(x)
    points = np.concatenate([x, mesh.inputs[0]])
    values = evaluate(*library.tape, points)
    earlier = _before(values)
    bend = h**2 / 12 * (earlier - values)
    middle = (_before(x) + x) / 2 + h / 8 * (coefficients @ (earlier - values))
    middle[:, mesh.starts] = x[:, mesh.starts]
    middle = np.concatenate([middle, mesh.inputs[1]])
    integral = h / 6 * (earlier + 4 * evaluate(*library.tape, middle) + values)
    defect = x - _before(x) - coefficients @ integral

    mean = h * differentiate(*library.tape, coefficients, middle)
    jacobian = differentiate(*library.tape, coefficients, points)
    identity = np.eye(m)[:, :, None]
    start, end = h * _before(jacobian), h * jacobian
    direct = _inverse(identity - end / 6 - mean / 3 + _product(mean, end) / 12)
    direct[:, :, mesh.starts] = 0.0
    transitions = _product(direct, identity + start / 6 + mean / 3 + _product(mean, start) / 12)
    return Recurrence(
        np.ascontiguousarray(transitions.transpose(2, 0, 1)),
        -np.einsum("akn,kn->an", direct, defect),
        direct,
        _product(direct, mean / np.where(mesh.starts, 1.0, h)),
        integral,
        bend,
    )


def slopes(mesh: Mesh, library: Library, coefficients: Floats, x: Floats) -> Floats:
    """f at the nodes, (state, node)."""
    return coefficients @ evaluate(*library.tape, np.concatenate([x, mesh.inputs[0]]))


def step_errors(mesh: Mesh, library: Library, coefficients: Floats, x: Floats) -> Floats:
    """The error of each step, (state, node), from its difference to two steps of half the size."""
    whole = linearise(mesh, library, coefficients, x).correction
    halves = np.full(len(mesh.parts), 2)
    finer, between = mesh.divided(halves, x, slopes(mesh, library, coefficients, x))
    fine = linearise(finer, library, coefficients, between)
    second = np.cumsum(np.where(mesh.starts, 1, 2)) - 1
    carried = np.einsum("nab,bn->an", fine.transitions[second], fine.correction[:, second - 1])
    return carried + fine.correction[:, second] - whole


def _before(values: Floats) -> Floats:
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)


def _product(left: Floats, right: Floats) -> Floats:
    return np.einsum("abn,bcn->acn", left, right)


def _inverse(matrices: Floats) -> Floats:
    """Gauss–Jordan in place on all nodes at once. The matrices are near I, and without pivoting
    the result does not depend on the states' units."""
    for k in range(len(matrices)):
        column = matrices[:, k].copy()
        matrices[:, k], matrices[k, k] = 0.0, 1.0
        matrices[k] /= column[k]
        column[k] = 0.0
        matrices -= column[:, None] * matrices[k]
    return matrices


@compiled
def _columns(
    direct: Floats,
    indirect: Floats,
    integral: Floats,
    bend: Floats,
    correction: Floats,
    equations: Integers,
    terms: Integers,
    start: int,
    stop: int,
) -> Floats:
    m, width = len(direct), len(terms)
    columns = np.empty((stop - start, m, width + 1))
    for i in range(start, stop):
        for a in range(m):
            for column in range(width):
                k, j = equations[column], terms[column]
                forcing = direct[a, k, i] * integral[j, i] + indirect[a, k, i] * bend[j, i]
                columns[i - start, a, column] = forcing
            columns[i - start, a, width] = correction[a, i]
    return columns
