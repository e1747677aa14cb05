"""A fit in the terms of its equations, without the engine's own columns."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.likelihood.refinement import Fit
from dsindy.model.printing import right_side


def covariance_of(fit: Fit, temper: float) -> Floats:
    """Of the parameters and the coefficients, without any that a bound has put at zero."""
    guess = fit.guess
    kept = np.append(np.ones(len(guess.parameters), bool), guess.coefficients[guess.support] != 0)
    return temper * fit.covariance[np.ix_(kept, kept)]


def solution_of(fit: Fit, terms: Library, temper: float, used: Mask) -> Solution:
    """On the candidate `terms`, and then those shapes that are `used`."""
    setting, guess = fit.last.setting, fit.guess
    columns = list(range(len(terms)))
    if (shapes := setting.shapes) is not None:
        first = len(setting.library) - len(shapes)
        columns += (first + (kept := np.flatnonzero(used[first:]))).tolist()
        shapes = shapes.subset(kept)
        terms = replace(
            shapes, terms=terms.terms + shapes.terms, formulas=terms.formulas + shapes.formulas
        )
    data = guess.mesh.data
    dynamics = (
        setting.written.dynamics
        if setting.written
        else Dynamics.plain(data.names, data.input_names)
    )
    found, covariance = guess.coefficients[:, columns], covariance_of(fit, temper)
    return Solution(dynamics, terms, found, len(data.records), guess.parameters, covariance)


def equations_of(fit: Fit) -> dict[str, str]:
    """The terms that the search found in each equation, by its left-hand side."""
    setting = fit.last.setting
    terms = setting.library.subset(range(len(setting.library) - len(setting.shapes or ())))
    solution = solution_of(fit, terms, 1.0, np.asarray(fit.guess.support.any(axis=0)))
    library = solution.dynamics.with_values(solution.terms, solution.of(0))
    return {
        head: right_side(library, solution.found[k], 3)
        for k, head in solution.dynamics.heads.items()
    }
