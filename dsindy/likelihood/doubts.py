"""Reasons not to trust the chosen equations."""

import re

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.expressions import Node
from dsindy.equations.solution import Solution
from dsindy.likelihood.refinement import Fit
from dsindy.likelihood.residuals import unexplained
from dsindy.likelihood.selection import Selection
from dsindy.likelihood.solutions import equations_of
from dsindy.likelihood.written.arcs import channels_in_arcs
from dsindy.likelihood.written.profiles import open_directions

_CONFIDENT = 0.75
_MOST_OUTLIERS = 0.12
# A term that is left out matters if it has such odds, such a χ², and moves another so many errors.
_FAINT_ODDS, _EVIDENT, _SHIFTED = 0.01, 9.0, 3.0
_REACH = 2.0  # of an interval, in standard deviations
_SERIES = 4  # terms


def doubts(selection: Selection, sigma: Floats, solution: Solution | None) -> list[str]:
    """Each with its remedy. `sigma` is what the user gave, NaN for nothing."""
    best = selection.fits[0]
    found = [_outliers(best), _noisier(best, sigma), _misfit(selection), _few_levels(best)]
    found.append(_undecided(selection) or _undecided_form(selection) or _left_out(selection))
    return [
        message
        for message in (*found, *_open_parameters(best), _pressed(best), _twin(selection, solution))
        if message
    ]


def other_form(selection: Selection) -> str | None:
    """Name a rival with other shapes."""
    if selection.other is None:
        return None
    own, (rival, odds) = equations_of(selection.fits[0]), selection.other

    def skeleton(text: str) -> str:
        return re.sub(r"[-+]|(?<![\w^])[\d.]+(e[-+]\d+)?|\s", "", text)

    lines = [
        f"{h} = {s}" for h, s in equations_of(rival).items() if skeleton(s) != skeleton(own[h])
    ]
    return f"Another form is {odds:.2g} times as probable: {'; '.join(lines)}"


def _undecided_form(selection: Selection) -> str | None:
    if selection.other is None or selection.other[1] < 1 / _CONFIDENT - 1:
        return None
    return (
        f"the data cannot decide between two forms. {other_form(selection)}; measure over a wider "
        "range, or choose with shapes= or equations="
    )


def _outliers(fit: Fit) -> str | None:
    """A few at random are only listed."""
    sensors = fit.guess.mesh.sensors
    flagged = sensors.outliers
    many = flagged.sum(axis=0) > 2 + _MOST_OUTLIERS * sensors.ordinary.sum(axis=0)
    in_runs = (flagged[1:] & flagged[:-1]).sum(axis=0) > 2 + 0.3 * flagged.sum(axis=0)
    if not (doubtful := many | in_runs).any():
        return None
    return (
        f"{flagged[:, doubtful].sum()} values of {_states(fit, doubtful)} were set aside as "
        "outliers, too many or too close together for chance; if they are real, a term or an input "
        "is missing"
    )


def _left_out(selection: Selection) -> str | None:
    """A term that did not earn its price may still be real, and then the others are biased."""
    best, temper = selection.fits[0], selection.temper
    chosen, q = best.guess.support, len(best.guess.parameters)
    errors = np.sqrt(temper * best.covariance.diagonal()[q:])
    for rival, odds in selection.rivals():
        other = rival.guess.support
        shift = np.abs(rival.guess.coefficients - best.guess.coefficients)[chosen]
        real = (best.deviance - rival.deviance) / temper > _EVIDENT * (other & ~chosen).sum() > 0
        if odds > _FAINT_ODDS and real and (shift > _SHIFTED * errors)[other[chosen]].any():
            return (
                f"the data give some evidence for {_terms(best, other & ~chosen)}, with which "
                "other coefficients would leave their intervals; see the runners-up, add data, or "
                "use require="
            )
    return None


