"""Following a solution along one smooth stretch: the length of each step, and its method."""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import inner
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
from dsindy.equations.flow.history import begin_step, hermite, record_step
from dsindy.equations.flow.jets import Program, Scratch, copy_rows, run, run_values
from dsindy.equations.flow.steps import combine, read_drive, step_error, take_step
from dsindy.equations.flow.tableaus import DENSE, EXPLICIT, IMPLICIT, ORDERS, STAGES
from dsindy.equations.integration import BLEW_UP, FINISHED, OUT_OF_STEPS

CROSSED = 3  # beside the other ways in which a stretch ends: a switch has turned
# The step times the Jacobian's spectral radius. Accuracy holds it near 1, and the explicit
# method's stability at 3.3. It must be on the other side for some steps before the method changes.
_STIFF, _PATIENCE = 2.0, 8
_SAFETY, _SHRINK, _GROW = 0.9, 0.2, 8.0
# The error of a step does not show a switch that is held. So they are watched at uneven places, and
# the steps grow slowly enough for those to see one that turns to and fro.
_PROBES, _GROW_WITH_SWITCHES = np.array([0.13, 0.29, 0.47, 0.61, 0.83, 1.0]), 2.0
_FIRST = 1e-3  # of the longest step, as what the time drives may be quickest at the start
_SHORTEST_LAG = 1e-3  # of the span, to which a step is kept


@inner
def follow(course: Course, work: Work, stop: float, jets: Floats) -> int:
    """Up to the time `stop`, or to where a switch turns. The rows before that are read."""
    program, scratch, stepper, drive, x = (
        course.slopes,
        work.of_slopes,
        work.stepper,
        work.drive,
        work.x,
    )
    start, slopes, end_state, clock, counts = (
        stepper.start,
        stepper.slopes,
        stepper.known,
        work.clock,
        work.counts,
    )
    m, t, tolerance = len(start), course.t, clock[TOLERANCE]
    last_row, instant = course.firsts[counts[TRAJECTORY] + 1], INSTANT * clock[SPAN]
    grow, longest = (
        _GROW_WITH_SWITCHES if len(work.sliding) else _GROW,
        course.longest * clock[SPAN],
    )
    for q in range(len(course.sources)):
        longest = min(
            longest, max(drive.lags[course.n_signals + q, 0], _SHORTEST_LAG * clock[SPAN])
        )
    near, until, is_fresh = 0.1 * np.sqrt(tolerance), stop, True
    copy_rows(x, start, m)

    while clock[NOW] < stop:
        if counts[STEPS_LEFT] <= 0:
            return OUT_OF_STEPS
        counts[STEPS_LEFT] -= 1
        now, method, row = clock[NOW], counts[METHOD], counts[ROW]
        for k in range(m):
            stepper.allowed[k] = tolerance * (stepper.floor[k] + abs(start[k, 0]))
        if is_fresh:
            copy_rows(start, x, m)
            read_drive(drive, x, slopes[0], now)
            run(program, x, scratch, slopes[0])
        begin_step(drive.history, start)
        if clock[WANTED] < 0:  # no state changes by much in the first step
            clock[WANTED] = (
                min(0.01 if len(work.sliding) else 1.0, _FIRST * course.longest) * clock[SPAN]
            )
            for k in range(m):
                clock[WANTED] = min(
                    clock[WANTED], 0.1 * stepper.allowed[k] / tolerance / abs(slopes[0, k, 0])
                )

        # An implicit step may be far too long to interpolate in, so it ends at the next sample.
        wanted = min(clock[WANTED], longest / 1.05)
        goal = t[row] if method == IMPLICIT and t[row] < until - instant else until
        end = goal if now + 1.05 * wanted >= goal else now + wanted
        h = end - now
        if not h > 0:
            return BLEW_UP
        is_solved = take_step(program, scratch, drive, stepper, x, method, now, h)
        error = step_error(stepper, x, method, h, tolerance) if is_solved else np.inf
        factor = min(max(_SAFETY * error ** (-1 / ORDERS[method]), _SHRINK), grow)
        clock[WANTED] = max(wanted, h * factor) if end == goal and factor >= 1 else h * factor
        is_fresh = error > 1
        if is_fresh:
            continue

        last = slopes[STAGES[method] - 1]
        copy_rows(x, end_state, m)
        share = _first_turn(course, work, now, h, last) if len(work.sliding) else np.inf
        if share < 1 - near and h > instant:
            clock[WANTED] = wanted
            until, is_fresh = min(now + max(share * h * (1 + near / 3), instant / 2), end), True
            continue

        if len(course.sources):
            _dense_weights(0.5, stepper.weights)
            combine(start, slopes, stepper.weights, h, x)
            record_step(
                drive.history, end, start, end_state, slopes[0], last, x, method == EXPLICIT
            )
        while row < last_row and t[row] <= end and t[row] < stop - instant:
            if t[row] == end:
                copy_rows(end_state, x, m)
            else:
                _dense_weights((t[row] - now) / h, stepper.weights)
                combine(start, slopes, stepper.weights, h, x)
            read_drive(drive, x, last, t[row])
            run(course.channels, x, work.of_channels, jets[row])
            row += 1
        clock[NOW], counts[ROW], until = end, row, stop
        copy_rows(end_state, x, m)
        copy_rows(end_state, start, m)
        copy_rows(last, slopes[0], m)
        for k in range(m):
            if not abs(x[k, 0]) < course.ceiling * course.sizes[k]:
                return BLEW_UP
        is_stiff = h * _spectral_radius(program, scratch, stepper.direction) > _STIFF
        counts[CONTRARY] = max(
            counts[CONTRARY] + (1 if is_stiff != (method == IMPLICIT) else -1), 0
        )
        if counts[CONTRARY] == _PATIENCE:
            counts[METHOD], counts[CONTRARY] = IMPLICIT if is_stiff else EXPLICIT, 0
        if share <= 1:
            work.shift[0] = (share - 1) * h
            return CROSSED
    return FINISHED


