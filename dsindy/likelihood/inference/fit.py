"""What the data say of one candidate, whichever way that was inferred."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.caching import cached
from dsindy.likelihood.candidates.parameters import PRIOR_WIDTH
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.residuals import repeats
from dsindy.solvers.subsets import total_cost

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
    def units(self) -> Floats:
        return self.setting.written.units(self.guess.parameters)

    @property
    def errors(self) -> Floats:
        """The standard errors of the parameters."""
        return np.sqrt(self.covariance.diagonal()[: len(self.guess.parameters)])

    @property
    def residuals(self) -> Floats:
        """(node, channel), NaN where nothing was measured."""
        return self.guess.mesh.measured - self.setting.predicted(self.guess).T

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
        cost = total_cost(prior.columns.take(support), self.guess.coefficients[support], variances)
        cost += 2 * q * np.log(PRIOR_WIDTH) + prior.idle @ ~support.any(axis=1)
        return self.deviance / inflation + float(np.log(information).sum() + cost)

    @cached
    def inflations(self) -> Floats:
        """By channel, how many errors of prediction are worth one independent one: 1 if they are
        white. Errors of mere rounding repeat, which their weights have allowed for."""
        sensors, seen = self.guess.mesh.sensors, self.guess.mesh.shares.T > 0
        found, innovations = np.ones(len(seen)), self.innovations.T
        for k in np.flatnonzero(self.setting.measured & seen.any(axis=1)).tolist():
            if not (self.exact and sensors.quantum[k] and self._is_rounding(k, seen[k])):
                found[k] = repeats(innovations[k, seen[k]])
        # The process noise that stands for an input's noise has about its size, not its spectrum.
        return np.where(np.any(sensors.leak) & (found < _LEAKING), 1.0, found)

    @property
    def inflation(self) -> float:
        """The number of samples over the effective sample size."""
        return float(self.inflations.max())

    @property
    def explains(self) -> bool:
        """Whether it leaves nothing but white noise."""
        return self.exact and self.converged and self.inflation == 1

    @property
    def unexplained(self) -> Mask:
        """The measured channels that need process noise, or that leave correlated errors."""
        return self.inflations > 1

    def _is_rounding(self, k: int, seen: Mask) -> bool:
        rms = np.sqrt(np.mean(self.residuals[seen, k] ** 2))
        return bool(rms < _ROUNDED * self.guess.mesh.sensors.quantum[k])
