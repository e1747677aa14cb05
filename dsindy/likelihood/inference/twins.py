"""Different parameters that fit equally well, as when two rates in a chain trade places."""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.algebra import to_node
from dsindy.equations.expressions import Node, variables_in
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.profiles import open_directions
from dsindy.likelihood.observations.drive import stage

_APART = 1.5  # standard errors
_OTHER_SIZE = 0.002  # in the logarithm


def simplest(tied: list[Fit]) -> Fit:
    """Of fits that the data cannot tell apart, the one that supposes the least: whose unmeasured
    states, or else whose terms, are smallest. Where those are alike, the smaller value comes
    first."""
    if len(fits := [tied[0], *others_than(tied[0], tied)]) == 1:
        return tied[0]
    sizes = np.array([_unseen(fit).sum() for fit in fits])
    alike = [fits[k] for k in np.flatnonzero(sizes <= sizes.min() + _OTHER_SIZE)] or fits
    apart = np.ptp([fit.guess.parameters for fit in alike], axis=0) > _APART * alike[0].errors
    return min(alike, key=lambda fit: tuple(fit.guess.parameters[apart]))


def others_than(best: Fit, fits: list[Fit]) -> tuple[Fit, ...]:
    """Those that differ from it, not along an open direction, and not merely by a sign or a whole
    turn."""
    return tuple(other for other in fits if other is not best and _differ(best, other))


def _differ(one: Fit, other: Fit) -> bool:
    ours, theirs, q = one.guess.parameters, other.guess.parameters, len(one.guess.parameters)
    errors = np.sqrt(np.minimum(one.covariance.diagonal()[:q], other.covariance.diagonal()[:q]))
    apart = np.abs(ours - theirs) > _APART * errors
    if not np.array_equal(one.guess.support, other.guess.support) or not apart.any():
        return False
    if not (apart & ~open_directions(one).any(axis=0)).any():
        return False
    if np.abs(_unseen(one) - _unseen(other)).max() > _OTHER_SIZE:
        return True
    # The equations are the same, then, but two names may have traded places.
    others = np.abs(ours[apart, None] - theirs[apart]) < _APART * errors[apart, None]
    return bool(others.any(axis=1).all())


def _unseen(fit: Fit) -> Floats:
    """The logarithm of the size of each unmeasured state or, without any, of each term. One that a
    measured formula holds has the size that its factor there gives it, and counts only if all
    do."""
    setting, guess = fit.setting, fit.guess
    read = set[int]().union(
        *(variables_in(each.formula) for each in setting.written.dynamics.outputs)
    )
    unread = setting.floating & ~np.isin(np.arange(len(guess.states)), list(read))
    values = guess.states[unread if unread.any() else setting.floating]
    if not len(values) and not setting.written.dynamics.memories:
        written, used = setting.written, guess.support.any(axis=0)
        parts = [
            Node("*", (weight, to_node(term)))
            for (_, term), weight in written.dynamics.multiplied_out().items()
        ]
        parts += [setting.library.formulas[j] for j in np.flatnonzero(used)]
        others = stage(written.dynamics, guess.mesh, guess.parameters[written.slots], None).values
        values = written.dynamics.library(parts)(guess.states.T, others.T).T
        values[len(values) - used.sum() :] *= np.abs(guess.coefficients).sum(axis=0)[used, None]
    if not len(values):
        return np.zeros(1)
    return np.log(np.nanmean(values**2, axis=1) + 1e-300) / 2
