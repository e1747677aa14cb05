"""A problem for the solver as formulas, and its translation into programs and tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import ZERO
from dsindy.equations.expressions import Node, number, rewritten, variable, variables_in
from dsindy.equations.flow.course import Course, Jumps
from dsindy.equations.flow.jets import program_of
from dsindy.equations.flow.signals import signals_of

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

AMOUNT = variable(-1)  # that of the dose which is being given
ENDLESS = number(math.inf)


class Series(NamedTuple):
    """Jumps to new `values`. Each trajectory has a table of times and amounts, (2, row). The jumps
    come an `offset` after those, and again with any `period` until the offset has grown to
    `last`."""

    values: Mapping[int, Node]
    tables: Sequence[Floats]
    offset: Node = ZERO
    period: Node = ZERO
    last: Node = ENDLESS


class Trigger(NamedTuple):
    values: Mapping[int, Node]
    condition: Node
    is_armed: bool


@dataclass(eq=False)
class Plan:
    """In `count` variables, of which the caller's are `given`, and some are `awaited` from a
    solution before this one; the others are zero unless they have an `initial` formula. One has a
    slope and a size, or is a signal with a lag and a curve for each trajectory, or the `past` of
    another with a lag, or else is constant between jumps. No step is longer than the share
    `longest` of a trajectory."""

    count: int
    given: list[int]
    origins: Floats
    channels: list[Node]
    slopes: dict[int, Node] = field(default_factory=dict)
    sizes: dict[int, float] = field(default_factory=dict)
    initial: dict[int, Node] = field(default_factory=dict)
    signals: dict[int, tuple[Node, Sequence["PPoly"]]] = field(default_factory=dict)
    past: dict[int, tuple[Node, int]] = field(default_factory=dict)
    series: list[Series] = field(default_factory=list)
    triggers: list[Trigger] = field(default_factory=list)
    longest: float = math.inf
    awaited: list[int] = field(default_factory=list)

    def new(self) -> int:
        """One more variable."""
        self.count += 1
        return self.count - 1

    @property
    def n_jumps(self) -> int:
        """The most knots and jumps from tables that one trajectory meets."""
        tables = [[len(table[0]) for table in each.tables] for each in self.series]
        knots = [[len(curve.x) for curve in curves] for _, curves in self.signals.values()]
        return sum(map(max, tables + knots))


def laid_out(plan: Plan, times: Sequence[Floats]) -> Course:
    """With a row at each of each trajectory's `times`."""
    jumps = [each.values for each in plan.triggers] + [each.values for each in plan.series]
    held = [*plan.slopes.values(), *(each.condition for each in plan.triggers)]
    timing = [part for each in plan.series for part in each[2:]]
    others = [*plan.channels, *plan.initial.values(), *(v for each in jumps for v in each.values())]
    used = set[int]().union(*map(variables_in, held + timing + others))
    signals = {k: signal for k, signal in plan.signals.items() if k in used}
    past = {k: delay for k, delay in plan.past.items() if k in used}
    order = dict.fromkeys([*plan.slopes, *signals, *past, *range(plan.count)])
    rows, switches = dict(zip(order, range(plan.count), strict=True)), dict[Node, int]()

    def in_rows(node: Node) -> Node:
        return variable(rows[int(node.value)]) if node.op == "variable" else node

    def with_sides(node: Node) -> Node:
        if node.op != "step" or min(variables_in(node), default=math.inf) >= changing:
            return in_rows(node)
        side = variable(plan.count + switches.setdefault(node.args[0], len(switches)))
        return Node("step", (Node("+", (node.args[0], side)),))

    # A jump may change a constant, and so turn a step at once; the conditions notice that too.
    changing = len(plan.slopes) + len(signals) + len(past)
    held = [rewritten(node, with_sides) for node in held]
    rows[int(AMOUNT.value)], count = plan.count + len(switches), plan.count + len(switches) + 1
    lags = [lag for lag, _ in (*signals.values(), *past.values())]
    start, values, channels = (
        program_of([rewritten(node, in_rows) for node in nodes], count)
        for nodes in (
            [*plan.initial.values(), *lags, *timing],
            [value for each in jumps for value in each.values()],
            plan.channels,
        )
    )
    m, trajectories = len(plan.slopes), range(len(times))
    tables = [
        each.tables[j] - [[plan.origins[j]], [0]] for j in trajectories for each in plan.series
    ]
    table = np.ascontiguousarray(np.concatenate([np.empty((2, 0)), *tables], axis=1))

    def places(variables: Sequence[int]) -> np.ndarray:
        return np.array([rows[k] for k in variables], np.int64)

    return Course(
        start, program_of(held[:m], count), program_of([*switches, *held[m:]], count), channels,
        Jumps(
            values, places([k for each in jumps for k in each]), np.cumsum([0, *map(len, jumps)]),
            np.array([not each.is_armed for each in plan.triggers], np.int64), table[0], table[1],
            np.cumsum([0, *(len(each[0]) for each in tables)]),
        ),
        signals_of(
            [curves[j] for j in trajectories for _, curves in signals.values()],
            plan.origins.repeat(len(signals)).tolist(),
        ),
        places([source for _, source in past.values()]), places([*plan.initial]),
        places(plan.given + plan.awaited), *clocks(times, plan.origins),
        np.array([plan.sizes[k] for k in plan.slopes], float), len(signals), count, plan.longest,
    )  # fmt: skip


def clocks(times: Sequence[Floats], origins: Floats) -> tuple[Floats, np.ndarray]:
    """A course's `t` and `firsts`."""
    t = np.concatenate([own - origin for own, origin in zip(times, origins, strict=True)])
    return t, np.cumsum([0, *map(len, times)])
