"""One search of a dense grid, from the terms on offer to the user's estimate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.fields.grid import Grid
from dsindy.data.tables.table import listed
from dsindy.fields.equations import Equations
from dsindy.fields.estimate import Estimate, Rung
from dsindy.fields.offer import Offer
from dsindy.fields.weak.form import WeakForm
from dsindy.fields.weak.noise import Noise
from dsindy.fields.weak.screen import Choice
from dsindy.fields.weak.search import Search
from dsindy.likelihood.budget import Budget, OutOfTime

_CONFIDENT = 0.75
_LONGER, _ROWS = 2, 3  # sizes above the best on the ladder, and its rows of each size
_FAR_BETTER = 0.5  # of the misfit, that a second derivative in time must leave
_BEHIND = 8.0  # at least, is a choice that was not worth a fit
_MOST_OF_A_WAVE = 4  # terms
_IN_ITS_PLACE = (
    "no first-order equations explain the field, and so many terms of the second order may stand "
    "for one that was not offered; see order=1, and offer more with terms="
)
_SPARE = 4  # tests, beyond the terms


def weak_estimate(
    grid: Grid, offer: Offer, sigma: Floats, order: int | None, seconds: float | None
) -> Estimate:
    """Without an `order` in time, the second is tried if the first fails."""
    budget, searches, cut = Budget(seconds), list[Search](), False
    with budget.spending():
        try:
            for own in [order] if order else [2] if offer.has_rates else [1, 2]:
                if not (searches and searches[0].fits and searches[0].explains):
                    searches.append(_search(grid, offer.of_order(own), sigma, own, budget))
                    searches[-1].run()
        except OutOfTime:
            cut = True
    if not (searches := [each for each in searches if each.fits]):
        raise InputError(
            "no equations could be fitted: a term is not finite near the measurements; drop the "
            "terms with a pole, root or logarithm there"
        )
    first, last = searches[0], searches[-1]
    best = last if last.explains or last.excess < _FAR_BETTER * first.excess else first
    estimate = _with_its_ladder(best)
    short = (
        "this is only the best model so far, as the search was cut short by its budget of "
        f"{seconds} s; give it more with budget="
    )
    is_long = best is not first and len(best.best) > _MOST_OF_A_WAVE * len(grid.names)
    notes = ["No first-order equations explain the data; order=1 keeps the first order"] * (
        best is not first
    )
    diagnostics = estimate.diagnostics | {"notes": [*estimate.diagnostics["notes"], *notes]}
    return replace(
        estimate,
        warnings=(short,) * cut + (_IN_ITS_PLACE,) * is_long + estimate.warnings,
        diagnostics=diagnostics,
    )


def has_room(grid: Grid, offer: Offer, sigma: Floats) -> bool:
    """Whether most of the test functions keep clear of the holes."""
    form = WeakForm(grid, (*offer.terms, offer.vocabulary.rate(0, 1)), sigma)
    return not grid.masked.any() or form.usable.mean() > 0.5


def _search(grid: Grid, offer: Offer, sigma: Floats, order: int, budget: Budget) -> Search:
    count = len(grid.names)
    form = WeakForm(
        grid, (*offer.terms, *(offer.vocabulary.rate(k, order) for k in range(count))), sigma
    )
    if (tests := form.usable.sum()) < _SPARE + offer.required.sum(axis=1).max():
        raise InputError(
            f"the masked cells leave only {tests} places for a test function; fill the holes in, "
            "take a part of the grid, or lower derivatives="
        )
    finite = np.isfinite(form.columns[0]).all(axis=0)
    for term in (form.terms[j] for j in np.flatnonzero(~finite)):
        raise InputError(f"the term {term.name} is not finite at all the measurements; drop it")
    allowed, required = (
        np.pad(each, [(0, 0), (0, count)]) for each in (offer.allowed, offer.required)
    )
    return Search(
        Noise(form, count),
        allowed,
        required,
        -np.eye(count, len(form.terms), len(offer.terms)),
        budget,
    )


def _with_its_ladder(search: Search) -> Estimate:
    """Most rows do not bear on the choice, and are only as the screen found them."""
    best, scores = search.best, {each: search.score(each) for each in search.fits}
    total, most = logsumexp(-np.array([*scores.values()]) / 2), len(best) + _LONGER
    rough = {each: scores[best] + max(own, _BEHIND) for each, own in search.screened(most).items()}
    every, rows = rough | scores, list[Choice]()
    for choice in sorted(every, key=lambda each: (len(each), every[each])):
        if len(choice) <= most and sum(len(each) == len(choice) for each in rows) < _ROWS:
            rows.append(choice)
    chances = {each: float(np.exp(-scores[each] / 2 - total)) for each in scores}
    rungs = tuple(
        Rung(
            own := _estimate(search, each),
            len(each),
            _misfit(search, own),
            float(-scores.get(each, np.nan) / 2),
            chances.get(each, 0.0),
        )
        for each in rows
    )
    estimate = rungs[rows.index(best)].estimate
    probabilities = sum(chance * search.support(each) for each, chance in chances.items())
    said = {
        "probability": chances[best],
        "probabilities": np.asarray(probabilities)[:, : -len(search.sides)].clip(0, 1).tolist(),
    }
    return replace(
        estimate,
        warnings=tuple(_doubts(search, chances)),
        diagnostics=estimate.diagnostics | said,
        ladder=rungs,
        row=rows.index(best),
    )


def _estimate(search: Search, choice: Choice) -> Estimate:
    form, count, tests = search.noise.form, len(search.sides), int(search.noise.usable.sum())
    values, covariance, chi_squared = search.outcome(choice)
    coefficients = np.zeros(search.allowed.shape)
    coefficients[search.support(choice)] = values
    # Data that are cleaner than was assumed have smaller errors too.
    scale = max(chi_squared / max(tests - len(choice), 1), np.max(form.sigma / form.assumed) ** 2)
    scale *= search.inflation / max(search.excess, 1)
    equations = Equations(
        form.vocabulary, form.terms[:-count], coefficients[:, :-count], form.terms[-1].orders[0]
    )
    note = f"By the weak form under {tests} test functions, with χ² = {chi_squared:.4g}"
    diagnostics = {"chi_squared": chi_squared, "tests": tests, "spans": form.spans, "notes": [note]}
    return Estimate(equations, form.sigma, scale * covariance, diagnostics=diagnostics)


def _misfit(search: Search, estimate: Estimate) -> float:
    """What the right sides miss of the left, beyond the noise."""
    count = len(search.sides)
    weights = search.sides + np.pad(estimate.equations.coefficients, [(0, 0), (0, count)])
    whole, noise = (np.sum((each @ weights.T) ** 2) for each in search.noise.form.columns)
    columns, noisy = search.noise.form.columns
    left = np.sum(columns[:, -count:] ** 2 - noisy[:, -count:] ** 2)
    return float(np.sqrt(max(whole - noise, 0.03 * noise) / max(left, 1e-300)))


def _doubts(search: Search, chances: dict[Choice, float]) -> Iterator[str]:
    form, best = search.noise.form, search.best
    fit, names = search.fits[best], form.vocabulary.symbols
    if not search.explains:
        yield (
            "the equations do not explain the field down to white noise, for which the errors "
            "were widened: a term or a field may be "
            "missing, the grid too coarse, or the noise correlated; offer more with terms=, "
            "degree= or derivatives="
        )
    if idle := [name for name, own in zip(names, fit.support, strict=True) if not own.any()]:
        yield (
            f"no term stands out of the noise for {listed(idle)}; measure for longer or more "
            "closely, or offer more with terms="
        )
    if chances[best] < _CONFIDENT and len(chances) > 1:
        rival = max((each for each in chances if each != best), key=chances.__getitem__)
        support = search.support(rival)
        labels = np.array(
            [[x.name + f" in {name}" * (len(names) > 1) for x in form.terms] for name in names]
        )
        kinds = {"with": support & ~fit.support, "without": fit.support & ~support}
        changes = [f"{word} {listed(labels[own])}" for word, own in kinds.items() if own.any()]
        yield (
            f"the data cannot decide between several models: the one {' and '.join(changes)} is "
            f"{chances[rival] / chances[best]:.2g} times as "
            "likely as this; see the ladder, add a run, or use require= and exclude="
        )
    if not fit.converged:
        yield "the fit did not converge; offer fewer terms"
