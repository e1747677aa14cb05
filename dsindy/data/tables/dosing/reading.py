"""A table, parted into its events and what was measured."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.regimens import Events
from dsindy.data.tables.calendars import read_clock
from dsindy.data.tables.clock import elapsed, holds_durations, holds_times
from dsindy.data.tables.dosing.rows import Rows, places_in
from dsindy.data.tables.dosing.sequence import Dosing, endless_infusions
from dsindy.data.tables.groups import read_labels
from dsindy.data.tables.numerals import holds_numbers, read_numbers
from dsindy.data.tables.table import Table, listed, log


def apart(table: Table, named: Sequence[Hashable]) -> tuple[Table, Dosing | None]:
    """Without the columns that say what each row is, unless the user has `named` a role for them,
    and with blanks where nothing was measured."""
    places = places_in(table)
    if "amt" not in places or not places.keys() & {"id", "dv", "evid", "mdv"}:
        return table, None
    if "c" in places:  # NONMEM's mark of a row to leave out
        table = table.take(~np.isin(read_labels(table.columns[places["c"]]), ["C", "c"]))
    reader = Rows(table := _with_days(table, places), places := places_in(table))
    if not places.keys() & {"dv", "evid", "mdv"} and not reader.has_rows_without_samples:
        return table, None
    events, is_sample = reader.events(), reader.is_sample
    table, kept = reader.measured(named), reader.with_samples()
    subjects = str(reader.table.labels[places["id"]]) if "id" in places else None
    amounts = str(reader.table.labels[places["amt"]])
    log.info(
        table.about(f"a dosing table, with {np.count_nonzero(events['amount'])} rows of doses")
    )
    return table.take(kept), Dosing(amounts, subjects, events[kept], is_sample[kept])


def events_of(columns: Mapping[str, Any], t: Floats) -> Events:
    """From columns such as AMT and II with a value for each time, or with one for the first."""
    rows = min(len(t), max(map(np.size, columns.values())))
    if any(np.size(own) not in (1, len(t)) for own in columns.values()):
        raise InputError(f"{listed(columns)} need one value each, or one for each time")
    cells = tuple(np.resize(np.asarray(own), rows) for own in columns.values())
    table = Table(tuple(columns), cells, np.arange(rows), "inputs")
    events = Rows(table, places_in(table)).events()
    events["time"] = t[:rows]
    endless_infusions(events, np.arange(rows), np.ptp(t))
    return events[(events["amount"] > 0) | events["reset"]]


def _with_days(table: Table, places: dict[str, int]) -> Table:
    """The number of a day beside a time of day, as hours."""
    day, time = places.get("date", places.get("day")), places.get("time")
    if day is None or time is None or not holds_durations(table, time) or holds_times(table, day):
        return table
    if not holds_numbers(table, day) or not np.nanmax(days := read_numbers(table, day)) < 10_000:
        return table
    hours = 24 * (days - np.nanmin(days)) + elapsed(read_clock(table, time).times, "hours")
    return table.without([day, time]).with_column(table.labels[time], hours, "hours")
