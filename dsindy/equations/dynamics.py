"""All that is said of a system beyond its candidate terms: unmeasured states, the written parts of
its equations, their parameters, and how the columns follow from the states."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations import inputs as curves
from dsindy.equations.algebra import Product, expand, identity, to_node
from dsindy.equations.expressions import Node, number, substitute, to_text, variables_in
from dsindy.equations.library import Library

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

TIME = "t"
_DIGITS = 5  # of a fitted number inside a term's name


class Parameter(NamedTuple):
    """With `each`, every trajectory has a value of its own."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    guess: float | None = None
    each: bool = False


class Delay(NamedTuple):
    """The input at `source`, as it was `lag` earlier."""

    name: str
    source: int
    lag: Node


class Output(NamedTuple):
    """A column that measures a formula."""

    name: str
    formula: Node


class Condition(NamedTuple):
    """The `value` of a state at a `time`."""

    state: int
    time: float
    value: Node


@dataclass(frozen=True)
class Dynamics:
    """Formulas are in the `variables`. By state: the written part of its right-hand side; whether
    that is `open` to further terms; and the state whose derivative it is, or −1.

    A map has a `step`, and there a parent's child is its earlier value.
    """

    states: tuple[str, ...]
    sides: tuple[Node, ...]
    open: tuple[bool, ...]
    parents: tuple[int, ...]
    inputs: tuple[str, ...] = ()
    timed: bool = False
    delays: tuple[Delay, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    outputs: tuple[Output, ...] = ()
    conditions: tuple[Condition, ...] = ()
    step: float | None = None

    @staticmethod
    def plain(states: tuple[str, ...], inputs: tuple[str, ...]) -> "Dynamics":
        """First-order equations of which nothing is written."""
        m = len(states)
        return Dynamics(states, (number(0),) * m, (True,) * m, (-1,) * m, inputs)

    @property
    def signals(self) -> tuple[str, ...]:
        """What drives the states: the inputs, the time, and the delayed inputs."""
        return self.inputs + (TIME,) * self.timed + tuple(delay.name for delay in self.delays)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.states + self.signals + tuple(each.name for each in self.parameters)

    @cached_property
    def chains(self) -> dict[int, list[int]]:
        """Each state that is no derivative, with itself and then its derivatives."""
        chains = {k: [k] for k, parent in enumerate(self.parents) if parent < 0}
        for chain in chains.values():
            while chain[-1] in self.parents:
                chain.append(self.parents.index(chain[-1]))
        return chains

    @cached_property
    def heads(self) -> dict[int, str]:
        """The left-hand side of each equation that does more than name a derivative, by its row."""
        if self.step is not None:
            return {k: f"{self.states[k]}[n+1]" for k in self.chains}
        return {chain[-1]: f"{self.states[chain[-1]]}'" for chain in self.chains.values()}

    def slots(self, trajectories: int) -> Integers:
        """Where each parameter of each trajectory stands in the vector of all values."""
        each = np.array([parameter.each for parameter in self.parameters], dtype=bool)
        first = np.cumsum(counts := np.where(each, trajectories, 1)) - counts
        return first[:, None] + each[:, None] * np.arange(trajectories)

    def used(self, terms: Sequence[Node]) -> list[int]:
        """The parameters that occur in the written parts, or in these further terms."""
        formulas = [
            *self.sides,
            *(o.formula for o in self.outputs),
            *(c.value for c in self.conditions),
        ]
        present = set[int]().union(*map(variables_in, [*formulas, *terms]))
        for delay in self.delays:
            if self.variables.index(delay.name) in present:
                present |= variables_in(delay.lag)
        first = len(self.states + self.signals)
        return [j - first for j in sorted(present) if j >= first]

    def library(self, formulas: Sequence[Node]) -> Library:
        """For evaluating these formulas as they stand."""
        names = tuple(map(str, range(len(formulas))))
        return Library(self.states, self.variables[len(self.states) :], names, tuple(formulas))

    def filled(self, node: Node, values: Sequence[float]) -> Node:
        """`node` with these values of the parameters."""
        first = len(self.states) + len(self.signals)
        return substitute(node, {first + j: number(value) for j, value in enumerate(values)})

    def multiplied_out(self) -> dict[tuple[int, Product], Node]:
        """For each row and term of the written parts, its coefficient: a formula of parameters."""
        first, found = len(self.states) + len(self.signals), defaultdict(list)
        for k, side in enumerate(self.sides):
            for product, weight in expand(side).items():
                term = tuple(f for f in product if min(variables_in(f[0]), default=first) < first)
                rest = to_node(tuple(factor for factor in product if factor not in term))
                found[k, identity(to_node(term))].append(Node("*", (number(weight), rest)))
        return {key: _sum(parts) for key, parts in found.items()}

    def with_values(self, library: Library, values: Sequence[float]) -> Library:
        """`library`, whose terms may hold parameters, with numbers in their place."""
        signals = [*self.inputs, *(TIME,) * self.timed, *self._delay_names(values)]
        formulas = tuple(self.filled(formula, values) for formula in library.formulas)
        names: list[str] = []
        for term, before, formula in zip(library.terms, library.formulas, formulas, strict=True):
            plain = max(variables_in(before), default=0) < len(self.states + self.inputs)
            name = term if plain else to_text(formula, [*self.states, *signals], digits=_DIGITS)
            names.append(name if name not in names else term)
        return Library(self.states, tuple(signals), tuple(names), formulas)

    def forcing(
        self, inputs: Sequence["PPoly"], values: Sequence[float], start: float, end: float
    ) -> "PPoly | None":
        """The `signals` from `start` to `end`, given the inputs as functions of time."""
        late = [
            curves.delayed(inputs[d.source], self.filled(d.lag, values).value) for d in self.delays
        ]
        signals = [*inputs, *[curves.clock()] * self.timed, *late]
        return (
            curves.side_by_side(signals, max(end, np.nextafter(start, np.inf)), start)
            if signals
            else None
        )

    def readings(self, states: Floats, signals: Floats, values: Sequence[float]) -> Floats:
        """The `outputs` at each row of the states and signals."""
        library = self.library([output.formula for output in self.outputs])
        constants = np.broadcast_to(values, (len(states), len(values)))
        return library(states, np.column_stack([signals, constants]))

    def _delay_names(self, values: Sequence[float]) -> list[str]:
        names: list[str] = []
        for delay in self.delays:
            lag = self.filled(delay.lag, values).value
            name = f"{self.inputs[delay.source]}(t {'-+'[lag < 0]} {abs(lag):.{_DIGITS}g})"
            names.append(delay.name if name in names else name)
        return names


def _sum(parts: Sequence[Node]) -> Node:
    """As a balanced tree, however many there are."""
    half = len(parts) // 2
    return Node("+", (_sum(parts[:half]), _sum(parts[half:]))) if half else parts[0]
