"""Other right-hand sides for one equation of a fit, with shapes in them.

The fit's own filter whitens each candidate, so that the likelihood near the fit becomes a plain
regression, with all the other equations' coefficients eliminated. A tabu search runs on the shapes'
grids, and Gauss–Newton then frees the parameters of the best few choices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations.evaluation import evaluate
from dsindy.equations.shapes import Shape, complements, values_of
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.offer import Offer
from dsindy.likelihood.candidates.parameters import PRIOR_WIDTH
from dsindy.likelihood.candidates.prior import degrees, prior_of_further
from dsindy.likelihood.inference.collocation.refinement import Collocated
from dsindy.likelihood.search.screens.whitening import Whitening
from dsindy.solvers.subsets import ColumnPrior, search, total_cost

_MOST_NUMBERS = 2**23  # in the whitened candidates; of a longer record, the start is screened
_DIRECTIONS = 40  # that are kept of the shapes' span
_MOST_TERMS, _MOST_SHAPES, _PATIENCE = 9, 3, 12
_PRECISION = 8.0  # about what a free parameter will pay for its precision
_KINDS = 6
_OUT_OF_REACH = 20.0  # in score, behind what the equation has
_REFINED = 5  # of the choices from each search


@dataclass(frozen=True, eq=False)
class Idea:
    """For one equation: these `terms` of the base library and `shapes`, their `coefficients`, and
    the `score` that they promise."""

    equation: int
    terms: tuple[int, ...]
    shapes: tuple[Shape, ...]
    coefficients: Floats = field(default_factory=lambda: np.empty(0))
    score: float = np.inf

    @property
    def kind(self) -> tuple:
        return self.equation, self.terms, tuple(sorted((_family(s), s.free) for s in self.shapes))


@dataclass(eq=False)
class Screen:
    """Of the `equation` of `fit`, whose `points` (variable, node) end with the time since the
    start.

    The `pool` holds shapes with their weights. Those that other equations have, and so have paid
    for, are `shared`.
    """

    offer: Offer
    fit: Collocated
    equation: int
    points: Floats
    pool: list[Shape]
    shared: Sequence[Shape]

    def __post_init__(self) -> None:
        guess, base = self.fit.guess, self.offer.base
        self._terms = np.flatnonzero(base.prior.allowed[self.equation])
        size = len(guess.noise) * (len(self.pool) + len(self._terms))
        self._n = min(len(guess.mesh), max(_MOST_NUMBERS // size, 1000))
        self.points = self.points[:, : self._n]
        self._filter = Whitening(self.fit, self.equation, self._n, len(base.written.low))
        others = self.fit.setting.drive(guess.parameters, guess.mesh).end.values
        variables = np.concatenate([guess.states[:, : self._n], others[:, : self._n]])
        values = evaluate(*self.fit.setting.library.tape, variables)
        shapes = self._values(self.pool)
        finite = np.isfinite(sizes := np.einsum("ij,ij->i", shapes, shapes)) & (sizes > 0)
        self.pool, self._sizes = (
            [s for s, ok in zip(self.pool, finite, strict=True) if ok],
            np.sqrt(sizes[finite] / self._n),
        )
        own = guess.coefficients[self.equation] @ np.nan_to_num(values)
        columns = self._filter.whitened(np.vstack([values[self._terms], shapes[finite], own]))
        errors, nuisance = self._filter.errors_and_nuisance()
        columns[:, -1] -= errors
        spend(columns.size / 40)
        self._basis = _basis(nuisance, columns[:, :-1], len(self._terms))
        self._system, self._boost, self._bar = self._basis @ columns, 1.0, np.inf

    def ideas(self, own: Idea, boost: float) -> list[Idea]:
        """The best first, scored relative to what the equation has now, its `own`, with the
        likelihood sharpened by `boost`."""
        factor, self._boost = np.sqrt(boost / self._boost), boost
        self._basis, self._system = factor * self._basis, factor * self._system
        found: dict[tuple, Idea] = {}
        self._bar = bar = self._judged(own, 0).score
        length = np.linalg.norm(self._system[:, -1])
        # Between the points of a grid, a shape is off by more than the noise may be.
        for blur in [b for b in (100.0, 10.0) if length > 100 * b] + [1.0]:
            self._free(self._choices(own, blur), found)
        best = sorted(found.values(), key=_score)[:4]
        if own.shapes or len(own.terms) > 3 or boost > 1:
            best += self._each_kind(own)
        if refined := [s for idea in best for s in idea.shapes]:
            self._add(refined + [c for shape in refined for c in complements(shape, self.pool)])
            self._free(self._choices(own, 1.0), found)
        ranked = sorted((idea for idea in found.values() if idea.kind != own.kind), key=_score)
        return [Idea(i.equation, i.terms, i.shapes, i.coefficients, i.score - bar) for i in ranked]

    def _each_kind(self, own: Idea) -> Iterator[Idea]:
        """The likeliest kinds of shape, each at its best beside the simplest terms. On its coarse
        grid one with two parameters may look worse than a series."""
        degree = degrees(self.offer.base.library)[self._terms]
        quadratic = (degree == 2) & np.isin(self._terms, own.terms)
        for simple in [degree < 2] + [(degree < 2) | quadratic] * bool(quadratic.any()):
            basis = np.linalg.qr(self._system[:, np.flatnonzero(simple)])[0]
            left = self._system[:, len(simple) :]
            left = left - basis @ (basis.T @ left)
            gains = (left[:, -1] @ left) ** 2 / (np.einsum("ij,ij->j", left, left) + 1e-300)
            kinds: dict[tuple, Shape] = {}
            for shape in (self.pool[j] for j in np.argsort(-gains[:-1])):
                if any(shape.free) and len(kinds) < _KINDS:
                    kinds.setdefault(shape.kind, shape)
            for shape in kinds.values():
                yield self._judged(
                    Idea(self.equation, tuple(self._terms[simple].tolist()), (shape,))
                )

    def _choices(self, own: Idea, blur: float) -> Iterator[Idea]:
        p, base = len(self._terms), self.offer.base
        costs = [
            self._cost(s) + _PRECISION * sum(s.free) * (s not in self.shared) for s in self.pool
        ]
        prior = self._prior(self._terms, np.array(costs), self._sizes)
        none = np.zeros(len(self.pool), dtype=bool)
        required = np.append(base.structure.required[self.equation, self._terms], none)
        starts = [np.append(np.isin(self._terms, own.terms), none), required]
        starts.append(np.append(degrees(base.library)[self._terms] < 2, none))
        most = min(_MOST_TERMS + required.sum(), len(self._system) - 1)
        starts = [start for start in starts if start.sum() <= most] or [required]
        spend(500 + self._system.size / 10)
        for _, subset in search(self._system / blur, prior, required, starts, most, _PATIENCE)[1]:
            shapes = sorted((self.pool[j] for j in np.flatnonzero(subset[p:])), key=_family)
            shapes = [_merged([*same]) for _, same in groupby(shapes, _family)]
            if len(shapes) <= _MOST_SHAPES and (shapes or own.shapes):
                yield Idea(self.equation, tuple(self._terms[subset[:p]].tolist()), tuple(shapes))

    def _free(self, choices: Iterator[Idea], found: dict[tuple, Idea]) -> None:
        """Add the first new choices to those `found`, each also with plain values where they
        fit."""
        seen, budget = set(), _REFINED
        for choice in choices:
            if choice.kind in seen or (choice.kind in found and not _has_knobs(choice)):
                continue
            seen.add(choice.kind)
            for idea in self._variants(choice):
                if idea.score < found.get(idea.kind, choice).score:
                    found[idea.kind] = idea
            if not (budget := budget - 1):
                return

    def _variants(self, choice: Idea) -> Iterator[Idea]:
        yield (idea := self._judged(choice))
        loose = tuple(
            s if s in self.shared else s._replace(free=(True,) * len(s.free)) for s in idea.shapes
        )
        if loose != idea.shapes:
            yield (idea := self._judged(Idea(idea.equation, idea.terms, loose)))
        plain = tuple(s if s in self.shared else _plainer(s) for s in idea.shapes)
        if (
            plain != idea.shapes
            and (again := Idea(idea.equation, idea.terms, plain)).kind != choice.kind
        ):
            yield self._judged(again)

    def _judged(self, idea: Idea, iterations: int = 8) -> Idea:
        """With its best coefficients and parameters, and its score."""
        shapes, best, target = list(idea.shapes), idea, self._system[:, -1]
        terms = self._system[:, np.searchsorted(self._terms, idea.terms)]
        knobs = [
            (j, i)
            for j, s in enumerate(shapes)
            if s not in self.shared
            for i in np.flatnonzero(s.free).tolist()
        ]
        for _ in range(1 + iterations * bool(knobs)):
            units = [_unit(shapes[j], i) for j, i in knobs]
            nudged = [
                _moved(shapes[j], i, 1e-6 * unit) for (j, i), unit in zip(knobs, units, strict=True)
            ]
            values = self._values(shapes + nudged)
            if not np.isfinite(values).all():
                break
            columns, owners = self._basis @ self._filter.whitened(values), [j for j, _ in knobs]
            linear = np.column_stack([terms, columns[:, : len(shapes)]])
            c = _solved(linear, target)[0]
            slopes = (
                (columns[:, len(shapes) :] - columns[:, owners])
                / 1e-6
                * c[terms.shape[1] :][owners]
            )
            whole = np.column_stack([linear, slopes])
            step, variances, volume = _solved(whole, target, len(knobs))
            misfit = float(np.sum((target - linear @ c) ** 2))
            sizes = np.sqrt(np.mean(values[: len(shapes)] ** 2, axis=1))
            prior = self._prior(
                np.array(idea.terms, dtype=int), np.array([*map(self._cost, shapes)]), sizes
            )
            score = misfit + volume + total_cost(prior, c, variances[: len(c)])
            score, before = score + 2 * len(knobs) * np.log(PRIOR_WIDTH), best.score
            if score < best.score or best is idea:
                best = Idea(idea.equation, idea.terms, tuple(shapes), c, score)
            promise = misfit - np.sum((target - whole @ step) ** 2)
            if abs(before - score) < 0.3 or 3 * promise < score - self._bar - _OUT_OF_REACH:
                break
            step = step[len(c) :] / max(1.0, np.abs(step[len(c) :]).max(initial=0) / 0.5)
            for (j, i), unit, change in zip(knobs, units, step, strict=True):
                shapes[j] = _moved(shapes[j], i, change * unit, bounded=True)
        return best

    def _add(self, shapes: list[Shape]) -> None:
        values = self._values(shapes)
        columns = self._basis @ self._filter.whitened(values)
        self._system = np.column_stack([self._system[:, :-1], columns, self._system[:, -1]])
        self.pool, self._sizes = (
            self.pool + shapes,
            np.append(self._sizes, np.sqrt(np.mean(values**2, axis=1))),
        )

    def _cost(self, shape: Shape) -> float:
        return self.offer.cost(shape._replace(free=()) if shape in self.shared else shape)

    def _prior(self, terms: Integers, costs: Floats, sizes: Floats) -> ColumnPrior:
        base = self.offer.base.prior
        own = prior_of_further(costs, sizes, base.speeds[[self.equation]])[0]
        known = base.on((self.equation, terms), self.fit.exact)
        own = replace(base, columns=own).on(0, self.fit.exact)
        return ColumnPrior._make(map(np.append, known, own))

    def _values(self, shapes: Sequence[Shape]) -> Floats:
        """(shape, node). Those that differ only in their weight are worked out once."""
        spend(len(shapes) * (3 + self._n / 60))
        values, bare = np.empty((len(shapes), self._n)), dict[tuple, Floats]()
        for row, shape in zip(values, shapes, strict=True):
            if (key := (shape.form, shape.arguments, shape.values)) not in bare:
                x, y = self.points[shape.arguments[0]], self.points[shape.arguments[-1]]
                bare[key] = values_of(shape.form.formula, [1.0, x, y, *shape.values])
            np.multiply(bare[key], 1.0 if shape.weight < 0 else self.points[shape.weight], out=row)
        return values


def _basis(nuisance: Floats, columns: Floats, terms: int) -> Floats:
    """Orthonormal rows, across the `nuisance`, that span the first `terms` columns and the main
    directions of the others."""
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))[terms:] + 1e-300
    mixture = np.random.default_rng(0).standard_normal(
        (len(lengths), min(_DIRECTIONS, len(lengths)))
    )
    spanned = np.column_stack(
        [nuisance, columns[:, :terms], columns[:, terms:] @ (mixture / lengths[:, None])]
    )
    return np.ascontiguousarray(np.linalg.qr(spanned)[0].T[nuisance.shape[1] :])


def _solved(columns: Floats, target: Floats, knobs: int = 0) -> tuple[Floats, Floats, float]:
    """The least squares, their variances, and the log determinant of the information. The last
    unknowns are `knobs`, which have their prior."""
    lengths = np.linalg.norm(columns, axis=0) + 1e-150
    ridge = np.append(1e-9 * lengths[: len(lengths) - knobs], [1 / PRIOR_WIDTH] * knobs)
    q, r = np.linalg.qr(np.vstack([columns, np.diag(ridge)]))
    root = np.linalg.inv(r)
    return (
        root @ (q[: len(target)].T @ target),
        np.sum(root**2, axis=1),
        2 * np.log(np.abs(r.diagonal())).sum(),
    )


def _score(idea: Idea) -> float:
    return idea.score


def _has_knobs(idea: Idea) -> bool:
    return any(any(shape.free) for shape in idea.shapes)


def _unit(shape: Shape, i: int) -> float:
    knob = shape.knobs[i]
    return abs(shape.values[i]) if knob.low > 0 else (knob.high - knob.low) / 10


def _moved(shape: Shape, i: int, change: float, bounded: bool = False) -> Shape:
    knob, values = shape.knobs[i], list(shape.values)
    values[i] = float(
        np.clip(values[i] + change, knob.low, knob.high) if bounded else values[i] + change
    )
    return shape._replace(values=tuple(values))


def _family(shape: Shape) -> tuple:
    """The same for neighbours on a grid, but not for sin(x) and sin(2 x)."""
    return *shape.kind, () if any(shape.free) else shape.values


def _merged(same: list[Shape]) -> Shape:
    """Neighbours on a grid stand for a shape between them."""
    if len(same) == 1:
        return same[0]
    values = np.array([shape.values for shape in same])
    free = tuple(np.logical_or(np.ptp(values, axis=0), same[0].free).tolist())
    return same[0]._replace(values=tuple(values.mean(axis=0).tolist()), free=free)


def _plainer(shape: Shape) -> Shape:
    """With each parameter that is near a plain value at that value."""
    values, free = list(shape.values), list(shape.free)
    for i, knob in enumerate(shape.knobs):
        for plain in knob.plain:
            if abs(shape.values[i] - plain) < 0.15 * min(abs(plain), 3):
                values[i], free[i] = plain, False
    return shape._replace(values=tuple(values), free=tuple(free))
