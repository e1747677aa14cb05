"""Which shapes might stand in for a series of powers, in a fit that explains the data.

Most such series are what they seem, so this test must cost far less than a screen. Any smooth
function of one variable is a short sum of Chebyshev's polynomials. Only those are whitened, and
then every shape on a fine grid is a column of a tiny regression.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial import chebyshev

from dsindy.core.arrays import Floats, Integers
from dsindy.equations.evaluation import evaluate
from dsindy.equations.shapes import Extent, Form, Knob, Shape, values_of
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.offer import Offer
from dsindy.likelihood.inference.collocation.refinement import Collocated
from dsindy.likelihood.margins import CLOSE
from dsindy.likelihood.search.screens.whitening import Whitening
from dsindy.solvers.triangular import triangular_factor

_DEGREE = 9
_PLACES = chebyshev.chebpts1(2 * _DEGREE)
_TO_COEFFICIENTS = np.linalg.pinv(chebyshev.chebvander(_PLACES, _DEGREE))
_GRID = 24  # values of a lone parameter; two have half as many each
_NUDGE = 1e-4  # of a cell
_MOST_NODES = 20_000
_RANGE = 3.4  # about what any coefficient pays for the range that its size might have


def hidden_forms(offer: Offer, fit: Collocated, k: int, j: int, weight: int) -> set[Form]:
    """In equation `k`: those of the variable `j`, times that at `weight` (−1 for none)."""
    points = offer.points(fit.setting, fit.guess)[:, :_MOST_NODES]
    if (extent := offer.extents(points).get(j)) is None:
        return set()
    spend(4000)
    terms = np.flatnonzero(fit.guess.support[k])
    system = _regression(offer, fit, k, terms, _polynomials(points, j, weight, extent))
    shapes = [each for form in offer.forms for each in _on_grids(offer, form, j, weight, extent)]
    if not shapes:
        return set()
    # (grid point, function and its derivatives by two parameters, row)
    columns = np.concatenate([each.coefficients for each in shapes])
    columns = np.nan_to_num(columns, posinf=0, neginf=0) @ system[:, len(terms) : -1].T
    costs = np.concatenate([np.full(len(each.coefficients), each.cost) for each in shapes])
    unknowns = np.concatenate([np.full(len(each.coefficients), each.unknowns) for each in shapes])
    presence, precision = _costs(fit, k, terms)
    own = _left(system[:, : len(terms)], system[:, -1])
    is_near = np.zeros(len(columns), dtype=bool)
    for gone in _parts_of_series(offer, terms, j, weight):
        kept = np.delete(system[:, : len(terms)], gone, axis=1)
        change = _misfits(_left(kept, columns), _left(kept, system[:, -1])) - own @ own + costs
        change += (unknowns - len(gone)) * precision[gone].mean() - presence[gone].sum()
        is_near |= change < CLOSE / 2
    parts = np.split(is_near, np.cumsum([len(each.coefficients) for each in shapes])[:-1])
    return {each.form for each, own in zip(shapes, parts, strict=True) if own.any()}


@dataclass(frozen=True, eq=False)
class _Grid:
    """Chebyshev's `coefficients` (point, 3, degree) of a shape and of its changes over a cell."""

    form: Form
    coefficients: Floats
    cost: float
    unknowns: int


def _polynomials(points: Floats, j: int, weight: int, x: Extent) -> Floats:
    values = chebyshev.chebvander(2 * (points[j] - x.low) / x.width - 1, _DEGREE).T
    return values * points[weight] if weight >= 0 else values


def _regression(offer: Offer, fit: Collocated, k: int, terms: Integers, more: Floats) -> Floats:
    """Triangular: the equation's terms, `more` functions, and the target."""
    guess, nodes = fit.guess, more.shape[1]
    others = fit.setting.drive(guess.parameters, guess.mesh).end.values
    points = np.concatenate([guess.states[:, :nodes], others[:, :nodes]])
    values = evaluate(*fit.setting.library.subset(terms).tape, points)
    whitening = Whitening(fit, k, nodes, len(offer.base.written.low))
    columns, (errors, nuisance) = (
        whitening.whitened(np.vstack([values, more])),
        whitening.errors_and_nuisance(),
    )
    target = columns[:, : len(terms)] @ guess.coefficients[k, terms] - errors
    first = nuisance.shape[1]
    return triangular_factor(np.column_stack([nuisance, columns, target]))[first:, first:]


