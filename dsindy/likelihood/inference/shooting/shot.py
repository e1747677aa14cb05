"""A fit by shooting, on the scale of those by collocation."""

from dataclasses import dataclass, replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.solution import Origins
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.candidates.timing import Timing
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.descent import Optimum, descend
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.margins import SAME
from dsindy.solvers.triangular import triangular_factor

FINISHED = 0.003  # in χ²
_PLAIN, _LINEAR = 0.3, 5.0  # of the noise; and standard errors, over which draws are then linear
_MOST_SOLUTIONS = 15  # from an optimum by collocation


@dataclass(frozen=True, eq=False)
class Shot(Fit):
    """The `factor` is as the `system`, but with the initial states before the parameters."""

    problem: Shooting
    optimum: Optimum
    factor: Floats

    @property
    def misfit(self) -> float:
        return self.optimum.misfit

    @property
    def start_cost(self) -> float:
        return float(np.log(self.factor.diagonal()[: -len(self.system)] ** 2).sum())

    @property
    def innovations(self) -> Floats:
        mesh, (rows, channels) = self.guess.mesh, self.problem.seen
        found = np.zeros(mesh.measured.shape)
        found[mesh.samples[rows], channels] = self.optimum.residuals
        return found

    @property
    def origins(self) -> Origins:
        """With how the initial states depend on the parameters, and how uncertain they are then."""
        problem, guess, written = self.problem, self.guess, self.setting.written
        (count, m), free, q = guess.origins.shape, problem.free, len(guess.parameters)
        knees, spreads = np.ones((count, m)), np.zeros((count, m, len(written.slots) + m))
        knees[:, free] = problem.knees[q:].reshape(count, -1)
        units = self.setting.initial_widths(guess)
        for j in range(count * (written.dynamics.rest is None)):
            rows = slice(j * len(free), (j + 1) * len(free))
            root, slots = np.linalg.inv(self.factor[rows, rows]), written.slots[:, j]
            slopes = -root @ self.factor[rows, count * len(free) + slots] / self.units[slots]
            spreads[j, free, : len(slots) + len(free)] = units[free, None] * np.hstack(
                [slopes, root]
            )
            # What only its own samples tell of a measured state is as uncertain either way.
            known, linked = (
                np.linalg.norm(root, axis=1),
                slopes @ self.covariance[np.ix_(slots, slots)],
            )
            errors = units[free] * np.sqrt(known**2 + np.sum(linked * slopes, axis=1))
            is_plain = self.setting.measured[free] & (errors > _PLAIN * np.sqrt(guess.noise[free]))
            knees[j, free] = np.maximum(knees[j, free], _LINEAR * errors * is_plain)
        spreads /= np.hypot(guess.origins, knees)[:, :, None]
        return Origins(guess.mesh.times[guess.mesh.starts], guess.origins, knees, spreads)

    def refitted(self, setting: Setting, guess: Guess) -> Fit | None:
        if not (problem := Shooting(setting, guess)).is_whole_model:
            return refine(setting, guess, True)
        best = descend(problem, problem.values_of(guess), settled=FINISHED)
        return shot_at(problem, best and _on_a_kink(problem, best))


def _on_a_kink(problem: Shooting, best: Optimum) -> Optimum:
    """A fitted time often stops at a sample, where the likelihood has a kink and always promises
    more. It has converged if all else has."""
    written, held = problem.setting.written, np.zeros(len(best.values), dtype=bool)
    held[written.slots[Timing.of(written.dynamics).moments]] = True
    if best.converged or not held.any():
        return best
    others = descend(problem, best.values, held=held, settled=FINISHED)
    if not (others and others.converged and best.misfit - others.misfit < SAME):
        return best
    whole = descend(problem, others.values, settled=FINISHED, most_solutions=1)
    return replace(whole, converged=True) if whole else best


def shot_at(problem: Shooting, optimum: Optimum | None) -> Shot | None:
    """With the initial states integrated out, under the prior that collocation gives them."""
    if optimum is None or (guess := problem.on_mesh(optimum.values, optimum.noise)) is None:
        return None
    setting, written, q = problem.setting, problem.setting.written, len(guess.parameters)
    units = problem.joined(written.units(guess.parameters), setting.initial_widths(guess))
    count, sensors = len(units) - q, guess.mesh.sensors
    priors = np.diag(np.concatenate([written.prior_slopes(guess.parameters), np.ones(count), [0]]))
    priors[:q, -1] = written.prior_residuals(guess.parameters)
    slopes = optimum.jacobian * (units / np.hypot(optimum.values, problem.knees))
    whole = np.vstack(
        [np.column_stack([slopes, np.pad(optimum.residuals, (0, len(problem.stated)))]), priors]
    )
    factor = triangular_factor(whole[:, [*range(q, len(units)), *range(q), -1]])
    variances = sensors.weights[problem.seen] * guess.noise[problem.seen[1]]
    logs = np.log(variances).sum() + np.log(factor.diagonal()[:count] ** 2).sum()
    deviance = float(whole[:, -1] @ whole[:, -1] + logs + sensors.offset)
    if not np.isfinite(deviance + factor.sum()):
        return None
    system = factor[count:, count:]
    root = units[:q, None] * np.linalg.inv(system[:q, :q])
    covariance, converged = root @ root.T, optimum.converged
    return Shot(
        setting, guess, True, deviance, system, covariance, converged, problem, optimum, factor
    )


def by_shooting(fit: Fit) -> Shot | None:
    """The same optimum as the equations' own solution; None if shooting has none there, as where
    the equations are chaotic.

    Collocation holds the equations and the conditions only nearly, which matters where all grows
    from a tiny seed. What is printed should be what a simulation gives.
    """
    if not (fit.exact and (problem := Shooting(fit.setting, fit.guess)).is_whole_model):
        return None
    if not problem.applies:
        return None
    start, count = problem.values_of(fit.guess), len(fit.guess.parameters)
    best = descend(problem, start, settled=FINISHED, most_solutions=_MOST_SOLUTIONS)
    if best is None or not best.converged:
        return None
    is_near = abs(best.values - start)[:count] <= fit.errors
    fits_as_well = (best.noise < 2 * fit.guess.noise)[fit.setting.measured]
    return shot_at(problem, best) if is_near.all() and fits_as_well.all() else None


def at_its_noise(fit: Fit) -> Setting:
    setting = fit.setting
    return replace(setting, given=np.where(setting.measured, np.sqrt(fit.guess.noise), np.nan))
