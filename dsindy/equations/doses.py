"""Which line takes which dose, and the doses one by one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import InputError
from dsindy.data.regimens import INSTANT, Events, Regimen, boluses
from dsindy.equations.calculus import ZERO, derivative, tidied
from dsindy.equations.dynamics import Dynamics, Jump
from dsindy.equations.expressions import substitute, variable, variables_in

MAX_JUMPS = 100_000


class Given(NamedTuple):
    """Times and amounts, (2, row): of the `boluses`, and of the changes of the infusions'
    `rates`."""

    boluses: Floats
    rates: Floats


@dataclass(frozen=True)
class Route:
    """A `jump` by the doses in a `column`. It takes those of the `compartments`, or else all."""

    jump: Jump
    column: str
    compartments: tuple[str, ...]

    def takes(self, events: Events) -> Mask:
        names = np.char.lower(events["compartment"])
        is_its = np.isin(names, ["", *self.compartments]) | (not self.compartments)
        return (events["amount"] != 0) & is_its

    def given(self, events: Events) -> Given:
        """A reset, or a new steady state, ends all that is under way. A further dose comes after
        any sample at its time."""
        own = events[self.takes(events)]
        if (own["times"] == 1).all() and not own["rate"].any():
            return Given(np.array([own["time"], own["amount"]]), np.empty((2, 0)))
        stops = np.append(events["time"][events["reset"] | (events["steady"] == 1)], np.inf)
        lengths = np.divide(
            own["amount"], own["rate"], out=np.zeros(len(own)), where=own["rate"] > 0
        )
        # Of the infusions that led to a steady state, some are still running.
        periods = np.where(own["steady"] > 0, own["interval"], np.inf)
        counts = own["times"] + (earlier := np.ceil(lengths / periods - 1).clip(0).astype(int))
        own, lengths = np.repeat(own, counts), np.repeat(lengths, counts)
        turns = np.arange(len(own)) - np.repeat(counts.cumsum() - counts + earlier, counts)
        times = own["time"] + own["interval"] * (turns + 10 * INSTANT * (turns > 0))
        stop = stops[np.searchsorted(stops, own["time"], "right")]
        at_once, infused = ((times < stop) & is_its for is_its in (lengths == 0, lengths > 0))
        begins, ends = np.maximum(times, own["time"]), np.minimum(times + lengths, stop)
        changes = np.array([[begins, ends], [own["rate"], -own["rate"]]])[:, :, infused]
        return Given(
            *map(_in_order, (np.array([times, own["amount"]])[:, at_once], changes.reshape(2, -1)))
        )


def routes(dynamics: Dynamics) -> list[Route]:
    """The first line of a column takes the compartment 1, or that of its state's name, and so
    on."""
    jumps, found = [jump for jump in dynamics.jumps if jump.kind == "dose"], []
    for k, jump in enumerate(jumps):
        alike = [each.timing[0] == jump.timing[0] for each in jumps]
        names = str(sum(alike[: k + 1])), dynamics.states[jump.states[0]].lower()
        column = dynamics.variables[int(jump.timing[0].value)]
        found.append(Route(jump, column, names if sum(alike) > 1 else ()))
    return found


def doses_in(
    dynamics: Dynamics, t: Floats, inputs: Floats, regimen: Regimen | None = None
) -> dict[str, Events]:
    """By column: the `regimen` where that is of it, and else its amounts at their rows."""
    return {
        name: regimen.events
        if regimen and regimen.column == name
        else boluses(t, inputs[:, dynamics.inputs.index(name)])
        for name in dynamics.doses
    }


def continued(earlier: Events, later: Events, time: float) -> Events:
    """What was given before that `time`, and then the `later` doses, by the first route unless they
    name one."""
    before, later = earlier[earlier["time"] < time], later.copy()
    fitting = np.ceil((time - before["time"]) / np.maximum(before["interval"], 1e-100))
    before["times"] = np.minimum(before["times"], fitting)
    later["compartment"][later["compartment"] == ""] = "1" * bool(any(earlier["compartment"]))
    return np.concatenate([before, later])


def check_regimens(dynamics: Dynamics, regimens: Iterable[Regimen | None]) -> None:
    tables = [each for each in regimens if each and each.column in dynamics.doses]
    if not tables:
        return
    events = np.concatenate([each.events for each in tables])
    own = [route for route in routes(dynamics) if route.column == tables[0].column]
    _check_compartments(own, events[events["amount"] > 0])
    for route in own:
        taken = events[route.takes(events)]
        for is_wrong, problem in (
            (
                (taken["rate"] > 0) & (not _is_in_proportion(route.jump)),
                f"an infusion needs a line that adds in proportion, such as A += F {route.column}",
            ),
            (
                (taken["steady"] > 0) & bool(dynamics.memories),
                "SS cannot go with delayed states; write out the earlier doses with ADDL",
            ),
            (
                (taken["steady"] * taken["rate"] > 0) & (route.jump.timing[1] != ZERO),
                "an infusion at steady state can have no lag; write the earlier ones with ADDL",
            ),
            (
                (taken["steady"] * taken["rate"] > 0)
                & (taken["amount"] > MAX_JUMPS * taken["rate"] * taken["interval"]),
                "this infusion lasts for too many intervals",
            ),
        ):
            if is_wrong.any():
                raise InputError(f"row {taken['row'][is_wrong][0]}: {problem}")
    if max(each.events["times"].sum() for each in tables) > MAX_JUMPS:
        raise InputError(f"a subject gets more doses than the limit of {MAX_JUMPS:,}")


def _check_compartments(own: Sequence[Route], doses: Events) -> None:
    """A single line takes the doses of whichever compartment gets them all."""
    is_taken = np.any([route.takes(doses) for route in own], axis=0)
    if len(own) == 1 and len(names := np.unique(doses["compartment"])) > 1:
        is_taken = doses["compartment"] == names[0]
    for dose in doses[~is_taken][:1]:
        raise InputError(
            f"row {dose['row']}: no line takes the doses with CMT {dose['compartment']}; the first "
            f"line such as gut += {own[0].column} takes those with 1, the second those with 2"
        )


def _is_in_proportion(jump: Jump) -> bool:
    column = int(jump.timing[0].value)
    return all(
        tidied(substitute(value, {column: ZERO})) == variable(k)
        and column not in variables_in(derivative(value, column))
        for k, value in zip(jump.states, jump.values, strict=True)
    )


def _in_order(table: Floats) -> Floats:
    return table[:, np.argsort(table[0], kind="stable")]
