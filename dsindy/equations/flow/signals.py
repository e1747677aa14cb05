"""What drives the states from outside, as jets: inputs, the time, and delayed inputs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import compiled_strictly

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


class Signals(NamedTuple):
    """Piecewise polynomials end to end, (piece, power). A piece begins at its knot, where it may
    jump, and signal q has those from `firsts[q]` to before `firsts[q + 1]`. The `lags` are the jets
    of the signals' delays."""

    knots: Floats
    polynomials: Floats
    firsts: Integers
    lags: Floats


def signals_of(curves: Sequence["PPoly"], origins: Sequence[float], lags: Floats) -> Signals:
    """Each on a clock that starts at its origin."""
    powers = max((len(curve.c) for curve in curves), default=0)
    knots = [curve.x[:-1] - origin for curve, origin in zip(curves, origins, strict=True)]
    pieces = [np.pad(curve.c.T, ((0, 0), (powers - len(curve.c), 0))) for curve in curves]
    return Signals(
        np.concatenate([np.empty(0), *knots]),
        np.ascontiguousarray(np.concatenate([np.empty((0, powers)), *pieces])),
        np.cumsum([0, *map(len, knots)]),
        lags,
    )


@compiled_strictly
def piece_end(signals: Signals, q: int, piece: int) -> float:
    is_last = piece + 1 == signals.firsts[q + 1]
    return np.inf if is_last else signals.knots[piece + 1] + signals.lags[q, 0]


@compiled_strictly
def piece_at(signals: Signals, q: int, time: float) -> int:
    low, high = signals.firsts[q], signals.firsts[q + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if piece_end(signals, q, middle) <= time:
            low = middle + 1
        else:
            high = middle
    return low


@compiled_strictly
def read_signal(signals: Signals, q: int, piece: int, time: float, jet: Floats) -> None:
    since, value, rate = time - signals.lags[q, 0] - signals.knots[piece], 0.0, 0.0
    for power in range(signals.polynomials.shape[1]):
        rate, value = rate * since + value, value * since + signals.polynomials[piece, power]
    jet[0] = value
    for c in range(1, len(jet)):
        jet[c] = -rate * signals.lags[q, c]
