"""What drives the states from outside, as jets: inputs, the time, and delayed inputs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import inner

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


class Signals(NamedTuple):
    """Piecewise polynomials end to end, (piece, power). A piece begins at its knot, where it may
    jump, and curve q has those from `firsts[q]` to before `firsts[q + 1]`."""

    knots: Floats
    polynomials: Floats
    firsts: Integers


def signals_of(curves: Sequence["PPoly"], origins: Sequence[float]) -> Signals:
    """Each on a clock that starts at its origin, and without the knots at which it stays flat."""
    powers = max((len(curve.c) for curve in curves), default=0)
    knots, pieces = [np.empty(0)], [np.empty((0, powers))]
    for curve, origin in zip(curves, origins, strict=True):
        is_flat = ~curve.c[:-1].any(axis=0)
        kept = np.append(True, ~(is_flat[1:] & is_flat[:-1] & (np.diff(curve.c[-1]) == 0)))
        knots.append(curve.x[:-1][kept] - origin)
        pieces.append(np.pad(curve.c.T[kept], ((0, 0), (powers - len(curve.c), 0))))
    return Signals(
        np.concatenate(knots),
        np.ascontiguousarray(np.concatenate(pieces)),
        np.cumsum([*map(len, knots)]),
    )


@inner
def piece_at(signals: Signals, curve: int, time: float) -> int:
    low, high = signals.firsts[curve], signals.firsts[curve + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if signals.knots[middle + 1] <= time:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def read_signal(signals: Signals, piece: int, time: float, lag: Floats, jet: Floats) -> float:
    """As it was the jet `lag` earlier. Returns its rate of change."""
    since, value, rate = time - lag[0] - signals.knots[piece], 0.0, 0.0
    for power in range(signals.polynomials.shape[1]):
        rate, value = rate * since + value, value * since + signals.polynomials[piece, power]
    jet[0] = value
    for c in range(1, len(jet)):
        jet[c] = -rate * lag[c]
    return rate
