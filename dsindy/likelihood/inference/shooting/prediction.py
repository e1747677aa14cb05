"""What the equations predict at every sample, as jets, from the initial states on."""

from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import compiled_strictly
from dsindy.equations.flow.following import BLOWN_UP, NEGLIGIBLE, follow
from dsindy.equations.flow.jets import Program, Scratch, run_derivatives, run_values, scratch_for
from dsindy.equations.flow.signals import Signals, piece_at, read_signal
from dsindy.equations.integration import FINISHED

_SEED = 1e-12  # of a state's size


class Course(NamedTuple):
    """Three programs: of the initial states and then the signals' delays; of the slopes; and of the
    channels, which are the states and then the measured formulas.

    Trajectory j has the rows of `t` from `firsts[j]`, on a clock that starts there. It has only
    some of the unknowns: its direction c is the variable `unknown_rows[c]`, and the unknown
    `places[j, c]`. So the work does not grow with the others' unknowns.
    """

    start: Program
    slopes: Program
    channels: Program
    signals: Signals
    t: Floats
    firsts: Integers
    unknown_rows: Integers
    places: Integers
    sizes: Floats
    n_variables: int


@compiled_strictly
def predict(
    course: Course,
    values: Floats,
    units: Floats,
    targets: Floats,
    gain: float,
    tolerance: float,
    max_steps: int,
    jets: Floats,
) -> bool:
    """Fill `jets` (row, channel, jet) for these `values` of the unknowns, each direction being a
    change by one of its `units`. False if the solution cannot be followed.

    With a `gain`, each row's prediction is made, and then the states are moved so far toward its
    `targets` (row, channel).
    """
    m, count, width = len(course.sizes), len(course.signals.lags), jets.shape[2]
    x, scratch = np.empty((course.n_variables, width)), scratch_for(course.channels)
    path, floor, ceiling = np.empty((len(jets), m, width)), np.empty(m), BLOWN_UP * course.sizes
    for j in range(len(course.places)):
        x[:] = 0.0
        for c in range(width - 1):
            row, place = course.unknown_rows[c], course.places[j, c]
            x[row, 0], x[row, c + 1] = values[place], units[place]
        whole = course.signals
        own = whole.firsts[j * count : (j + 1) * count + 1]
        signals = Signals(whole.knots, whole.polynomials, own, np.zeros((count, width)))
        _begin(course.start, signals, x)
        for k in range(m):  # however small a seed is, what grows from it must be accurate
            least = abs(x[k, 0]) + _SEED * course.sizes[k] if x[k, 0] else np.inf
            floor[k] = min(NEGLIGIBLE * course.sizes[k], least)

        first, end = course.firsts[j], course.firsts[j + 1]
        reached = first
        for i in range(first, end):
            if i > reached:
                reached = i if gain else end - 1
                t, ahead = course.t[i - 1 : reached + 1], path[i - 1 : reached + 1]
                status = follow(
                    course.slopes, signals, x, t, floor, ceiling, tolerance, max_steps, ahead
                )[0]
                if status != FINISHED:
                    return False
            if i > first:
                _copy(path[i], x)
            _read_signals(signals, course.t[i], x, m)
            run_values(course.channels, x, scratch, jets[i])
            run_derivatives(course.channels, x, scratch, jets[i])
            if gain:
                _nudge(course, scratch, jets[i], targets[i], gain, x)
    return True


@compiled_strictly
def _begin(program: Program, signals: Signals, x: Floats) -> None:
    """The delays come first, since an initial state may depend on a delayed input."""
    m = len(program.outputs) - len(signals.lags)
    scratch, found = scratch_for(program), np.empty((len(program.outputs), x.shape[1]))
    for _ in range(2):
        run_values(program, x, scratch, found)
        run_derivatives(program, x, scratch, found)
        _copy(found[m:], signals.lags)
        _read_signals(signals, 0.0, x, m)
    _copy(found[:m], x)


@compiled_strictly
def _read_signals(signals: Signals, time: float, x: Floats, m: int) -> None:
    for q in range(len(signals.lags)):
        read_signal(signals, q, piece_at(signals, q, time), time, x[m + q])


@compiled_strictly
def _nudge(
    course: Course, scratch: Scratch, jets: Floats, targets: Floats, gain: float, x: Floats
) -> None:
    """By the least change of the states, in their sizes. That its direction moves with the unknowns
    is left out of the derivatives."""
    entries, sizes = course.channels.entries, course.sizes
    lengths = np.zeros(len(jets))
    for is_measured in False, True:
        for i in range(len(entries)):
            channel, k, slope = entries[i, 0], entries[i, 1], scratch.adjoints[entries[i, 2]]
            if k >= len(sizes) or np.isnan(targets[channel]) or slope == 0:
                continue
            if not is_measured:
                lengths[channel] += (slope * sizes[k]) ** 2
                continue
            share = gain * slope * sizes[k] ** 2 / lengths[channel]
            x[k, 0] += share * targets[channel]
            for c in range(x.shape[1]):
                x[k, c] -= share * jets[channel, c]


@compiled_strictly
def _copy(source: Floats, target: Floats) -> None:
    """Into its first rows."""
    for k in range(len(source)):
        for c in range(source.shape[1]):
            target[k, c] = source[k, c]
