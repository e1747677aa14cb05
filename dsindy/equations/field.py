"""A vector field u' = CΘ(u): a known system's equations, or those a fit has found."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import InputError
from dsindy.equations.algebra import expand, identity, to_node
from dsindy.equations.expressions import Node, parse, substitute, variable
from dsindy.equations.library import Library

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

MAX_ITERATES = 10_000_000


class Status(enum.Enum):
    """How a simulation ended."""

    FINISHED = 0
    BLEW_UP = 1
    OUT_OF_STEPS = 2


@dataclass(frozen=True)
class Trajectory:
    """States (time, state), NaN from where the solution could not be followed."""

    states: Floats
    status: Status


@dataclass(frozen=True, eq=False)
class VectorField:
    """A library and its coefficients C, (state, term). If `step` is given it is a map, which
    gives the state that much later in place of the derivative."""

    library: Library
    coefficients: Floats
    step: float | None = None

    @staticmethod
    def parse(
        equations: Mapping[str, str],
        constants: Mapping[str, float] | None = None,
        inputs: Sequence[str] = (),
    ) -> "VectorField":
        """From each state's right-hand side as text, multiplied out into terms."""
        names = Library.build(list(equations), inputs=inputs)
        return VectorField.of(
            names, [parse(t, names.variables, constants) for t in equations.values()]
        )

    @staticmethod
    def of(names: Library, sides: Sequence[Node]) -> "VectorField":
        """From each state's right-hand side in the variables of `names`."""
        sums = [{to_node(product): weight for product, weight in expand(s).items()} for s in sides]
        library = names.extended((None, term) for terms in sums for term in terms)
        coefficients = np.zeros((len(sides), len(library)))
        for row, terms in zip(coefficients, sums, strict=True):
            for term, weight in terms.items():
                row[library.columns[identity(term)]] += weight
        return VectorField(library, coefficients)

    def over(self, library: Library) -> "VectorField":
        """On the terms of `library`, followed by those of its own that this lacks."""
        active = self.active
        both = library.extended((None, formula) for formula in active.library.formulas)
        return VectorField(both, active.coefficients_in(both), self.step)

    def coefficients_in(self, library: Library) -> Floats:
        """The coefficients on another library's terms; terms that it lacks are dropped."""
        coefficients = np.zeros((len(self.coefficients), len(library)))
        for key, column in self.library.columns.items():
            if key in library.columns:
                coefficients[:, library.columns[key]] = self.coefficients[:, column]
        return coefficients

    def in_variables(self, states: Sequence[str], inputs: Sequence[str]) -> "VectorField | None":
        """With its states in this order, and among these inputs; None if it has others."""
        library, names = self.library, (*states, *inputs)
        if library.variables == names:
            return self
        if set(library.states) != set(states) or not set(library.inputs) <= set(inputs):
            return None
        places = {k: variable(names.index(name)) for k, name in enumerate(library.variables)}
        formulas = tuple(substitute(formula, places) for formula in library.formulas)
        rows = [library.states.index(name) for name in states]
        return VectorField(
            Library(tuple(states), tuple(inputs), library.terms, formulas),
            self.coefficients[rows],
            self.step,
        )

    @cached_property
    def active(self) -> "VectorField":
        """The same field without the terms that no equation uses."""
        used = np.flatnonzero(self.coefficients.any(axis=0))
        coefficients = np.array(self.coefficients[:, used], dtype=float, order="C")
        return VectorField(self.library.subset(used), coefficients, self.step)

    def __call__(self, u: ArrayLike, inputs: ArrayLike | None = None) -> Floats:
        """The derivatives (sample, state) at each row of `u`."""
        return self.active.library(u, inputs) @ self.active.coefficients.T

    def jacobian(self, u: ArrayLike, inputs: ArrayLike | None = None) -> Floats:
        """∂f/∂u at each row of `u`, (sample, equation, state)."""
        from dsindy.equations.evaluation import differentiate

        library, coefficients = self.active.library, self.active.coefficients
        jacobian = differentiate(*library.tape, coefficients, library.points(u, inputs))
        return jacobian.transpose(2, 0, 1)

    def integrate(
        self,
        start: ArrayLike,
        t: ArrayLike,
        tolerance: float = 1e-9,
        *,
        inputs: "PPoly | None" = None,
        scale: ArrayLike | None = None,
        bound: float = 1e8,
        max_steps: int | None = None,
    ) -> Trajectory:
        """Follow the solution from `start` at `t[0]` through the increasing times `t`.

        It has blown up once a state passes `bound` times its typical size, `scale` (by default
        that of `start`, and at least 1). It is given up as too stiff after `max_steps` steps,
        by default 5000 and two for each time.
        """
        from dsindy.equations.integration import integrate

        library, coefficients = self.active.library, self.active.coefficients
        start, t = np.array(start, dtype=float), np.array(t, dtype=float)
        if start.shape != (len(library.states),) or not np.isfinite(start).all():
            raise InputError(
                f"the initial state needs one finite number for each of "
                f"{', '.join(library.states)}, got {start.tolist()}"
            )
        if t.ndim != 1 or not len(t) or not np.isfinite(t).all() or (np.diff(t) <= 0).any():
            raise InputError("the times to simulate must be a list of finite, increasing numbers")
        if (0 if inputs is None else inputs.c.shape[2]) != len(library.inputs):
            raise InputError(f"the model's inputs are: {', '.join(library.inputs) or 'none'}")
        if len(t) == 1:
            return Trajectory(start[None], Status.FINISHED)
        knots = t if inputs is None else inputs.x
        cubics = np.empty((0, 0, 0)) if inputs is None else np.array(inputs.c, order="C")
        scale = max(1.0, np.abs(start).max()) if scale is None else scale
        sizes = np.maximum(np.abs(start), scale)
        if self.step is not None:
            return self._iterate(start, t, inputs, bound * sizes)
        steps = 5000 + 2 * len(t) if max_steps is None else int(max_steps)
        states = np.full((len(t), len(start)), np.nan)
        status = integrate(
            *library.tape, coefficients, knots - t[0], cubics, start, t - t[0],
            sizes, float(tolerance), float(bound), steps, states,
        )  # fmt: skip
        return Trajectory(states, Status(status))

    def _iterate(self, u: Floats, t: Floats, inputs: "PPoly | None", bounds: Floats) -> Trajectory:
        from dsindy.equations.integration import iterate

        counts = whole_steps(t, self.step or 1.0)
        if counts[-1] > MAX_ITERATES:
            raise InputError(f"a map is followed for at most {MAX_ITERATES:,} steps")
        times = t[0] + (self.step or 1.0) * (np.arange(counts[-1]) + 1e-9)
        values = np.empty((len(times), 0)) if inputs is None else inputs(times)
        path = np.full((counts[-1] + 1, len(u)), np.nan)
        path[0] = u
        status = iterate(*self.active.library.tape, self.active.coefficients, values, bounds, path)
        return Trajectory(path[counts], Status(status))


def whole_steps(t: Floats, step: float) -> Integers:
    """How many steps of a map lead to each of the times."""
    counts = (t - t[0]) / step
    if (off := np.abs(counts - counts.round()) > 0.05).any() or (np.diff(counts.round()) < 1).any():
        raise InputError(
            f"a map needs times that are whole steps of {step:g} apart, got {t[off.argmax()]:g}"
        )
    return counts.round().astype(np.int64)


def interpolate_inputs(t: Floats, inputs: Floats) -> "PPoly":
    """Inputs (time, input) between their samples: smooth where they are, flat beside a step."""
    from scipy.interpolate import Akima1DInterpolator, PchipInterpolator

    if len(t) < 3:
        return PchipInterpolator(t, inputs, extrapolate=True)
    return Akima1DInterpolator(t, inputs, method="makima", extrapolate=True)
