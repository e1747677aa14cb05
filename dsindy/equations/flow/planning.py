"""From `Dynamics` and what was done in each experiment to a `Plan`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations import inputs as curves
from dsindy.equations.calculus import ZERO, minus
from dsindy.equations.doses import routes
from dsindy.equations.dynamics import Dynamics, Jump
from dsindy.equations.experiments import Protocol, initial_states
from dsindy.equations.expressions import CHANGE, Node, rewritten, variable, variables_in
from dsindy.equations.flow.dosing import SteadyDoses, add_doses, add_endless_doses, add_restarts
from dsindy.equations.flow.plan import Plan, Series, Trigger

# Of a trajectory. States at rest would allow a step right over a pulse in a formula of the time.
_WITH_THE_TIME = 0.03


def plan_of(dynamics: Dynamics, protocols: Sequence[Protocol], sizes: Floats) -> Plan:
    """It is given the states and the parameters. Its channels are the states, the outputs and the
    spreads."""
    plan, m = _driven(dynamics, dynamics.sides, protocols, sizes), len(sizes)
    plan.initial = {} if dynamics.rest else initial_states(dynamics) or {}
    smooth = (
        rewritten(f, lambda part: ZERO if part.op == "step" else part) for f in dynamics.sides
    )
    if any(dynamics.clock in variables_in(side) for side in smooth):
        plan.longest = _WITH_THE_TIME
    for k, delay in enumerate(dynamics.memories, dynamics.first_parameter - len(dynamics.memories)):
        plan.past[k] = delay.lag, delay.source
    if dynamics.doses:
        add_restarts(plan, m, protocols)
    doses = iter(routes(dynamics))
    for jump in dynamics.jumps:
        if jump.kind == "dose":
            add_doses(plan, next(doses), protocols)
        elif jump.kind != "when":
            plan.series += _series(jump, protocols)
    for name, formula in dynamics.outputs + dynamics.spreads:
        marks = [protocol.marks.get(name, np.empty(0)) for protocol in protocols]
        plan.channels.append(_counting(plan, formula, marks))
    fixed = {k for k in range(m) if plan.slopes[k] == ZERO} - {d.source for d in dynamics.memories}
    if dynamics.has_events and not dynamics.noises:  # they are settings, or keep count
        plan.slopes = {k: slope for k, slope in plan.slopes.items() if k not in fixed}
    return plan


def plan_of_rest(dynamics: Dynamics, protocols: Sequence[Protocol], sizes: Floats) -> Plan:
    """Under the signals of the instant before the start. Its channels are the states."""
    assert dynamics.rest is not None
    return _held_still(_driven(dynamics, dynamics.rest.sides, protocols, sizes), dynamics)


def plan_of_steady_doses(
    dynamics: Dynamics, protocols: Sequence[Protocol], steady: SteadyDoses, sizes: Floats
) -> Plan:
    """Each of those without end, from its time on. A state that only adds up is left out."""
    pairs = zip(steady.owners, steady.events["time"].tolist(), strict=True)
    own = [replace(protocols[j], origin=time) for j, time in pairs]
    plan = _held_still(_driven(dynamics, dynamics.sides, own, sizes), dynamics)
    add_endless_doses(plan, dynamics, steady.events)
    felt = set[int]().union(*map(variables_in, dynamics.sides))
    plan.slopes = {k: slope if k in felt else ZERO for k, slope in plan.slopes.items()}
    idle = plan.slopes.keys() - felt
    plan.series = [
        each._replace(values={k: v for k, v in each.values.items() if k not in idle})
        for each in plan.series
    ]
    return plan


def _held_still(plan: Plan, dynamics: Dynamics) -> Plan:
    plan.initial = initial_states(dynamics) or {}
    for k, (_, own) in plan.signals.items():
        pairs = zip(own, plan.origins, strict=True)
        before = [curve(origin - 1e-12 * (abs(origin) or 1e-100)) for curve, origin in pairs]
        plan.signals[k] = ZERO, [*map(curves.constant, before)]
    return plan


def _driven(
    dynamics: Dynamics, sides: Sequence[Node], protocols: Sequence[Protocol], sizes: Floats
) -> Plan:
    m, count = len(sizes), len(dynamics.variables)
    given, origins = (
        [*range(m), *range(dynamics.first_parameter, count)],
        [p.origin for p in protocols],
    )
    plan = Plan(count, given, np.array(origins), [*map(variable, range(m))])
    plan.slopes, plan.sizes = dict(enumerate(sides)), dict(enumerate(sizes.tolist()))
    inputs = [[protocol.inputs[k] for protocol in protocols] for k in range(len(dynamics.inputs))]
    undelayed = [*inputs, *[[curves.clock()] * len(protocols)] * dynamics.timed]
    signals = [
        *((ZERO, own) for own in undelayed),
        *((d.lag, inputs[d.source]) for d in dynamics.delays),
    ]
    plan.signals = dict(enumerate(signals, m))
    is_first = dynamics.rest is None or sides is dynamics.rest.sides
    plan.triggers = [
        Trigger(
            dict(zip(jump.states, jump.values, strict=True)),
            jump.timing[0],
            jump.is_armed and is_first,
        )
        for jump in dynamics.jumps
        if jump.kind == "when"
    ]
    return plan


def _series(jump: Jump, protocols: Sequence[Protocol]) -> list[Series]:
    values = dict(zip(jump.states, jump.values, strict=True))

    def tables(times: Sequence[float]) -> list[Floats]:
        return [np.array([times, np.zeros(len(times))])] * len(protocols)

    if jump.kind == "every":
        period, first, *last = jump.timing
        return [Series(values, tables([0.0]), first, period, *last)]
    fixed = sorted(time.value for time in jump.timing if time.op == "number")
    fitted = [Series(values, tables([0.0]), t) for t in jump.timing if t.op != "number"]
    return [Series(values, tables(fixed))] * bool(fixed) + fitted


def _counting(plan: Plan, formula: Node, marks: Sequence[Floats]) -> Node:
    """With a variable for each change, which a jump sets at each mark."""

    def rule(node: Node) -> Node:
        if node.op != CHANGE:
            return node
        (total,), last, change = node.args, plan.new(), plan.new()
        plan.initial |= dict.fromkeys((last, change), Node("number", (), np.nan))
        values = {change: minus(total, variable(last)), last: total}
        plan.series.append(Series(values, [np.array([t, 0 * t]) for t in marks]))
        return variable(change)

    return rewritten(formula, rule)
