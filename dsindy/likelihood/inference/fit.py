"""What the data say of one candidate, whichever way that was inferred."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.caching import cached
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.residuals import repeats, smoothness
from dsindy.solvers.subsets import total_cost

_FAINT = 0.1  # of σ²: errors that are far below a σ that was given, or its floor, do no harm
_LEAKING = 2.5
_ROUNDED = 0.42  # of a step, the most that rounding and a little noise leave


@dataclass(frozen=True, eq=False)
class Fit(ABC):
    """The best `guess` near some start. If `exact`, the equations hold without process noise.

    The `deviance` is −2 log of the likelihood, with the states integrated out, times the Gaussian
    part of the priors; it lacks only log 2π for each measurement. The unknowns are the parameters,
    in their `units`, and then the coefficients. Near the fit, χ² is ‖`system` @ (change, −1)‖². The
    `covariance` is in the unknowns' own units.
    """

    setting: Setting
    guess: Guess
    exact: bool
    deviance: float
    system: Floats
    covariance: Floats
    converged: bool

    @property
    @abstractmethod
    def misfit(self) -> float:
        """As the `deviance`, but with the initial states at their best if the fit is exact. It
        ranks the optima of one candidate that were inferred in one way."""

    @property
    @abstractmethod
    def innovations(self) -> Floats:
        """The errors of prediction (node, channel), in their standard deviations."""

    @abstractmethod
    def refitted(self, setting: Setting, guess: Guess) -> "Fit | None":
        """Inferred in the same way where that is possible, after a small change to either."""

    @property
    def start_cost(self) -> float:
        """What integrating its initial states out has added to an exact fit's `deviance`."""
        return 0.0

    @property
    def units(self) -> Floats:
        return self.setting.written.units(self.guess.parameters)

    @property
    def errors(self) -> Floats:
        """The standard errors of the parameters."""
        return np.sqrt(self.covariance.diagonal()[: len(self.guess.parameters)])

    @property
    def residuals(self) -> Floats:
        """(node, channel), NaN where nothing was measured."""
        return self.guess.mesh.errors(self.setting.predicted(self.guess).T)

    @property
    def noise_shares(self) -> Floats:
        """Each measured channel's σ over its spread."""
        return (np.sqrt(self.guess.noise) / self.setting.spread)[self.setting.measured]

    @cached
    def size(self) -> int:
        """The number of fitted values, without initial states and noise."""
        written, support = self.setting.written, self.guess.support
        terms = [self.setting.library.formulas[j] for j in np.flatnonzero(support.any(axis=0))]
        used = written.dynamics.used(terms) if len(written.low) else []
        return int(support.sum()) + len(np.unique(written.slots[used]))

    def score(self, inflation: float = 1.0) -> float:
        """−2 log of the evidence times the prior of the terms, in Laplace's approximation, if
        `inflation` samples count as one. That weakens the evidence for a term, but does not make it
        cheaper."""
        support, prior, q = self.guess.support, self.setting.prior, len(self.guess.parameters)
        information = self.system.diagonal()[:-1] ** 2
        variances = inflation * np.maximum(self.covariance.diagonal()[q:], 1 / information[q:])
        cost = total_cost(
            prior.on(support, self.exact), self.guess.coefficients[support], variances
        )
        cost -= 2 * np.log(self.setting.written.prior_slopes(self.guess.parameters)).sum()
        cost += prior.idle @ ~support.any(axis=1) + self.setting.written.penalty
        return self.deviance / inflation + float(np.log(information).sum() + cost)

    @cached
    def inflations(self) -> Floats:
        """By channel, how many errors of prediction are worth one independent one: 1 if they are
        white."""
        found = np.ones(len(self.guess.noise))
        for k, (_, errors) in self._errors.items():
            found[k] = repeats(errors)
        # The process noise that stands for an input's noise has about its size, not its spectrum.
        return np.where(np.any(self.guess.mesh.sensors.leak) & (found < _LEAKING), 1.0, found)

    @property
    def inflation(self) -> float:
        """The number of samples over the effective sample size."""
        return float(self.inflations.max())

    @property
    def explains(self) -> bool:
        """Whether it leaves nothing but white noise."""
        return self.exact and self.converged and not self.unexplained.any()

    @cached
    def unexplained(self) -> Mask:
        """The measured channels whose errors are not white. Among few, it takes plain smoothness to
        show that."""
        mesh, found = self.guess.mesh, self.inflations > 1
        times = mesh.times - mesh.times[mesh.starts][mesh.trajectories]
        for k, (seen, errors) in self._errors.items():
            if np.mean(errors**2) > _FAINT:
                found[k] |= smoothness(errors, mesh.trajectories[seen], times[seen]) > 0
        return found

    @cached
    def _errors(self) -> dict[int, tuple[Mask, Floats]]:
        """By channel, the nodes of its ordinary values and the innovations there. Errors of mere
        rounding are left out: they repeat, which their weights have allowed for."""
        quantum, seen = self.guess.mesh.sensors.quantum, self.guess.mesh.shares.T > 0
        innovations, found = self.innovations.T, {}
        for k in np.flatnonzero(self.setting.measured & seen.any(axis=1)).tolist():
            is_rounded = self.exact and quantum[k] > 0
            if not (
                is_rounded
                and np.mean(self.residuals[seen[k], k] ** 2) < (_ROUNDED * quantum[k]) ** 2
            ):
                found[k] = seen[k], innovations[k, seen[k]]
        return found
