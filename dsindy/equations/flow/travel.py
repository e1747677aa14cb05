"""Whole trajectories: from the start through all events, with a reading at each row."""

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import compiled_in_place, inner
from dsindy.core.references import by_reference
from dsindy.equations.flow.course import (
    CONTRARY,
    INSTANT,
    METHOD,
    NOW,
    ROW,
    SPAN,
    STEPS_LEFT,
    TOLERANCE,
    TRAJECTORY,
    WANTED,
    Course,
    Work,
)
from dsindy.equations.flow.events import cross, first_timing, pass_events, settle, time_in_series
from dsindy.equations.flow.following import CROSSED, follow
from dsindy.equations.flow.history import begin_era, begin_history
from dsindy.equations.flow.jets import copy_rows, run
from dsindy.equations.flow.signals import piece_at
from dsindy.equations.flow.steps import read_drive
from dsindy.equations.flow.tableaus import EXPLICIT
from dsindy.equations.integration import BLEW_UP, FINISHED, OUT_OF_STEPS

NEGLIGIBLE = 1e-3  # of a state's size: below this the tolerance is absolute
_SEED = 1e-12  # of a state's size
_AT_REST = 10.0  # tolerances, by which a reading may differ from the one before


@compiled_in_place
def travel(
    course: Course,
    work: Work,
    given: Floats,
    targets: Floats,
    gain: float,
    until_rest: bool,
    most_steps: int,
    jets: Floats,
    endings: Integers,
) -> None:
    """Fill `jets` (row, channel, jet) from the jets that are `given` (trajectory, variable, jet),
    and the `endings` with each trajectory's status and steps. One whose status is below zero is
    left out.

    With a `gain`, each row is read, and then the states are moved so far toward its `targets`
    (row, channel). One that goes `until_rest` ends when two rows agree, and keeps that in its last.
    """
    course, work = by_reference(course), by_reference(work)
    for j in range(len(given)):
        if endings[j, 0] < 0:
            continue
        work.counts[TRAJECTORY], work.counts[STEPS_LEFT] = j, most_steps
        status = _begin(course, work, given[j], until_rest)
        if status == FINISHED:
            status = _go(course, work, targets, gain, until_rest, jets)
        endings[j, 0], endings[j, 1] = status, most_steps - work.counts[STEPS_LEFT]


@inner
def _go(
    course: Course, work: Work, targets: Floats, gain: float, until_rest: bool, jets: Floats
) -> int:
    t, clock, counts, x = course.t, work.clock, work.counts, work.x
    first, end = course.firsts[counts[TRAJECTORY]], course.firsts[counts[TRAJECTORY] + 1]
    while counts[ROW] < end:
        row = counts[ROW]
        is_before_the_start = t[row] < -INSTANT * clock[SPAN]
        coming = np.inf if is_before_the_start else pass_events(course, work)
        if t[row] > clock[NOW] + INSTANT * clock[SPAN]:
            status = follow(
                course, work, min(coming, t[row if gain or until_rest else end - 1]), jets
            )
            if status == CROSSED:
                if (
                    clock[NOW] + work.shift[0] < coming - INSTANT * clock[SPAN]
                ):  # else that is first
                    cross(course, work)
            elif status != FINISHED or counts[STEPS_LEFT] <= 0:
                return OUT_OF_STEPS if status == FINISHED else status
            continue
        read_drive(work.drive, x, work.stepper.slopes[0], t[row])
        run(course.channels, x, work.of_channels, jets[row])
        counts[ROW] += 1
        if until_rest and row > first and _agree(work, jets[row - 1], jets[row]):
            copy_rows(jets[row], jets[end - 1], jets.shape[1])
            return FINISHED
        if gain:
            _nudge(course, work, jets[row], targets[row], gain)
            _break_now(course, work)
    return OUT_OF_STEPS if until_rest else FINISHED


