"""From what users pass to `fit` to checked measurements."""

import numbers
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsindy.core.errors import InputError, check_number
from dsindy.data.measurements import Measurements
from dsindy.data.tables.assembly import assemble
from dsindy.data.tables.frames import LABELLED, as_cells, as_frame, as_label, labelled_table
from dsindy.data.tables.roles import Roles, as_list, assign_roles, name_variables
from dsindy.data.tables.table import Cells, Table, check_size, count_from_zero, tidy


def as_measurements(
    t: Any,
    u: Any = None,
    *,
    names: Sequence[str] | None = None,
    inputs: Any = None,
    input_names: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    time_unit: str | None = None,
    rename: bool = True,
) -> Measurements:
    """Check times `t` and states `u`, or a pandas or xarray object that holds both.

    A list is several trajectories. In a labelled object, `time`, `group` and `inputs` name
    columns, and `names` picks the states or, if it names no column, renames them.
    Without `rename`, columns that have names of their own keep them.
    """
    if isinstance(t, Measurements):
        given = {"u": u, "names": names, "inputs": inputs, "input_names": input_names}
        _refuse(given | {"time": time, "group": group, "time_unit": time_unit}, "already read")
        return t
    if isinstance(t, str | os.PathLike):
        raise InputError(f"to fit a file, pass dsindy.read({os.fspath(t)!r})")
    if isinstance(u, str):
        raise InputError(f"u must hold the states, got {u!r}; give a method as method={u!r}")
    if u is None:
        objects = t if isinstance(t, list | tuple) else [t]
        if not objects or not all(isinstance(item, LABELLED) for item in objects):
            raise InputError(
                "the states u are missing: pass times and states, "
                "or a pandas or xarray object that holds both"
            )
        parts = [
            _labelled_roles(item, source, time, group, names, inputs, input_names, rename)
            for item, source in zip(objects, _sources(len(objects)), strict=True)
        ]
    else:
        _refuse({"time": time, "group": group}, "passed as times and states")
        trajectories = _trajectories(t, u, inputs)
        parts = [
            _array_roles(*trajectory, source, names, input_names, rename)
            for trajectory, source in zip(trajectories, _sources(len(trajectories)), strict=True)
        ]
    return assemble(parts, time_unit)


def as_columns(what: str, values: Any) -> tuple[list[str | int], list[Cells]]:
    """The labels and columns of a (sample, variable) array; unnamed columns are numbered."""
    if isinstance(values, xr.Dataset):
        values = {name: array.values for name, array in values.data_vars.items()}
    elif isinstance(values, xr.DataArray) and values.ndim == 2:
        first = [dim for dim in values.dims if dim == "time"]
        values = values.transpose(*first, ...).to_pandas()
    elif isinstance(values, xr.DataArray) and values.ndim == 1:
        values = pd.Series(values.values, name=values.name)
    if isinstance(values, LABELLED) and not isinstance(values, xr.DataArray):
        frame = as_frame(values)
        columns = [as_cells(frame.iloc[:, j]) for j in range(frame.shape[1])]
        return [as_label(label) for label in frame.columns], columns
    cells = _rectangular(what, values)
    if cells.ndim not in (1, 2) or not cells.size:
        raise InputError(
            f"{what} must have one row for each time and one column for each variable, "
            f"got shape {cells.shape}"
        )
    cells = cells.reshape(len(cells), -1)
    check_size(what, *cells.shape)
    return list(range(cells.shape[1])), list(cells.T)


def _refuse(options: dict[str, Any], how: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} does not apply to measurements that are {how}")


def _sources(count: int) -> list[str]:
    return [""] if count == 1 else [f"trajectory {k + 1}" for k in range(count)]


def _rectangular(what: str, values: Any) -> Cells:
    try:
        return as_cells(values)
    except ValueError:
        raise InputError(f"the rows of {what} differ in length") from None


def _labelled_roles(
    data: Any,
    source: str,
    time: Any,
    group: Any,
    names: Any,
    inputs: Any,
    input_names: Any,
    rename: bool,
) -> Roles:
    table, time, group = labelled_table(data, time, group, source)
    if not all(isinstance(name, str | int) for name in as_list("inputs", inputs)):
        raise InputError("with a pandas or xarray object, inputs must name some of its columns")
    picks = any(tidy(name) in table.labels for name in as_list("names", names))
    return assign_roles(
        table,
        time=time,
        group=group,
        states=names if picks else None,
        inputs=inputs,
        names=names if rename and not picks else None,
        input_names=input_names,
    )


