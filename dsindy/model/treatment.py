"""What `inputs` may say of a simulated subject beside its signals: its labels, and its doses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, unknown
from dsindy.data.regimens import Regimen
from dsindy.data.tables.dosing.reading import events_of
from dsindy.data.tables.dosing.rows import is_control
from dsindy.equations.doses import check_regimens
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import spellings
from dsindy.model.running import Run


def with_its_labels(run: Run, inputs: Any, is_named: bool) -> Run:
    """A trajectory that has the labels among the `inputs`. One that `is_named` must have them."""
    grouped = [p for p in run.dynamics.parameters if isinstance(inputs, Mapping) and p.by in inputs]
    fitting = [run.index] if is_named else list(range(len(run.model.data.records)))
    for each in grouped:
        label = str(inputs[each.by]).removesuffix(".0")
        if not (fitting := [k for k in fitting if each.labels[k] == label]):
            raise InputError(f"no such trajectory was fitted with {each.by} = {label}")
    return replace(run, index=fitting[0])


def regimen_in(dynamics: Dynamics, inputs: Any, t: Floats) -> Regimen | None:
    """If the `inputs` hold columns of a dosing table beside the amounts."""
    if not (dynamics.doses or dynamics.random) or not isinstance(inputs, Mapping | pd.DataFrame):
        return None
    known = {*spellings(dynamics.inputs), *(each.by for each in dynamics.parameters if each.by)}
    controls = [
        name for name in inputs if name not in known and is_control(name) and dynamics.doses
    ]
    for name in {*inputs} - known - {*controls} if isinstance(inputs, Mapping) else ():
        raise unknown("input", str(name), sorted(known))
    if not controls or (column := dynamics.doses[0]) not in inputs:
        return None
    events = events_of({"AMT": inputs[column]} | {name: inputs[name] for name in controls}, t)
    check_regimens(dynamics, [regimen := Regimen(column, events)])
    return regimen
