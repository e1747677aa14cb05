"""Inputs between and beyond their samples, each as a piecewise cubic in time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.field import interpolate_inputs

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


def is_held(values: Floats) -> bool:
    """Whether an input is a setting: one that mostly stays exactly as it was."""
    return bool(np.mean(np.diff(values) == 0) >= 0.5)


def curve(t: Floats, values: Floats, held: bool) -> "PPoly":
    """One input, `held` from sample to sample or else smooth, and constant beyond its ends."""
    from scipy.interpolate import PPoly

    cubics = np.zeros((4, len(t) + 1))
    cubics[3] = np.append(values[0], values)
    if not held and len(t) > 1:
        cubics[:, 1:-1] = interpolate_inputs(t, values).c
    reach = t[-1] - t[0] or 1.0
    return PPoly(cubics, np.concatenate([[t[0] - reach], t, [t[-1] + reach]]))


def clock() -> "PPoly":
    """The time itself."""
    from scipy.interpolate import PPoly

    return PPoly(np.array([[0.0], [0], [1], [0]]), [0, 1])


def delayed(signal: "PPoly", lag: float) -> "PPoly":
    return signal.construct_fast(signal.c, signal.x + lag)


def side_by_side(signals: Sequence["PPoly"], end: float, start: float = 0.0) -> "PPoly":
    """One polynomial with a column for each signal, and the knots of them all."""
    from scipy.interpolate import PPoly

    knots = np.unique(np.concatenate([signal.x for signal in signals]))
    knots = np.concatenate([[start], knots[(start < knots) & (knots < end)], [end]])
    cubics: list[Floats] = [
        np.column_stack([signal(knots[:-1], power) / factorial for signal in signals])
        for power, factorial in ((3, 6), (2, 2), (1, 1), (0, 1))
    ]
    return PPoly(np.array(cubics), knots)


def apart(signals: "PPoly | None") -> list["PPoly"]:
    """The columns of what `side_by_side` made."""
    if signals is None:
        return []
    return [signals.construct_fast(c.copy(), signals.x) for c in np.moveaxis(signals.c, 2, 0)]
