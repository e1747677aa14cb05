"""What the compiled solver is given, and where it keeps its work.

Its variables are, in this order: the states that move; the signals; the delayed states; and then
all that is constant between jumps. The last of those are the switches' *sides*, and the amount of
the latest dose.

A *switch* is a step whose argument changes. The programs add its side to that argument. A side is
±∞, which holds the step as it is until the solver has found where it turns; or else 0.
"""

from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations.flow.history import History, history_for
from dsindy.equations.flow.jets import Program, Scratch, scratch_for
from dsindy.equations.flow.signals import Signals
from dsindy.equations.flow.tableaus import DENSE, ERRORS

NOW, WANTED, SPAN, TOLERANCE = range(4)  # in `Work.clock`
METHOD, CONTRARY, STEPS_LEFT, TRAJECTORY, ROW = range(5)  # in `Work.counts`
INSTANT = 1e-11  # of the span: times that are closer than this are the same


class Jumps(NamedTuple):
    """Jump j gives the variables `targets` the outputs of the `values` from `spans[j]` on.

    The first jumps wait for a condition each, which `was_true` before the start or not. Each of the
    others is a *series*: for trajectory i, series s has the `times` and the `amounts` from
    `firsts[i * count + s]` on. To those it adds an offset, and any multiple of a period.
    """

    values: Program
    targets: Integers
    spans: Integers
    was_true: Integers
    times: Floats
    amounts: Floats
    firsts: Integers


class Course(NamedTuple):
    """The `start` gives the variables `started`, then the lags of the signals and of the states at
    the `sources`, and then for each series its offset, its period or zero, and its last time. The
    `triggers` are the switches' arguments, and then the conditions. The `channels` are read.

    Trajectory i has the rows of `t` from `firsts[i]`, on a clock that starts with it, and the
    signals from `i * n_signals` on. The caller gives it the variables at `given`.
    """

    start: Program
    slopes: Program
    triggers: Program
    channels: Program
    jumps: Jumps
    signals: Signals
    sources: Integers
    started: Integers
    given: Integers
    t: Floats
    firsts: Integers
    sizes: Floats
    n_signals: int
    n_variables: int
    longest: float  # of the span: the most that one step may take
    ceiling: float = 1e8  # times its size, at which a state has blown up


class Stepper(NamedTuple):
    """The jets of the states at the step's `start`, and each stage's `slopes`. The `allowed` error
    of each state, and the `floor` below which that is absolute. The `factors` of I − γ h J with
    their `pivots`, and two spare arrays like `start`."""

    start: Floats
    slopes: Floats
    allowed: Floats
    floor: Floats
    factors: Floats
    pivots: Integers
    known: Floats
    change: Floats
    direction: Floats
    weights: Floats


class Drive(NamedTuple):
    """What the signals and the delayed states are read from: their `lags`, the piece that each
    signal is in, and the `history`. The `rates` of all that moves are those of the last reading."""

    signals: Signals
    lags: Floats
    pieces: Integers
    history: History
    rates: Floats


class Work(NamedTuple):
    """The jets `x` of all variables, and room for what a program has `found`. Each series has
    `passed` so many of its jumps, each condition has its `truth`, and a switch may be `sliding`.
    The `shift` is the jet of the time of the latest event, less that time."""

    x: Floats
    found: Floats
    stepper: Stepper
    drive: Drive
    of_start: Scratch
    of_slopes: Scratch
    of_triggers: Scratch
    of_jumps: Scratch
    of_channels: Scratch
    passed: Integers
    truth: Integers
    sliding: Integers
    shift: Floats
    clock: Floats
    counts: Integers


def work_for(course: Course, width: int, most_steps: int) -> Work:
    m, jumps, zeros = len(course.sizes), course.jumps, np.zeros
    programs = course.start, course.slopes, course.triggers, jumps.values, course.channels
    start, slopes, triggers, values, channels = map(scratch_for, programs)
    waiting, lags = len(jumps.was_true), len(course.start.outputs) - len(course.started)
    stepper = Stepper(
        zeros((m, width)), zeros((ERRORS.shape[1], m, width)), zeros(m), zeros(m), zeros((m, m)),
        zeros(m, np.int64), zeros((m, width)), zeros((m, width)), zeros((2, m)), zeros(len(DENSE)),
    )  # fmt: skip
    drive = Drive(
        course.signals, zeros((lags, width)), zeros(course.n_signals, np.int64),
        history_for(course.sources, width, most_steps),
        zeros(m + course.n_signals + len(course.sources)),
    )  # fmt: skip
    return Work(
        zeros((course.n_variables, width)), zeros((max(len(p.outputs) for p in programs), width)),
        stepper, drive, start, slopes, triggers, values, channels,
        zeros(len(jumps.spans) - 1 - waiting, np.int64), zeros(waiting, np.int64),
        zeros(len(course.triggers.outputs) - waiting, np.int64), zeros(width), zeros(4),
        zeros(5, np.int64),
    )  # fmt: skip
