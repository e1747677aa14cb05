"""Gaps too long to bridge. No first guess says what happened in them, so the trajectory starts
afresh behind each, with one more initial state."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.data.measurements import Measurements, Record
from dsindy.denoising.spline import smoothing_spline
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.field import VectorField, interpolate_inputs

_NEIGHBOURS = 10  # a gap is longer than so many steps on either side of it
_LONGEST = 2.0  # in units of the fastest state's time scale; a period is about 2π


def cut_at_gaps(data: Measurements, dynamics: Dynamics) -> tuple[Measurements, Integers]:
    """The measured stretches between long gaps as trajectories, and their rows in `data.u`.

    Equations that say something of each trajectory as a whole keep theirs.
    """
    own = dynamics.conditions, dynamics.delays, dynamics.step, dynamics.needs_shooting
    is_whole = any(own) or any(parameter.each for parameter in dynamics.parameters)
    pieces, rows, offset = [], [], 0
    for record in data.records:
        for part in [slice(0, len(record.t))] if is_whole else _stretches(record):
            pieces.append(record.part(part))
            rows.append(offset + np.arange(part.start, part.stop))
        offset += len(record.t)
    return replace(data, records=tuple(pieces)), np.concatenate(rows)


def fill_gaps(data: Measurements, rows: Integers, states: Floats, field: VectorField) -> Floats:
    """The `states` at `rows`, and elsewhere the solution of `field`, or else a straight line."""
    if len(rows) == len(data.t):
        return states
    filled = np.full((len(data.t), states.shape[1]), np.nan)
    filled[rows] = states
    scale = np.abs(states).max(axis=0) + np.finfo(float).tiny
    ends = np.cumsum([len(record.t) for record in data.records])
    for record, x in zip(data.records, np.split(filled, ends[:-1]), strict=True):
        known, n = np.flatnonzero(np.isfinite(x[:, 0])), len(x)
        if len(known) == n:
            continue
        line = np.column_stack([np.interp(record.t, record.t[known], c[known]) for c in x.T])
        following = np.append(known[1:], n)
        gaps = [(1, np.arange(a, b)) for a, b in zip(known, following, strict=True) if b > a + 1]
        for sign, gap in [*gaps, (-1, np.arange(known[0], -1, -1))]:
            t, inputs = sign * record.t[gap], None
            if count := len(field.library.inputs):  # the inputs, and then perhaps the time
                signals = np.column_stack([record.inputs, record.t])[::sign, :count]
                inputs = interpolate_inputs(sign * record.t[::sign], signals)
            directed = VectorField(field.library, sign * field.coefficients)
            path = directed.integrate(x[gap[0]], t, inputs=inputs, scale=scale, bound=2).states
            x[gap] = path if np.isfinite(path).all() else line[gap]
    return filled


def _stretches(record: Record) -> list[slice]:
    seen = np.flatnonzero(np.isfinite(record.u).any(axis=1))
    if len(seen) < 2:
        return [slice(0, len(record.t))]
    t, n = record.t[seen], _NEIGHBOURS
    steps, k = np.diff(t, prepend=t[:1]), np.arange(n + 1, len(t) - n)
    gaps = k[steps[k] > np.maximum(t[k - 1] - t[k - 1 - n], t[k + n] - t[k])]
    if len(gaps):
        lengths, steps[gaps] = steps[gaps], 0.0
        gaps = gaps[lengths * _fastest_rate(steps, record.u[seen]) > _LONGEST]
    edges = [seen[0], *np.column_stack([seen[gaps - 1] + 1, seen[gaps]]).ravel(), seen[-1] + 1]
    return [slice(start, stop) for start, stop in pairwise(edges)][::2]


def _fastest_rate(steps: Floats, u: Floats) -> float:
    varying = [x for x in u.T if np.isfinite(x).sum() > _NEIGHBOURS and np.nanstd(x) > 0]
    speeds = [np.sqrt(np.mean(smoothing_spline(steps, x).slopes ** 2)) for x in varying]
    return max((v / np.nanstd(x) for v, x in zip(speeds, varying, strict=True)), default=0.0)
