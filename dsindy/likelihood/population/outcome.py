"""From the search of a population to the user's estimate."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, stdtrit

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.dynamics import LOGNORMAL_EFFECT, NORMAL_EFFECT, Parameter
from dsindy.equations.solution import Origins, Population, Solution
from dsindy.likelihood.budget import Budget
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.outcome.laws import described
from dsindy.likelihood.outcome.notes import on_the_start
from dsindy.likelihood.outcome.rivals import undecided_laws
from dsindy.likelihood.population.descent import covariance_at, profile
from dsindy.likelihood.population.doubts import doubts, notes
from dsindy.likelihood.population.search import Optimum, Search
from dsindy.likelihood.selection import Selection
from dsindy.model.estimate import Criteria, Estimate, Ladder, Rung
from dsindy.model.running import derivatives_at

_PROFILE = np.linspace(-4.5, 4.5, 37)  # standard deviations
_POOR, _FURTHEST, _MOST_PROFILES = 0.15, 1.5, 8  # errors in the logarithm
_FEWEST = 4  # subjects that are worth a spread
_OF_THE_CHOICE = "law", "probability", "rivals", "parting"
_USUAL_SPREAD = 0.5  # the width of its prior, which counts in the evidence alone


def population_estimate(frame: Frame, seconds: float | None = None) -> Estimate | None:
    """None if nothing could be fitted."""
    cut = (search := Search(frame, Budget(seconds))).run()
    if not search.optima:
        return None
    best, written = search.best, len(frame.dynamics.parameters)
    marginal, point, data = best.marginal, best.point, best.frame.data
    covariance = covariance_at(marginal, point, best.bounds, observed=not cut)
    solution, samples = _solution(best, covariance), marginal.subjects.samples
    solution.profiles.update({} if cut else _profiles(best, covariance, written))
    found = marginal.subjects.solved(point.modes.local.psi)[best.frame.rows[1], :, 0]
    states, field = found[:, : len(frame.dynamics.states)], solution.vector_field()
    data = replace(data, input_kinds=best.frame.channels.input_kinds)

    unknowns, count = int(np.sum(best.bounds[0] < best.bounds[1])), len(samples.row)
    deviance = point.deviance + np.sum(samples.side == 0) * np.log(2 * np.pi)
    score = deviance + _occam(best, covariance, solution, written)
    said = [f"this is only the best fit so far, as it was cut short {cut}"] * bool(cut)
    mean, log_sd = point.modes.local.jets[:, :, 0].T
    scales = np.where(samples.is_log, np.exp(mean), 1.0)
    columns = [samples.channel == k for k in best.frame.columns]
    noise = np.array([np.sqrt(np.mean((np.exp(log_sd) * scales)[own] ** 2)) for own in columns])
    estimate = Estimate(
        field.coefficients, states, derivatives_at(data, states, field, solution), noise,
        solution.coefficient_covariance(),
        warnings=(*said, *doubts(best, search.optima, covariance, written)),
        diagnostics={
            "score": score - np.isfinite(data.u).sum() * np.log(2 * np.pi),
            "correlation_length": 1.0,
            "notes": [*on_the_start(best.frame, _starts(best)), *notes(best, written)],
        },
        solution=solution, noise_laws=tuple(map(str, best.frame.laws)),
        input_kinds=data.input_kinds, library=field.library,
        criteria=Criteria(
            float(-deviance / 2), float(deviance + 2 * unknowns),
            float(deviance + unknowns * np.log(count)),
        ),
    )  # fmt: skip
    errors = [(samples.value - mean)[own] / (samples.value[own].std() or 1) for own in columns]
    misfit = float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
    size = unknowns - (len(best.frame.dynamics.parameters) - written)
    return replace(estimate, ladder=Ladder((Rung(estimate, size, misfit, -score / 2, 1.0, True),)))


def as_a_population(selection: Selection, estimate: Estimate, budget: Budget) -> Estimate:
    """The `estimate` of a law whose parameters differ between enough trajectories, with those as
    random effects. What is said of its rivals stays."""
    frame, best, match = selection.frame, selection.best, selection.frame.match
    own = zip(
        frame.dynamics.parameters, best.guess.parameters[best.setting.written.slots], strict=False
    )
    parameters = tuple(_as_random(*each) for each in own)
    if not (match and any(p.effect for p in parameters) and len(frame.data.records) >= _FEWEST):
        return estimate
    frame = replace(frame, dynamics=replace(frame.dynamics, parameters=parameters), match=None)
    try:
        found = population_estimate(frame, budget.seconds and budget.seconds * budget.share_left)
    except InputError:  # a law of noise that populations lack
        return estimate
    if found is None:
        return estimate
    said = {key: value for key, value in estimate.diagnostics.items() if key in _OF_THE_CHOICE}
    said["law"] = said["law"] | described(match, found)
    doubts = filter(None, [undecided_laws(said, selection.probability), *found.warnings])
    return replace(found, diagnostics=found.diagnostics | said, warnings=tuple(doubts))


def _as_random(parameter: Parameter, values: Floats) -> Parameter:
    if not parameter.each:
        return parameter
    if (values > 0).all() or parameter.low == 0:
        return parameter._replace(each=False, effect=LOGNORMAL_EFFECT, low=max(parameter.low, 0))
    return parameter._replace(each=False, effect=NORMAL_EFFECT)


def _solution(best: Optimum, covariance: Floats) -> Solution:
    marginal, place, dynamics = best.marginal, best.point.place, best.frame.dynamics
    names = [each.name for each in dynamics.parameters]
    kept = np.flatnonzero([each.name in names for each in marginal.written.dynamics.parameters])
    slots, count = np.unique(marginal.written.slots[kept]), len(marginal.subjects)
    measure, errors = marginal.measure.taken(slots), np.sqrt(covariance.diagonal()[slots])
    paces = measure.slopes(place[slots])
    # A typical value is known as the mean of so many subjects is, whatever their samples.
    few = stdtrit(count - 1, ndtr(_PROFILE)) * np.sqrt(count / (count - 1))
    is_random = np.isin(slots, marginal.written.slots[marginal.random])
    reaches = np.where(is_random, few[:, None], _PROFILE[:, None]) * errors
    ends = np.sort(measure.values(place[slots] + reaches.clip(-200, 200)), axis=0)
    m, sizes = len(dynamics.states), np.tile(marginal.subjects.sizes, (count, 1))
    return replace(
        Solution.known(dynamics, measure.values(place[slots]).tolist()),
        trajectories=count,
        covariance=covariance[np.ix_(slots, slots)] * np.outer(paces, paces),
        profiles={
            j: np.array([ends[:, j], _PROFILE])
            for j in np.flatnonzero(is_random | (errors < 2 * _POOR)).tolist()
        },
        origins=Origins(_starts(best), sizes, sizes, np.zeros((count, m, len(kept) + m))),
        population=_population(best, covariance, kept),
    )


def _starts(best: Optimum) -> Floats:
    return np.array([record.t[0] for record in best.frame.channels.records])


def _profiles(best: Optimum, covariance: Floats, written: int) -> dict[int, Floats]:
    """Of the written parameters that are the same for all, and poorly determined."""
    marginal, errors = best.marginal, np.sqrt(covariance.diagonal())
    shared = np.unique(marginal.written.slots[np.setdiff1d(range(written), marginal.random)])
    poor = [slot for slot in shared.tolist() if errors[slot] > _POOR][:_MOST_PROFILES]
    changes = covariance / np.maximum(errors, errors**2 / _FURTHEST)[:, None].clip(1e-300)
    return {slot: profile(marginal, best.point, best.bounds, slot, changes[slot]) for slot in poor}


def _population(best: Optimum, covariance: Floats, kept: np.ndarray) -> Population:
    marginal, place, modes = best.marginal, best.point.place, best.point.modes
    (omega, changes), r, measure = (
        marginal.omega_at(place),
        marginal.random,
        marginal.subjects.measure,
    )
    rows = modes.local.curvature[:, r]
    left = marginal.effects_at(place).uncertainty(modes.local)
    variances, axes = np.linalg.eigh(left)
    slopes = -left @ rows / measure.slopes(place[marginal.written.slots.T])[:, None]
    spreads = np.concatenate(
        [slopes[:, :, kept], axes * np.sqrt(variances.clip(0))[:, None]], axis=2
    )
    shown = (rows[:, :, r] - rows[:, :, r] @ left @ rows[:, :, r]).diagonal(axis1=1, axis2=2)
    by_unknown, own = changes.diagonal(axis1=1, axis2=2), slice(marginal.variances.start, None)
    errors = np.sqrt(np.diag(by_unknown.T @ covariance[own, own] @ by_unknown))
    units = np.where(measure.is_log, 1.0, measure.unit)[r]
    scatter = shown.sum(axis=0) / (np.square(shown).sum(axis=0) + 1e-300)
    return Population(
        omega * np.outer(units, units), errors * units**2, scatter * units**2,
        modes.pulls @ omega * units, spreads * units[:, None],
    )  # fmt: skip


def _occam(best: Optimum, covariance: Floats, solution: Solution, written: int) -> float:
    """What the priors add to the deviance, on the scale of the ordinary search. As there, the
    levels of noise that the user has not written count at their best."""
    marginal, (errors, slopes) = best.marginal, best.marginal.prior(best.point.place)
    counted = sorted({*range(written), *marginal.random.tolist()})
    slots = np.unique(marginal.written.slots[counted])
    widths = np.hypot(slopes[slots], 1 / 7)
    own = np.linalg.eigvalsh(covariance[np.ix_(slots, slots)] * np.outer(widths, widths))
    omega, changes = marginal.omega_at(best.point.place)
    others = np.sqrt(covariance.diagonal()[marginal.variances.start :])
    q = len(omega)
    of_variances = others[:q] * changes[range(q), range(q), range(q)]
    of_spreads = np.sqrt(omega.diagonal() + of_variances) - np.sqrt(omega.diagonal())
    shares = np.append(_USUAL_SPREAD / of_spreads, 1 / others[q:])
    return float(
        errors[slots] @ errors[slots]
        - np.log(own.clip(1e-300, 1)).sum()
        + np.log1p(shares**2).sum()
    )
