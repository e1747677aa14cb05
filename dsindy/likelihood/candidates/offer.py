"""Which shapes are on offer, what each costs, and the setting in which some of them are
candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, count
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.dynamics import Dynamics, Parameter
from dsindy.equations.evaluation import evaluate
from dsindy.equations.expressions import Node, to_text, variable
from dsindy.equations.library import Library
from dsindy.equations.shapes import FORMS, Extent, Form, Shape, on_grid
from dsindy.equations.structure import Structure
from dsindy.likelihood.candidates.parameters import Written, guarded
from dsindy.likelihood.candidates.prior import Prior, prior_of_further
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.solvers.subsets import ColumnPrior

# On the scale of χ²: being a shape at all, having a weight, and each parameter's being free or
# plain. A free one costs about what one more polynomial term does, and then pays for its precision.
_SHAPE, _WEIGHT, _FREE, _PLAIN = 8.0, 4.5, 5.0, 3.0
MOST_VARIABLES = 6  # beyond which only the shapes without parameters are on offer
_MOST_ANGLES = 64
_MULTIPLE = 3.0  # more for an angle's function with a rate other than 1, and for its weight
_LEVELS = 12  # values of a variable, at which any function would fit


@dataclass(frozen=True, eq=False)
class Offer:
    """These `families`, beside the terms of the `base` setting."""

    base: Setting
    families: tuple[str, ...]

    @property
    def dynamics(self) -> Dynamics:
        return self.base.written.dynamics

    @cached_property
    def clock(self) -> int:
        """The place of the time among the variables, whether or not it is there yet."""
        return len(self.dynamics.states + self.dynamics.inputs)

    @cached_property
    def forms(self) -> list[Form]:
        """The time can be added only where no variable would have to make room for it."""
        timely = self.dynamics.timed or len(self.dynamics.variables) == self.clock
        return [f for f in FORMS if f.family in self.families and (timely or f.domain != "time")]

    def extents(self, points: Floats) -> dict[int, Extent]:
        """Of the states and inputs that take enough values to show a function."""
        m = len(self.dynamics.states)  # these move smoothly, but an input may jump
        return {
            j: Extent(x.min(), x.max(), (), _stride(x) if j >= m else 0.0)
            for j, x in enumerate(points[:-1])
            if len(np.unique(x[:: 1 + len(x) // 200])) > _LEVELS
        }

    def pool(self, points: Floats, frequencies: Sequence[float]) -> list[Shape]:
        """Without weights, on grids that suit the `points` (variable, node), which end with the
        time."""
        extents, shapes = self.extents(points), []
        for form in self.forms:
            if form.domain == "time":
                shapes += on_grid(form, (self.clock,), Extent(0, np.ptp(points[-1]), frequencies))
                continue
            for arguments in combinations(
                [j for j in extents if form.suits(extents[j])], form.arity
            ):
                shapes += on_grid(form, arguments, extents[arguments[0]])
        return shapes

    def weights_of(self, shape: Shape) -> list[int]:
        others = [
            j for j in range(self.clock) if shape.form.weights == "any" or j not in shape.arguments
        ]
        return [-1, *others * (shape.form.weights != "none")]

    def cost(self, shape: Shape) -> float:
        """As for a monomial, naming it takes the log of the number of its like."""
        places = self._equations * self.clock ** (len(shape.arguments) + (shape.weight >= 0))
        own = _SHAPE + shape.form.penalty + _WEIGHT * (shape.weight >= 0) + 2 * np.log(places)
        if shape.form.domain == "angle":
            own += _MULTIPLE * ((shape.weight >= 0) + sum(value != 1 for value in shape.values))
        return own + sum(_FREE if free else _PLAIN for free in shape.free)

    def extended(self, shapes: Sequence[Shape], guess: Guess) -> tuple[Setting, Guess]:
        """With `shapes` as further candidates of each open equation, and `guess` without any."""
        base, width, m = self.base, len(self.base.library), len(guess.states)
        if not shapes:
            support, coefficients = guess.support[:, :width], guess.coefficients[:, :width]
            guess = replace(guess, parameters=guess.parameters[: len(base.written.low)])
            return base, replace(guess, support=support, coefficients=coefficients)
        dynamics, formulas = self._with_parameters(shapes, float(guess.mesh.times.min()))
        names = tuple(to_text(formula, dynamics.variables, digits=8) for formula in formulas)
        own = Library(dynamics.states, dynamics.variables[m:], names, formulas)
        library = replace(
            own,
            terms=base.library.terms + tuple(f"#shape {j}" for j in range(len(shapes))),
            formulas=base.library.formulas + tuple(map(guarded, formulas)),
        )
        values = [
            v for shape in shapes for v, free in zip(shape.values, shape.free, strict=True) if free
        ]
        written = self._written(
            dynamics, np.array(values), len(guess.mesh.data.records), len(library)
        )
        parameters = np.append(guess.parameters[: len(written.low) - len(values)], values)

        def padded(array: Any) -> Any:
            return np.pad(array[:, :width], ((0, 0), (0, len(shapes))))

        old = base.structure
        relations = tuple(replace(r, weights=padded(r.weights)) for r in old.relations)
        allowed = padded(base.prior.allowed)
        allowed[base.prior.allowed.any(axis=1), width:] = True
        structure = Structure(allowed, padded(old.required), padded(old.signs), relations)
        setting = replace(base, library=library, structure=structure, written=written)
        setting = replace(setting, shapes=tuple(shapes), printed=own)
        guess = replace(
            guess, support=padded(guess.support), coefficients=padded(guess.coefficients),
            parameters=parameters,
        )  # fmt: skip
        return replace(setting, prior=self._prior(setting, guess, shapes)), guess

    def with_angles(self, guess: Guess) -> tuple[Setting, Guess]:
        """Many variables get, from the start, the sines and cosines of those that may be angles."""
        if not (MOST_VARIABLES < self.clock <= _MOST_ANGLES and "trigonometric" in self.families):
            return self.base, guess
        pool = replace(self, families=("trigonometric",)).pool(self.points(self.base, guess), ())
        shapes = [
            shape
            for shape in pool
            if shape.values in ((), (1,)) and not any(shape.free) and "+" not in shape.form.text
        ]
        return self.extended(shapes, guess)

    def points(self, setting: Setting, guess: Guess) -> Floats:
        """The states and the inputs (variable, node), and then the time since the start."""
        signals, times = setting.drive(guess.parameters, guess.mesh).end.values, guess.mesh.times
        inputs = signals[: self.clock - len(guess.states)]
        return np.vstack([guess.states, inputs, times - times.min()])

    @cached_property
    def _equations(self) -> int:
        return int(self.base.prior.allowed.any(axis=1).sum())

    def _with_parameters(
        self, shapes: Sequence[Shape], start: float
    ) -> tuple[Dynamics, tuple[Node, ...]]:
        timed = self.dynamics.timed or any(self.clock in shape.arguments for shape in shapes)
        dynamics, formulas = replace(self.dynamics, timed=timed), []
        for shape in shapes:
            slots = []
            for letter, knob, free in zip(shape.form.letters, shape.knobs, shape.free, strict=True):
                if free:
                    names = (letter + str(k) * (k > 1) for k in count(1))
                    name = next(name for name in names if name not in dynamics.variables)
                    slots.append(variable(len(dynamics.variables)))
                    parameters = (*dynamics.parameters, Parameter(name, knob.low, knob.high))
                    dynamics = replace(dynamics, parameters=parameters)
            formulas.append(shape.formula(slots, {self.clock: start}))
        return dynamics, tuple(formulas)

    def _written(
        self, dynamics: Dynamics, values: Floats, trajectories: int, width: int
    ) -> Written:
        new, old = dynamics.parameters[len(self.dynamics.parameters) :], self.base.written
        low, high = (np.array([getattr(each, end) for each in new]) for end in ("low", "high"))
        typical = np.where(low < 0, (high - low) / 10, np.abs(values))
        none, fixed = np.zeros(len(new), dtype=bool), np.zeros((len(dynamics.states), width))
        before = old.low, old.high, old.typical, old.linear, old.unfettered, old.held
        by_slot: Any = map(np.append, before, (low, high, typical, none, none, none))
        fixed[:, : old.fixed.shape[1]] = old.fixed
        return Written(dynamics, fixed, dynamics.slots(trajectories), *by_slot)

    def _prior(self, setting: Setting, guess: Guess, shapes: Sequence[Shape]) -> Prior:
        old, width = self.base.prior, len(self.base.library)
        points = np.concatenate(
            [guess.states, setting.drive(guess.parameters, guess.mesh).end.values]
        )
        library = setting.library.subset(range(width, len(setting.library)))
        values = evaluate(
            *library.tape, np.ascontiguousarray(points[:, :: 1 + points.shape[1] // 1000])
        )
        costs = np.array([self.cost(shape) for shape in shapes])
        columns, ridge = prior_of_further(costs, np.sqrt(np.mean(values**2, axis=1)), old.speeds)
        joined = ColumnPrior(*map(np.hstack, zip(old.columns, columns, strict=True)))
        return replace(
            old,
            columns=joined,
            ridge=np.hstack([old.ridge, ridge]),
            allowed=setting.structure.allowed,
        )


def _stride(x: Floats) -> float:
    changes = np.abs(np.diff(x))
    return float(changes @ changes / (changes.sum() or 1))
