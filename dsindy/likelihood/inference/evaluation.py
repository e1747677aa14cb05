"""Fits from a poor start: by shooting from values, or by collocation from whole paths.

Each gives None if the equations cannot be evaluated from there, and shares no state with another.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.descent import descend
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.inference.shooting.shot import shot_at
from dsindy.likelihood.inference.variances import without_process_noise

_FOLLOWED = 0.1  # of the spread, that a solution may miss
_FALL, _MEMORIES = (
    5.0,
    50,
)  # by stages; until the record is so few times as long as the gain remembers
_ROUGHLY: dict[str, Any] = {"settled": 1.0, "most_solutions": 20}  # is enough for a start


def from_paths(setting: Setting, guess: Guess, bold: bool) -> Fit | None:
    """With process noise, which keeps the states near the data however wrong the parameters are.

    The states settle first: alone or, if `bold`, with the parameters in which the equations are
    linear.
    """
    free = setting.written.linear & bold
    settling = replace(setting, written=replace(setting.written, held=~free, unfettered=free))
    settled = refine(settling, guess, False, iterations=3)
    return settled and refine(setting, settled.guess, False, iterations=25)


def from_values(
    problem: Shooting,
    values: Floats,
    hopeless: float = np.inf,
    gain: float = 0.0,
    states_first: bool = False,
) -> Fit | None:
    """By shooting. No misfit that is `hopeless` need be finished.

    With a `gain` the values are first fitted to a solution that is drawn toward each sample. That
    stays near the data however wrong they are, and so has few false optima. Where the parameters
    are good already, the initial `states_first` settle by themselves.
    """
    rough = problem.rough
    for own in _gains(problem, gain):
        if drawn := descend(rough, values, gain=own, **_ROUGHLY):
            # It hardly depends on its initial states, which keep their signs.
            values = np.where(problem.is_amount & (drawn.values < 0), values, drawn.values)
    if states_first:
        held = np.arange(len(values)) < len(problem.setting.written.low)
        if settled := descend(problem, values, held=held, **_ROUGHLY):
            values = settled.values
    return shot_at(problem, descend(problem, values, hopeless=hopeless))


def _gains(problem: Shooting, first: float) -> list[float]:
    """Where no collocation can take over, the gain falls by stages over a long record, which may be
    chaotic. A filter follows the data by itself."""
    dynamics = problem.setting.written.dynamics
    if dynamics.noises:
        return []
    gains, rows = (
        [first] * bool(first),
        len(problem.guess.mesh.samples) / problem.guess.mesh.starts.sum(),
    )
    while gains and dynamics.needs_shooting and gains[-1] * rows > _MEMORIES:
        gains.append(gains[-1] / _FALL)
    return gains + [0.0] * (problem.rough is not problem)


def from_loose(problem: Shooting, guess: Guess) -> Fit | None:
    """By shooting, from where collocation takes a fit as it loses its process noise.

    Where all grows from a seed that the noise hides, only the later samples tell how small that is.
    """
    tight = refine(problem.setting, without_process_noise(problem.setting, guess), True)
    return tight and from_values(problem, problem.values_of(tight.guess))


def as_one_solution(fit: Fit) -> Fit | None:
    """Its terms without its process noise, if one solution of them follows the whole record."""
    setting, guess = fit.setting, fit.guess
    if fit.exact or guess.mesh.is_map or not guess.support.any():
        return None
    whole = refine(setting, without_process_noise(setting, guess), True, iterations=15, tolerance=1)
    return whole if whole and whole.converged and whole.noise_shares.max() < _FOLLOWED else None
