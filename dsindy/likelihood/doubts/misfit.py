"""Whether the equations leave only the noise that the fit supposes."""

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.likelihood.doubts.arcs import channels_in_arcs
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.collocation.steps import slopes
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.selection import Selection

_MOST_OUTLIERS = 0.12
_SERIES = 4  # terms
_UNTOLD = 0.5  # of the variance of its changes, that an equation leaves if it tells little


def unexplained(selection: Selection) -> str | None:
    best = selection.best
    setting, guess = best.setting, best.guess
    cure = "raise degree= or order=, offer more with terms="
    if not setting.is_open:
        is_searchable = not setting.written.dynamics.needs_shooting
        cure = "end an equation in + ... to search for it" if is_searchable else "compare a rival"
        cure = "see the ladder, or write the equations" if selection.frame.match else cure
    elif not best.explains and (driven := _set_from_outside(selection.frame, best)).any():
        cure = f"name in inputs= what is set from outside, perhaps {_states(best, driven)}; {cure}"
    if not best.exact:
        return (
            f"the equations do not explain {_states(best, best.unexplained)} down to the noise: a "
            f"term or a state may be missing; {cure}, or read the model as an approximation"
        )
    if selection.inflation > 1:
        return (
            f"the equations do not explain {_states(best, best.unexplained)} down to white noise: "
            "either the noise is correlated, for which the errors were widened, or a term or a "
            f"state is missing; {cure}"
        )
    if (bent := best.unexplained | (in_arcs := channels_in_arcs(best))).any():
        sign = (
            "a freer curve would fit clearly better" if in_arcs.any() else "the errors run smoothly"
        )
        return (
            f"the equations do not explain {_states(best, bent)} down to white noise, as {sign}: a "
            f"term or a state may be missing, and the intervals too narrow; {cure}"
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


def outliers(frame: Frame, fit: Fit) -> str | None:
    """A few at random are only listed. On a short record two in a row may be a whole peak."""
    sensors = fit.guess.mesh.sensors
    flagged = sensors.outliers
    many = flagged.sum(axis=0) > 2 + _MOST_OUTLIERS * sensors.ordinary.sum(axis=0)
    by_chance = 0 if frame.is_short else 2 + 0.3 * flagged.sum(axis=0)
    in_runs = (flagged[1:] & flagged[:-1]).sum(axis=0) > by_chance
    if not (doubtful := many | in_runs).any():
        return None
    return (
        f"{flagged[:, doubtful].sum()} values of {_states(fit, doubtful)} were set aside as "
        "outliers, too many or too close together for chance; if they are real, a term or an input "
        "is missing"
    )


def noisier(frame: Frame, fit: Fit) -> str | None:
    found = np.sqrt(fit.guess.noise)
    above = (found > 1.01 * frame.reading.given) & (fit.guess.noise > 10 * fit.guess.floor)
    if np.isfinite(fit.setting.given).any() or not above.any():
        return None
    names = fit.guess.mesh.data.names
    levels = ", ".join(f"{found[k]:.3g} in {names[k]}" for k in np.flatnonzero(above))
    return f"the noise is above the σ given, so the fit used what it found: {levels}; check sigma="


def _set_from_outside(frame: Frame, fit: Fit) -> Mask:
    """Among several columns, those of whose changes their own equation tells little. If that is
    all of them, the smoothest is the likeliest response."""
    setting, guess, mesh = fit.setting, fit.guess, fit.guess.mesh
    found = np.zeros_like(setting.measured)
    if mesh.is_map or frame.is_short or not setting.is_open or setting.measured.sum() < 2:
        return found
    drive, later = setting.drive(guess.parameters, mesh), ~mesh.starts[1:]
    rates = slopes(mesh, *setting.equations(guess), guess.states, drive)
    changes = np.diff(guess.states)[:, later] / mesh.steps[1:][later]
    left = changes - (rates[:, 1:] + rates[:, :-1])[:, later] / 2
    for k, chain in setting.written.dynamics.chains.items():
        found[k] = np.mean(left[chain[-1]] ** 2) > _UNTOLD * np.mean(changes[chain[-1]] ** 2)
    found[setting.measured] |= fit.noise_shares**2 > _UNTOLD
    if found[setting.measured].all():
        found[frame.motion.argmax()] = False
    return found


def _states(fit: Fit, mask: Mask) -> str:
    return ", ".join(np.array(fit.guess.mesh.data.names)[np.flatnonzero(mask)])
