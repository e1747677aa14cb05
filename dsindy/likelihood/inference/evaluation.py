"""One candidate from one start: by shooting from values, or by collocation from whole paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import tick
from dsindy.likelihood.candidates.candidate import Candidate
from dsindy.likelihood.inference.descent import Optimum, descend
from dsindy.likelihood.inference.shooting import Shooting
from dsindy.likelihood.refinement import Fit, refine
from dsindy.likelihood.regression import Guess, Setting
from dsindy.likelihood.variances import without_drift

_ROUGHLY: dict[str, Any] = {"settled": 1.0, "most_solutions": 20}  # is enough for a start
_SIGN_PENALTY = 2.0  # in χ²: people write their equations so that the parameters are positive


@dataclass(frozen=True, eq=False)
class Shot:
    """Values of the unknowns, from which no misfit that is `hopeless` need be finished.

    With a `gain` they are first fitted to a solution that is drawn toward each sample. That stays
    near the data however wrong they are, and so has few false optima. Where the parameters are
    good already, the initial `states_first` settle by themselves.
    """

    values: Floats
    gain: float = 0.0
    hopeless: float = np.inf
    states_first: bool = False


@dataclass(frozen=True, eq=False)
class Paths:
    """A guess of the states at every node. They settle first, with the parameters held, or if it is
    `bold` together with those in which the equations are linear. An exact fit need not be finished
    above a `hopeless` deviance."""

    guess: Guess
    bold: bool = False
    hopeless: float = np.inf


@dataclass(frozen=True, eq=False)
class Result:
    """An optimum: its `parameters` with their `errors`, and by channel the `noise` over the spread.

    The `misfit` is on the scale of χ². The `runs` are the correlation of each residual with the
    next, in its standard errors. It `is_suspect` if its process noise has not settled, as when that
    takes up all the data. The `optimum` is a shooting's.
    """

    parameters: Floats
    errors: Floats
    noise: Floats
    misfit: float
    runs: float
    collocate: Callable[[], Fit | None]
    is_suspect: bool = False
    optimum: Optimum | None = None

    @cached_property
    def fit(self) -> Fit | None:
        """By collocation, whichever way it was found."""
        return self.collocate()


def evaluate(candidate: Candidate, problem: Shooting, start: Shot | Paths) -> Result | None:
    """None if the equations cannot be evaluated from there."""
    tick()
    if isinstance(start, Shot):
        return _shot(problem, start)
    setting = problem.setting
    if candidate.process_noise:
        fit = loosely(setting, start)
    else:
        fit = refine(
            setting, without_drift(setting, start.guess), True, start.hopeless, iterations=80
        )
    if fit is None:
        return None
    guess, parameters = fit.guess, fit.guess.parameters
    errors = np.sqrt(fit.covariance.diagonal()[: len(parameters)])
    innovations = fit.last.innovations(np.zeros_like(fit.last.misfit), fit.last.misfit)
    return Result(
        parameters, errors, (np.sqrt(guess.noise) / setting.spread)[setting.measured],
        fit.shortfall + sign_penalty(setting, parameters, errors),
        _runs(innovations[guess.mesh.samples][problem.seen]), lambda: fit,
        is_suspect=not (fit.exact or fit.converged),
    )  # fmt: skip


def loosely(setting: Setting, start: Paths) -> Fit | None:
    """With process noise."""
    bold = setting.text.linear & start.bold
    settling = replace(setting, written=replace(setting.text, held=~bold, unfettered=bold))
    settled = refine(settling, start.guess, False, iterations=3)
    return settled and refine(setting, settled.guess, False, iterations=25)


def _shot(problem: Shooting, start: Shot) -> Result | None:
    drawn = descend(problem, start.values, gain=start.gain, **_ROUGHLY) if start.gain else None
    values = start.values
    if drawn:  # it hardly depends on its initial states, which keep their signs
        values = np.where(problem.is_amount & (drawn.values < 0), values, drawn.values)
    if start.states_first:
        held = np.arange(len(values)) < len(problem.setting.text.low)
        values = (
            settled.values
            if (settled := descend(problem, values, held=held, **_ROUGHLY))
            else values
        )
    if (optimum := descend(problem, values, hopeless=start.hopeless)) is None:
        return None
    setting, count = problem.setting, len(problem.setting.text.low)
    parameters, errors = optimum.values[:count], np.linalg.norm(optimum.root[:count], axis=1)
    return Result(
        parameters, errors, (np.sqrt(optimum.noise) / setting.spread)[setting.measured],
        optimum.misfit + sign_penalty(setting, parameters, errors), _runs(optimum.residuals),
        partial(_collocated, problem, optimum), optimum=optimum,
    )  # fmt: skip


def _collocated(problem: Shooting, optimum: Optimum) -> Fit | None:
    setting, guess = problem.setting, problem.on_mesh(optimum.values, optimum.noise)
    return None if guess is None else refine(setting, without_drift(setting, guess), True)


def _runs(residuals: Floats) -> float:
    lagged, squares = residuals[1:] @ residuals[:-1], residuals @ residuals
    return float(lagged / squares * len(residuals) ** 0.5) if squares else 0.0


def sign_penalty(setting: Setting, parameters: Floats, errors: Floats) -> float:
    return _SIGN_PENALTY * float(np.sum((parameters < -errors) & (setting.text.high > 0)))
