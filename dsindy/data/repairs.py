"""What was lost in writing measurements down, and can be put back without a model."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.measurements import Measurements, Record

_TURNS = 2 * np.pi, 360.0
_FEWEST_TICKS = 20


def turn_of(data: Measurements, k: int) -> float:
    """The full turn by which a state wraps round, or 0.

    Such an angle stays within one turn, and jumps from end to end where else it moves little.
    """
    series = [x[np.isfinite(x)] for x in (record.u[:, k] for record in data.records)]
    values, steps = np.concatenate(series), np.abs(np.concatenate([np.diff(x) for x in series]))
    for turn in _TURNS:
        inside = min(np.abs(values - middle).max() for middle in (0, turn / 2)) < 0.56 * turn
        jumps = steps > 0.7 * turn
        if inside and jumps.any() and jumps.mean() < 0.3 and steps[~jumps].max() < 0.35 * turn:
            return turn if len(np.unique(values)) > 8 and np.ptp(values) > 0.85 * turn else 0.0
    return 0.0


def unwrapped(data: Measurements, turns: dict[str, float]) -> Measurements:
    """With these states counted on through each full turn."""
    records = [replace(record, u=record.u.copy()) for record in data.records]
    for name, turn in turns.items():
        for x in (record.u[:, data.names.index(name)] for record in records):
            x[np.isfinite(x)] = np.unwrap(x[np.isfinite(x)], period=turn)
    return replace(data, records=tuple(records))


def on_steady_clock(record: Record) -> Record:
    """With even ticks, if its times are just those rounded to a few digits. Ticks may be
    skipped."""
    t, steps = record.t, np.diff(record.t)
    if len(t) < _FEWEST_TICKS or np.ptp(steps) < 1e-6 * steps[0]:
        return record
    usual = np.median(steps)
    digit = _last_digit(t, usual / 2.5)
    if not digit or (digit >= 1 and usual < 8 * digit):  # twice a week is no steady clock
        return record
    ticks = np.append(0, np.cumsum(np.round(steps / np.mean(steps[steps < 1.5 * usual]))))
    steady = t[0] + np.polyval(np.polyfit(ticks, t - t[0], 1), ticks)
    is_rounded = 0.3 * digit < np.ptp(t - steady) < 1.1 * digit and np.diff(ticks).min() > 0
    return replace(record, t=steady) if is_rounded else record


def _last_digit(t: Floats, most: float) -> float:
    """The largest power of ten, up to `most`, of which all steps are multiples; 0 if that is
    tiny."""
    for digit in 10.0 ** (np.floor(np.log10(most)) - np.arange(4)):
        if np.abs((counts := (t - t[0]) / digit) - counts.round()).max() < 0.01:
            return float(digit)
    return 0.0
