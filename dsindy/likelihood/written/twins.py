"""Different parameters that fit equally well, as when two rates in a chain trade places."""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.algebra import to_node
from dsindy.equations.expressions import Node
from dsindy.likelihood.drive import stage
from dsindy.likelihood.refinement import Fit
from dsindy.likelihood.written.profiles import VAGUE, open_directions

_APART, _CLEARLY_APART = 1.5, 4.0  # standard errors; the second where a profile may span both


def simplest(tied: list[Fit]) -> tuple[Fit, Fit | None]:
    """Of fits that the data cannot tell apart, the one that supposes the least: whose unmeasured
    states, or else whose terms, are smallest. And another, if there is one that really differs."""
    first = tied[0]
    others = [fit for fit in tied[1:] if _differ(first, fit)]
    if not others:
        return first, None
    best = min([first, *others], key=lambda fit: _unseen(fit).sum())
    return best, others[0] if best is first else first


def _differ(one: Fit, other: Fit) -> bool:
    """Not along an open direction, and not merely by a sign or a whole turn."""
    q = len(one.guess.parameters)
    errors = np.sqrt(one.covariance.diagonal()[:q] + other.covariance.diagonal()[:q])
    least = np.where(errors > VAGUE * np.abs(one.guess.parameters), _CLEARLY_APART, _APART)
    apart = np.abs(one.guess.parameters - other.guess.parameters) > least * errors
    if not np.array_equal(one.guess.support, other.guess.support) or not apart.any():
        return False
    return bool(
        (apart & ~open_directions(one).any(axis=0)).any()
        and np.abs(_unseen(one) - _unseen(other)).max() > 0.002
    )


def _unseen(fit: Fit) -> Floats:
    """The logarithm of the size of each unmeasured state or, without any, of each term."""
    setting, guess = fit.last.setting, fit.guess
    values = guess.states[setting.floating]
    if not len(values):
        written, used = setting.text, guess.support.any(axis=0)
        parts = [
            Node("*", (weight, to_node(term)))
            for (_, term), weight in written.dynamics.multiplied_out().items()
        ]
        parts += [setting.library.formulas[j] for j in np.flatnonzero(used)]
        others = stage(written.dynamics, guess.mesh, guess.parameters[written.slots], None).values
        values = written.dynamics.library(parts)(guess.states.T, others.T).T
        values[len(values) - used.sum() :] *= np.abs(guess.coefficients).sum(axis=0)[used, None]
    return np.log(np.nanmean(values**2, axis=1) + 1e-300) / 2
