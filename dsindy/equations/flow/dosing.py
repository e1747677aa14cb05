"""Doses as changes to a plan: boluses, infusions, resets and steady states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.data.regimens import EVENT, Events
from dsindy.equations.calculus import ZERO, derivative, minus, plus, times
from dsindy.equations.doses import Route, routes
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import Protocol
from dsindy.equations.expressions import Node, substitute, variable
from dsindy.equations.flow.plan import AMOUNT, Plan, Series

_NONE = np.zeros(0, EVENT)


class SteadyDoses(NamedTuple):
    """The `events` at steady state. Each is of the trajectory among the `owners`, in which it has
    its rank among them."""

    events: Events
    owners: Integers
    ranks: Integers

    @staticmethod
    def of(protocols: Sequence[Protocol]) -> "SteadyDoses":
        tables = [own[own["steady"] > 0] for own in map(_all_events, protocols)]
        counts = [len(own) for own in tables]
        ranks = np.concatenate([np.arange(count) for count in counts])
        return SteadyDoses(np.concatenate(tables), np.repeat(np.arange(len(counts)), counts), ranks)


def add_restarts(plan: Plan, m: int, protocols: Sequence[Protocol]) -> None:
    """Resets, and jumps to the steady states that the plan then awaits, rank by rank."""
    resets = [own["time"][own["reset"]] for own in map(_all_events, protocols)]
    steady = SteadyDoses.of(protocols)
    if not (len(steady.events) or any(map(len, resets))):
        return
    starts = [plan.new() for _ in range(m)]
    plan.initial |= {start: plan.initial.get(k, variable(k)) for k, start in enumerate(starts)}
    plan.series.append(
        Series(dict(enumerate(map(variable, starts))), [np.array([t, 0 * t]) for t in resets])
    )
    for rank in np.unique(steady.ranks):
        tables, is_its = [np.empty((2, 0))] * len(protocols), steady.ranks == rank
        for event, j in zip(steady.events[is_its], steady.owners[is_its], strict=True):
            tables[j] = np.array([[event["time"]], [event["steady"] - 1]])
        plan.awaited += (own := [plan.new() for _ in range(m)])
        kept = (times(AMOUNT, minus(variable(k), variable(starts[k]))) for k in range(m))
        plan.series.append(Series(dict(enumerate(map(plus, map(variable, own), kept))), tables))


def add_doses(plan: Plan, route: Route, protocols: Sequence[Protocol]) -> None:
    given = [route.given(each.doses.get(route.column, _NONE)) for each in protocols]
    _add(plan, route, [each.boluses for each in given], [[each.rates for each in given]], ZERO)


def add_endless_doses(plan: Plan, dynamics: Dynamics, events: Events) -> None:
    """A trajectory for each event, which awaits its interval."""
    plan.awaited.append(period := plan.new())
    t, amounts, rates = events["time"], events["amount"], events["rate"]
    for route in routes(dynamics):

        def tables(rows: Sequence[Floats], is_its: np.ndarray) -> list[Floats]:
            pairs = zip(np.transpose(rows), is_its & route.takes(events), strict=True)  # noqa: B023
            return [row[:, None][:, : int(own)] for row, own in pairs]

        ends = t + amounts / np.where(rates > 0, rates, 1)
        changes = [tables(rows, rates > 0) for rows in ([t, rates], [ends, -rates])]
        _add(plan, route, tables([t, amounts], rates == 0), changes, variable(period))


def _add(
    plan: Plan, route: Route, boluses: list[Floats], changes: list[list[Floats]], period: Node
) -> None:
    jump = route.jump
    column, lag = int(jump.timing[0].value), jump.timing[1]
    pairs = [*zip(jump.states, jump.values, strict=True)]
    values = {k: substitute(value, {column: AMOUNT}) for k, value in pairs}
    plan.series.append(Series(values, boluses, lag, period))
    if any(table.size for table in changes[0]):
        rate = variable(place := plan.new())
        for k, value in pairs:
            plan.slopes[k] = plus(plan.slopes[k], times(derivative(value, column), rate))
        plan.series += [Series({place: plus(rate, AMOUNT)}, own, lag, period) for own in changes]


def _all_events(protocol: Protocol) -> Events:
    return np.concatenate([_NONE, *protocol.doses.values()])
