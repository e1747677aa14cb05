"""A model's own solution, through its first trajectory and beyond."""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.model.bands import solved
from dsindy.model.fitted import Fitted
from dsindy.model.running import Run, Scenario

_STEPS = 20  # for each time, before it is given up
_BELOW = 0.05  # of a column's size


def course(model: Fitted, t: Floats) -> Floats:
    """Of the columns; NaN where it cannot be followed. Inputs keep their last values."""
    run = Run(model)
    record, start = run.record, Scenario.as_recorded(run, t)
    held = np.append(record.t, t[t > record.t[-1] + record.step / 2])
    inputs = np.pad(record.inputs, ((0, len(held) - len(record.t)), (0, 0)), "edge")
    scenario = Scenario(t, start.start, start.given, (held, inputs))
    return solved(run, scenario, most_steps=_STEPS * len(t)).states[:, : len(model.data.names)]


def strays(model: Fitted) -> bool:
    """Whether, over as long again as the record, it blows up or takes an amount below zero."""
    t, u = model.data.records[0].t, model.data.u
    found, sizes = (
        course(model, np.linspace(t[0], 2 * t[-1] - t[0], 200)),
        np.nanmax(abs(u), axis=0),
    )
    is_amount = np.nanmin(u, axis=0) > -_BELOW * sizes
    return bool(np.isnan(found).any() or (found < -2 * _BELOW * sizes)[:, is_amount].any())
