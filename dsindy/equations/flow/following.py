"""Following a solution: the length of each step, its method, and the knots on the way."""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled_strictly
from dsindy.equations.flow.jets import Program, Scratch, run_derivatives, run_values, scratch_for
from dsindy.equations.flow.signals import Signals, piece_at, piece_end, read_signal
from dsindy.equations.flow.steps import Stepper, combine, step_error, stepper_for, take_step
from dsindy.equations.flow.tableaus import DENSE, EXPLICIT, IMPLICIT, ORDERS, STAGES
from dsindy.equations.integration import BLEW_UP, FINISHED, OUT_OF_STEPS

# The step times the Jacobian's spectral radius. Accuracy holds it near 1, and the explicit
# method's stability at 3.3. It must be on the other side for some steps before the method changes.
_STIFF, _PATIENCE = 2.0, 8
NEGLIGIBLE, BLOWN_UP = 1e-3, 1e8  # the usual floor and ceiling, over a state's size
_SAFETY, _SHRINK, _GROW = 0.9, 0.2, 8.0


@compiled_strictly
def follow(
    program: Program,
    signals: Signals,
    variables: Floats,
    t: Floats,
    floor: Floats,
    ceiling: Floats,
    tolerance: float,
    max_steps: int,
    path: Floats,
) -> tuple[int, int]:
    """Fill `path` (time, state, jet) for as long as the solution can be followed. Return how that
    ended, and the number of steps. Each knot and each time adds one to `max_steps`."""
    m, most = len(floor), max_steps + len(t) + signals.firsts[-1] - signals.firsts[0]
    scratch, stepper = scratch_for(program), stepper_for(variables, m, len(signals.lags))
    x, start, slopes = stepper.variables, stepper.start, stepper.slopes
    direction, weights = np.ones((2, m)), np.empty(len(DENSE))
    now, knot, filled, is_fresh = t[0], t[0], 1, True
    method, contrary, wanted = EXPLICIT, 0, t[-1] - t[0]
    for q in range(len(signals.lags)):
        stepper.pieces[q] = piece_at(signals, q, now)
    combine(start, slopes, weights[:0], 0.0, path[0])

    for count in range(most):
        if filled == len(t):
            return FINISHED, count
        for k in range(m):
            stepper.allowed[k] = tolerance * (floor[k] + abs(start[k, 0]))
        if knot <= now:
            knot, is_fresh = _cross_knots(program, scratch, signals, stepper, now), True
        if is_fresh:
            _first_slopes(program, scratch, signals, stepper, now)
        if count == 0:  # no state changes by much in the first step
            for k in range(m):
                wanted = min(wanted, 0.1 * (floor[k] + abs(start[k, 0])) / abs(slopes[0, k, 0]))

        # An implicit step may be far too long to interpolate in, so it ends at the next sample.
        stop = min(knot, t[filled] if method == IMPLICIT else t[-1])
        end = stop if now + 1.05 * wanted >= stop else now + wanted
        h = end - now
        if not h > 0:
            return BLEW_UP, count
        is_solved = take_step(program, scratch, signals, stepper, method, now, h)
        error = step_error(stepper, method, h, tolerance) if is_solved else np.inf
        factor = min(max(_SAFETY * error ** (-1 / ORDERS[method]), _SHRINK), _GROW)
        wanted = max(wanted, h * factor) if end == stop and factor >= 1 else h * factor
        is_fresh = error > 1
        if is_fresh:
            continue

        while filled < len(t) and t[filled] <= end:
            if t[filled] == end:
                combine(x, slopes, weights[:0], 0.0, path[filled])
            else:
                _dense_weights((t[filled] - now) / h, weights)
                combine(start, slopes, weights, h, path[filled])
            filled += 1
        now = end
        for k in range(m):
            if not abs(x[k, 0]) < ceiling[k]:
                return BLEW_UP, count
            for c in range(x.shape[1]):
                start[k, c], slopes[0, k, c] = x[k, c], slopes[STAGES[method] - 1, k, c]
        is_stiff = h * _spectral_radius(program, scratch, direction) > _STIFF
        contrary = contrary + 1 if is_stiff != (method == IMPLICIT) else max(contrary - 1, 0)
        if contrary == _PATIENCE:
            method, contrary = IMPLICIT if is_stiff else EXPLICIT, 0
    return FINISHED if filled == len(t) else OUT_OF_STEPS, most


@compiled_strictly
def _first_slopes(
    program: Program, scratch: Scratch, signals: Signals, stepper: Stepper, now: float
) -> None:
    x, start, slopes = stepper.variables, stepper.start, stepper.slopes[0]
    for k in range(len(start)):
        for c in range(x.shape[1]):
            x[k, c] = start[k, c]
    for q in range(len(signals.lags)):
        read_signal(signals, q, stepper.pieces[q], now, x[len(start) + q])
    run_values(program, x, scratch, slopes)
    run_derivatives(program, x, scratch, slopes)


@compiled_strictly
def _cross_knots(
    program: Program, scratch: Scratch, signals: Signals, stepper: Stepper, now: float
) -> float:
    """Move each signal on to its piece after `now`, and return the time of the next knot.

    One that jumps δτ later leaves the states δτ longer with the slopes before the jump. The
    `variables` are still those at the end of the step that has led here.
    """
    x, start, slopes, knot = stepper.variables, stepper.start, stepper.change, np.inf
    for q in range(len(signals.lags)):
        if piece_end(signals, q, stepper.pieces[q]) <= now:
            stepper.pieces[q] = piece_at(signals, q, now)
            if _has_derivatives(signals.lags, q):
                for sign in 1, -1:
                    run_values(program, x, scratch, slopes)
                    for k in range(len(start)):
                        for c in range(1, x.shape[1]):
                            start[k, c] += sign * slopes[k, 0] * signals.lags[q, c]
                    read_signal(signals, q, stepper.pieces[q], now, x[len(start) + q])
        knot = min(knot, piece_end(signals, q, stepper.pieces[q]))
    return knot


@compiled_strictly
def _has_derivatives(jets: Floats, row: int) -> bool:
    count = 0
    for c in range(1, jets.shape[1]):
        count += jets[row, c] != 0
    return count > 0


@compiled_strictly
def _dense_weights(share: float, weights: Floats) -> None:
    for stage in range(len(weights)):
        weights[stage] = 0.0
        for power in range(DENSE.shape[1] - 1, -1, -1):
            weights[stage] = (weights[stage] + DENSE[stage, power]) * share


@compiled_strictly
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
