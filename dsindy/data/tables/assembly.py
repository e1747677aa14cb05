"""Tables with their roles, checked and cut into trajectories on one clock."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import InputError, warn
from dsindy.data.measurements import Details, Measurements, Record, no_details
from dsindy.data.regimens import Regimen
from dsindy.data.tables.calendars import Clock
from dsindy.data.tables.clock import SECONDS, check_unit, elapsed, natural_unit, read_times
from dsindy.data.tables.columns import is_setting
from dsindy.data.tables.groups import read_labels, split_rows
from dsindy.data.tables.numerals import read_numbers, read_values
from dsindy.data.tables.ordering import in_order
from dsindy.data.tables.replicates import disagree, merged
from dsindy.data.tables.roles import Roles
from dsindy.data.tables.table import Cells, Table, check_size, listed, log


def assemble(parts: Sequence[Roles], time_unit: str | None = None) -> Measurements:
    """The measurements in one or more tables of the same states."""
    unit = None if time_unit is None else check_unit(time_unit)
    names, input_names = tuple(parts[0].states), tuple(parts[0].inputs)
    check_size("", sum(len(part.table) for part in parts), 1 + len(names) + len(input_names))
    clocks = [part.clock or Clock(read_times(part.table, part.time), None) for part in parts]
    unit = unit or next(filter(None, (clock.unit for clock in clocks)), None)
    records = []
    for part, title, clock in zip(parts, _titles(parts), clocks, strict=True):
        if (set(part.states), set(part.inputs)) != (set(names), set(input_names)):
            raise part.table.fault(
                f"its columns are {listed([*part.states, *part.inputs])}, "
                f"but those of the first trajectory are {listed(names + input_names)}"
            )
        for record in _trajectories(part, clock.times.copy(), names, input_names):
            if not record.label or len(parts) > 1:
                record = replace(record, label=f"{title} {record.label}".strip())
            if clock.unit and unit and record.t.dtype.kind == "f":
                record = record.on_a_clock(SECONDS[clock.unit] / SECONDS[unit])
            records.append(record)
    for k, name in enumerate(names):
        if all(np.isnan(record.u[:, k]).all() for record in records):
            raise parts[0].table.fault("every value is missing", parts[0].states[name])
    data = Measurements(tuple(records), names, input_names, unit)
    return _on_one_clock(replace(data, settings=_settings(data, parts[0])))


def _on_one_clock(data: Measurements) -> Measurements:
    """With numbers for dates and durations."""
    clocks = [record.t for record in data.records]
    if (kinds := {times.dtype.kind for times in clocks}) == {"f"}:
        return data
    if len(kinds) > 1:
        raise InputError("the trajectories must all be timed alike: by numbers, dates or durations")
    unit = data.time_unit or natural_unit(clocks)
    origin = min(times[0] for times in clocks) if kinds == {"M"} else None
    records = tuple(
        replace(record, t=elapsed(record.t if origin is None else record.t - origin, unit))
        for record in data.records
    )
    stamp = None if origin is None else pd.Timestamp(origin).isoformat()
    return replace(data, records=records, time_unit=unit, time_origin=stamp)


def _settings(data: Measurements, part: Roles) -> tuple[str, ...]:
    """Only in a file is a column that never changes one: whoever passes it in Python means it."""
    found = [
        name
        for k, name in enumerate(data.names if part.found else ())
        if is_setting(series := [record.u[:, k] for record in data.records])
        and not any(np.isnan(x).all() for x in series)
        and (part.table.is_file or np.nanstd(np.concatenate(series)) > 0)
    ]
    return tuple(found) if len(found) < len(data.names) else ()


def _titles(parts: Sequence[Roles]) -> list[str]:
    """A label for each table: its file's name without the folders, or else its number."""
    titles = [PurePath(part.table.source).name for part in parts]
    distinct = all(titles) and len(set(titles)) == len(titles)
    return titles if distinct else [str(number) for number in range(1, len(parts) + 1)]


