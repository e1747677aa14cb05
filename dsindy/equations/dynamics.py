"""All that is said of a system beyond its candidate terms: unmeasured states, the written parts of
its equations, their parameters, and how the columns follow from the states."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations import inputs as curves
from dsindy.equations.algebra import Product, expand, identity, to_node
from dsindy.equations.calculus import total
from dsindy.equations.expressions import (
    CHANGE,
    Node,
    number,
    parts_of,
    substitute,
    to_text,
    variable,
    variables_in,
)
from dsindy.equations.library import Library

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

TIME = "t"
EFFECTS = LOGNORMAL_EFFECT, NORMAL_EFFECT = "lognormal", "normal"
_DIGITS = 5  # of a fitted number inside a term's name


class Belief(NamedTuple):
    """A prior: normal with this `centre` and `width`, or else with this median and this width in
    the logarithm."""

    centre: float
    width: float
    is_logarithmic: bool = False


class Parameter(NamedTuple):
    """With `each`, every trajectory has a value of its own. If that is `by` a column, they share
    one where their `labels` in it are the same. With an `effect`, each draws its own from a
    population; those of one `block` above zero are correlated."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    guess: float | None = None
    each: bool = False
    prior: Belief | None = None
    by: str = ""
    labels: tuple[str, ...] = ()
    effect: str = ""
    block: int = 0


class Delay(NamedTuple):
    """The input or the state at `source`, as it was `lag` earlier."""

    name: str
    source: int
    lag: Node


class Jump(NamedTuple):
    """The `states` take new `values` at once. The formulas of its `timing` are, by `kind`:

    at     the times
    every  the period, the first time, and the last if there is one
    dose   a column, and how long after each of its rows that is not zero
    when   a condition; one that `is_armed` also counts if it is true from the start
    """

    kind: str
    timing: tuple[Node, ...]
    states: tuple[int, ...]
    values: tuple[Node, ...]
    is_armed: bool = False


class Rest(NamedTuple):
    """The right-hand sides under which the states have come to rest before the start, and the
    `text` that says how those differ."""

    sides: tuple[Node, ...]
    text: str = ""


