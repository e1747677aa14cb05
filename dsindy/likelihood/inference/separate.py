"""A fit in which each equation keeps its own estimates, where the joint likelihood is too dear."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.core.caching import cached
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.residuals import repeats
from dsindy.likelihood.inference.variances import admissible
from dsindy.solvers.triangular import triangular_factor


@dataclass(frozen=True, eq=False)
class Equation:
    """A regression on the whitened weak form. The `factor` is triangular, and that of its
    information. The `residuals` are `scale` times as large as the first guess of σ would make
    them."""

    terms: Integers
    coefficients: Floats
    factor: Floats
    chi_squared: float
    residuals: Floats
    scale: float
    score: float

    @staticmethod
    def of(
        terms: Integers, system: Floats, white: Floats, scale: float, score: float
    ) -> "Equation":
        """`system` is `white` over the `scale`, with the priors and reduced. Both end in the
        target."""
        factor = triangular_factor(system)
        coefficients = np.asarray(np.linalg.solve(factor[:-1, :-1], factor[:-1, -1]), dtype=float)
        residuals = white[:, -1] - white[:, :-1] @ coefficients
        return Equation(
            terms, coefficients, factor[:-1, :-1], factor[-1, -1] ** 2, residuals, scale, score
        )


@dataclass(frozen=True, eq=False)
class Separate(Fit):
    """Its states are those of the splines. Its deviance is that of the windows and not of the
    measurements, so it compares only with others of its kind."""

    equations: Sequence[Equation]

    @staticmethod
    def of(setting: Setting, start: Guess, equations: Sequence[Equation]) -> "Separate":
        factors = [each.factor for each in equations]
        roots, system = [*map(np.linalg.inv, factors)], block_diag(*factors, 0.0)
        covariance = block_diag(*(root @ root.T for root in roots))
        deviance, guess = (
            sum(each.chi_squared for each in equations),
            joined(setting, start, equations),
        )
        return Separate(setting, guess, True, deviance, system, covariance, True, equations)

    @property
    def misfit(self) -> float:
        return self.deviance

    @property
    def innovations(self) -> Floats:
        return np.nan_to_num(self.residuals / np.sqrt(self.guess.noise * self.guess.mesh.weights))

    @cached
    def inflations(self) -> Floats:
        return np.array([repeats(each.residuals) for each in self.equations])

    @cached
    def unexplained(self) -> Mask:
        return self.inflations > 1

    def refitted(self, setting: Setting, guess: Guess) -> None:
        """Only a new choice of terms weights the windows anew."""


def joined(setting: Setting, start: Guess, equations: Sequence[Equation]) -> Guess:
    support, coefficients = np.zeros_like(start.support), np.zeros_like(start.coefficients)
    for k, each in enumerate(equations):
        support[k, each.terms], coefficients[k, each.terms] = True, each.coefficients
    noise = admissible(setting, start, start.noise * [each.scale**2 for each in equations])
    return replace(start, support=support, coefficients=coefficients, noise=noise)
