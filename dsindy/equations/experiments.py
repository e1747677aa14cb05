"""What written equations make of each trajectory: its start, its doses and its group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import InputError, unknown
from dsindy.data.regimens import Events
from dsindy.equations.calculus import ZERO
from dsindy.equations.doses import check_regimens
from dsindy.equations.dynamics import Dynamics, Jump, Parameter
from dsindy.equations.expressions import Node, substitute, variable, variables_in

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

    from dsindy.data.measurements import Measurements, Record


@dataclass(frozen=True, eq=False)
class Protocol:
    """One experiment: the time at which it starts, and each input as a curve. By name: the `doses`
    of a column; and the `marks` between which a column's changes are
    counted."""

    origin: float
    inputs: Sequence["PPoly"] = ()
    doses: Mapping[str, Events] = field(default_factory=dict)
    marks: Mapping[str, Floats] = field(default_factory=dict)


def rows_with(dynamics: Dynamics, jump: Jump, record: "Record") -> Mask:
    """The rows at which it happens, whatever the parameters, unless a table orders them."""
    t, fixed = record.t, [each.value if each.op == "number" else np.nan for each in jump.timing]
    if jump.kind == "dose":
        amounts = record.inputs[:, int(jump.timing[0].value) - len(dynamics.states)]
        return (amounts != 0) & (fixed[1] == 0) & (record.regimen is None)
    if jump.kind == "every":
        period, first, last = [*fixed, np.inf][:3]
        beats = (t - first) / period
        return (abs(beats - beats.round()) < 1e-9) & (first <= t) & (t <= last)
    return np.isin(t, fixed)


def marks_in(dynamics: Dynamics, data: "Measurements", record: "Record") -> dict[str, Floats]:
    """For each column of changes: its samples, and a time as far before the first as the second is
    after it. A blank row that keeps the samples' usual step is a hole, and counts too."""
    found = {}
    for name in dynamics.counted:
        if len(t := record.t[np.isfinite(record.u[:, data.names.index(name)])]) > 1:
            usual = np.median(np.diff(t))
            beats = (record.t - t[0]) / usual
            on_the_beat = record.t[abs(beats - beats.round()) < 1e-6]
            t = on_the_beat if np.isin(t, on_the_beat).all() else t
        found[name] = with_one_before(t)
    return found


def with_one_before(t: Floats) -> Floats:
    return np.append(2 * t[0] - t[1], t) if len(t) > 1 else t


def initial_states(dynamics: Dynamics) -> dict[int, Node] | None:
    """Those that are stated, each as a formula of the others; None if the conditions do not give
    that."""
    waiting = dict.fromkeys(dynamics.zeros, ZERO) | {c.state: c.value for c in dynamics.conditions}
    if len(waiting) < len(dynamics.given):
        return None
    found: dict[int, Node] = {}
    while ready := [k for k, value in waiting.items() if not variables_in(value) & waiting.keys()]:
        found |= {k: substitute(waiting.pop(k), found) for k in ready}
    return None if waiting else found


def origin_of(dynamics: Dynamics, t: Floats, marks: Mapping[str, Floats]) -> float:
    """The time at which a trajectory with rows at `t` starts: that of the conditions, or else that
    of the first thing which happens. A rest lasts until time zero, if the record begins near it."""
    if dynamics.conditions:
        return min(t[0], *(condition.time for condition in dynamics.conditions))
    is_near_zero = dynamics.rest is not None and 0 < t[0] <= t[-1] - t[0]
    counted = (own[0] for own in marks.values() if len(own))
    return float(min(t[0], *[0.0] * bool(is_near_zero), *_fixed_times(dynamics), *counted, np.inf))


def matched(dynamics: Dynamics, data: "Measurements") -> Dynamics:
    """With what only the measurements can tell."""
    if dynamics.needs_shooting:
        _check_start(dynamics, data)
    dynamics = replace(
        dynamics,
        parameters=tuple(_grouped(each, data) for each in dynamics.parameters),
        jumps=tuple(_from_its_column(dynamics, jump, data) for jump in dynamics.jumps),
    )
    check_regimens(dynamics, (record.regimen for record in data.records))
    return dynamics


