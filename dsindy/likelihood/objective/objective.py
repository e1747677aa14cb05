"""−2 log of likelihood times prior, and its local model as a sum of squares.

The unknowns are taken in *steps' measure*: the logarithm, or else asinh(value / knee).

Each measurement has two rows, of its error and of the logarithm of its noise, which make a step
Fisher's scoring. The *inner* unknowns, such as scales and levels of noise, are in no equation. For
each solution they are taken to their optimum at once, which removes many a false one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations.calculus import ZERO, derivative, minus, over
from dsindy.equations.expressions import Node, applied, number, substitute, variable, variables_in
from dsindy.equations.flow.jets import Program, jets_of, program_of, scratch_for
from dsindy.likelihood.budget import spend
from dsindy.likelihood.objective.problem import Reading, StatedProblem
from dsindy.likelihood.objective.solving import Solver

_KNEE = 1e-3  # of the range
_TINY = 1e-100
_OVERHEAD = 800  # of a point, in units of work, which take about a microsecond
_SHARPEST = 1e-3  # the least error by which a kink's row is weighted
_RESOLVED = 1e-2  # of a state's peak, which the solver takes as its size


class Point(NamedTuple):
    """At the `place`, in the steps' measure: the `cost` without its constant, and the `system` of
    errors and their slopes. The `sizes` suit the states there, and it took so much `work` to get
    there."""

    place: Floats
    cost: float
    system: Floats
    sizes: Floats
    work: int


class Terms(NamedTuple):
    """The jets of each measurement's error and of the logarithm of its noise; and of each prior's
    −log density and of that one's slope by its unknown."""

    errors: Floats
    logs: Floats
    priors: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Objective:
    problem: StatedProblem

    @cached_property
    def solvers(self) -> list[Solver]:
        return [Solver.of(self.problem, k) for k in range(len(self.problem.experiments))]

    @cached_property
    def knees(self) -> Floats:
        def knee(low: float, high: float) -> float:
            ends = [abs(end) for end in (low, high) if 0 < abs(end) < np.inf]
            return _KNEE * max(ends, default=1.0)

        return np.array(
            [
                1e-6 * u.low if u.is_logarithmic else knee(u.low, u.high)
                for u in self.problem.unknowns
            ]
        )

    @cached_property
    def bounds(self) -> Floats:
        """(2, unknown), in the steps' measure."""
        return self.place_of(np.reshape([each[1:3] for each in self.problem.unknowns], (-1, 2)).T)

    @cached_property
    def inner(self) -> Integers:
        return np.setdiff1d(
            np.arange(len(self.knees)), np.concatenate([s.used for s in self.solvers])
        )

    @cached_property
    def constant(self) -> float:
        """What the cost lacks."""
        total = 0.0
        for each in self.problem.readings:
            total += 2 * np.log(2) if each.is_laplace else np.log(2 * np.pi)
            total += (
                0
                if each.scale == "lin"
                else 2 * np.log(each.value * (np.log(10) if each.scale == "log10" else 1))
            )
        return float(total)

    def place_of(self, values: Floats) -> Floats:
        return np.arcsinh(values / self.knees)

    def values_at(self, place: Floats) -> Floats:
        ends = np.reshape([each[1:3] for each in self.problem.unknowns], (-1, 2)).T
        return np.clip(self.knees * np.sinh(place), *ends)

    def at(
        self,
        place: Floats,
        sizes: Floats | None,
        tolerance: float,
        settling: int = 0,
    ) -> Point | None:
        """None if the equations cannot be solved there. The inner unknowns take
        so many steps of `settling`. Without `sizes`, a rough solution finds them first."""
        if sizes is None and (sizes := self.sizes_at(place)) is None:
            return None
        values = self.knees * np.sinh(place)
        variables, sizes, steps = self.variables(values, sizes, tolerance)
        if variables is None:
            return None
        if settling and len(self.inner):
            place = self._settled(place, variables, settling)
        self._put(variables, place, np.arange(len(place)))
        cost, system = self._as_squares(self.terms(variables), place)
        work = _OVERHEAD + steps * sizes.shape[1] * (4 + len(place)) // 6
        return Point(place, cost, system, sizes, work) if np.isfinite(cost + system.sum()) else None

    def sizes_at(self, place: Floats, tolerance: float = 1e-2) -> Floats | None:
        shape = len(self.solvers), len(self.solvers[0].dynamics.states)
        values, first = self.knees * np.sinh(place), np.full(shape, self._usual_size)
        variables, sizes, _ = self.variables(values, first, tolerance, with_jets=False)
        return None if variables is None else sizes

    def variables(
        self, values: Floats, sizes: Floats, tolerance: float, with_jets: bool = True
    ) -> tuple[Floats | None, Floats, int]:
        """The jets of all that the measurements' formulas hold, without the unknowns' own; the
        sizes that the states turned out to have; and the solver's steps."""
        spend()
        count, m = len(values), sizes.shape[1]
        units, found, steps = np.hypot(values, self.knees), np.empty_like(sizes), 0
        variables = np.zeros((count + len(self._wanted), 1 + count * with_jets))
        rests: dict[int, Floats | None] = {}
        for k, solver in enumerate(self.solvers):
            used = solver.used[: None if with_jets else 0]
            if (like := self._likes[k]) not in rests:
                given = np.zeros((1, m + count, 1 + len(used)))
                given[0, m:, 0], given[0, m + used, 1 + np.arange(len(used))] = values, units[used]
                rests[like], more = solver.rested(given, sizes[k], tolerance)
                steps += more
            jets, more = (
                (None, 0)
                if (start := rests[like]) is None
                else solver.solved(start, sizes[k], tolerance)
            )
            steps += more
            if jets is None:
                return None, sizes, steps
            places, rows, states = self._places[k]
            variables[places, np.append(0, 1 + used)] = jets[rows, states]
            found[k] = abs(jets[:, :, 0]).max(axis=0)
        least = np.maximum(1e-12 * found.max(axis=1, keepdims=True), _TINY)
        return variables, np.where(found > 0, _RESOLVED * np.maximum(found, least), sizes), steps

    def terms(self, variables: Floats) -> Terms:
        jets, count = (
            np.empty((len(self._program.outputs), variables.shape[1])),
            len(self._is_laplace),
        )
        jets_of(self._program, variables, scratch_for(self._program), jets)
        rest = jets[2 * count :]
        return Terms(jets[:count], jets[count : 2 * count], rest[::2], rest[1::2])

    def terms_at(self, place: Floats, sizes: Floats, tolerance: float) -> Terms | None:
        variables = self.variables(self.knees * np.sinh(place), sizes, tolerance, False)[0]
        if variables is None:
            return None
        self._put(variables, place, np.arange(0))
        return self.terms(variables)

    def deviances(self, terms: Terms) -> Floats:
        """By measurement, without the constant."""
        residuals = terms.errors[:, 0] * np.exp(-terms.logs[:, 0])
        return np.where(self._is_laplace, 2 * abs(residuals), residuals**2) + 2 * terms.logs[:, 0]

    def _put(self, variables: Floats, place: Floats, moving: Integers) -> None:
        """The unknowns, with a direction for each that is `moving`."""
        variables[: len(place), 0] = self.knees * np.sinh(place)
        variables[moving, 1 + np.arange(len(moving))] = (self.knees * np.cosh(place))[moving]

    def _as_squares(self, terms: Terms, place: Floats) -> tuple[float, Floats]:
        """The cost is about ‖system @ (1, −change)‖², up to a constant."""
        fit = terms.errors * np.exp(-terms.logs[:, :1])
        residuals, noise = fit[:, 0].copy(), terms.logs[self._varying]
        fit[:, 1:] *= -1
        excess, information = residuals**2, np.full(len(fit), 2.0)
        if self._is_laplace.any():
            own = self._is_laplace
            excess[own], information[own] = abs(residuals[own]), 1.0
            fit[own] /= np.sqrt(np.maximum(excess[own], _SHARPEST))[:, None]
        cost = float(np.sum(excess * (1 + self._is_laplace)) + 2 * terms.logs[:, 0].sum())
        # Where the noise is far too small, the curvature is that of the errors at hand.
        groups, excess = self._groups, excess[self._varying]
        mean = (
            (np.bincount(groups, excess) / np.bincount(groups))[groups] if len(groups) else excess
        )
        roots = np.sqrt(information[self._varying] * np.maximum(mean, 1))
        noise *= roots[:, None]
        noise[:, 0] = (excess - 1) / roots
        if not len(terms.priors):
            return cost, np.concatenate([fit, noise])
        units = (self.knees * np.cosh(place))[self._believed]
        pull, curvature = terms.slopes[:, 0] * units, abs(terms.slopes[:, 1:].sum(axis=1)) * units
        roots = np.sqrt(np.maximum(curvature, abs(pull)) + _TINY)
        priors = roots[:, None] * (abs(terms.priors) + abs(terms.slopes) > 0)
        priors[:, 0] = -pull / roots
        return cost + 2 * float(terms.priors[:, 0].sum()), np.concatenate([fit, noise, priors])

    def _settled(self, place: Floats, variables: Floats, most: int) -> Floats:
        inner, (low, high) = self.inner, self.bounds[:, self.inner]
        own = np.zeros((len(variables), 1 + len(inner)))
        own[:, 0], best, least, step, place = variables[:, 0], place, np.inf, 0 * low, place.copy()
        for _ in range(most):
            self._put(own, place, inner)
            cost, system = self._as_squares(self.terms(own), place)
            if cost < least and np.isfinite(system.sum()):
                best, least, pull = place.copy(), cost, system[:, 0] @ system[:, 1:]
                free = ~((best[inner] <= low) & (pull < 0) | (best[inner] >= high) & (pull > 0))
                matrix = system[:, 1:] * free
                gram = matrix.T @ matrix
                step = np.linalg.solve(gram + np.diag(1e-6 * gram.diagonal() + 1e-100), pull * free)
                if step @ pull < 1e-3:
                    break
                step = np.clip(np.where(step > 0, np.log1p(abs(step)), step), -3, 3)
            else:
                step /= 3
            place[inner] = np.clip(best[inner] + step, low, high)
        return best

    @cached_property
    def _usual_size(self) -> float:
        return _RESOLVED * float(np.median([abs(r.value) for r in self.problem.readings]) or 1)

    @cached_property
    def _likes(self) -> list[int]:
        starts = [solver.start for solver in self.solvers]
        return [*map(starts.index, starts)]

    @cached_property
    def _wanted(self) -> dict[tuple[int, int, int], int]:
        """The variable of each experiment, row and state that a measurement needs."""
        found: dict[tuple[int, int, int], int] = {}
        m = len(self.solvers[0].dynamics.states)
        for each in self.problem.readings:
            for k in sorted(
                k for k in variables_in(each.formula) | variables_in(each.spread) if k < m
            ):
                found.setdefault(
                    (each.experiment, self._row_of(each), k), len(self.knees) + len(found)
                )
        return found

    def _row_of(self, reading: Reading) -> int:
        return int(np.searchsorted(self.solvers[reading.experiment].t, reading.time))

    @cached_property
    def _places(self) -> list[tuple[Integers, Integers, Integers]]:
        table = np.array([(*key, place) for key, place in self._wanted.items()], int).reshape(-1, 4)
        parts = (table[table[:, 0] == k] for k in range(len(self.solvers)))
        return [(own[:, 3:], own[:, 1], own[:, 2]) for own in parts]

    @cached_property
    def _formulas(self) -> tuple[list[Node], list[Node]]:
        """Of each measurement's error, and of the logarithm of its noise."""
        m, errors, logs = len(self.solvers[0].dynamics.states), [], []
        unknowns = {m + 1 + j: variable(j) for j in range(len(self.knees))}
        for each in self.problem.readings:
            place = each.experiment, self._row_of(each)
            values = {
                k: variable(self._wanted[*place, k])
                for k in range(m)
                if (*place, k) in self._wanted
            }
            values |= unknowns | {m: number(min(each.time, 1e300))}
            predicted, spread = substitute(each.formula, values), substitute(each.spread, values)
            errors.append(
                minus(_on_scale(number(each.value), each.scale), _on_scale(predicted, each.scale))
            )
            logs.append(_on_scale(spread, "log"))
        return errors, logs

    @cached_property
    def _believed(self) -> Integers:
        return np.flatnonzero([each.prior != ZERO for each in self.problem.unknowns])

    @cached_property
    def _program(self) -> Program:
        priors = []
        for j in self._believed.tolist():
            own = substitute(self.problem.unknowns[j].prior, {0: variable(j)})
            priors += [own, derivative(own, j)]
        errors, logs = self._formulas
        return program_of([*errors, *logs, *priors], len(self.knees) + len(self._wanted))

    @cached_property
    def _is_laplace(self) -> np.ndarray:
        return np.array([each.is_laplace for each in self.problem.readings])

    @cached_property
    def _varying(self) -> Integers:
        """The measurements whose noise is not known."""
        return np.flatnonzero([formula.op != "number" for formula in self._formulas[1]])

    @cached_property
    def _groups(self) -> Integers:
        """Those of them that share a column."""
        columns = np.array([each.column for each in self.problem.readings])[self._varying]
        return np.unique(columns, return_inverse=True)[1]


def _on_scale(formula: Node, scale: str) -> Node:
    """The solver's errors may take a vanishing amount below zero."""
    if scale == "lin":
        return formula
    logarithm = applied("log", applied("max", formula, number(_TINY)))
    return over(logarithm, number(np.log(10))) if scale == "log10" else logarithm