def _depth(values: Any) -> int:
    """The number of dimensions of an array or of nested lists, even if they are ragged."""
    if isinstance(values, list | tuple):
        return 1 + (_depth(values[0]) if values else 0)
    if isinstance(values, np.ndarray) and values.dtype == object and values.size:
        return values.ndim + _depth(values.flat[0])
    return 2 if isinstance(values, xr.Dataset | dict) else np.ndim(values)


def _trajectories(t: Any, u: Any, inputs: Any) -> list[tuple[Any, Any, Any]]:
    """Each trajectory's times, states and inputs; they may share one `t`."""
    listed = isinstance(t, list | tuple) and _depth(t) > 1 and len(t[0]) > 1
    if not listed and _depth(u) < 3:
        return [(t, u, inputs)]
    if _depth(u) < 2 or isinstance(u, LABELLED):
        raise InputError("t is a list of trajectories, so u must be a list of their states")
    own_times = listed or (_depth(t) == 2 and np.shape(t)[1] > 1)
    times = t if own_times else [t] * len(u)
    controls = [None] * len(u) if inputs is None else inputs
    for what, items in ("t", times), ("inputs", controls):
        if (count := len(items) if _depth(items) else 1) != len(u):
            raise InputError(f"u holds {len(u)} trajectories but {what} holds {count}")
    return list(zip(times, u, controls, strict=True))


def _array_roles(
    t: Any, u: Any, inputs: Any, source: str, names: Any, input_names: Any, rename: bool
) -> Roles:
    prefix = f"{source}: " if source else ""
    if isinstance(t, pd.Series) and isinstance(u, pd.DataFrame) and t.equals(u.get(t.name)):
        u = u.drop(columns=t.name)
    labels, states = as_columns("u", u)
    if inputs is not None and _depth(inputs) < 2 and _are_names(as_list("inputs", inputs)):
        table = Table(tuple(labels), tuple(states), count_from_zero(0), source)
        chosen = [table.find(name) for name in as_list("inputs", inputs)]
        rest = [j for j in range(len(labels)) if j not in chosen]
        input_labels, controls = [labels[j] for j in chosen], [states[j] for j in chosen]
        labels, states = [labels[j] for j in rest], [states[j] for j in rest]
    else:
        input_labels, controls = ([], []) if inputs is None else as_columns("inputs", inputs)
    if not states:
        raise InputError(f"{prefix}u has no columns of states")
    times = _times(t, len(states[0]), prefix)
    for what, columns in ("u", states), ("inputs", controls):
        if columns and len(columns[0]) != len(times):
            hint = f"; pass {what}.T, with one row for each time" * (len(columns) == len(times))
            raise InputError(
                f"{prefix}t has {len(times)} samples but {what} has {len(columns[0])} rows{hint}"
            )
    if names is not None and set(as_list("names", names)) <= set(labels) - set(range(len(labels))):
        states = [states[labels.index(name)] for name in as_list("names", names)]
        labels = as_list("names", names)
    elif not rename and len(labels) > 1 and _are_names(labels):
        names = None
    state_names, control_names = name_variables(labels, input_labels, names, input_names)
    place = {name: j for j, name in enumerate(state_names + control_names, 1)}
    table = Table(("t", *place), (times, *states, *controls), count_from_zero(len(times)), source)
    return Roles(table, 0, {k: place[k] for k in state_names}, {k: place[k] for k in control_names})


def _are_names(items: list[Any]) -> bool:
    return all(isinstance(item, str) for item in items)


def _times(t: Any, length: int, prefix: str) -> Cells:
    """One column of times; a single number is the step between the rows."""
    if isinstance(t, numbers.Real):
        return check_number("the time step t", t, 0, above=True) * np.arange(length)
    times = _rectangular("t", t)
    if times.ndim == 2 and times.shape[1] == 1:
        return times[:, 0]
    if times.ndim != 1:
        got = f"shape {times.shape}" if times.ndim else repr(t)
        raise InputError(f"{prefix}t must be a list of times, and comes before u; got {got}")
    return times
