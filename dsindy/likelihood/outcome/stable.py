"""From the best quadratic equations to the nearest that provably stay bounded."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space, solve_triangular

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import InputError
from dsindy.equations.energy import Energy, with_partners
from dsindy.equations.structure import Relation
from dsindy.likelihood.inference.collocation.refinement import Collocated, refine
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.margins import CLEAR, CLOSE
from dsindy.likelihood.outcome.estimates import as_estimate
from dsindy.likelihood.penalties import PROCESS_NOISE
from dsindy.likelihood.selection import Selection
from dsindy.model.estimate import Estimate
from dsindy.solvers.cone import SolverError
from dsindy.solvers.trapping import Trapped, trapped

_ROUNDS = 3
_RATE = 0.1  # the least loss of energy over the record
_BEYOND = (
    "no equations of these terms provably stay bounded; allow each state its own term, or drop "
    "stable="
)


def stable_estimate(selection: Selection) -> Estimate:
    """It has no rivals, since those would not be stable."""
    plain = selection.best
    library, prior = plain.setting.library, plain.setting.prior
    support = with_partners(library, plain.guess.support) & prior.allowed
    wide = refine(plain.setting, replace(plain.guess, support=support), plain.exact)
    if wide is None:
        raise InputError(_BEYOND)
    fit, kept = wide, _needed(wide, plain.guess.support, selection.inflation)
    for _ in range(_ROUNDS):
        best = _trapped(fit, kept)
        fit = _held(fit, kept, best) or fit
    best = _trapped(fit, kept)
    fit = _with(_held(fit, kept, best) or fit, kept, best.coefficients)
    estimate = as_estimate(Selection(selection.frame, fit, fit.inflation), is_hurried=True)
    cost = (fit.deviance - plain.deviance) / selection.inflation
    if fit.exact != plain.exact or cost > CLEAR + 2 * abs(plain.size - fit.size):
        doubt = (
            "equations that provably stay bounded fit clearly worse than the plain ones; put the "
            "states in units in which the sum of their squares is an energy, or drop stable="
        )
        estimate = replace(estimate, warnings=(doubt, *estimate.warnings))
    return replace(estimate, diagnostics=_with_its_ball(estimate, fit, best.centre))


def _needed(fit: Collocated, chosen: Mask, inflation: float) -> Mask:
    """Without the terms that were only added, or cannot be balanced, and are not worth their place.
    A state's own rate stays if nothing else makes the equations lose energy."""
    library, kept = fit.setting.library, fit.guess.support.copy()
    degrees = np.broadcast_to(library.exponents[:, : len(kept)].sum(axis=1), kept.shape)
    optional = ~fit.setting.structure.required
    while trials := {
        (k, j): _balanced(fit, _without(kept, k, j))
        for k, j in np.argwhere(kept & optional & (degrees == 2)).tolist()
    }:
        (k, j), least = min(trials.items(), key=lambda pair: pair[1])
        if least > _balanced(fit, kept) + CLOSE * inflation:
            break
        kept = _without(kept, k, j)
    cost = _trapped(fit, kept).cost
    for k, j in np.argwhere(kept & ~chosen & optional & (degrees == 1)).tolist():
        try:
            shorter = _trapped(fit, _without(kept, k, j)).cost
        except InputError:
            continue
        if shorter < cost + CLOSE * inflation:
            kept, cost = _without(kept, k, j), shorter
    return kept


def _without(support: Mask, k: int, j: int) -> Mask:
    found = support.copy()
    found[k, j] = False
    return found


def _quadratic(fit: Collocated, kept: Mask) -> tuple[Floats, Floats, float]:
    """On the terms that are `kept`: χ² = ‖root (c − best)‖² + rest, without any constraint."""
    support, root = fit.guess.support, fit.system[:-1, :-1]
    target = root @ fit.last.guess.coefficients[support] + fit.system[:-1, -1]
    axes, own = np.linalg.qr(root[:, kept[support]])
    rest = float(target @ target - np.sum((target @ axes) ** 2))
    return own, solve_triangular(own, target @ axes), rest


def _balanced(fit: Collocated, kept: Mask) -> float:
    """The least χ² at which energy is conserved."""
    (root, best, rest), balances = (
        _quadratic(fit, kept),
        Energy.of(fit.setting.library, kept).balances,
    )
    free = root @ null_space(balances) if len(balances) else root
    return rest + float(np.sum((free @ np.linalg.lstsq(free, root @ best)[0] - root @ best) ** 2))


def _trapped(fit: Collocated, kept: Mask) -> Trapped:
    (root, best, rest), guess = _quadratic(fit, kept), fit.guess
    size = float(np.linalg.norm(guess.states, axis=0).max())
    try:
        found = trapped(root, best, *Energy.of(fit.setting.library, kept), _rate(fit), size)
    except (SolverError, np.linalg.LinAlgError):
        raise InputError(_BEYOND) from None
    return found._replace(cost=found.cost + rest)


def _rate(fit: Fit) -> float:
    return _RATE / max(float(np.ptp(record.t)) for record in fit.guess.mesh.data.records)


def _held(fit: Collocated, kept: Mask, best: Trapped) -> Collocated | None:
    """Fitted again, with energy conserved, and lost along each axis of the `best` as there. Where
    no one solution can follow the data so, process noise makes up the rest."""
    energy, start = Energy.of(fit.setting.library, kept), _with(fit, kept, best.coefficients).guess
    losses = energy.about(best.centre)
    rates, axes = np.linalg.eigh(losses @ best.coefficients)
    binding = (axis @ (axis @ losses) for axis in axes.T[rates > -2 * _rate(fit)])
    relations = [Relation(_spread(kept, row), 0.0, True) for row in energy.balances]
    relations += [Relation(_spread(kept, row), row @ best.coefficients, True) for row in binding]
    setting = replace(
        fit.setting, structure=replace(fit.setting.structure, relations=tuple(relations))
    )
    if (found := refine(setting, start, fit.exact)) and (found.explains or not fit.exact):
        return found
    noise = np.maximum(start.process_noise, start.noise / start.mesh.steps.max() / 10)
    loose = refine(setting, replace(start, process_noise=noise), False)
    fits = filter(None, [found, loose])
    return min(
        fits, key=lambda each: each.deviance + PROCESS_NOISE * (not each.exact), default=None
    )


def _spread(support: Mask, values: Floats) -> Floats:
    found = np.zeros(support.shape)
    found[support] = values
    return found


def _with(fit: Collocated, kept: Mask, coefficients: Floats) -> Collocated:
    return replace(
        fit, guess=replace(fit.guess, support=kept, coefficients=_spread(kept, coefficients))
    )


def _with_its_ball(estimate: Estimate, fit: Fit, centre: Floats) -> dict:
    library, support = fit.setting.library, fit.guess.support
    losses = Energy.of(library, support).about(centre) @ fit.guess.coefficients[support]
    rate, inputs = -float(np.linalg.eigvalsh(losses)[-1]), fit.guess.mesh.data.inputs
    pushes = library(np.tile(centre, (len(inputs), 1)), inputs) @ fit.guess.coefficients.T
    radius = float(np.linalg.norm(pushes, axis=1).max() / rate)
    place = ", ".join(f"{name} = {x:.3g}" for name, x in zip(library.states, centre, strict=True))
    note = f"Provably bounded: every solution ends within {radius:.3g} of {place}"
    note += ", for inputs like these" * bool(inputs.size)
    ball = {"centre": centre.tolist(), "radius": radius, "rate": rate}
    return estimate.diagnostics | {
        "trapping": ball,
        "notes": [note, *estimate.diagnostics["notes"]],
    }
