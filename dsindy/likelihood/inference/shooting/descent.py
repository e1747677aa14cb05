"""The optimum near one start of a shooting, by Gauss–Newton in a trust region.

The noise of each channel is fitted on the way, as what maximises the evidence (MacKay, 1992): its
sum of squares over the measurements that the unknowns leave free. So a channel that the equations
could pass through exactly does not lose its noise.

Where a formula gives the noise, each measurement has a second row, which makes the steps Fisher's
scoring: the error (r² − 1)/√2 of its squared residual, with the slope √2 ∂log σ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.likelihood.candidates.parameters import PRIOR_WIDTH
from dsindy.likelihood.inference.shooting.problem import Shooting

_FIRST_RADIUS, _WIDEST, _NARROWEST = 1.0, 3.0, 1e-7  # of the trust region, in the logarithm
_DAMPINGS = np.append(0, np.geomspace(1e-7, 1, 48))[:, None]
_GOOD = 0.6  # of what a step should gain
_PATIENCE = 5  # steps, over which the pace is taken
_PRIOR_FREEDOM = 0.5  # the prior of log σ falls toward zero noise as σ to this power
_HIDDEN_IN_NOISE = 3e-3  # the solver's tolerance, over the least change that the fit is to notice
_TOLERANCES = 1e-11, 1e-4


@dataclass(frozen=True, eq=False)
class Optimum:
    """The unknowns' `values`, with a `root` of their covariance, and the variance of each channel's
    `noise`. The `residuals` are in standard deviations, as is their `jacobian`, by the unknowns in
    their steps' measure; that has the rows of any stated noise too. The `misfit` is −2 log of
    likelihood times the parameters' prior, up to a constant of the data."""

    values: Floats
    root: Floats
    noise: Floats
    residuals: Floats
    jacobian: Floats
    misfit: float
    converged: bool


def descend(
    problem: Shooting,
    values: Floats,
    *,
    gain: float = 0.0,
    held: Mask | None = None,
    settled: float = 0.01,
    most_solutions: int = 80,
    hopeless: float = np.inf,
) -> Optimum | None:
    """None if the start cannot be solved. It has converged once a full step would gain less than
    `settled` in χ², and is given up once its pace would not bring its misfit down to `hopeless`."""
    if (
        system := problem.linearised(
            values, gain, _tolerance(problem, problem.guess.noise, settled)
        )
    ) is None:
        return None
    free = np.ones(len(values), dtype=bool) if held is None else ~held
    here = _Quadratic(problem, values, system, None, free)
    radius, misfits = _FIRST_RADIUS, [here.misfit]
    for _ in range(most_solutions - 1):
        pace = misfits[-_PATIENCE] - misfits[-1] if len(misfits) >= _PATIENCE else np.inf
        if (
            here.is_settled(settled)
            or radius < _NARROWEST
            or misfits[-1] - _PATIENCE * pace > hopeless
        ):
            break
        step, tolerance = here.step(radius), _tolerance(problem, here.levels, settled)
        values, system, gained = _tried(here, step.change, gain, tolerance)
        if gained < _GOOD * step.expected and (bent := here.bent(step, values, system)) is not None:
            again = _tried(here, bent, gain, tolerance)
            values, system, gained = again if again[2] > gained else (values, system, gained)
        length, expected = float(np.linalg.norm(step.change)), step.expected
        if gained < abs(expected) / 4:
            radius = min(radius, length + _NARROWEST) / 3
        elif gained > _GOOD * expected:
            radius = min(max(radius, 2.5 * length), _WIDEST)
        if system is not None and (gained > 0 or here.promise < settled):
            here = _Quadratic(problem, values, system, here, free)
            misfits.append(here.misfit)
    return here.as_optimum(settled)


def _tried(
    here: "_Quadratic", change: Floats, gain: float, tolerance: float
) -> tuple[Floats, Floats | None, float]:
    """The values after a `change`, the system there, and what that gains."""
    system = here.problem.linearised(values := here.moved(change), gain, tolerance)
    return values, system, -np.inf if system is None else here.gained_at(values, system)


def _tolerance(problem: Shooting, noise: Floats, settled: float) -> float:
    setting = problem.setting
    share = (np.sqrt(settled * noise) / setting.spread)[setting.measured].min()
    return min(max(_HIDDEN_IN_NOISE * float(share), _TOLERANCES[0]), _TOLERANCES[1])


