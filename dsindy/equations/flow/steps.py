"""One Runge–Kutta step of jets, explicit or implicit.

The derivatives go through the same stages as the values, so they are those of the computed solution
itself, and Gauss–Newton converges on them at any tolerance.
"""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import inner
from dsindy.equations.flow.course import Drive, Stepper
from dsindy.equations.flow.history import read_past
from dsindy.equations.flow.jets import Program, Scratch, run, run_derivatives, run_values
from dsindy.equations.flow.signals import read_signal
from dsindy.equations.flow.tableaus import ERRORS, IMPLICIT, PLACES, STAGES, TABLEAUS
from dsindy.solvers.elimination import factorise, substitute

# Derivatives only steer a fit, so they may be this much less accurate. They are watched at all
# because they still move where the states rest.
_LOOSER = 30.0
_NEWTON_STEPS = 6
_SETTLED = 3.0  # tolerances; the one step with a fresh Jacobian that follows squares this error


@inner
def read_drive(drive: Drive, x: Floats, slopes: Floats, time: float) -> None:
    """Put the signals and the delayed states in `x`. The `slopes` are those at the step's start."""
    m, count, sources = len(slopes), len(drive.pieces), drive.history.sources
    for q in range(count):
        drive.rates[m + q] = read_signal(
            drive.signals, drive.pieces[q], time, drive.lags[q], x[m + q]
        )
    for q in range(len(sources)):
        k, row = sources[q], m + count + q
        drive.rates[row] = read_past(
            drive.history, q, time, drive.lags[count + q], x[k], slopes[k], x[row]
        )


@inner
def take_step(
    program: Program,
    scratch: Scratch,
    drive: Drive,
    stepper: Stepper,
    x: Floats,
    method: int,
    now: float,
    h: float,
) -> bool:
    """From `start`, whose slopes are the first, leave the step's end in `x`. False if
    an implicit stage has no solution nearby."""
    start, slopes, known = stepper.start, stepper.slopes, stepper.known
    (m, width), own = start.shape, h * TABLEAUS[method, 1, 1]
    if method == IMPLICIT:
        _factorise(program, scratch, stepper, own)
    for stage in range(1, STAGES[method]):
        combine(start, slopes, TABLEAUS[method, stage, :stage], h, known)
        for k in range(m):
            for c in range(width):
                x[k, c] = known[k, c] + own * slopes[stage - 1, k, c]
        if len(drive.rates) > m:
            read_drive(drive, x, slopes[0], now + PLACES[method, stage] * h)
        if method == IMPLICIT:
            if not _solve_stage(program, scratch, stepper, x, own, slopes[stage]):
                return False
        else:
            run(program, x, scratch, slopes[stage])
    return True


@inner
def step_error(stepper: Stepper, x: Floats, method: int, h: float, tolerance: float) -> float:
    """The largest estimated error of the step just taken, over what is allowed."""
    errors, (m, width) = stepper.change, stepper.start.shape
    for k in range(m):
        for c in range(width):
            errors[k, c] = 0.0
    combine(errors, stepper.slopes, ERRORS[method, : STAGES[method]], h, errors)
    if method == IMPLICIT:  # the embedded method does not damp what is stiff, as the step does
        substitute(stepper.factors, stepper.pivots, errors, width)
    worst = 0.0
    for k in range(m):
        allowed = max(stepper.allowed[k], tolerance * abs(x[k, 0]))
        for c in range(width):
            own = _LOOSER * (allowed + tolerance * abs(x[k, c])) if c else allowed
            share = abs(errors[k, c]) / own
            if not share < np.inf:
                return np.inf
            worst = max(worst, share)
    return worst


@inner
def combine(start: Floats, slopes: Floats, weights: Floats, h: float, out: Floats) -> None:
    """out = start + h Σ weights slopes"""
    for k in range(len(start)):
        for c in range(start.shape[1]):
            total = 0.0
            for stage in range(len(weights)):
                total += weights[stage] * slopes[stage, k, c]
            out[k, c] = start[k, c] + h * total


@inner
def _solve_stage(
    program: Program, scratch: Scratch, stepper: Stepper, x: Floats, own: float, slopes: Floats
) -> bool:
    """x = known + own f(x), by Newton. The values come first, on the factors of the stage before.
    One step on fresh factors then finishes them, and solves for the derivatives, which are linear.
    """
    known, change, size = stepper.known, stepper.change, np.inf
    for _ in range(_NEWTON_STEPS):
        is_last = size < _SETTLED
        width = known.shape[1] if is_last else 1
        run_values(program, x, scratch, slopes)
        if is_last:
            run_derivatives(program, x, scratch, slopes)
            _factorise(program, scratch, stepper, own)
        for k in range(len(known)):
            for c in range(width):
                change[k, c] = known[k, c] + own * slopes[k, c] - x[k, c]
        substitute(stepper.factors, stepper.pivots, change, width)
        size = 0.0
        for k in range(len(known)):
            size += abs(change[k, 0]) / stepper.allowed[k]
            for c in range(width):
                x[k, c] += change[k, c]
                slopes[k, c] = (x[k, c] - known[k, c]) / own
        if is_last:
            return size < _SETTLED
    return False


@inner
def _factorise(program: Program, scratch: Scratch, stepper: Stepper, own: float) -> None:
    """I − own J, with the Jacobian of the latest run."""
    matrix, entries = stepper.factors, program.entries
    for k in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[k, j] = k == j
    for i in range(len(entries)):
        if entries[i, 1] < len(matrix):
            matrix[entries[i, 0], entries[i, 1]] -= own * scratch.adjoints[entries[i, 2]]
    factorise(matrix, stepper.pivots)
