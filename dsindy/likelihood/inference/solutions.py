"""A fit in the terms of its equations, without the engine's own columns."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.shot import Shot


def covariance_of(fit: Fit, inflation: float) -> Floats:
    """Of the parameters and the coefficients, without any that a bound has put at zero."""
    guess = fit.guess
    kept = np.append(np.ones(len(guess.parameters), bool), guess.coefficients[guess.support] != 0)
    return inflation * fit.covariance[np.ix_(kept, kept)]


def solution_of(fit: Fit, terms: Library, inflation: float, used: Mask) -> Solution:
    """On the candidate `terms`, and then those shapes that are `used`."""
    setting, guess = fit.setting, fit.guess
    columns = list(range(len(terms)))
    if (shapes := setting.printed) is not None:
        first = len(setting.library) - len(shapes)
        columns += (first + (kept := np.flatnonzero(used[first:]))).tolist()
        shapes = shapes.subset(kept)
        terms = replace(
            shapes, terms=terms.terms + shapes.terms, formulas=terms.formulas + shapes.formulas
        )
    dynamics, data = setting.written.dynamics, guess.mesh.data
    found, covariance = guess.coefficients[:, columns], covariance_of(fit, inflation)
    origins = fit.origins if isinstance(fit, Shot) else None
    return Solution(
        dynamics, terms, found, len(data.records), guess.parameters, covariance, origins=origins
    )
