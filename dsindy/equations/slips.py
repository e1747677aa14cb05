"""What can be fitted as it is written, but was hardly meant so."""

import difflib
from collections.abc import Iterator

import numpy as np

from dsindy.data.measurements import Measurements
from dsindy.data.tables.table import listed, stem
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import column_of
from dsindy.equations.expressions import parts_of, variables_in
from dsindy.equations.posing import measured_columns

_PLAINLY = 0.3  # of a column's largest value


def likely_slips(data: Measurements, dynamics: Dynamics) -> list[str]:
    kinds = misspellings, _constant_switches, _doses_as_signals, _late_zeros
    return [*dict.fromkeys(message for kind in kinds for message in kind(data, dynamics))]


def unused_doses(data: Measurements, dynamics: Dynamics | None) -> list[str]:
    columns = {r.regimen.column for r in data.records if r.regimen and len(r.regimen.events)}
    return [
        f"this is a dosing table, but its doses are not given; write equations with a line such as "
        f"gut += {name}"
        for name in columns - {*(dynamics.inputs if dynamics else ())}
    ]


def misspellings(data: Measurements, dynamics: Dynamics) -> list[str]:
    """Parameters and unmeasured states whose names are much like a column that is not used."""
    columns = data.names + data.input_names
    unused = {
        c.casefold(): c
        for c in columns
        if c not in measured_columns(dynamics, columns) + dynamics.inputs
    }
    kinds = {p.name: "a parameter" for p in dynamics.parameters}
    kinds |= {dynamics.states[k]: "an unmeasured state" for k in dynamics.chains}
    return [
        f"{name} is taken for {kind}, and the column {unused[close]} is left out; if they are the "
        "same, spell them alike"
        for name, kind in kinds.items()
        if name not in columns
        for close in difflib.get_close_matches(name.casefold(), unused, n=1, cutoff=0.75)
    ]


def _constant_switches(data: Measurements, dynamics: Dynamics) -> Iterator[str]:
    tags = {name for record in data.records for name in record.tags}
    for name in (labels := [each.name for each in dynamics.parameters if each.name in tags]):
        yield (
            f"{name} is taken for a parameter, as its column holds labels and no numbers; for a "
            f"value of k by label, write each {name}: k"
        )
    steps = {each for formula in dynamics.formulas for each in parts_of(formula, "step")}
    for own in sorted(sorted(variables_in(step)) for step in steps):
        names = [dynamics.variables[k] for k in own]
        if own and own[0] >= dynamics.first_parameter and not {*names} & {*labels}:
            held = listed(names)
            yield f"a switch holds only parameters ({held}), so it never turns; the time is t"


def _doses_as_signals(data: Measurements, dynamics: Dynamics) -> Iterator[str]:
    for name in (name for name in dynamics.inputs if name not in dynamics.doses):
        values = np.nan_to_num(column_of(data, name))
        if stem(name) in ("dose", "amt", "amount", "bolus") and np.mean(values != 0) < 0.3:
            yield (
                f"{name} is taken for a signal that goes on between its rows; for a jump at each, "
                f"write as in {dynamics.states[-1]} += {name}"
            )


def _late_zeros(data: Measurements, dynamics: Dynamics) -> Iterator[str]:
    """A baseline, among states that are taken to start empty."""
    dosed = {k for jump in dynamics.jumps for k in jump.states}
    for name in (dynamics.states[k] for k in dynamics.zeros if k not in dosed):
        if name in data.names:
            values = abs(column_of(data, name))
            firsts = np.array([own[0] for own in data.split(values)])
            if np.sum(firsts > _PLAINLY * np.nanmax(values)) > np.isfinite(firsts).sum() / 2:
                yield (
                    f"{name} is taken to start at zero, but its first values are far from that; "
                    f"write {name}(0) = {name}0, or start: steady"
                )
