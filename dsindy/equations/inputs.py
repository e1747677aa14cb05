"""Inputs between and beyond their samples, each as a piecewise polynomial in time."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.field import interpolate_inputs

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


# How an input runs between its samples. A smooth one is flat beside a step; one that is
# band-limited may swing within a few samples; of a noisy one, the fit uses a smoothed copy.
KINDS = ("held", "linear", "smooth", "band-limited", "noisy")
HELD, LINEAR, SMOOTH, BAND_LIMITED, NOISY = KINDS
_BAND_DEGREE = 7


def is_held(values: Floats) -> bool:
    """Whether an input is a setting: one that mostly stays exactly as it was."""
    return bool(np.mean(np.diff(values) == 0) >= 0.5)


def curve(t: Floats, values: Floats, kind: str) -> "PPoly":
    """One input of this kind, constant beyond its ends."""
    from scipy.interpolate import PPoly, make_interp_spline

    if kind == HELD or len(t) == 1:
        inner = values[None, :-1]
    elif kind in (LINEAR, NOISY):
        inner = np.array([np.diff(values) / np.diff(t), values[:-1]])
    elif kind == BAND_LIMITED and len(t) > 2 * _BAND_DEGREE:
        inner = _taylor(make_interp_spline(t, values, _BAND_DEGREE), t[:-1], _BAND_DEGREE)
    else:
        inner = interpolate_inputs(t, values).c
    pieces = np.zeros((max(len(inner), 4), len(t) + 1))
    pieces[-1, [0, -1]], pieces[-len(inner) :, 1:-1] = values[[0, -1]], inner
    reach = t[-1] - t[0] or 1.0
    return PPoly(pieces, np.concatenate([[t[0] - reach], t, [t[-1] + reach]]))


def curves(t: Floats, inputs: Floats, kinds: Sequence[str]) -> list["PPoly"]:
    """Of each column of `inputs`; without `kinds`, all are smooth."""
    pairs = zip(inputs.T, kinds or (SMOOTH,) * inputs.shape[1], strict=True)
    return [curve(t, values, kind) for values, kind in pairs]


def _taylor(signal: Callable[[Floats, int], Floats], knots: Floats, degree: int) -> Floats:
    """The coefficients at each knot, from the highest power down."""
    return np.array([signal(knots, k) / math.factorial(k) for k in range(degree, -1, -1)])


def clock() -> "PPoly":
    """The time itself."""
    from scipy.interpolate import PPoly

    return PPoly(np.array([[0.0], [0], [1], [0]]), [0, 1])


def constant(value: float) -> "PPoly":
    from scipy.interpolate import PPoly

    return PPoly(np.array([[0.0], [0], [0], [value]]), [0, 1])


def delayed(signal: "PPoly", lag: float) -> "PPoly":
    return signal.construct_fast(signal.c, signal.x + lag)


def side_by_side(signals: Sequence["PPoly"], end: float, start: float = 0.0) -> "PPoly":
    """One polynomial with a column for each signal, and the knots of them all."""
    from scipy.interpolate import PPoly

    knots = np.unique(np.concatenate([signal.x for signal in signals]))
    knots = np.concatenate([[start], knots[(start < knots) & (knots < end)], [end]])
    degree = max(len(signal.c) for signal in signals) - 1
    return PPoly(np.stack([_taylor(s, knots[:-1], degree) for s in signals], axis=-1), knots)


def apart(signals: "PPoly | None") -> list["PPoly"]:
    """The columns of what `side_by_side` made."""
    if signals is None:
        return []
    return [signals.construct_fast(c.copy(), signals.x) for c in np.moveaxis(signals.c, 2, 0)]
