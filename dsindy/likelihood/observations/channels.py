"""The measurements as the engine takes them: one channel for each state, measured or not, then one
for each measured formula, then one for each condition."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.data.measurements import Measurements, Record, no_details
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import marks_in, origin_of
from dsindy.equations.inputs import curves


def in_channels(data: Measurements, dynamics: Dynamics) -> tuple[Measurements, Integers]:
    """With a row at the time of each condition and of the start; and the rows that the samples have
    moved to."""
    names = dynamics.states + tuple(output.name for output in dynamics.outputs)
    if names == data.names and not (dynamics.conditions or dynamics.has_events):
        return data, np.arange(sum(len(record.t) for record in data.records))
    columns = np.array([names.index(name) for name in data.names])
    records: list[Record] = []
    rows: list[Integers] = []
    times, count = np.array([condition.time for condition in dynamics.conditions]), 0
    for record in data.records:
        nearest = record.t[np.abs(record.t - times[:, None]).argmin(axis=1)]
        own = np.where(np.abs(nearest - times) < 1e-9 * record.step, nearest, times)
        start = origin_of(dynamics, record.t, marks_in(dynamics, data, record))
        is_earlier = not len(own) and start < record.t[0] - 1e-9 * record.step
        t = np.union1d(record.t, [start] if is_earlier else own)
        u, kept = np.full((len(t), len(names) + len(own)), np.nan), np.searchsorted(t, record.t)
        u[np.ix_(kept, columns)] = record.u
        u[np.searchsorted(t, own), len(names) + np.arange(len(own))] = 0.0
        details = no_details(u.shape)
        if record.details is not None:
            details[np.ix_(kept, columns)] = record.details
        # A time that is added lies between the samples of the inputs, or beyond them.
        signals = curves(record.t, record.inputs, data.input_kinds)
        inputs = np.reshape([signal(t) for signal in signals], (-1, len(t))).T
        inputs[:, np.isin(dynamics.inputs, dynamics.doses)] = 0.0
        inputs[kept] = record.inputs
        rows.append(kept + count)
        records.append(replace(record, t=t, u=u, inputs=inputs, details=details))
        count += len(t)
    names += tuple(f"{dynamics.states[c.state]}({c.time:g})" for c in dynamics.conditions)
    return replace(data, records=tuple(records), names=names), np.concatenate(rows)


def by_channel(values: Floats, data: Measurements, channels: Measurements) -> Floats:
    """`values`, one for each column of `data`, with NaN for the other channels."""
    spread = np.full(len(channels.names), np.nan)
    spread[[channels.names.index(name) for name in data.names]] = values
    return spread
