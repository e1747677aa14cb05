"""Equations that are ready to be solved, for any values of their parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.interpolate import PPoly

from dsindy.core.arrays import Floats
from dsindy.equations.expressions import Node, number
from dsindy.equations.field import Status, Trajectory, VectorField
from dsindy.equations.flow.following import BLOWN_UP, NEGLIGIBLE, follow
from dsindy.equations.flow.jets import Program, program_of
from dsindy.equations.flow.signals import signals_of


@dataclass(frozen=True, eq=False)
class Path:
    """The states' `jets` (time, state, jet), NaN from where they could not be followed. The `steps`
    count the work, rejected ones too."""

    jets: Floats
    status: Status
    steps: int


@dataclass(frozen=True, eq=False)
class Flow:
    """x′ = f(x, signals, parameters). Nothing is compiled for it, so a search can try hundreds."""

    program: Program

    @staticmethod
    def of(sides: Sequence[Node], n_variables: int) -> "Flow":
        """The variables are the states, then the signals, then the parameters."""
        return Flow(program_of(sides, n_variables))

    def solve(
        self,
        variables: Floats,
        t: Floats,
        scale: Floats,
        signals: Sequence[PPoly] = (),
        tolerance: float = 1e-6,
        max_steps: int = 5000,
    ) -> Path:
        """Through the increasing times `t`, from the jets of the `variables` at the first.

        The row of a signal is the jet of its delay. The `tolerance` is relative, down to a
        thousandth of each state's `scale`; the derivatives are held to it best if each direction
        is about the size of what it changes, as a logarithm's is.
        """
        m, variables = len(scale), np.ascontiguousarray(variables, float)
        driving = signals_of(signals, [t[0]] * len(signals), variables[m : m + len(signals)])
        jets = np.full((len(t), m, variables.shape[1]), np.nan)
        status, steps = follow(
            self.program, driving, variables, t - t[0], NEGLIGIBLE * scale, BLOWN_UP * scale,
            float(tolerance), int(max_steps), jets,
        )  # fmt: skip
        return Path(jets, Status(status), steps)


def follow_field(
    field: VectorField,
    start: Floats,
    t: Floats,
    inputs: PPoly | None,
    scale: Floats,
    tolerance: float,
    max_steps: int,
) -> Trajectory:
    """The solution alone, as `VectorField.integrate` gives it."""
    library, sides = field.active.library, []
    for row in field.active.coefficients:
        terms = (Node("*", (number(row[j]), library.formulas[j])) for j in np.flatnonzero(row))
        sides.append(reduce(lambda a, b: Node("+", (a, b)), terms, number(0)))
    signals = [] if inputs is None else [PPoly(c, inputs.x) for c in np.moveaxis(inputs.c, 2, 0)]
    variables, times = np.append(start, np.zeros(len(signals)))[:, None], np.asarray(t, float)
    path = Flow.of(sides, len(variables)).solve(
        variables, times, scale, signals, tolerance, max_steps
    )
    return Trajectory(path.jets[:, :, 0], path.status)
