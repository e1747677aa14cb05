"""Reasons not to trust the chosen equations."""

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.likelihood.refinement import Fit
from dsindy.likelihood.residuals import correlation_lengths, drift_significance
from dsindy.likelihood.selection import Selection

_CONFIDENT = 0.75
_OUTLIER = 7.0  # σ, and at least a tenth of the state's spread
_SERIES = 4  # terms


def doubts(selection: Selection, sigma: Floats) -> list[str]:
    """Each with its remedy. `sigma` is what the user gave, NaN for nothing."""
    best = selection.fits[0]
    found = _outlier(best), _noisier(best, sigma), _misfit(selection), _undecided(selection)
    return [message for message in found if message]


def _outlier(fit: Fit) -> str | None:
    mesh = fit.guess.mesh
    misfit = np.abs(mesh.data.u - fit.guess.states.T[mesh.samples])
    errors = misfit * (misfit > 0.1 * fit.last.setting.spread) / np.sqrt(fit.guess.noise)
    row, k = np.unravel_index(np.nanargmax(errors), errors.shape)
    if not errors[row, k] > _OUTLIER:
        return None
    t = np.concatenate([record.t for record in mesh.data.records])
    return (
        f"{mesh.data.names[k]} = {mesh.data.u[row, k]:g} at t = {t[row]:.10g} is "
        f"{errors[row, k]:.0f} σ from the fit; if it is an error of measurement, mark it as missing"
    )


def _noisier(fit: Fit, sigma: Floats) -> str | None:
    found = np.sqrt(fit.guess.noise)
    above = (found > 1.01 * sigma) & (fit.guess.noise > 10 * fit.guess.floor)
    if np.isfinite(fit.last.setting.given).any() or not above.any():
        return None
    names = fit.guess.mesh.data.names
    levels = ", ".join(f"{found[k]:.3g} in {names[k]}" for k in np.flatnonzero(above))
    return f"the noise is above the σ given, so the fit used what it found: {levels}; check sigma="


def _misfit(selection: Selection) -> str | None:
    best = selection.fits[0]
    setting, guess = best.last.setting, best.guess
    if not best.exact:
        freedom, size = drift_significance(best), guess.drift / setting.spread**2
        notable = size >= 1e-3 * size.max()
        drifting = notable & (freedom >= 0.2 * freedom[notable].max())
        return (
            f"the equations do not explain {_states(best, drifting)} down to the noise: a term or "
            "a state may be missing; raise degree=, offer more with terms=, or read the model as "
            "an approximation"
        )
    if selection.temper > 1:
        return (
            f"the equations do not explain {_states(best, correlation_lengths(best) > 1)} down to "
            "white noise: either the noise is correlated, for which the errors were widened, or a "
            "term is missing; try a higher degree= or more terms="
        )
    if not best.converged:
        return "the fit did not converge; offer fewer terms, or sample the record more finely"
    optional = setting.prior.allowed & ~setting.structure.required
    full = (optional.sum(axis=1) >= _SERIES) & ~(optional & ~guess.support).any(axis=1)
    if full.any():
        return (
            f"the equation of {_states(best, full)} uses every candidate term, as a series for a "
            "missing one would; offer more with terms=, or read the model as an approximation"
        )
    return None


def _undecided(selection: Selection) -> str | None:
    if selection.probability >= _CONFIDENT:
        return None
    best, (rival, odds) = selection.fits[0], selection.rivals()[0]
    chosen, other = best.guess.support, rival.guess.support
    changes = [("with", other & ~chosen), ("without", chosen & ~other)]
    words = " and ".join(f"{how} {_terms(best, mask)}" for how, mask in changes if mask.any())
    return (
        f"the data cannot decide between several models: the one {words} is {odds:.2f} times "
        "as likely as this; see the runners-up, add data, or use require= and exclude="
    )


def _states(fit: Fit, mask: Mask) -> str:
    return ", ".join(np.array(fit.guess.mesh.data.names)[mask])


def _terms(fit: Fit, mask: Mask) -> str:
    library = fit.last.setting.library
    return ", ".join(f"{library.states[k]}[{library.terms[j]}]" for k, j in np.argwhere(mask))
