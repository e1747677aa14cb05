"""What `order`, `discrete` and `equations` ask for, matched with the measurements."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.errors import InputError, check_integer, unknown
from dsindy.data.measurements import Measurements
from dsindy.data.tables.table import listed
from dsindy.equations.dynamics import TIME, Dynamics
from dsindy.equations.experiments import as_amounts, matched, without_uncounted
from dsindy.equations.expressions import FUNCTIONS, words
from dsindy.equations.field import whole_steps
from dsindy.equations.language.dates import on_the_clock
from dsindy.equations.language.statements import MAX_ORDER, Statement, statements
from dsindy.equations.language.written import read_dynamics
from dsindy.equations.structure import state_index


def choose_dynamics(
    data: Measurements, terms: Sequence[str], order: Any, discrete: Any, equations: Any
) -> Dynamics | None:
    """None for first-order equations of the measured states, with no parameter in any term."""
    equations = on_the_clock(equations, data)
    dynamics = declare(data.names, data.input_names, terms, order, discrete, equations)
    return dynamics and matched(replace(dynamics, step=dynamics.step and _map_step(data)), data)


def declare(
    names: tuple[str, ...],
    inputs: tuple[str, ...],
    terms: Sequence[str],
    order: Any = None,
    discrete: Any = None,
    equations: Any = None,
) -> Dynamics | None:
    """As much of that as follows from the names of the columns."""
    if discrete not in (None, True, False):
        raise InputError(f"discrete must be true or false, got {discrete!r}")
    columns = names + inputs
    if equations is not None:
        if order is not None or discrete:
            raise InputError("written equations state their own order, and whether they are a map")
        lines = statements(equations, columns)
    else:
        orders, kind = _orders(order, names), "map" if discrete else "equation"
        if (
            max(orders.values()) == 1
            and not discrete
            and all(w in columns for text in terms for w, _ in words(text, columns))
        ):
            return None
        lines = [Statement(kind, "order", name, "0", k, open=True) for name, k in orders.items()]
    searching = any(line.open for line in lines)
    # A search may use every input, whether or not the text names it.
    dynamics = read_dynamics(lines, columns, [*terms, *inputs * searching])
    for name in set(dynamics.states) & set(inputs):
        raise InputError(f"{name} is given as an input, so it can have no equation")
    for output in dynamics.outputs:
        if output.name in inputs:
            raise InputError(f"{output.name} is given as an input, so it can have no formula")
    for name in {each.name for each in dynamics.spreads} - set(names):
        raise InputError(
            f"{name} is not measured, so it can have no sd; write {name}' = … + s noise"
        )
    if equations is None:
        _check_terms(dynamics, terms)
    if not measured_columns(dynamics, columns):
        raise InputError(f"the equations name none of the columns, which are {listed(columns)}")
    return dynamics


def select_columns(data: Measurements, dynamics: Dynamics) -> Measurements:
    """The measured states, then the measured formulas; and the inputs."""
    names = measured_columns(dynamics, data.names + data.input_names)
    return without_uncounted(
        recast(as_amounts(data, dynamics.doses), names, dynamics.inputs), dynamics
    )


def recast(data: Measurements, names: tuple[str, ...], inputs: tuple[str, ...]) -> Measurements:
    """With these columns as the states, and these as the inputs, in which holes are filled."""
    columns, records = data.names + data.input_names, []
    for record in data.records:
        table = np.column_stack([record.u, record.inputs])
        signals = table.take([columns.index(name) for name in inputs], 1)
        for name, values in zip(inputs, signals.T, strict=True):
            if not (seen := ~np.isnan(values)).any():
                raise InputError(f"the input {name} has no values in the trajectory {record.label}")
            values[~seen] = np.interp(record.t[~seen], record.t[seen], values[seen])
        states = record.part(states=[columns.index(name) for name in names])
        records.append(replace(states, inputs=signals))
    return replace(data, records=tuple(records), names=names, input_names=inputs, settings=())


def roles(data: Measurements, dynamics: Dynamics) -> str:
    """Which name took which role, in one line."""
    measured = measured_columns(dynamics, columns := data.names + data.input_names)
    by = tuple(each.by for each in dynamics.parameters)
    parts = {
        "measured": measured,
        "unmeasured": [name for name in dynamics.states if name not in measured],
        "inputs": [name for name in dynamics.inputs if name not in dynamics.doses],
        "doses": dynamics.doses,
        "parameters": [each.name for each in dynamics.parameters],
        "left out": [name for name in columns if name not in measured + dynamics.inputs + by],
    }
    return "; ".join(f"{role}: {listed(names, 30)}" for role, names in parts.items() if names)


def measured_columns(dynamics: Dynamics, columns: Sequence[str]) -> tuple[str, ...]:
    names = (*dynamics.states, *(output.name for output in dynamics.outputs))
    return tuple(name for name in names if name in columns)


def _orders(order: Any, names: Sequence[str]) -> dict[str, int]:
    given = (
        {names[state_index(k, names)]: v for k, v in order.items()}
        if isinstance(order, Mapping)
        else {}
    )
    usual = 1 if order is None or isinstance(order, Mapping) else order
    return {name: check_integer("order", given.get(name, usual), 1, MAX_ORDER) for name in names}


def _check_terms(dynamics: Dynamics, terms: Sequence[str]) -> None:
    """A new name in a term is a parameter, unless it is more likely a mistake."""
    known = [*dynamics.states, *dynamics.signals]
    for text in terms:
        names = [name for name, _ in words(text, known)]
        for name in (name for name in names if name not in (*known, "time")):
            close = len(name) > 2 and difflib.get_close_matches(name, [*known, *FUNCTIONS], 1, 0.7)
            if close or not {*known, TIME, "time"} & set(names):
                raise InputError(
                    f"cannot read the formula {text[:60]!r}: {unknown('name', name, known)}"
                )


def _map_step(data: Measurements) -> float:
    steps = np.concatenate([np.diff(record.t) for record in data.records])
    step = float(np.mean(steps[steps < 1.1 * steps.min()]))
    if sum(whole_steps(record.t, step)[-1] for record in data.records) > 20 * len(steps) + 1000:
        raise InputError(f"a map needs most of its steps of {step:g} measured")
    return step
