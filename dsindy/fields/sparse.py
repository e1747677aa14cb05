"""Written equations and named laws for records with few sensors or few times."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.core.progress import tick
from dsindy.data.fields.grid import Grid
from dsindy.data.tables.table import listed
from dsindy.fields.catalogue import Law
from dsindy.fields.estimate import Estimate, Parameter, Rung
from dsindy.fields.lines import NOISE, Lines, lines_of
from dsindy.fields.parameters import coefficient_covariance
from dsindy.fields.written import Written
from dsindy.likelihood.budget import Budget, OutOfTime
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.evaluation import from_values
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.margins import CLEAR
from dsindy.likelihood.outcome.criteria import criteria
from dsindy.likelihood.outcome.estimates import as_estimate, fitted
from dsindy.likelihood.search.seeds.draws import Draws
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.likelihood.selection import Selection
from dsindy.model.fitted import Fitted, parameter_values

_WHITE = 3.5  # standard errors of the correlation between neighbouring residuals
_CONFIDENT, _RIVAL = 0.75, 0.05
_MOST_STARTS = 8  # or until two have met the best
_MISFIT = (
    "the equations do not explain the field down to white noise, for which the errors were "
    "widened; a term may be missing, or an end may be other than is assumed"
)


@dataclass(frozen=True, eq=False)
class Trial:
    """The engine's `fit` of some `lines`, in their `frame`."""

    lines: Lines
    law: Law | None
    frame: Frame
    fit: Fit

    @cached_property
    def model(self) -> Fitted:
        return fitted(self.frame, self.fit)

    @cached_property
    def values(self) -> dict[str, float]:
        return {each.name: each.value for each in parameter_values(self.model)}

    @cached_property
    def noise(self) -> Floats:
        return np.array(
            [abs(self.values.get(f"{NOISE}{k}", x)) for k, x in enumerate(self.lines.sigma)]
        )

    @cached_property
    def states(self) -> Floats:
        ends = self.lines.written.with_values(
            [*map(self.values.__getitem__, self.lines.written.names)]
        ).ends
        fixed = np.array([[end.value for end in pair] for pair in ends])
        return self.lines.states(self.model.library.states, self.model.estimate.states, fixed)

    @cached_property
    def inflation(self) -> float:
        """So many residuals count as one: by the correlation of neighbours, in time and in space,
        where that is beyond chance, and by what they exceed a noise that was given."""
        residuals = (self.lines.grid.u - self.states) / self.noise[:, None, None]
        residuals[abs(residuals) < 1e-9] = np.nan  # what was taken as measured
        found = max((power := float(np.nanmean(residuals**2))) / 2, 1.0)
        for own in residuals.swapaxes(1, 2), residuals:
            products = own[..., 1:] * own[..., :-1]
            if len(products := products[np.isfinite(products)]):
                alike = min(float(products.mean()) / power, 0.95)
                found *= (1 + alike) / (1 - alike) if alike > _WHITE / len(products) ** 0.5 else 1
        return found

    @property
    def misfit(self) -> float:
        grid = self.lines.grid
        return float(
            np.sqrt(np.nanmean(((grid.u - self.states) / grid.spreads[:, None, None]) ** 2))
        )


def best_of(
    grid: Grid, sigma: Floats, models: Sequence[tuple[Written, Law | None]], seconds: float | None
) -> tuple[Grid, Estimate]:
    """With the part of the `grid` that was fitted.

    The first profile is fitted too, where the best then explains the data. Where it leaves misfit,
    a free profile would bend to take some of that up, and bend the parameters with it."""
    budget, trials, freed = Budget(seconds), list[Trial](), list[Trial]()
    each, is_cut = [(lines_of(written, grid, sigma), law) for written, law in models], True
    with budget.spending(), contextlib.suppress(OutOfTime):
        for lines, law in each:
            trials += _from_its_starts(replace(lines, as_measured=True), law)
            budget.binds = bool(trials)
        trials.sort(key=lambda own: own.fit.score())
        for trial in trials[:1] * (grid.frames > 2):
            freed += _freed(trial)
        if freed and freed[0].inflation == 1:
            trials = freed + [own for trial in trials[1:] for own in _freed(trial)]
        is_cut = False
    if not trials:
        raise InputError(
            "the equations could not be solved from any start; check their signs, or give bounds "
            "such as D > 0"
        )
    best = _with_its_ladder(sorted(trials, key=lambda own: own.fit.score()))
    cut = (
        "this is only the best model so far, as the search was cut short by its budget of "
        f"{seconds} s; give it more with budget="
    )
    return each[0][0].grid, replace(best, warnings=(cut,) * is_cut + best.warnings)


