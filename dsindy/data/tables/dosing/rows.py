"""What each row is, by the columns that say so."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import warn
from dsindy.data.regimens import EVENT, Events
from dsindy.data.tables.clock import holds_times
from dsindy.data.tables.groups import read_labels, rows_by_label
from dsindy.data.tables.headings import suggests_time, words
from dsindy.data.tables.numerals import holds_numbers, is_missing, is_number, read_numbers
from dsindy.data.tables.table import Cells, Table, listed, log, stem

_CONTROLS = "evid", "mdv", "cmt", "rate", "ii", "addl", "ss", "dvid", "tinf", "cens", "blq"
_OTHER_NAMES = {"adm": "cmt", "ytype": "dvid", "dur": "tinf", "bloq": "blq", "loq": "lloq"}
_MOST_ADDITIONAL = 100_000
SAMPLE, DOSE, OTHER, RESET, RESET_AND_DOSE = range(5)


def is_control(name: object) -> bool:
    """Whether a column of this name says how a dose is given."""
    return _OTHER_NAMES.get(word := words(name), word) in _CONTROLS


def places_in(table: Table) -> dict[str, int]:
    """By NONMEM's names. Monolix's serve where those are absent."""
    places = {words(stem(label)): j for j, label in reversed([*enumerate(table.labels)])}
    is_sure = bool(places.keys() & {"evid", "mdv", "tinf", "adm", "cens", "addl"})
    others = _OTHER_NAMES | ({"amount": "amt"} if is_sure else {})
    return {others[name]: j for name, j in places.items() if name in others} | places


class Rows:
    """The `places` are those of the columns, by their usual names."""

    def __init__(self, table: Table, places: dict[str, int]) -> None:
        self.table, self.places = table, places
        self.amounts = self._numbers("amt")
        is_dose = (self.amounts > 0) | (self._numbers("ss") > 0)
        self.kinds = np.where(self._is_given("evid"), self._numbers("evid"), is_dose * DOSE)
        self.is_sample = (self.kinds == SAMPLE) & (self._numbers("mdv") == 0)
        taken = {places.get(name) for name in (*_CONTROLS, "amt", "id", "lloq")}
        self.others = [
            j
            for j, label in enumerate(table.labels)
            if j not in taken
            and not suggests_time(label)
            and holds_numbers(table, j)
            and not holds_times(table, j)
        ]
        self.subjects = self._labels("id")

    @property
    def has_rows_without_samples(self) -> bool:
        """As a table that measures something called an amount has not."""
        doses = self.amounts != 0
        return 0 < doses.sum() < len(doses) and any(
            self._is_void(j)[doses].all() for j in self.others
        )

    def events(self) -> Events:
        kinds, amounts = self.kinds, self.amounts
        rates, intervals, more, steady = map(self._numbers, ("rate", "ii", "addl", "ss"))
        gives, compartments = np.isin(kinds, (DOSE, RESET_AND_DOSE)), self._labels("cmt")
        lengths = self._numbers("tinf") * gives
        is_twice = (lengths > 0) & (rates > 0) & ~np.isclose(rates * lengths, amounts, 0.01)
        rates = np.divide(amounts, lengths, out=rates, where=lengths > 0)
        is_endless = (amounts == 0) & (rates > 0) & (steady > 0)
        is_measured = ~self._is_void(self.places["dv"]) if "dv" in self.places else gives & False
        for name, is_wrong, problem in (
            ("evid", ~np.isin(kinds, range(5)), "EVID must be 0, 1, 2, 3 or 4"),
            ("mdv", ~np.isin(self._numbers("mdv"), (0, 1)), "MDV must be 0 or 1"),
            ("amt", amounts < 0, "a dose cannot be negative"),
            ("amt", ~gives & (amounts > 0), "this row has an amount, but its EVID is not 1 or 4"),
            (
                "amt",
                (kinds == DOSE) & ~self._is_given("amt") & ~is_endless,
                "this dose has no amount; if the row is neither dose nor sample, write EVID 2",
            ),
            (
                "rate",
                rates < 0,
                "a RATE of -1 or -2, left to the model, is not supported; write the rate itself",
            ),
            ("rate", ~gives & (rates > 0), "this row has a RATE, but gives no dose"),
            ("tinf", lengths < 0, "an infusion cannot last for less than no time"),
            ("tinf", is_twice, "this is not the time that AMT takes at its RATE"),
            ("cens", ~np.isin(self._numbers("cens"), (-1, 0, 1)), "CENS must be 0, 1 or -1"),
            ("ii", intervals < 0, "II cannot be negative"),
            (
                "addl",
                (more < 0) | (more % 1 > 0) | (more > _MOST_ADDITIONAL),
                f"ADDL must be a whole number from 0 to {_MOST_ADDITIONAL:,}",
            ),
            (
                "addl",
                (more > 0) & ((intervals == 0) | (amounts == 0)),
                "additional doses need an amount, and their interval in II",
            ),
            ("ss", ~np.isin(steady, (0, 1, 2)), "SS must be 0, 1 or 2"),
            (
                "ss",
                (steady > 0) & ~is_endless & ((intervals == 0) | (amounts == 0)),
                "a steady state needs a dose, and its interval in II",
            ),
            (
                "cmt",
                gives & np.array([x.startswith("-") for x in compartments]),
                "a negative CMT is not supported",
            ),
            (
                "mdv",
                gives & is_measured & self._is_given("mdv") & (self._numbers("mdv") == 0),
                "a dose's row has no measurement; give the sample a row of its own",
            ),
        ):
            if is_wrong.any():
                raise self.table.fault(problem, self.places.get(name), int(is_wrong.argmax()))
        if (lost := gives & is_measured).any() and "mdv" not in self.places:
            remark = f"{lost.sum()} values on the rows of doses are left out; give each its own row"
            warn(self.table.about(remark, self.places["dv"], int(lost.argmax())))
        events = np.zeros(len(self.table), EVENT)
        events["amount"], events["rate"], events["interval"] = amounts, rates, intervals
        events["times"], events["steady"] = (amounts > 0) + more, steady
        events["reset"], events["row"] = kinds >= RESET, self.table.rows
        if "cmt" in self.places:
            events["compartment"] = np.where(np.isin(compartments, ["", "0"]), "1", compartments)
        return events

    def measured(self, named: Sequence[Hashable]) -> Table:
        table, places, named = self.table, self.places, [*map(words, named)]
        values = [places["dv"]] if "dv" in places else [*filter(self._is_measured, self.others)]
        columns = list(table.columns)
        for j in values:
            columns[j] = _only(self._with_limits(columns[j]), self.is_sample)
        columns[places["amt"]] = (
            self.amounts if "amt" in named else _only(self.amounts, ~self.is_sample)
        )
        table = replace(table, columns=tuple(columns))
        gone = [places[name] for name in _CONTROLS if name in places and name not in named]
        which = self._labels(by := "dvid" if "dvid" in places else "cmt")
        is_seen = (
            self.is_sample & ~np.array([*map(is_missing, columns[values[0]])])
            if len(values) == 1
            else self.is_sample & False
        )
        if len(quantities := sorted({*which[is_seen]} - {""})) < 2:
            return table.without(gone)
        for row in np.flatnonzero(is_seen & (which == ""))[:1].tolist():
            raise table.fault("it does not say which quantity this row measures", places[by], row)
        for own in quantities:
            label = f"{table.labels[values[0]]}{own}" if is_number(own) else own
            table = table.with_column(label, _only(columns[values[0]], which == own))
        new = range(len(columns), len(table.labels))
        log.info(
            table.about(f"the quantities that are measured are {table.listed(new)}", places[by])
        )
        return table.without([*gone, *values])

    def with_samples(self) -> Mask:
        """The rows of the subjects that have any."""
        kept = np.isin(self.subjects, self.subjects[self.is_sample])
        if not kept.any():
            raise self.table.fault("this dosing table has no samples")
        if not kept.all():
            lost = listed(dict.fromkeys(self.subjects[~kept]))
            log.info(self.table.about(f"left out the subjects without samples: {lost}"))
        return kept

    def _with_limits(self, cells: Cells) -> Cells:
        """With CENS the value is its own limit. With BLQ, that is in LLOQ if anywhere."""
        sides, is_below = self._numbers("cens"), self._numbers("blq") == 1
        if not (sides.any() or is_below.any()):
            return cells
        cells, limits = cells.astype(object), self._labels("lloq")
        for row in np.flatnonzero(sides):
            cells[row] = "><"[int(sides[row] > 0)] + str(cells[row]).lstrip("<> ")
        cells[is_below] = [f"<{limit}" if limit else "BLQ" for limit in limits[is_below]]
        return cells

    def _is_measured(self, column: int) -> bool:
        """A covariate mostly stays as it is from row to row, on those of doses too."""
        cells, is_void = read_labels(self.table.columns[column]), self._is_void(column)
        counts, same, count = (cells != "") & (self.is_sample | ~is_void), 0, 0
        for rows in rows_by_label(self.subjects).values():
            own = cells[rows[counts[rows]]]
            same, count = same + np.sum(own[1:] == own[:-1]), count + max(len(own) - 1, 0)
        return is_void[~self.is_sample].all() or same < count / 2

    def _is_void(self, column: int) -> Mask:
        cells = self.table.columns[column]
        return np.array([is_missing(x) or not str(x).strip(" 0.,") for x in cells], dtype=bool)

    def _is_given(self, name: str) -> Mask:
        return self._labels(name) != ""

    def _numbers(self, name: str) -> Floats:
        if name not in self.places:
            return np.zeros(len(self.table))
        return np.nan_to_num(read_numbers(self.table, self.places[name]))

    def _labels(self, name: str) -> Cells:
        if name not in self.places:
            return np.full(len(self.table), "", dtype=object)
        cells = self.table.columns[self.places[name]]
        return read_labels(_only(cells, ~np.array([*map(is_missing, cells)], dtype=bool)))


def _only(cells: Cells, kept: Mask) -> Cells:
    return np.where(kept, cells, np.nan)
