"""Uncertainty that includes the choice of terms: the model and its runners-up, each by its odds."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.dynamics import LOGNORMAL_EFFECT
from dsindy.equations.field import VectorField
from dsindy.equations.solution import Solution
from dsindy.model.estimate import Alternative, Estimate
from dsindy.model.fitted import Fitted, reach_of
from dsindy.model.running import Run

_TRIES = 64
FITTED = re.compile(r"\d+\.\d+(e[-+]\d+)?")


def probabilities(model: Fitted) -> Floats:
    """Of each term's being in its equation, (state, term)."""
    models, chances = _contenders(model, True)
    return sum(
        (p * (each.coefficients != 0) for each, p in zip(models, chances, strict=True)),
        np.zeros(()),
    )


def averaged_intervals(model: Fitted, level: float) -> Floats:
    """The central quantiles (state, term, 2) of each coefficient, over all the contenders."""
    from scipy.special import ndtr, ndtri

    (models, chances), tails = _contenders(model, True), np.array([1 - level, 1 + level]) / 2
    widening, used = reach_of(model, level) / ndtri(tails[1]), probabilities(model) > 0
    means = np.array([each.coefficients[used] for each in models])[..., None]
    errors = widening * np.array([_errors(each)[used] for each in models])[..., None]
    low, high = (means - 10 * errors).min(axis=0), (means + 10 * errors).max(axis=0)
    for _ in range(70):  # bisection
        middle = (low + high) / 2 + 0 * tails
        below = np.where(
            errors > 0, ndtr((middle - means) / np.where(errors > 0, errors, 1)), middle >= means
        )
        short = np.tensordot(chances, below, 1) < tails
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    bounds = np.zeros((*used.shape, 2))
    bounds[used] = np.where((low <= 0) & (high >= 0), 0.0, high)
    return bounds


def plausible(
    run: Run, count: int, fields: bool = True
) -> Iterator[tuple[VectorField, list[float]]]:
    """Equations and their parameters, drawn as the data allow; without `fields`, only the latter
    vary. A model always gives the same ones."""
    model, random = run.model, np.random.default_rng(0)
    (models, chances), solution = _contenders(model), model.estimate.solution
    widening = reach_of(model, 0.95) / 1.96
    roots: dict[int, Floats] = {}
    for index in random.choice(len(models), count, p=chances).tolist():
        own = solution is not None and not index and len(solution.values) > 0
        if index not in roots:
            roots[index] = widening * _root(
                solution.covariance if solution and own else models[index].covariance
            )
        if solution is not None and own:
            values, change = _within_bounds(solution, roots[index], random)
            found = solution.found.copy()
            found[found != 0] += change
            drawn = replace(solution, values=values, found=found)
            if (population := solution.population) is not None:
                moved = np.subtract(drawn.of(run.index), solution.of(run.index))
                effects = (
                    population.new(random, 1)[0]
                    if run.is_new
                    else population.drawn(run.index, moved, random)
                )
                drawn = drawn.with_effects(run.index, effects)
            try:
                yield drawn.vector_field(run.index) if fields else run.field, drawn.of(run.index)
            except InputError:  # such as the root of a negative parameter
                continue
        else:
            coefficients = models[index].coefficients.copy()
            change = roots[index] @ random.standard_normal(len(roots[index]))
            coefficients[coefficients != 0] += change if len(change) else 0.0
            yield replace(run.field, coefficients=coefficients), run.values


def _within_bounds(
    solution: Solution, root: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Parameters, and a change of the coefficients. A draw beyond a bound is drawn again, or else
    shortened as a whole: moving one value to its bound would part it from those it is tied to. A
    value with a positive bound below it is drawn in the logarithm."""
    centre = solution.values
    low, high = np.empty((2, len(centre)))
    for slots, parameter in zip(solution.slots, solution.dynamics.parameters, strict=True):
        low[slots], high[slots] = (
            parameter.low or 1e-300 * (parameter.effect == LOGNORMAL_EFFECT),
            parameter.high,
        )
    changes = random.standard_normal((_TRIES, len(root))) @ root.T
    own, is_positive = changes[:, : len(centre)], low > 0
    room = np.where(own > 0, high, low) - centre
    room[:, is_positive] = centre[is_positive] * np.log(
        np.where(own > 0, high, low)[:, is_positive] / centre[is_positive]
    )
    shares = np.divide(room, own, out=np.ones_like(own), where=abs(own) > abs(room)).min(axis=1)
    change = changes[shares.argmax()] * shares.max()
    values = centre + change[: len(centre)]
    values[is_positive] = centre[is_positive] * np.exp(
        values[is_positive] / centre[is_positive] - 1
    )
    return values.clip(low, high), change[len(centre) :]


def forms(model: Fitted) -> list[tuple[Fitted, float]]:
    """The model and its rivals of other forms, each with its probability."""
    own, others = (
        1 + sum(each.odds for each in model.estimate.alternatives),
        model.estimate.other_forms,
    )
    total = own + sum(each.odds for each in others)
    return [(model, own / total), *((model.as_for(each), odds / total) for each, odds in others)]


def _contenders(model: Fitted, of_all_forms: bool = False) -> tuple[list[Alternative], Floats]:
    estimate = model.estimate
    if estimate.covariance is None:
        raise InputError(
            f"{model.method} does not measure its uncertainty; the method dsindy_ml does"
        )
    models = [Alternative(estimate.coefficients, 1.0, estimate.covariance), *estimate.alternatives]
    if of_all_forms:
        models += [_on_its_terms(model, *other) for other in estimate.other_forms]
    odds = np.array([each.odds for each in models])
    return models, odds / odds.sum()


def _on_its_terms(model: Fitted, estimate: Estimate, odds: float) -> Alternative:
    """Of another form, the terms that the model offers in the same equation. A shape is the same
    whatever its fitted values."""
    other, shape = model.as_for(estimate), model.estimate.coefficients.shape
    rows = {head: k for k, head in model.dynamics.heads.items()}
    columns = {FITTED.sub("#", term): j for j, term in enumerate(model.library.terms)}
    columns |= {term: j for j, term in enumerate(model.library.terms)}
    values, errors = np.zeros(shape), np.zeros(shape)
    own = _errors(Alternative(estimate.coefficients, odds, estimate.covariance))
    for k in set(range(shape[0])) - set(rows.values()):  # these only name a derivative
        values[k] = model.estimate.coefficients[k]
    for k, head in other.dynamics.heads.items():
        for j in np.flatnonzero(estimate.coefficients[k]) if head in rows else ():
            term = other.library.terms[j]
            if (column := columns.get(term, columns.get(FITTED.sub("#", term)))) is not None:
                values[rows[head], column] = estimate.coefficients[k, j]
                errors[rows[head], column] = own[k, j]
    return Alternative(values, odds, np.diag(errors[values != 0] ** 2))


def _errors(model: Alternative) -> Floats:
    errors = np.zeros_like(model.coefficients)
    if model.covariance is not None:
        errors[model.coefficients != 0] = np.sqrt(model.covariance.diagonal())
    return errors


def _root(covariance: Floats | None) -> Floats:
    if covariance is None:
        return np.empty((0, 0))
    sizes = np.sqrt(covariance.diagonal()) + 1e-150
    variances, axes = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    return sizes[:, None] * axes * np.sqrt(variances.clip(0))
