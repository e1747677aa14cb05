"""What ends a smooth stretch: a signal's knot, the echo of a jump, a jump, or a switch.

If an event comes δτ later, the states move that much longer with the slopes before it, and that
much less with those after it. So their jets are carried along to the event's own time, changed
there, and carried back.
"""

import numpy as np

from dsindy.core.compiled import inner
from dsindy.equations.flow.course import INSTANT, NOW, SPAN, STEPS_LEFT, TRAJECTORY, Course, Work
from dsindy.equations.flow.following import turned_switch
from dsindy.equations.flow.history import ERAS, begin_era
from dsindy.equations.flow.jets import run, run_values
from dsindy.equations.flow.steps import read_drive

_KNOT, _ECHO, _SERIES = range(3)
_AHEAD = 1e-9  # of the span: a switch is put on the side on which it will be this much later
_ROUNDS = 12  # after so many, a switch that still turns is sliding along its threshold


@inner
def pass_events(course: Course, work: Work) -> float:
    """Those that are due now, in their order. Returns the time of the next."""
    now, drive, shift = work.clock[NOW], work.drive, work.shift
    while True:
        time, kind, index = _next_event(course, work)
        if time > now + INSTANT * work.clock[SPAN] or work.counts[STEPS_LEFT] <= 0:
            return time
        is_moving, shift[0] = False, 0.0
        for c in range(1, len(shift)):
            shift[c] = _moves(course, work, kind, index, c)
            is_moving |= shift[c] != 0
        if is_moving:
            _carry(course, work, 1.0)
        if kind == _KNOT:
            drive.pieces[index] += 1
        elif kind == _ECHO:
            drive.history.eras[index] += 1
        else:
            row, repeats = _place_in_series(course, work, index)
            work.x[-1, 0] = course.jumps.amounts[row]
            work.passed[index] += 1
            work.counts[STEPS_LEFT] -= repeats > 0
            _jump(course, work, len(work.truth) + index)
        settle(course, work)
        if is_moving:
            _carry(course, work, -1.0)


@inner
def cross(course: Course, work: Work) -> None:
    """A switch has turned, about `shift[0]` from now. One step of Newton's finds the instant."""
    rough, shift = work.shift[0], work.shift
    _read_rates(course, work)
    run(course.triggers, work.x, work.of_triggers, work.found)
    j = turned_switch(work)
    rate = _rate_of_trigger(course, work, j)
    for c in range(len(shift)):
        shift[c] = -work.found[j, c] / rate if j >= 0 and rate != 0 else 0.0
    if not abs(shift[0]) < 10 * abs(rough) + _AHEAD * work.clock[SPAN]:  # it only grazes
        shift[0] = 0.0
    _carry(course, work, 1.0)
    begin_era(work.drive.history, work.clock[NOW], shift)
    settle(course, work)
    _carry(course, work, -1.0)


@inner
def settle(course: Course, work: Work) -> None:
    """Put each switch on its side, and make the jumps whose conditions that makes true."""
    x, found, count = work.x, work.found, len(work.sliding)
    first, ahead = len(x) - 1 - count, max(_AHEAD * work.clock[SPAN], abs(work.shift[0]))
    for rounds in range(2 * _ROUNDS + len(work.truth) if len(course.triggers.outputs) else 0):
        _read_rates(course, work)
        _carry_drive(work)
        run(course.triggers, x, work.of_triggers, found)
        is_changed = False
        for j in range(len(work.truth)):
            was_true, work.truth[j] = work.truth[j], found[count + j, 0] != 0
            if work.truth[j] and not was_true:
                _jump(course, work, j)
                is_changed = True
                break
        for j in range(0 if is_changed else count):
            is_on = found[j, 0] + ahead * _rate_of_trigger(course, work, j) >= 0
            side = np.inf if is_on else -np.inf
            if not work.sliding[j] and x[first + j, 0] != side:
                work.sliding[j], is_changed = rounds >= _ROUNDS + len(work.truth), True
                x[first + j, 0] = 0.0 if work.sliding[j] else side
        if not is_changed:
            return