def as_amounts(data: "Measurements", doses: Sequence[str]) -> "Measurements":
    """In these columns a blank is no dose, and the rows at one time add up."""
    if not (columns := [k for k, name in enumerate(data.names) if name in doses]):
        return data
    records = [replace(record, u=record.u.copy()) for record in data.records]
    for record in records:
        repeats = 1 if record.details is None else record.details["repeats"][:, columns]
        record.u[:, columns] = np.nan_to_num(record.u[:, columns]) * repeats
    return replace(data, records=tuple(records))


def without_uncounted(data: "Measurements", dynamics: Dynamics) -> "Measurements":
    """Without any change over an interval that begins before its trajectory's stated start."""
    if not (dynamics.counted and dynamics.conditions):
        return data
    records = [replace(record, u=record.u.copy()) for record in data.records]
    for record in records:
        for name, marks in marks_in(dynamics, data, record).items():
            if len(marks) > 1 and marks[0] < dynamics.conditions[0].time - 1e-9 * record.step:
                record.u[record.t == marks[1], data.names.index(name)] = np.nan
    return replace(data, records=tuple(records))


def _fixed_times(dynamics: Dynamics) -> list[float]:
    times = [time for jump in dynamics.jumps if jump.kind == "at" for time in jump.timing]
    times += [jump.timing[1] for jump in dynamics.jumps if jump.kind == "every"]
    return [time.value for time in times if time.op == "number"]


def _check_start(dynamics: Dynamics, data: "Measurements") -> None:
    if initial_states(dynamics) is None:
        raise InputError(
            "each state can have one initial value, and those cannot depend on each other in a "
            "circle; for a later value write a jump, as in at 6: x = 10"
        )
    first = min(*(record.t[0] for record in data.records), *_fixed_times(dynamics), np.inf)
    for state, time, _ in dynamics.conditions:
        if time > (start := min(first, *(each.time for each in dynamics.conditions))):
            name = dynamics.states[state]
            raise InputError(
                f"these equations are solved from their start at {start:g}, so {name}({time:g}) "
                f"cannot be stated; write {name}({start:g}) = …, or at {time:g}: {name} = …"
            )


def column_of(data: "Measurements", name: str) -> Floats:
    return np.column_stack([data.u, data.inputs])[:, (data.names + data.input_names).index(name)]


def _from_its_column(dynamics: Dynamics, jump: Jump, data: "Measurements") -> Jump:
    """Of several columns in an amount, as in dose times weight, the emptiest holds the doses."""
    if jump.kind != "dose":
        return jump
    used, m = set[int]().union(*map(variables_in, jump.values)), len(dynamics.states)
    named = [(k, name) for k, name in enumerate(dynamics.inputs, m) if k in used]
    tables = {record.regimen.column for record in data.records if record.regimen}
    counts = (
        -1 if x in tables else np.count_nonzero(abs(column_of(data, x)) > 0) for _, x in named
    )
    count, (k, name) = min(zip(counts, named, strict=True))
    if not count:
        raise InputError(f"the column {name} holds no dose")
    return jump._replace(timing=(variable(k), *jump.timing[1:]))


def _grouped(parameter: Parameter, data: "Measurements") -> Parameter:
    return parameter._replace(labels=labels_in(data, parameter.by)) if parameter.by else parameter


def labels_in(data: "Measurements", by: str) -> tuple[str, ...]:
    """Each trajectory's label in that column."""
    if by in data.names + data.input_names:
        levels = [np.unique(x[np.isfinite(x)]) for x in data.split(column_of(data, by))]
        labels = [f"{own[0]:.15g}" if len(own) == 1 else "" for own in levels]
    elif by in (tags := {name: None for record in data.records for name in record.tags}):
        labels = [record.tags.get(by, "") for record in data.records]
    else:
        fault = unknown("column", by, [*tags, *data.names, *data.input_names])
        raise InputError(
            f"each {by}: {fault}; labels must be the same along a trajectory, as with group="
        )
    if not all(labels):
        raise InputError(
            f"each {by}: the trajectory {data.records[labels.index('')].label or 1} has not one "
            f"label in that column; add {by} to group="
        )
    return tuple(labels)