def _on_grids(offer: Offer, form: Form, j: int, weight: int, x: Extent) -> Iterator[_Grid]:
    """With all its parameters free, and with the last at its plain values."""
    shape = Shape(form, (j,), weight)
    if (
        form.domain == "time"
        or form.arity > 1
        or not form.suits(x)
        or weight not in offer.weights_of(shape)
    ):
        return
    knobs, places = form.knobs(x), x.low + x.width * (1 + _PLACES) / 2
    grids = [_grid(knob, _GRID // len(knobs)) for knob in knobs]
    choices = [(grids, len(knobs))]
    if knobs and knobs[-1].plain:
        choices.append(([*grids[:-1], np.array(knobs[-1].plain, dtype=float)], len(knobs) - 1))
    for own, count in choices:
        values = [each.reshape(-1, 1, 1) for each in np.meshgrid(*own)]
        cells = [
            np.gradient(each).take(np.searchsorted(each, v)) if i < count else 0 * v
            for i, (each, v) in enumerate(zip(own, values, strict=True))
        ]
        nudged = [
            v + _NUDGE * cell * (np.arange(3) == 1 + i)[:, None]
            for i, (v, cell) in enumerate(zip(values, cells, strict=True))
        ]
        found = values_of(form.formula, [1.0, places + np.zeros((1, 3, 1)), places, *nudged])
        found[:, 1:] = (found[:, 1:] - found[:, :1]) / _NUDGE
        free = tuple(i < count for i in range(len(knobs)))
        cost = offer.cost(shape._replace(values=(1.0,) * len(knobs), free=free))
        yield _Grid(form, found @ _TO_COEFFICIENTS.T, cost, 1 + count)


def _grid(knob: Knob, count: int) -> Floats:
    shares = np.arange(count) / (count - 1)
    if knob.low > 0:
        return knob.low * (knob.high / knob.low) ** shares
    return knob.low + (knob.high - knob.low) * shares


def _costs(fit: Collocated, k: int, terms: Integers) -> tuple[Floats, Floats]:
    """What each term pays for its presence, and for its precision."""
    prior, first = (
        fit.setting.prior.columns,
        len(fit.guess.parameters) + fit.guess.support[:k].sum(),
    )
    coefficients, variances = (
        fit.guess.coefficients[k, terms],
        fit.covariance.diagonal()[first : first + len(terms)],
    )
    is_minor = np.log(np.abs(coefficients)) < prior.major[k, terms]
    presence = prior.cost[k, terms] + is_minor * prior.minor[k, terms] - _RANGE
    return presence, np.log1p(coefficients**2 / variances) + _RANGE


def _parts_of_series(offer: Offer, terms: Integers, j: int, weight: int) -> Iterator[list[int]]:
    """Places among the `terms` that a shape might take: any of the series, with its highest
    power."""
    powers = offer.base.library.exponents[terms, : offer.clock].copy()
    if weight >= 0:
        powers[:, weight] -= 1
    series = np.flatnonzero(~np.delete(powers, j, axis=1).any(axis=1) & (powers[:, j] >= 0))
    if len(series := series[np.argsort(powers[series, j])].tolist()):
        for count in range(len(series)):
            yield from ([*lower, series[-1]] for lower in combinations(series[:-1], count))


def _left(kept: Floats, values: Floats) -> Floats:
    """What these columns leave of the `values` (…, row)."""
    basis = np.linalg.qr(kept)[0]
    return values - values @ basis @ basis.T


def _misfits(columns: Floats, target: Floats) -> Floats:
    """Of each grid point (point, 3, row), after one step of Gauss–Newton within its cell."""
    gram = columns @ columns.transpose(0, 2, 1)
    gram += np.eye(3) * (1e-14 * gram.max(axis=(1, 2), keepdims=True) + 1e-300)
    solved = np.linalg.solve(gram, columns @ target[:, None])
    best = np.sum(columns * np.nan_to_num(solved / solved[:, :1]).clip(-1, 1), axis=1)
    return target @ target - (best @ target) ** 2 / np.einsum("ij,ij->i", best, best)
