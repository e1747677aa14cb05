"""The order in which the rows act."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsindy.core.arrays import Integers, Mask
from dsindy.data.regimens import INSTANT, Events
from dsindy.data.tables.calendars import Clock
from dsindy.data.tables.clock import elapsed
from dsindy.data.tables.table import Table, log, shown


@dataclass(frozen=True, eq=False)
class Dosing:
    """The label of the column of `amounts`, and of that of the `subjects` if there is one. By row:
    the `events`, and whether it `is_sample`."""

    amounts: str
    subjects: str | None
    events: Events
    is_sample: Mask

    @property
    def is_event(self) -> Mask:
        return (self.events["amount"] > 0) | self.events["reset"] | (self.events["steady"] > 0)


def in_sequence(
    table: Table, dosing: Dosing, column: int, clock: Clock, series: Sequence[Integers]
) -> tuple[Clock, Dosing]:
    """With times that never go back, and on which rows of one time act in their order. Dates become
    hours since each subject's first row."""
    times, events = np.zeros(len(table)), dosing.events.copy()
    for row in np.flatnonzero(np.isnan(clock.times))[:1].tolist():
        raise table.fault("the time is missing", column, row)
    is_dated, is_event = clock.times.dtype.kind != "f", dosing.is_event
    begins_anew = events["reset"] | (events["steady"] > 0)
    for rows in series:
        t = (
            elapsed(clock.times[rows] - clock.times[rows[0]], "hours")
            if is_dated
            else clock.times[rows]
        )
        back = np.diff(t, prepend=t[0]).clip(max=0)
        for row in rows[(back < 0) & ~events["reset"][rows]][:1].tolist():
            problem = (
                f"the time {shown(table.columns[column][row])} is before that of the row above"
            )
            raise table.fault(f"{problem}; sort the rows, or begin anew with EVID 4", column, row)
        if back.any():
            log.info(
                table.about("after a reset, the time is counted on", column, rows[back.argmin()])
            )
        t = np.maximum.accumulate(t - back.cumsum())
        is_same = np.diff(t, prepend=np.nan) <= 1e-3 * (instant := INSTANT * np.ptp(t))
        waits = np.cumsum(
            is_same & is_event[rows] & (begins_anew[rows] | ~np.roll(is_event[rows], 1))
        )
        t = np.maximum.accumulate(np.where(is_same, t[0], t))
        later = t + instant * (waits - np.maximum.accumulate(np.where(is_same, 0, waits)))
        events["time"][rows] = later
        times[rows] = np.maximum.accumulate(np.where(dosing.is_sample[rows], later, t))
        endless_infusions(events, rows, np.ptp(t))
    return Clock(times, "hours" if is_dated else clock.unit), replace(dosing, events=events)


def endless_infusions(events: Events, rows: Integers, length: float) -> None:
    """One that has always run, and ends now, is one after another of any length."""
    own = rows[(events["steady"][rows] > 0) & (events["amount"][rows] == 0)]
    events["interval"][own] = length or 1.0
    events["amount"][own] = events["rate"][own] * events["interval"][own]