@inner
def _begin(course: Course, work: Work, given: Floats, until_rest: bool) -> int:
    """The lags come first, since an initial state may depend on a delayed input."""
    x, drive, clock, counts, stepper = work.x, work.drive, work.clock, work.counts, work.stepper
    j, count = counts[TRAJECTORY], len(course.started)
    counts[METHOD], counts[CONTRARY], counts[ROW] = EXPLICIT, 0, course.firsts[j]
    span = course.t[course.firsts[j] if until_rest else course.firsts[j + 1] - 1]
    clock[NOW], clock[WANTED], clock[SPAN] = 0.0, -1.0, abs(span)
    for k in range(len(x)):
        for c in range(x.shape[1]):
            x[k, c] = 0.0
    for i in range(len(given)):
        copy_rows(given[i:], x[course.given[i] :], 1)
    begin_history(drive.history, x)
    for _ in range(3):
        run(course.start, x, work.of_start, work.found)
        copy_rows(work.found[count:], drive.lags, len(drive.lags))
        for q in range(course.n_signals):
            drive.pieces[q] = piece_at(course.signals, j * course.n_signals + q, -drive.lags[q, 0])
        read_drive(drive, x, stepper.slopes[0], 0.0)
    for i in range(count):
        copy_rows(work.found[i:], x[course.started[i] :], 1)
    begin_history(drive.history, x)

    for k in range(
        len(course.sizes)
    ):  # however small a seed is, what grows from it must be accurate
        least = abs(x[k, 0]) + _SEED * course.sizes[k] if x[k, 0] else np.inf
        stepper.floor[k], stepper.direction[0, k] = min(NEGLIGIBLE * course.sizes[k], least), 1.0
    for q in range(course.n_signals, len(drive.lags)):
        is_length = q < first_timing(course, 0) or (q - first_timing(course, 0)) % 3 == 1
        if np.isnan(drive.lags[q, 0]) or (is_length and drive.lags[q, 0] < 0):
            return BLEW_UP
    for s in range(len(work.passed)):  # what lies before the start is in the initial states
        work.passed[s], period = 0, drive.lags[first_timing(course, s) + 1, 0]
        time = time_in_series(course, work, s)
        if period and time < 0:
            work.passed[s] = int(min(-time / period, 1e15))
        while time_in_series(course, work, s) < -INSTANT * clock[SPAN] and counts[STEPS_LEFT] > 0:
            work.passed[s] += 1
            counts[STEPS_LEFT] -= period > 0
    for i in range(len(work.truth)):
        work.truth[i] = course.jumps.was_true[i]
    for i in range(len(work.sliding)):
        work.sliding[i] = 0
    _break_now(course, work)
    return FINISHED


@inner
def _break_now(course: Course, work: Work) -> None:
    """After the states were set from outside."""
    for c in range(len(work.shift)):
        work.shift[c] = 0.0
    begin_era(work.drive.history, work.clock[NOW], work.shift)
    settle(course, work)


@inner
def _agree(work: Work, before: Floats, now: Floats) -> bool:
    """In the states that move, which are the first channels."""
    floor, tolerance = work.stepper.floor, _AT_REST * work.clock[TOLERANCE]
    for k in range(len(floor)):
        for c in range(now.shape[1]):
            size = floor[k] + abs(now[k, 0]) + abs(now[k, c])
            if not abs(now[k, c] - before[k, c]) <= tolerance * size * (30 if c else 1):
                return False
    return True


@inner
def _nudge(course: Course, work: Work, jets: Floats, targets: Floats, gain: float) -> None:
    """By the least change of the states, in their sizes. That its direction moves with the unknowns
    is left out of the derivatives."""
    entries, sizes, lengths, x = course.channels.entries, course.sizes, work.found, work.x
    for channel in range(len(targets)):
        lengths[channel, 0] = 0.0
    for is_measured in range(2):
        for i in range(len(entries)):
            channel, k = entries[i, 0], entries[i, 1]
            slope = work.of_channels.adjoints[entries[i, 2]]
            if (
                k >= len(sizes)
                or channel >= len(targets)
                or np.isnan(targets[channel])
                or slope == 0
            ):
                continue
            if not is_measured:
                lengths[channel, 0] += (slope * sizes[k]) ** 2
                continue
            share = gain * slope * sizes[k] ** 2 / lengths[channel, 0]
            x[k, 0] += share * targets[channel]
            for c in range(x.shape[1]):
                x[k, c] -= share * jets[channel, c]
