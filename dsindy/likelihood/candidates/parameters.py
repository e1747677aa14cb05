"""The written parts of the equations as the engine takes them, and their parameters.

A parameter has one *slot* in the vector of unknowns, or one for each trajectory. Its prior is wide
on a logarithmic scale: asinh(θ / typical) is normal about zero. A prior that the user states has
the same form, with a knee so far out that it is linear, or so far in that it is a logarithm.
"""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.equations.calculus import ONE, ZERO, derivative, over, plus, times
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.evaluation import evaluate
from dsindy.equations.expressions import Node, applied, number, rewritten, variable, variables_in
from dsindy.equations.library import Library
from dsindy.likelihood.observations.drive import stage
from dsindy.likelihood.observations.mesh import Mesh

PRIOR_WIDTH, LAW_WIDTH = 7.0, 2.0  # in the natural logarithm
_FAR = 1e6
_LOGARITHMIC = 1e3  # asinh is a logarithm for three decades below this
# What one step may do to a parameter, relative to its size.
_SHRINK, _GROW, _SLACK = 0.75, 3.0, 0.02


@dataclass(frozen=True, eq=False)
class Written:
    """`fixed` (state, term) picks the written parts from the library. By slot: the bounds, the
    `typical` size, whether it is `linear`, whether a step may be of any size (`unfettered`), and
    whether it is `held` where it is. The `pace` shortens all steps. The `centre` and the
    `width` are the prior's, whose knee is so many times `lower` than the typical size. Where those
    were fitted, that has a `penalty`."""

    dynamics: Dynamics
    fixed: Floats
    slots: Integers
    low: Floats
    high: Floats
    typical: Floats
    linear: Mask
    unfettered: Mask
    held: Mask
    _: KW_ONLY
    pace: float = 1.0
    centre: Floats | float = 0.0
    width: Floats | float = PRIOR_WIDTH
    lower: Floats | float = 1.0
    penalty: float = 0.0

    def units(self, parameters: Floats) -> Floats:
        """The size by which a change of each slot is measured."""
        return np.hypot(parameters, self.typical)

    def prior_residuals(self, parameters: Floats) -> Floats:
        knees, centres, widths = self._priors
        return (centres - np.arcsinh(parameters / knees)) / widths

    def prior_slopes(self, parameters: Floats) -> Floats:
        """How fast those fall, for a change by the `units`."""
        knees, _, widths = self._priors
        return self.units(parameters) / np.hypot(parameters, knees) / widths

    @cached_property
    def _priors(self) -> Floats:
        found = np.array(np.broadcast_arrays(self.typical / self.lower, self.centre, self.width))
        for slots, parameter in zip(self.slots, self.dynamics.parameters, strict=True):
            if parameter.prior is not None:
                centre, width, is_logarithmic = parameter.prior
                knee = centre / _FAR if is_logarithmic else _FAR * (abs(centre) + width)
                own = knee, np.arcsinh(centre / knee), width / (1 if is_logarithmic else knee)
                found[:, slots] = np.reshape(own, (3, 1))
        return found

    def narrowed(self, parameters: Floats, width: float) -> "Written":
        """With a prior of this width in the logarithm, about the typical sizes with these signs."""
        centre = np.copysign(np.arcsinh(_LOGARITHMIC), parameters)
        return replace(self, typical=self.typical / _LOGARITHMIC, centre=centre, width=width)

    def as_in_a_law(self) -> "Written":
        """A law claims that each of its terms matters, so its prior is far narrower, and for a
        positive parameter log-normal."""
        lower = np.where(self.low == 0, _FAR, 1.0)
        return replace(self, lower=lower, centre=np.arcsinh(lower) * (lower > 1), width=LAW_WIDTH)

    def as_written(self) -> "Written":
        return replace(self, lower=1.0, centre=0.0, width=PRIOR_WIDTH)

    def about(self, slots: Integers, centre: float, spread: float) -> "Written":
        """With these slots drawn from a population, whose `spread` is a share of its `centre`. Each
        of the two costs what a parameter of a law would that is known as well."""
        lower, centres, widths = np.array(
            np.broadcast_arrays(self.lower, self.centre, self.width, self.typical)[:3]
        )
        knees = self.typical[slots] / lower[slots]
        centres[slots] = np.arcsinh(centre / knees)
        widths[slots] = spread * abs(centre) / np.hypot(centre, knees)
        errors = np.array([spread / np.sqrt(len(slots)), 1 / np.sqrt(2 * len(slots))])
        penalty = self.penalty + 2 * np.log(np.hypot(1, LAW_WIDTH / errors)).sum()
        return replace(self, lower=lower, centre=centres, width=widths, penalty=penalty)

    def reach(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The least and the most that one step may add to each slot."""
        size, slack = np.abs(parameters), np.where(self.unfettered, np.inf, _SLACK * self.typical)
        inward, outward = _SHRINK * size + slack, _GROW * size + 5 * slack
        down, up = self.pace * np.where(parameters > 0, [inward, outward], [outward, inward])
        least, most = (
            np.maximum(-down, self.low - parameters),
            np.minimum(up, self.high - parameters),
        )
        return np.where(self.held, 0.0, least), np.where(self.held, 0.0, most)

    def within_bounds(self, values: Floats, places: Floats | float = 0.5) -> Floats:
        """Each value that is outside is turned round, or put at its share of `places` inside."""
        values = np.where((values > self.high) & (-values < self.high), -values, values)
        low = np.where(np.isfinite(self.low), self.low, self.high - np.hypot(self.high, values))
        high = np.where(np.isfinite(self.high), self.high, self.low + np.hypot(self.low, values))
        inside = (self.low < values) & (values < self.high)
        return np.where(inside, values, low + places * (high - low))

    def by_slot(self, mesh: Mesh, by_parameter: Floats) -> Floats:
        """From (row, parameter, node) to (node, row, slot)."""
        if len(self.low) == len(self.slots):
            return by_parameter.transpose(2, 0, 1)
        spread = np.zeros((len(mesh), len(by_parameter), len(self.low)))
        spread[np.arange(len(mesh)), :, self.slots[:, mesh.trajectories]] = by_parameter.transpose(
            1, 2, 0
        )
        return spread

    @cached_property
    def _readings(self) -> Library:
        return readings_of(self.dynamics)

    def read(self, mesh: Mesh, x: Floats, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """The measured formulas and the conditions (row, node), with their derivatives by the
        states and by the parameters."""
        library, others = self._readings, stage(self.dynamics, mesh, parameters[self.slots], None)
        points = np.concatenate([x, others.values])
        return evaluate(*library.tape, points), *others.derivatives(
            library, np.eye(len(library)), points
        )


def readings_of(dynamics: Dynamics) -> Library:
    """A condition is one more measurement, nearly exact: that its two sides differ by zero."""
    gaps = [Node("-", (variable(c.state), c.value)) for c in dynamics.conditions]
    return dynamics.library([guarded(f) for f in (*(o.formula for o in dynamics.outputs), *gaps)])


def guarded(node: Node) -> Node:
    """With roots and fractional powers of a negative number taken as zero: on its way, a fit may
    well overdraw a tank that is nearly empty."""
    args = [guarded(arg) for arg in node.args]
    if node.op == "sqrt" or (
        node.op == "^" and not (args[1].op == "number" and args[1].value.is_integer())
    ):
        args[0] = Node("max", (args[0], number(1e-100)))
    return node._replace(args=tuple(args))


def softened(side: Node, dynamics: Dynamics, step: float) -> Node:
    """With a ramp over one `step` for each switch at a fitted time, which gives that a slope."""

    def rule(node: Node) -> Node:
        if node.op != "step" or not is_timed_switch(node, dynamics):
            return node
        width = times(applied("abs", derivative(node.args[0], dynamics.clock)), number(step))
        ramp = plus(over(node.args[0], width), number(0.5))
        return applied("min", applied("max", ramp, ZERO), ONE)

    return rewritten(side, rule)


def is_timed_switch(step: Node, dynamics: Dynamics) -> bool:
    """Whether it holds the time and parameters, and nothing else."""
    inside = variables_in(step)
    return len(inside) > 1 and {k for k in inside if k < dynamics.first_parameter} == {
        dynamics.clock
    }


def linear_parameters(dynamics: Dynamics, terms: Library) -> Mask:
    """Some in which the equations are jointly linear: with the others held, one step finds them."""
    if not dynamics.parameters:
        return np.zeros(0, dtype=bool)
    first, chosen = len(dynamics.states + dynamics.signals), set[int]()
    inside = {
        j
        for node in (*terms.formulas, *(d.lag for d in dynamics.delays))
        for j in variables_in(node)
    }
    formulas = (*dynamics.sides, *readings_of(dynamics).formulas)
    for j in range(first, len(dynamics.variables)):
        if j not in inside and all(_degree(node, chosen | {j}) <= 1 for node in formulas):
            chosen.add(j)
    return np.isin(first + np.arange(len(dynamics.parameters)), list(chosen))


def _degree(node: Node, among: set[int]) -> int:
    """0 if `node` holds none of these variables, 1 if it is linear in them, and else more."""
    if not node.args:
        return int(node.op == "variable" and node.value in among)
    degrees = [_degree(arg, among) for arg in node.args]
    if node.op in ("+", "-", "*"):
        return sum(degrees) if node.op == "*" else max(degrees)
    return degrees[0] + 2 * degrees[1] if node.op == "/" else 2 * max(degrees)