def _trajectories(
    part: Roles, times: Cells, names: Sequence[str], input_names: Sequence[str]
) -> Iterator[Record]:
    """Their times may still be dates or durations."""
    table, m = part.table, len(names)
    columns = [part.states[name] for name in names] + [part.inputs[name] for name in input_names]
    values, details = _values(part, columns, m)
    if (untimed := np.isnan(times)).any():
        if (lost := untimed & ~np.isnan(values).all(axis=1)).any():
            raise table.fault("the time is missing", part.time, int(lost.argmax()))
        table, times, values = table.take(~untimed), times[~untimed], values[~untimed]
        part, details = replace(part, table=table), details[~untimed]
    if not len(table):
        raise table.fault("there are no rows of data")
    others = set(range(len(table.labels))) - {part.time, *part.clock_columns, *columns}
    labels = {
        str(table.labels[j]): read_labels(table.columns[j])
        for j in sorted(others | {*part.labels})
        if part.group is not None or table.columns[j].dtype.kind == "O"
    }
    for label, rows in _labelled_rows(part):
        rows = rows if part.dosing else in_order(part, times, rows)
        u, inputs = values[rows, :m], values[rows, m:]
        if np.isnan(u).all() and part.group is not None:
            raise table.fault(f"every value of {label!r} is missing", part.group)
        for column, series in zip(columns[m:], inputs.T, strict=True):
            _fill_input(table, column, times[rows], series)
        tags = {name: own[rows[0]] for name, own in labels.items() if len({*own[rows]}) == 1}
        record = Record(times[rows], u, inputs, label, details[rows], tags, _regimen(part, rows))
        if len((means := merged(record)).t) < 2:
            raise table.fault("all rows have one time; a trajectory needs more", part.time, rows[0])
        is_repeated = means.details is not None and means.details["repeats"].max() > 1
        if is_repeated and not part.dosing:
            log.info(table.about("rows with the same time are replicates, and weigh as such"))
            for k in np.flatnonzero(disagree(record, means))[:1]:
                remark = (
                    "values at one time differ by far more than noise; if they are separate runs"
                )
                warn(table.about(f"{remark}, label them and give group=", columns[k]))
        is_array = part.clock is None and means is record and not details["side"].any()
        yield replace(means, details=None) if is_array else means


def _regimen(part: Roles, rows: Integers) -> Regimen | None:
    if (dosing := part.dosing) is None:
        return None
    names = {str(part.table.labels[j]): name for name, j in (part.states | part.inputs).items()}
    events = dosing.events[rows]
    return Regimen(
        names.get(dosing.amounts, dosing.amounts), events[(events["amount"] > 0) | events["reset"]]
    )


def _values(part: Roles, columns: list[int], m: int) -> tuple[Floats, Details]:
    """Of these columns, with the details of the first `m`."""
    table = part.table
    values, details = np.empty((len(table), len(columns))), no_details((len(table), m))
    details["row"] = table.rows[:, None]
    for k, column in enumerate(columns):
        values[:, k], sides = read_values(table, column)
        if k < m:
            details["side"][:, k] = sides
        if k < m and column in part.spreads:
            sigma = read_numbers(table, spread := part.spreads[column])
            details["sigma"][:, k] = np.where(sigma > 0, sigma, np.nan)
            log.info(table.about(f"the σ of each value of {table.listed([column])}", spread))
    return values, details


def _labelled_rows(part: Roles) -> Iterator[tuple[str, Integers]]:
    table, spellings = part.table, dict[str, str]()
    trajectories = split_rows(table, part.group)
    for label, rows in trajectories.items():
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            remark = f"{other!r} and {label!r} are taken as two trajectories"
            warn(table.about(f"{remark}; if one, spell it alike", part.group, rows[0]))
        if part.group is not None and not label:
            raise table.fault("the trajectory's label is missing", part.group, rows[0])
        if len(rows) < 2:
            problem = f"this is the only row{f' of {label!r}' * bool(label)}"
            raise table.fault(f"{problem}; a trajectory needs more", part.group, rows[0])
        yield label, rows


def _fill_input(table: Table, column: int, times: Cells, series: Floats) -> None:
    """Interpolate an input's missing values in place: equations need it at every time."""
    missing = np.isnan(series)
    if missing.all():
        raise table.fault("this input has no values in one trajectory", column)
    if missing.any():
        t = (times - times[0]).astype(float)
        series[missing] = np.interp(t[missing], t[~missing], series[~missing])
        if table.variables is not None:
            return
        problem = f"{missing.sum()} missing values of this input were interpolated linearly"
        warn(
            table.about(f"{problem}; fill them in if that is too rough, with 0 for no dose", column)
        )