class Output(NamedTuple):
    """A column with a formula: what it measures, or the size of its noise."""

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

    The `delays` are of inputs, and the `memories` of states. The states among the `zeros` start at
    zero. The `spreads` are the standard deviations of columns, and the `noises`, if there are any,
    the size of each state's process noise.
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
    memories: tuple[Delay, ...] = ()
    jumps: tuple[Jump, ...] = ()
    zeros: tuple[int, ...] = ()
    rest: Rest | None = None
    spreads: tuple[Output, ...] = ()
    noises: tuple[Node, ...] = ()

    @staticmethod
    def plain(states: tuple[str, ...], inputs: tuple[str, ...]) -> "Dynamics":
        """First-order equations of which nothing is written."""
        m = len(states)
        return Dynamics(states, (number(0),) * m, (True,) * m, (-1,) * m, inputs)

    @property
    def signals(self) -> tuple[str, ...]:
        """What drives the states: the inputs, the time, and the delayed inputs and states."""
        late = (delay.name for delay in self.delays + self.memories)
        return (*self.inputs, *(TIME,) * self.timed, *late)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.states + self.signals + tuple(each.name for each in self.parameters)

    @property
    def first_parameter(self) -> int:
        return len(self.states) + len(self.signals)

    @property
    def clock(self) -> int:
        """The time's place among the variables, or −1."""
        return self.variables.index(TIME) if self.timed else -1

    @cached_property
    def has_events(self) -> bool:
        """Whether there is more to its course than a field and the present state."""
        return bool(self.jumps or self.memories or self.rest or self.noises or self.counted)

    @cached_property
    def counted(self) -> tuple[str, ...]:
        """The columns whose formulas hold a change since the sample before."""
        own = (name for name, f in self.outputs + self.spreads if any(parts_of(f, CHANGE)))
        return tuple(dict.fromkeys(own))

    @property
    def needs_shooting(self) -> bool:
        """Whether it has anything of which collocation knows nothing."""
        return self.has_events or bool(self.spreads or self.random)

    @cached_property
    def random(self) -> list[int]:
        """The parameters that are drawn from a population."""
        return [j for j, each in enumerate(self.parameters) if each.effect]

    @cached_property
    def doses(self) -> tuple[str, ...]:
        """The inputs that are no curves, but amounts at their rows."""
        columns = (int(jump.timing[0].value) for jump in self.jumps if jump.kind == "dose")
        return tuple(dict.fromkeys(self.variables[k] for k in columns))

    @property
    def given(self) -> list[int]:
        """The states whose initial values are stated."""
        return [*(condition.state for condition in self.conditions), *self.zeros]

    @property
    def n_free(self) -> int:
        """The number of initial states that each trajectory leaves to the fit."""
        return 0 if self.rest or self.random else max(len(self.states) - len(self.given), 0)

    @cached_property
    def formulas(self) -> tuple[Node, ...]:
        """All of them, but for the lags."""
        return (
            *self.sides,
            *(each.formula for each in self.outputs + self.spreads),
            *(condition.value for condition in self.conditions),
            *(formula for jump in self.jumps for formula in jump.timing + jump.values),
            *(self.rest.sides if self.rest else ()),
            *self.noises,
        )

    def with_parameter(self, name: str, **said: Any) -> tuple["Dynamics", Node]:
        """With one more, which is called about so; and its variable."""
        word = re.sub(r"\W+", "_", name.replace("'", "_rate")).strip("_").replace("__", "_")
        word = next(own for k in count() if (own := word + "_" * k) not in self.variables)
        longer = replace(self, parameters=(*self.parameters, Parameter(word, **said)))
        return longer, variable(len(self.variables))

    def rewritten(self, rule: Callable[[Node], Node]) -> "Dynamics":
        """With the `rule` applied to each of the `formulas`."""

        def each(formulas: Sequence[Node]) -> tuple[Node, ...]:
            return tuple(map(rule, formulas))

        return replace(
            self,
            sides=each(self.sides),
            outputs=tuple(Output(name, rule(formula)) for name, formula in self.outputs),
            spreads=tuple(Output(name, rule(formula)) for name, formula in self.spreads),
            conditions=tuple(c._replace(value=rule(c.value)) for c in self.conditions),
            jumps=tuple(
                j._replace(timing=each(j.timing), values=each(j.values)) for j in self.jumps
            ),
            rest=self.rest and self.rest._replace(sides=each(self.rest.sides)),
            noises=each(self.noises),
        )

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
        own = np.zeros((len(self.parameters), trajectories), dtype=np.int64)
        for row, parameter in zip(own, self.parameters, strict=True):
            if labels := parameter.labels:
                row[:] = [*map([*dict.fromkeys(labels)].index, labels)]
            elif parameter.each:
                row[:] = np.arange(trajectories)
        counts = 1 + own.max(axis=1)
        return own + (np.cumsum(counts) - counts)[:, None]

    def used(self, terms: Sequence[Node]) -> list[int]:
        """The parameters that occur in the written parts, or in these further terms."""
        present = set[int]().union(*map(variables_in, [*self.formulas, *terms]))
        for delay in self.delays + self.memories:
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

    def with_numbers(self, values: Sequence[float]) -> "Dynamics":
        """In the place of the parameters."""
        return self.rewritten(lambda formula: self.filled(formula, values))

    def multiplied_out(self) -> dict[tuple[int, Product], Node]:
        """For each row and term of the written parts, its coefficient: a formula of parameters."""
        first, found = len(self.states) + len(self.signals), defaultdict(list)
        for k, side in enumerate(self.sides):
            for product, weight in expand(side).items():
                term = tuple(f for f in product if min(variables_in(f[0]), default=first) < first)
                rest = to_node(tuple(factor for factor in product if factor not in term))
                found[k, identity(to_node(term))].append(Node("*", (number(weight), rest)))
        return {key: total(parts) for key, parts in found.items()}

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
        """The `signals` from `start` to `end`, given the inputs as functions of time, and after
        them any states that are delayed."""
        count = len(self.inputs)
        sources = [*(inputs[d.source] for d in self.delays), *inputs[count:]]
        late = map(curves.delayed, sources, self.lags(values))
        signals = [*inputs[:count], *[curves.clock()] * self.timed, *late]
        return (
            curves.side_by_side(signals, max(end, np.nextafter(start, np.inf)), start)
            if signals
            else None
        )

    def lags(self, values: Sequence[float]) -> list[float]:
        """Of the `delays`, and then of the `memories`."""
        return [self.filled(delay.lag, values).value for delay in self.delays + self.memories]

    def readings(self, states: Floats, signals: Floats, values: Sequence[float]) -> Floats:
        """The `outputs` at each row of the states and signals."""
        library = self.library([output.formula for output in self.outputs])
        constants = np.broadcast_to(values, (len(states), len(values)))
        return library(states, np.column_stack([signals, constants]))

    def _delay_names(self, values: Sequence[float]) -> list[str]:
        names: list[str] = []
        sources = [self.inputs[d.source] for d in self.delays]
        sources += [self.states[d.source] for d in self.memories]
        for delay, source, lag in zip(
            self.delays + self.memories, sources, self.lags(values), strict=True
        ):
            name = f"{source}(t {'-+'[lag < 0]} {abs(lag):.{_DIGITS}g})"
            names.append(delay.name if name in names else name)
        return names
