"""Whether the steps of a collocation are short enough."""

from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.setting import Guess
from dsindy.likelihood.inference.collocation.refinement import Collocated
from dsindy.likelihood.inference.collocation.steps import slopes, step_errors

_UNSEEN = 0.5  # in χ²
_MANY_STATES = 20  # among whose coefficients the error is shared
_MOST_NODES = 20_000  # or four for each sample, if that is more


def finer(fit: Collocated) -> Guess | None:
    """With more nodes, unless the integration error is lost in the noise.

    Where that would take too many, the floor under the noise rises instead.
    """
    guess, mesh, last = fit.guess, fit.guess.mesh, fit.last
    if mesh.is_map:
        return None
    spend(2 * guess.work(0))
    model, drive_on = last.equations(guess), partial(fit.setting.drive, guess.parameters)
    errors = step_errors(mesh, *model, guess.states, drive_on).T
    visible = np.sum(last.innovations(last.widened(errors), np.zeros_like(last.misfit)) ** 2)
    if len(guess.states) > _MANY_STATES:
        visible /= max(1.0, guess.support.sum() / 2)
    if not _UNSEEN < visible < np.inf or (visible := visible / fit.inflation) <= _UNSEEN:
        return None
    variances = np.repeat(guess.noise * mesh.sensors.weights, mesh.parts, axis=0)
    firsts, is_stiff = mesh.samples - mesh.parts + 1, last.recurrence.stiff
    sizes = np.sqrt((errors**2 / variances[:, : errors.shape[1]]).sum(axis=1))
    if not 0 < (sizes := np.add.reduceat(sizes, firsts)).max() < np.inf:
        return None
    excess = 5 * np.sqrt(visible) * (sizes / sizes.max())
    orders = np.where(np.logical_or.reduceat(is_stiff, firsts), 2, 4)
    factors = np.clip(np.ceil(excess ** (1 / orders)), 1, 4).astype(np.int64)
    if factors @ mesh.parts <= max(_MOST_NODES, 4 * len(mesh.parts)):
        velocity = slopes(mesh, *model, guess.states, drive_on(mesh))
        mesh, states = mesh.divided(factors, guess.states, np.where(is_stiff, np.nan, velocity))
        return replace(guess, mesh=mesh, states=states)
    floor, measured = guess.floor * 4 * visible, fit.setting.measured
    is_at_floor = (guess.floor > 0.1 * guess.noise)[measured].any()
    is_modest = (floor < (0.1 * fit.setting.spread) ** 2)[measured].all()
    return replace(guess, floor=floor) if is_at_floor and is_modest else None