@inner
def _next_event(course: Course, work: Work) -> tuple[float, int, int]:
    drive, history, signals = work.drive, work.drive.history, course.signals
    time, kind, index, count = np.inf, _KNOT, 0, course.n_signals
    for q in range(count):
        piece, end = drive.pieces[q] + 1, signals.firsts[work.counts[TRAJECTORY] * count + q + 1]
        own = signals.knots[piece] + drive.lags[q, 0] if piece < end else np.inf
        if own < time:
            time, kind, index = own, _KNOT, q
    for q in range(len(course.sources)):
        era, lag = history.eras[q] + 1, drive.lags[count + q, 0]
        own = history.beginnings[era, 0] + lag if era < history.counts[ERAS] else np.inf
        if own < time:
            time, kind, index = own, _ECHO, q
    for s in range(len(work.passed)):
        own = time_in_series(course, work, s)
        if own < time - INSTANT * work.clock[SPAN]:
            time, kind, index = own, _SERIES, s
    return time, kind, index


@inner
def time_in_series(course: Course, work: Work, s: int) -> float:
    """That of its next jump, or infinity."""
    row, repeats = _place_in_series(course, work, s)
    if row >= course.jumps.firsts[work.counts[TRAJECTORY] * len(work.passed) + s + 1]:
        return np.inf
    lags, base = work.drive.lags[first_timing(course, s) :], course.jumps.times[row]
    since = lags[0, 0] + repeats * lags[1, 0]
    return base + since if since <= lags[2, 0] + 1e-9 * lags[1, 0] else np.inf


@inner
def first_timing(course: Course, s: int) -> int:
    """Where the offset, the period and the last time of a series stand among the lags."""
    return course.n_signals + len(course.sources) + 3 * s


@inner
def _place_in_series(course: Course, work: Work, s: int) -> tuple[int, int]:
    """The row of its next jump, and how often that has been repeated."""
    row, passed = (
        course.jumps.firsts[work.counts[TRAJECTORY] * len(work.passed) + s],
        work.passed[s],
    )
    return (row, passed) if work.drive.lags[first_timing(course, s) + 1, 0] else (row + passed, 0)


@inner
def _moves(course: Course, work: Work, kind: int, index: int, c: int) -> float:
    """The derivative of an event's time in the direction c."""
    lags, history = work.drive.lags, work.drive.history
    if kind == _KNOT:
        return lags[index, c]
    if kind == _ECHO:
        return history.beginnings[history.eras[index] + 1, c] + lags[course.n_signals + index, c]
    first = first_timing(course, index)
    return lags[first, c] + _place_in_series(course, work, index)[1] * lags[first + 1, c]


@inner
def _jump(course: Course, work: Work, j: int) -> None:
    jumps, x = course.jumps, work.x
    read_drive(work.drive, x, work.stepper.slopes[0], work.clock[NOW])
    _carry_drive(work)
    run(jumps.values, x, work.of_jumps, work.found)
    for i in range(jumps.spans[j], jumps.spans[j + 1]):
        for c in range(x.shape[1]):
            x[jumps.targets[i], c] = work.found[i, c]
        if jumps.targets[i] < len(course.sizes):
            begin_era(work.drive.history, work.clock[NOW], work.shift)


@inner
def _carry(course: Course, work: Work, sign: float) -> None:
    """The states, by the shift or back."""
    _read_rates(course, work)
    for k in range(len(course.sizes)):
        for c in range(len(work.shift)):
            work.x[k, c] += sign * work.drive.rates[k] * work.shift[c]


@inner
def _carry_drive(work: Work) -> None:
    """What has just been read, by the shift."""
    for k in range(len(work.stepper.start), len(work.drive.rates)):
        for c in range(len(work.shift)):
            work.x[k, c] += work.drive.rates[k] * work.shift[c]


@inner
def _read_rates(course: Course, work: Work) -> None:
    slopes = work.stepper.change
    read_drive(work.drive, work.x, work.stepper.slopes[0], work.clock[NOW])
    run_values(course.slopes, work.x, work.of_slopes, slopes)
    for k in range(len(slopes)):
        work.drive.rates[k] = slopes[k, 0]


@inner
def _rate_of_trigger(course: Course, work: Work, j: int) -> float:
    entries, rates, rate = course.triggers.entries, work.drive.rates, 0.0
    for i in range(len(entries)):
        if entries[i, 0] == j and entries[i, 1] < len(rates):
            rate += work.of_triggers.adjoints[entries[i, 2]] * rates[entries[i, 1]]
    return rate
