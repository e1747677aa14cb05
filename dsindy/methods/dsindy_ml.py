"""DSINDy by maximum likelihood: this project's addition, not the paper's.

States and coefficients are fitted together under the equations, and the terms are chosen by
their Bayesian evidence. See docs/likelihood.md.
"""

import numpy as np

from dsindy.core.errors import InputError
from dsindy.equations.field import VectorField
from dsindy.likelihood.doubts import doubts
from dsindy.likelihood.gaps import cut_at_gaps, fill_gaps
from dsindy.likelihood.selection import select
from dsindy.likelihood.start import first_guess
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Alternative, Estimate

MAX_CANDIDATES = 3000
_LEAST_ODDS = 0.01


def dsindy_ml(problem: Problem) -> Estimate:
    """Takes any measurements and any structure, and has no options."""
    check(problem)
    pieces, rows = cut_at_gaps(problem.data)
    selection = select(*first_guess(pieces, problem.library, problem.structure, problem.sigma))
    if selection is None and problem.library.exponents.min() >= 0:
        raise problem.beyond_precision("dsindy_ml", "no equations could be fitted")
    if selection is None:
        raise InputError(
            "no equations could be fitted: a term is not finite near the measurements; "
            "drop the terms with a pole, root or logarithm there"
        )

    best = selection.fits[0]
    guess, field = best.guess, VectorField(problem.library, best.guess.coefficients)
    states = fill_gaps(problem.data, rows, guess.states.T[guess.mesh.samples], field)
    inputs = np.concatenate([record.inputs for record in problem.data.records])
    nonzero = guess.coefficients[guess.support] != 0
    alternatives = [Alternative(fit.guess.coefficients, odds) for fit, odds in selection.rivals()]
    diagnostics = {
        "probability": selection.probability,
        "drift": [0.0 if best.exact else float(drift) ** 0.5 for drift in guess.drift],
        "correlation_length": selection.temper,
        "nodes": len(guess.mesh),
    }
    return Estimate(
        guess.coefficients,
        states,
        field(states, inputs),
        np.sqrt(guess.noise),
        selection.temper * best.covariance[np.ix_(nonzero, nonzero)],
        tuple(alternative for alternative in alternatives if alternative.odds > _LEAST_ODDS),
        tuple(doubts(selection, problem.sigma)),
        diagnostics,
    )


def check(problem: Problem, method: str = "dsindy_ml") -> None:
    data, structure = problem.data, problem.structure
    if (candidates := int(structure.allowed.sum())) > MAX_CANDIDATES:
        raise InputError(
            f"the equations have {candidates} candidate terms in all, above the limit of "
            f"{MAX_CANDIDATES} for dsindy_ml; lower the degree or exclude terms"
        )
    counts = np.isfinite(data.u).sum(axis=0)
    for name, count in zip(data.names, counts, strict=True):
        if count < len(data.records) + 3:
            raise InputError(
                f"dsindy_ml needs at least {len(data.records) + 3} measurements of each state, "
                f"but {name} has {count}"
            )
    unknowns = int(structure.required.sum()) + len(counts) * len(data.records)
    if counts.sum() <= unknowns:
        raise InputError(
            f"{counts.sum()} measurements cannot determine {unknowns} required coefficients and "
            "initial states; require fewer terms"
        )