def _from_its_starts(lines: Lines, law: Law | None) -> list[Trial]:
    tick(f"fitting {law.name}" if law else "fitting")
    seed = Seed.of(frame := lines.frame(), keeps_spikes=True)
    problem, draws, fits = Shooting(*seed.start), Draws(seed.scales, *seed.start), list[Fit]()
    for number in range(_MOST_STARTS):
        hopeless = fits[0].misfit + CLEAR if fits else np.inf
        fits += filter(
            None,
            [from_values(problem, draws.values(problem, number).clip(*problem.bounds), hopeless)],
        )
        fits.sort(key=lambda fit: fit.misfit)
        if fits[1:] and fits[1].misfit < fits[0].misfit + 1:
            break
    return [Trial(lines, law, frame, fit) for fit in fits[:1]]


def _freed(trial: Trial) -> Iterator[Trial]:
    lines = replace(trial.lines, as_measured=False)
    problem = Shooting(*Seed.of(frame := lines.frame(), keeps_spikes=True).start)
    values = np.array([trial.values[each.name] for each in frame.dynamics.parameters])
    order = [*map(trial.frame.dynamics.states.index, frame.dynamics.states)]
    if (
        fit := from_values(problem, problem.joined(values, trial.fit.guess.origins[:, order]))
    ) is not None:
        yield Trial(lines, trial.law, frame, fit)


def _with_its_ladder(trials: list[Trial]) -> Estimate:
    """The first is the best."""
    scores = np.array([own.fit.score(trials[0].inflation) for own in trials])
    trials, scores = [trials[k] for k in scores.argsort()], np.sort(scores)
    chances = np.exp((scores[0] - scores) / 2)
    chances /= chances.sum()
    rungs = [
        Rung(
            _estimate(own, own is trials[0]),
            len(own.lines.written.names),
            own.misfit,
            -score / 2,
            chance,
        )
        for own, score, chance in zip(trials, scores.tolist(), chances.tolist(), strict=True)
    ]
    best, rivals = (
        rungs[0].estimate,
        [own.estimate.law or "" for own in rungs[1:] if own.probability > _RIVAL],
    )
    doubt = (
        f"the data cannot decide between {best.law} and {listed(rivals)}; see the ladder, or "
        "choose with laws="
    )
    rungs.sort(key=lambda own: own.size)
    row = next(k for k, own in enumerate(rungs) if own.estimate is best)
    doubts = (doubt,) * bool(rivals and chances[0] < _CONFIDENT) + best.warnings
    return replace(best, ladder=tuple(rungs), row=row, warnings=doubts)


def _estimate(trial: Trial, in_full: bool) -> Estimate:
    """One `in_full` has the engine's profiles, and those of its doubts that are of parameters."""
    lines, law, written, model = trial.lines, trial.law, trial.lines.written, trial.model
    if in_full:
        model = model.as_for(as_estimate(Selection(trial.frame, trial.fit, 1.0), is_hurried=True))
    solution = model.estimate.solution
    assert solution is not None
    names, known = (
        [each.name for each in solution.dynamics.parameters],
        {x.name: x for x in parameter_values(model)},
    )
    slots = solution.slots[[*map(names.index, written.names)], 0]
    wider, parameters = trial.inflation**0.5, []
    for bounds in written.parameters:
        own = known[bounds.name]
        ends = own.value + wider * (np.array([own.low, own.high]) - own.value)
        parameters.append(
            Parameter(
                own.name, own.value, wider * own.error, *ends.clip(bounds.low, bounds.high).tolist()
            )
        )
    values = np.array([each.value for each in parameters])
    covariance = coefficient_covariance(
        written, values, wider**2 * solution.covariance[np.ix_(slots, slots)]
    )
    doubts = [_MISFIT] * (wider > 1) + [
        x for x in model.estimate.warnings if "cell" not in x and NOISE not in x
    ]
    start = "measured" if lines.as_measured else "fitted"
    note = f"By the method of lines on {len(lines.x)} cells, from the first profile as {start}"
    return Estimate(
        replace(written.with_values(values), periods=(lines.period,)),
        trial.noise,
        covariance,
        tuple(parameters),
        written.shown,
        law and law.name,
        tuple(doubts),
        {"notes": [note], "about": law and law.about},
        states=trial.states,
        criteria=criteria(trial.frame, trial.fit),
    )
