"""From the engine's choice to an `Estimate` at the samples, in the user's terms."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.data.measurements import Measurements
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.likelihood.written.channels import by_channel
from dsindy.likelihood.doubts import doubts
from dsindy.likelihood.drive import stage
from dsindy.likelihood.gaps import fill_gaps
from dsindy.likelihood.written.profiles import profiles
from dsindy.likelihood.refinement import Fit
from dsindy.likelihood.residuals import unexplained
from dsindy.likelihood.selection import Selection, standing
from dsindy.model.estimate import Alternative, Estimate

_LEAST_ODDS = 0.01


def as_estimate(
    selection: Selection, data: Measurements, rows: Integers, terms: Library, sigma: Floats
) -> Estimate:
    """`rows` are those of `cut_at_gaps`, or for written dynamics those of `in_channels`."""
    best, temper = selection.fits[0], selection.temper
    guess, setting, channels = best.guess, best.last.setting, best.guess.mesh.data
    states, solution = guess.states.T[guess.mesh.samples], None
    if (written := setting.written) is None:
        field, covariance = VectorField(terms, guess.coefficients), _covariance(best, temper)
        states = fill_gaps(data, rows, states, field)
        derivatives = field(states, np.concatenate([record.inputs for record in data.records]))
    else:
        solution = replace(_solution(best, terms, temper), profiles=profiles(best, temper))
        field, covariance = solution.vector_field(), solution.coefficient_covariance()
        others = stage(written.dynamics, guess.mesh, guess.parameters[written.slots], None).values
        library, coefficients = best.last.equations(guess)
        states = states[rows]
        derivatives = library(states, others.T[guess.mesh.samples[rows]]) @ coefficients.T
    alternatives = [
        Alternative(
            fit.guess.coefficients
            if written is None
            else _solution(fit, terms, temper).vector_field().coefficients,
            odds,
        )
        for fit, odds in selection.rivals()
        if odds > _LEAST_ODDS
    ]
    diagnostics = {
        "probability": selection.probability,
        "drift": [0.0 if best.exact else float(drift) ** 0.5 for drift in guess.drift],
        "correlation_length": temper,
        "nodes": len(guess.mesh),
        "score": standing(selection.fits),
        "unexplained": np.array(channels.names)[unexplained(best)].tolist(),
    }
    return Estimate(
        field.coefficients,
        states,
        derivatives,
        np.sqrt(guess.noise[[channels.names.index(name) for name in data.names]]),
        covariance,
        tuple(alternatives),
        tuple(doubts(selection, by_channel(sigma, data, channels))),
        diagnostics,
        solution,
    )


def _covariance(fit: Fit, temper: float) -> Floats:
    """Of the parameters and the coefficients, without any that a bound has put at zero."""
    guess = fit.guess
    kept = np.append(
        np.ones(len(guess.parameters), dtype=bool), guess.coefficients[guess.support] != 0
    )
    return temper * fit.covariance[np.ix_(kept, kept)]


def _solution(fit: Fit, terms: Library, temper: float) -> Solution:
    written = fit.last.setting.text
    guess, count = fit.guess, len(fit.guess.mesh.data.records)
    found = guess.coefficients[:, : len(terms)]
    return Solution(
        written.dynamics, terms, found, count, guess.parameters, _covariance(fit, temper)
    )
