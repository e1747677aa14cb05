"""The method of lines: a field at a few dozen places, as equations for the ordinary engine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import InputError
from dsindy.data.fields.grid import Grid
from dsindy.data.measurements import Measurements, Record
from dsindy.equations.calculus import times, total
from dsindy.equations.expressions import (
    Node,
    number,
    parse,
    substitute,
    to_text,
    variable,
    variables_in,
)
from dsindy.equations.language.statements import Statement
from dsindy.equations.language.written import read_dynamics
from dsindy.equations.structure import choose_terms
from dsindy.fields.differences import difference_matrix, mirrored
from dsindy.fields.ends import full_period
from dsindy.fields.equations import CLOSED, FIXED, FOLLOWING
from dsindy.fields.written import Written
from dsindy.likelihood.frame import Frame

_FEWEST_CELLS, _MOST_SENSORS, _MOST_TIMES = 24, 48, 200
NOISE = "noise_of_"  # begins the name of a field's σ


def thinned(grid: Grid) -> Grid:
    """To as many times and places as can be afforded."""
    for axis, most in (0, _MOST_TIMES), (1, _MOST_SENSORS // len(grid.names)):
        if (count := grid.shape[axis]) > most:
            kept = np.zeros(count, dtype=bool)
            kept[np.linspace(0, count - 1, most).round().astype(int)] = True
            kept[list(grid.starts) if axis == 0 else 0] = True
            grid = grid.part(axis, kept)
    return grid


@dataclass(frozen=True, eq=False)
class Lines:
    """Of `written` equations on a thinned `grid`. The noise has the size `sigma`, NaN if unknown.
    The first profile is fitted, unless it is taken `as_measured`."""

    written: Written
    grid: Grid
    sigma: Floats
    period: float | None = None
    as_measured: bool = False

    @cached_property
    def x(self) -> Floats:
        """The cells: each sensor, and enough between them."""
        sensors = self.grid.axes[1]
        edges = np.append(sensors, sensors[0] + self.period) if self.period else sensors
        counts = np.ceil(np.diff(edges) / np.ptp(edges) * _FEWEST_CELLS - 1e-6).astype(int)
        gaps = map(np.linspace, edges[:-1], edges[1:], counts + 1)
        return np.concatenate([*(each[:-1] for each in gaps), [] if self.period else sensors[-1:]])

    @cached_property
    def sensors(self) -> Integers:
        return np.searchsorted(self.x, self.grid.axes[1])

    def kind(self, field: int, cell: int) -> str | None:
        """Of the end that it is, if it is one."""
        if self.period or cell not in (0, len(self.x) - 1):
            return None
        return self.written.end(field, int(cell > 0))[0]

    @cached_property
    def moving(self) -> list[tuple[int, int]]:
        """The field and the cell of each state."""
        cells = np.ndindex(len(self.grid.names), len(self.x))
        return [(k, i) for k, i in cells if self.kind(k, i) in (None, CLOSED)]

    @cached_property
    def data(self) -> Measurements:
        """The sensors are the columns. The inputs are the ends that are followed, and any first
        profile."""
        grid, places = self.grid, {int(cell): j for j, cell in enumerate(self.sensors)}
        seen = [(k, i) for k, i in self.moving if i in places]
        ends = [
            (k, i) for k in range(len(grid.names)) for i in places if self.kind(k, i) == FOLLOWING
        ]
        records = []
        for run, label in zip(grid.runs, grid.labels, strict=True):
            t, u = grid.t[run] - grid.t[run.start], grid.u[:, run]
            inputs = {_name(k, i): _bridged(t, u[k, :, places[i]]) for k, i in ends}
            values = np.array([u[k, :, places[i]] for k, i in seen]).T
            for k, i in seen * self.as_measured:
                inputs[f"first_{_name(k, i)}"] = 0 * t + _bridged(grid.axes[1], u[k, 0])[places[i]]
                values[0] = np.nan
            records.append(
                Record(t, values, np.reshape([*inputs.values()], (len(inputs), len(t))).T, label)
            )
        return Measurements(tuple(records), tuple(_name(*each) for each in seen), tuple(inputs))

    def frame(self) -> Frame:
        written, data = self.written, self.data
        lines = [self._line("equation", _name(k, i), self._rate(k, i), 1) for k, i in self.moving]
        lines.sort(key=lambda line: line.name not in data.names)
        for k, i in self.moving:
            if (name := _name(k, i)) in data.names:
                own = repr(float(self.sigma[k])) if self.sigma[k] > 0 else f"{NOISE}{k}"
                lines.append(Statement("spread", "equations", name, own))
                lines += [
                    Statement("condition", "equations", name, f"first_{name}", time="0")
                ] * self.as_measured
            else:
                lines.append(Statement("condition", "equations", name, self._start(k, i), time="0"))
        dynamics = read_dynamics(
            [*lines, *written.statements], [*data.names, *data.input_names], data.input_names
        )
        terms, structure = choose_terms(data, 0, dynamics=dynamics, free=True)
        none = len(data.names)
        return Frame(data, dynamics, terms, structure, np.full(none, np.nan), (None,) * none)

    def states(self, names: tuple[str, ...], solved: Floats, fixed: Floats) -> Floats:
        """(field, time, sensor), from the engine's states with these `names`, and the values of the
        ends that are `fixed` (field, side)."""
        found = self.grid.u.copy()
        for k, j in np.ndindex(len(found), len(self.sensors)):
            if (name := _name(k, cell := int(self.sensors[j]))) in names:
                found[k, :, j] = solved[:, names.index(name)]
            elif self.kind(k, cell) == FIXED:
                found[k, :, j] = fixed[k, int(cell > 0)]
        return found

    @cached_property
    def _names(self) -> list[str]:
        """Of all cells, and then the time and the parameters."""
        cells = (_name(*each) for each in np.ndindex(len(self.grid.names), len(self.x)))
        return [*cells, "t", *self.written.names]

    def _line(self, kind: str, name: str, formula: Node, order: int = 0) -> Statement:
        return Statement(kind, "equations", name, to_text(formula, self._names), order)

    def _value(self, field: int, cell: int) -> Node:
        if self.kind(field, cell) == FIXED:
            return parse(self.written.end(field, int(cell > 0))[1], self._names)
        return variable(field * len(self.x) + cell)

    def _rate(self, field: int, cell: int) -> Node:
        vocabulary, formula = self.written.vocabulary, self.written.formulas[field]
        fields, clock, values = len(self.grid.names), self._names.index("t"), {}
        for j in variables_in(formula):
            if j < fields:
                values[j] = self._value(j, cell)
            elif j < vocabulary.first_slope:
                values[j] = variable(clock) if j == fields else number(self.x[cell])
            elif j < len(vocabulary.variables):
                k, orders = vocabulary.slopes[j - vocabulary.first_slope]
                row = self._differences(k, orders[1])[cell]
                near = np.flatnonzero(abs(row) > 1e-9 * abs(row).max() + 1e-300).tolist()
                values[j] = total(times(number(row[i]), self._value(k, i)) for i in near)
            else:
                values[j] = variable(clock + 1 + j - len(vocabulary.variables))
        return substitute(formula, values)

    def _differences(self, field: int, order: int) -> Floats:
        if self.period:
            return difference_matrix(self.x, order, 2, self.period).toarray()
        closed = [self.written.end(field, side)[0] == CLOSED for side in (0, 1)]
        return mirrored(self.x, order, 2, closed).toarray()

    def _start(self, field: int, cell: int) -> str:
        """Between the sensors on either side."""
        after = int(np.searchsorted(self.sensors, cell))
        sides = int(self.sensors[after - 1]), int(self.sensors[after % len(self.sensors)])
        share = (cell - sides[0]) / ((sides[1] - sides[0]) % len(self.x))
        texts = (to_text(self._value(field, i), self._names, 2) for i in sides)
        form = "first_{}" if self.as_measured else "{}(0)"
        texts = (form.format(x) if x in self.data.names else x for x in texts)
        return " + ".join(
            f"{weight!r} {text}" for weight, text in zip((1 - share, share), texts, strict=True)
        )


def lines_of(written: Written, grid: Grid, sigma: Floats) -> Lines:
    if written.order > 1 or len(grid.space) > 1:
        what = "a second derivative in time" if written.order > 1 else "more than one dimension"
        raise InputError(
            f"with {what}, the grid must be dense and each parameter part of a coefficient"
        )
    is_timed = any(len(grid.names) in variables_in(each) for each in written.formulas)
    if is_timed and grid.t[[*grid.starts]].any():
        raise InputError("equations with t need a time that begins at zero")
    period = full_period(grid.axes[1]) if written.periodic else None
    return Lines(written, thinned(grid), sigma, period)


def _name(field: int, cell: int) -> str:
    return f"cell{field}_{cell}"


def _bridged(t: Floats, u: Floats) -> Floats:
    if not (seen := np.isfinite(u)).any():
        raise InputError(
            "an outermost sensor has no values in a run; write its end, as in u_x(left) = 0"
        )
    return np.interp(t, t[seen], u[seen])