class _Step(NamedTuple):
    """A `change` of the unknowns in the steps' measure, its `damping`, and what it should gain."""

    change: Floats
    damping: float
    expected: float


class _Quadratic:
    """χ² near these `values`, with the noise that the degrees of freedom `before` give. Only the
    unknowns that are `free` move, and none that presses against its bound."""

    def __init__(
        self,
        problem: Shooting,
        values: Floats,
        system: Floats,
        before: "_Quadratic | None",
        free: Mask,
    ) -> None:
        self.problem, self.values = problem, values
        self.logs = system[len(problem.seen[0]) :, 0]
        self.squares = self._by_channel(self._scaled(system, self.logs)[:, 0] ** 2)
        counts = np.maximum(problem.guess.mesh.counts, 1)
        self.noise = self._admissible(
            before.noise_of(self.squares) if before else self.squares / counts
        )
        self.errors, self.matrix = self._whitened(values, system)
        self.cost = self._cost(system, self.errors)
        (low, high), pull = problem.bounds, self.errors @ self.matrix
        self.moving = free & ~((values <= low) & (pull < 0) | (values >= high) & (pull > 0))
        left, self.singular, self.right = np.linalg.svd(self.matrix[:, self.moving], False)
        self.reachable = self.errors @ left
        self.promise = float(self.reachable @ self.reachable)
        leverage = np.square(left[: len(problem.seen[0])]).sum(axis=1)
        self.freedom = self._by_channel(1 - leverage)

    @cached_property
    def misfit(self) -> float:
        """With each channel's noise at its most likely level."""
        setting, counts = self.problem.setting, self.problem.guess.mesh.counts
        level = self._admissible(self.squares / np.maximum(counts, 1))
        prior = setting.written.prior_residuals(self.values[: len(setting.written.low)])
        deviances = self.squares / level + counts * np.log(level)
        return float(deviances[setting.measured].sum() + 2 * self.logs.sum() + prior @ prior)

    @property
    def levels(self) -> Floats:
        """Each channel's variance, also where that is stated."""
        problem, counts = self.problem, np.maximum(self.problem.guess.mesh.counts, 1)
        if not len(self.logs):
            return self.noise
        logs = np.bincount(problem.seen[1][problem.stated], self.logs, len(counts))
        return self.noise * np.exp(2 * logs / counts)

    def is_settled(self, within: float) -> bool:
        if not self.promise < within:
            return False
        return (
            abs(np.log(self._admissible(self.noise_of(self.squares)) / self.noise)).max()
            < 3 * within
        )

    def noise_of(self, squares: Floats) -> Floats:
        """Toward σ² = (squares + prior σ²) / freedom: at once, unless too little freedom is
        left."""
        prior, freedom = _PRIOR_FREEDOM, np.maximum(self.freedom, _PRIOR_FREEDOM / 10)
        at_once = squares / np.maximum(freedom - prior, prior)
        is_scarce = (freedom < 2 * prior) & self.problem.setting.measured
        return np.where(is_scarce, (squares + prior * self.noise) / freedom, at_once)

    def step(self, radius: float) -> _Step:
        """The least damped of Levenberg's steps that is no longer than `radius`."""
        knees, pull = self.problem.knees, self.singular * self.reachable
        dampings = _DAMPINGS * np.sqrt(pull @ pull) / radius
        steps, change = pull / (self.singular**2 + dampings), np.zeros(len(knees))
        least = np.argmax(np.square(steps).sum(axis=1) <= 1.001 * radius**2)
        change[self.moving] = steps[least] @ self.right
        change = np.arcsinh(self.moved(change) / knees) - np.arcsinh(self.values / knees)
        left_over = self.errors - self.matrix @ change
        expected = float(self.errors @ self.errors - left_over @ left_over)
        return _Step(change, float(dampings[least, 0]), expected)

    def bent(self, step: _Step, values: Floats, system: Floats | None) -> Floats | None:
        """A straight step leaves a curved valley. This one also undoes the errors that it did not
        expect (Transtrum and Sethna's geodesic acceleration), unless those are no mere bend."""
        if system is None:
            return None
        surprise = self._whitened(values, system)[0] - self.errors + self.matrix @ step.change
        pull = self.right @ (surprise @ self.matrix)[self.moving]
        bend = np.zeros(len(values))
        bend[self.moving] = pull / (self.singular**2 + step.damping) @ self.right
        return step.change + bend if 4 * bend @ bend < step.change @ step.change else None

    def moved(self, change: Floats) -> Floats:
        knees = self.problem.knees
        far = knees * np.sinh(np.arcsinh(self.values / knees) + change)
        return np.where(self.moving, far, self.values).clip(*self.problem.bounds)

    def gained_at(self, values: Floats, system: Floats) -> float:
        return self.cost - self._cost(system, self._whitened(values, system)[0])

    def as_optimum(self, settled: float) -> Optimum:
        root, units = (
            np.zeros((len(self.values), len(self.singular))),
            np.hypot(self.values, self.problem.knees),
        )
        root[self.moving] = units[self.moving, None] * self.right.T / self.singular
        count, converged = len(self.problem.seen[0]), self.is_settled(settled)
        residuals, jacobian = self.errors[:count], self.matrix[: count + len(self.logs)]
        return Optimum(self.values, root, self.noise, residuals, jacobian, self.misfit, converged)

    def _whitened(self, values: Floats, system: Floats) -> tuple[Floats, Floats]:
        """The errors and their derivatives in standard deviations, with a row for each prior. Away
        from here, those of the noise are as this model takes them: against a target that stays."""
        problem, count, rows = self.problem, len(self.problem.seen[0]), len(system)
        typical, written, own = (
            problem.typical,
            problem.setting.written,
            slice(len(problem.setting.written.low)),
        )
        whole = np.zeros((rows + len(values), 1 + len(values)))
        whole[:count] = self._scaled(system, self.logs) / np.sqrt(self.noise)[problem.seen[1], None]
        if rows > count:
            wanted, root = self._noise_targets(whole[problem.stated, 0])
            whole[count:rows] = root[:, None] * system[count:]
            whole[count:rows, 0] = root * (wanted - system[count:, 0])
        whole[rows:, 0] = np.arcsinh(values / typical) / -PRIOR_WIDTH
        whole[rows:, 0][own], slopes = (
            written.prior_residuals(values[own]),
            np.full(len(values), 1 / PRIOR_WIDTH),
        )
        slopes[own] = written.prior_slopes(values[own])
        np.fill_diagonal(
            whole[rows:, 1:], slopes * np.hypot(values, problem.knees) / np.hypot(values, typical)
        )
        return whole[:, 0], whole[:, 1:]

    def _noise_targets(self, residuals: Floats) -> tuple[Floats, Floats]:
        """For each log σ, and the root of its weight. Where σ is far too small, the curvature is
        that of the residuals at hand, and not Fisher's."""
        if not hasattr(self, "_targets"):
            problem = self.problem
            excess = self.squares / np.maximum(problem.guess.mesh.counts, 1)
            curvature = 2 * np.maximum(excess, 1)[problem.seen[1][problem.stated]]
            self._targets = self.logs + (residuals**2 - 1) / curvature, np.sqrt(curvature)
        return self._targets

    def _cost(self, system: Floats, errors: Floats) -> float:
        count, stated = len(self.problem.seen[0]), self.problem.stated
        if not len(stated):
            return float(errors @ errors)
        logs, priors, residuals = system[count:, 0], errors[len(system) :], errors[:count].copy()
        residuals[stated] *= np.exp(self.logs - logs)
        return float(residuals @ residuals + 2 * logs.sum() + priors @ priors)

    def _scaled(self, system: Floats, logs: Floats) -> Floats:
        """The measurements' rows, over the standard deviations that are stated."""
        if not len(logs):
            return system
        rows = system[: len(system) - len(logs)].copy()
        rows[self.problem.stated] *= np.exp(-logs)[:, None]
        return rows

    def _by_channel(self, parts: Floats) -> Floats:
        sums = np.bincount(self.problem.seen[1], parts, len(self.problem.setting.spread))
        return sums.astype(float, copy=False)

    def _admissible(self, noise: Floats) -> Floats:
        given, guess = self.problem.setting.given, self.problem.guess
        least = np.maximum(guess.floor, guess.mesh.sensors.least_noise)
        noise = np.maximum(np.where(np.isnan(given), noise, given**2), least)
        return np.where(self.problem.is_stated, 1.0, noise)
