"""The equations as a recurrence between nodes, and its linearisation.

A step is Hermite and Simpson's, of fourth order:

    defect = x₁ − x₀ − h/6 (f₀ + 4 f(x½) + f₁),    x½ = (x₀ + x₁)/2 + h/8 (f₀ − f₁).

A step that is far longer than the fastest decay would leave that undamped, and throw x½ far off
for the least error in x. There it is Euler's implicit step, x₁ − x₀ − h f₁. A map's is x₁ − f₀.

Arrays have the node as their last axis, and a step belongs to the node at its end. With many
states, each node's matrix lies together in memory, for BLAS.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.core.compiled import compiled
from dsindy.core.threads import in_threads
from dsindy.equations.evaluation import evaluate
from dsindy.equations.library import Library
from dsindy.likelihood.observations.drive import Drive, Stage
from dsindy.likelihood.observations.mesh import Mesh
from dsindy.solvers.blocks import MANY_STATES, invert_each

_NUMBERS_AT_ONCE = 2**17
_STIFF = 10.0  # the step over a state's time of decay


@dataclass(frozen=True, eq=False)
class Recurrence:
    """δx₁ = F δx₀ + correction + Σ δc_kj (direct[:, k] integral_j + indirect[:, k] bend_j).

    F is `transitions`, (node, m, m), and `correction` removes the defect. A change of the
    parameters adds `by_parameter`, (m, parameter, node). The steps that are `stiff` are Euler's.
    """

    transitions: Floats
    correction: Floats
    direct: Floats
    indirect: Floats
    integral: Floats
    bend: Floats
    by_parameter: Floats
    stiff: Mask

    def by_node(self) -> list[Any]:
        """All its arrays, with the node as their last axis."""
        transitions, *others = vars(self).values()
        return [np.moveaxis(transitions, 0, -1), *others]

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


@dataclass(frozen=True, eq=False)
class _Point:
    """The terms at one place in each step, with ∂f/∂x and ∂f/∂θ there."""

    values: Floats
    jacobian: Floats
    by_parameter: Floats

    @staticmethod
    def at(library: Library, coefficients: Floats, x: Floats, stage: Stage) -> "_Point":
        points = np.concatenate([x, stage.values])
        jacobian, by_parameter = stage.derivatives(library, coefficients, points)
        if len(x) >= MANY_STATES:
            jacobian = np.moveaxis(np.ascontiguousarray(np.moveaxis(jacobian, -1, 0)), 0, -1)
        return _Point(evaluate(*library.tape, points), jacobian, by_parameter)

    def before(self) -> "_Point":
        return _Point(_before(self.values), _before(self.jacobian), _before(self.by_parameter))


def linearise(
    mesh: Mesh, library: Library, coefficients: Floats, x: Floats, drive: Drive
) -> Recurrence:
    """About the states `x` (state, node) and the `coefficients` (state, term).

    The `drive` gives the library's other variables.
    """
    parts = _stretches(mesh, library, coefficients, x, drive)
    nodes, first = next(parts)
    if nodes.stop == len(mesh):
        return first
    whole = [_longer(array, len(mesh)) for array in first.by_node()]
    for nodes, part in chain([(nodes, first)], parts):  # noqa: B020
        for target, array in zip(whole, part.by_node(), strict=True):
            target[..., nodes] = array
    return Recurrence(np.moveaxis(whole[0], -1, 0), *whole[1:])


def _stretches(
    mesh: Mesh, library: Library, coefficients: Floats, x: Floats, drive: Drive
) -> Iterator[tuple[slice, Recurrence]]:
    """A large problem is taken piece by piece, which saves memory and keeps to the cache."""
    length = max(_NUMBERS_AT_ONCE // (len(x) ** 2 + len(library)), 16)
    if len(mesh) <= length:
        whole = _linearised(mesh.steps, mesh.is_map, library, coefficients, x, drive)
        return iter([(slice(0, len(mesh)), whole)])

    def stretch(start: int) -> tuple[slice, Recurrence]:
        nodes = slice(max(start - 1, 0), stop := min(start + length, len(mesh)))
        found = _linearised(
            mesh.steps[nodes], mesh.is_map, library, coefficients, x[:, nodes], drive.part(nodes)
        )
        transitions, *others = (array[..., start - nodes.start :] for array in found.by_node())
        return slice(start, stop), Recurrence(np.moveaxis(transitions, -1, 0), *others)

    return in_threads(stretch, range(0, len(mesh), length))


def _linearised(
    h: Floats, is_map: bool, library: Library, coefficients: Floats, x: Floats, drive: Drive
) -> Recurrence:
    at, starts = partial(_Point.at, library, coefficients), h == 0
    end = at(x, drive.end)
    start = end.before() if drive.start is None else at(_before(x), drive.start)
    if is_map:
        return _of_map(~starts, coefficients, x, start)

    identity = np.eye(len(x))[:, :, None]
    stiff = h * end.jacobian.diagonal().min(axis=1) < -_STIFF
    between = (_before(x) + x) / 2 + h / 8 * (coefficients @ (start.values - end.values))
    middle = at(np.where(starts | stiff, x, between), drive.middle)
    # Simpson's weights on the start, the middle and the end; or Euler's.
    first, last = (
        (np.where(stiff, 0.0, h / 6), np.where(stiff, h, h / 6)) if stiff.any() else (h / 6,) * 2
    )
    integral = first * (start.values + 4 * middle.values) + last * end.values
    bend = first * h / 2 * (start.values - end.values)

    mean = first * middle.jacobian
    curving = _product(mean, h / 2 * end.jacobian)
    direct = _inverse(identity - last * end.jacobian - 2 * mean + curving)
    direct[:, :, starts] = 0.0
    carried = identity + first * start.jacobian + 2 * mean + _product(mean, h / 2 * start.jacobian)
    indirect = _product(direct, middle.jacobian)
    by_parameter = end.by_parameter
    if by_parameter.size:
        summed = first * (start.by_parameter + 4 * middle.by_parameter) + last * by_parameter
        bent = first * h / 2 * (start.by_parameter - by_parameter)
        by_parameter = _product(direct, summed) + _product(indirect, bent)
    defect = x - _before(x) - coefficients @ integral
    return Recurrence(
        np.ascontiguousarray(_product(direct, carried).transpose(2, 0, 1)),
        -np.einsum("akn,kn->an", direct, defect),
        direct, indirect, integral, bend, by_parameter, stiff,
    )  # fmt: skip


def _of_map(follows: Mask, coefficients: Floats, x: Floats, start: _Point) -> Recurrence:
    direct = np.eye(len(x))[:, :, None] * follows
    return Recurrence(
        np.ascontiguousarray((follows * start.jacobian).transpose(2, 0, 1)),
        follows * (coefficients @ start.values - x),
        direct, 0 * direct, start.values, 0 * start.values, follows * start.by_parameter,
        np.zeros_like(follows),
    )  # fmt: skip


def slopes(mesh: Mesh, library: Library, coefficients: Floats, x: Floats, drive: Drive) -> Floats:
    """f at the nodes, (state, node)."""
    return coefficients @ evaluate(*library.tape, np.concatenate([x, drive.end.values]))


def step_errors(
    mesh: Mesh,
    library: Library,
    coefficients: Floats,
    x: Floats,
    drive_on: Callable[[Mesh], Drive],
) -> Floats:
    """The error of each step, (state, node), from its difference to two steps of half the size."""
    drive, correction, stiff = drive_on(mesh), np.empty_like(x), np.empty(len(mesh), dtype=bool)
    for nodes, whole in _stretches(mesh, library, coefficients, x, drive):
        correction[:, nodes], stiff[nodes] = whole.correction, whole.stiff
    velocity = np.where(stiff, np.nan, slopes(mesh, library, coefficients, x, drive))
    finer, between = mesh.divided(np.full(len(mesh.parts), 2), x, velocity)
    of_two, earlier = np.empty_like(between), np.zeros((len(x), 1))
    for nodes, fine in _stretches(finer, library, coefficients, between, drive_on(finer)):
        before, earlier = np.append(earlier, fine.correction[:, :-1], 1), fine.correction[:, -1:]
        of_two[:, nodes] = np.einsum("nab,bn->an", fine.transitions, before) + fine.correction
    return (1 + stiff) * (of_two[:, np.cumsum(np.where(mesh.starts, 1, 2)) - 1] - correction)


def _longer(array: Any, length: int) -> Any:
    """Room for so many nodes, laid out as `array` is."""
    if array.ndim == 3 and array.strides[-1] > array.itemsize:
        return np.moveaxis(np.empty((length, *array.shape[:-1])), 0, -1)
    return np.empty((*array.shape[:-1], length), array.dtype)


def _before(values: Floats) -> Floats:
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)


def _product(left: Floats, right: Floats) -> Floats:
    if len(left) >= MANY_STATES:
        return np.moveaxis(np.moveaxis(left, -1, 0) @ np.moveaxis(right, -1, 0), 0, -1)
    return np.einsum("abn,bcn->acn", left, right)


def _inverse(matrices: Floats) -> Floats:
    """Gauss–Jordan in place on all nodes at once. The matrices are near I, and without pivoting
    the result does not depend on the states' units."""
    if len(matrices) >= MANY_STATES:
        return np.moveaxis(invert_each(np.ascontiguousarray(np.moveaxis(matrices, -1, 0))), 0, -1)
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