@inner
def _first_turn(course: Course, work: Work, now: float, h: float, last: Floats) -> float:
    """The share of the step just taken at which a switch turns; infinite if none does."""
    low, high, probes = 0.0, np.inf, 0
    while high - low > 1e-12 and (high <= 1 or probes < len(_PROBES)):
        share = (low + high) / 2 if high <= 1 else _PROBES[probes]
        probes += 1
        stepper, x = work.stepper, work.x
        for k in range(len(last)):
            ends = stepper.start[k, 0], stepper.known[k, 0]
            x[k, 0] = hermite(share, h, ends[0], ends[1], stepper.slopes[0, k, 0], last[k, 0])
        read_drive(work.drive, x, stepper.slopes[0], now + share * h)
        run_values(course.triggers, x, work.of_triggers, work.found)
        low, high = (low, share) if turned_switch(work) >= 0 else (share, high)
    return high


@inner
def turned_switch(work: Work) -> int:
    """The first whose argument, as just found, is not on its side; or −1."""
    first = len(work.x) - 1 - len(work.sliding)
    for j in range(len(work.sliding)):
        if not work.sliding[j] and (work.found[j, 0] >= 0) != (work.x[first + j, 0] > 0):
            return j
    return -1


@inner
def _dense_weights(share: float, weights: Floats) -> None:
    for stage in range(len(weights)):
        weights[stage] = 0.0
        for power in range(DENSE.shape[1] - 1, -1, -1):
            weights[stage] = (weights[stage] + DENSE[stage, power]) * share


@inner
def _spectral_radius(program: Program, scratch: Scratch, direction: Floats) -> float:
    """By two more steps of the power method, which goes on from step to step. With two, the units
    of an oscillator's position and speed cancel."""
    entries, m, length = program.entries, direction.shape[1], 0.0
    for source in range(2):
        for k in range(m):
            direction[1 - source, k] = 0.0
        for i in range(len(entries)):
            if entries[i, 1] < m:
                slope = scratch.adjoints[entries[i, 2]]
                direction[1 - source, entries[i, 0]] += slope * direction[source, entries[i, 1]]
    for k in range(m):
        length = max(length, abs(direction[0, k]))
    for k in range(m):  # with a trace of every state, as one may turn stiff later
        direction[0, k] = (direction[0, k] / length if 0 < length < np.inf else 0) + 1e-6 / (1 + k)
    return np.sqrt(length)