def _few_levels(fit: Fit) -> str | None:
    """Of an input that each trajectory holds at one of two levels, all functions look alike."""
    data, library = fit.guess.mesh.data, fit.last.setting.library
    optional = (fit.guess.support & ~fit.last.setting.structure.required).any(axis=0)
    for k, name in enumerate(data.input_names):
        levels = np.unique(data.inputs[:, k])
        constant = not any(np.ptp(record.inputs[:, k]) for record in data.records)
        if (
            constant
            and len(levels) == 2
            and levels.all()
            and (library.exponents[optional, len(library.states) + k] > 0).any()
        ):
            return (
                f"{name} takes only two values, so the data cannot decide how the equations depend "
                "on it; add a trajectory with a third, or choose with only= or equations="
            )
    return None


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
    cure = "raise degree= or order=, offer more with terms="
    if not setting.prior.allowed.any():
        cure = "end an equation in + ... to search for it"
    elif setting.written is None and len(guess.support) > 1:
        idle = unexplained(best) & ~guess.support.any(axis=1)
        if idle.any():
            cure = (
                f"name in inputs= what is set from outside, perhaps {_states(best, idle)}; {cure}"
            )
    if not best.exact:
        return (
            f"the equations do not explain {_states(best, unexplained(best))} down to the noise: a "
            f"term or a state may be missing; {cure}, or read the model as an approximation"
        )
    if selection.temper > 1:
        return (
            f"the equations do not explain {_states(best, unexplained(best))} down to white noise: "
            "either the noise is correlated, for which the errors were widened, or a term or a "
            f"state is missing; {cure}"
        )
    if (bent := channels_in_arcs(best)).any():
        return (
            f"the equations do not explain {_states(best, bent)} down to white noise, as a freer "
            "curve would fit clearly better: a term or a state may be missing, and the intervals "
            f"too narrow; {cure}"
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


def _open_parameters(fit: Fit) -> list[str]:
    if (written := fit.last.setting.written) is None or not len(written.low):
        return []
    names = np.empty(len(written.low), dtype=object)
    for parameter, slots in zip(written.dynamics.parameters, written.slots, strict=True):
        names[slots] = parameter.name
    matters = np.isin(
        names, [written.dynamics.parameters[j].name for j in written.dynamics.used(_chosen(fit))]
    )
    alone, together = [], []
    for direction in open_directions(fit) * matters:
        involved = list(dict.fromkeys(names[direction != 0]))
        if len(involved) == 1:
            alone += involved
        elif involved:
            together.append(_combination(involved, direction[direction != 0]))
    found = [f"the data do not determine {', '.join(dict.fromkeys(alone))}"] * bool(
        alone
    ) + together
    cure = "; fix a parameter or an initial value, as in k = 2 or x(0) = 1, or measure more states"
    return [message + cure for message in dict.fromkeys(found)]


def _pressed(fit: Fit) -> str | None:
    """Parameters that the data would take well beyond their bounds."""
    written, values = fit.last.setting.written, fit.guess.parameters
    if written is None or not len(values) or fit.last.setting.shapes:
        return None
    system, units = fit.last.system, fit.last.units
    free = values + units * np.linalg.lstsq(system[:-1, :-1], system[:-1, -1])[0][: len(values)]
    errors = np.sqrt(fit.covariance.diagonal()[: len(values)])
    beyond = np.abs(free - free.clip(written.low, written.high)) > _SHIFTED * errors
    pairs = zip(written.dynamics.parameters, written.slots, strict=True)
    if not (names := [each.name for each, slots in pairs if beyond[slots].any()]):
        return None
    return f"the data would take {', '.join(names)} beyond the bounds; check those and the model"


def _twin(selection: Selection, solution: Solution | None) -> str | None:
    """Another optimum, unless the intervals hold it."""
    for twin in selection.twins if solution else ():
        assert solution is not None
        own, other = solution.values, twin.guess.parameters
        low, high = np.transpose([solution.interval(slot, _REACH) for slot in range(len(own))])
        if ((low <= other) & (other <= high)).all():
            continue
        changed = [
            f"{parameter.name} = {other[slots[far][0]]:.4g}"
            for parameter, slots in zip(solution.dynamics.parameters, solution.slots, strict=True)
            if (far := ~np.isclose(own[slots], other[slots], 0.05, 0)).any()
        ]
        if changed:
            return (
                f"other values fit as well: {', '.join(changed)}; the intervals hold only around "
                "those that are given, and a bound such as k < 1 would decide"
            )
    return None


def _combination(names: list[str], shares: Floats) -> str:
    """`shares` are the relative changes of the parameters that cancel."""
    message = f"the data do not determine {', '.join(names[:-1])} and {names[-1]} separately"
    if len(shares) == 2 and abs(abs(shares[0] / shares[1]) - 1) < 0.05:
        return f"{message}, only {('/' if shares.prod() > 0 else ' ').join(names)}"
    return f"{message}, only in combination"


def _chosen(fit: Fit) -> list[Node]:
    return [
        fit.last.setting.library.formulas[j] for j in np.flatnonzero(fit.guess.support.any(axis=0))
    ]


def _states(fit: Fit, mask: Mask) -> str:
    return ", ".join(np.array(fit.guess.mesh.data.names)[np.flatnonzero(mask)])


def _terms(fit: Fit, mask: Mask) -> str:
    library, shapes = fit.last.setting.library, fit.last.setting.shapes
    names = library.terms[: -len(shapes)] + shapes.terms if shapes else library.terms
    return ", ".join(f"{library.states[k]}[{names[j]}]" for k, j in np.argwhere(mask))
