"""Bringing shapes into a fit: screen the equations that invite them, and fit the best ideas in
full."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import tick
from dsindy.equations.shapes import Shape
from dsindy.likelihood.climbing import CLEAR, CLOSE
from dsindy.likelihood.collocation import slopes
from dsindy.likelihood.refinement import Fit, refine
from dsindy.likelihood.regression import Guess, Setting
from dsindy.likelihood.search.scales import strong_frequencies
from dsindy.likelihood.selection import Selection, explains, reselect, standing
from dsindy.likelihood.shapes.offer import Offer
from dsindy.likelihood.shapes.screen import Idea, Screen

MOST_VARIABLES = 6  # beyond which only the shapes without parameters are on offer
_MOST_ANGLES = 64
_ROUNDS, _TRIALS = 4, 4
_BOOST = 4.0  # misfit inflates the noise, behind which a better equation then hides


@dataclass(frozen=True, eq=False)
class _Shaped:
    """A selection whose last candidates are these shapes."""

    selection: Selection
    shapes: tuple[Shape, ...] = ()

    @property
    def fit(self) -> Fit:
        return self.selection.fits[0]

    def current(self) -> list[Shape]:
        """The shapes with their fitted values."""
        count = sum(sum(shape.free) for shape in self.shapes)
        fitted = iter(self.fit.guess.parameters[len(self.fit.guess.parameters) - count :].tolist())
        return [
            s._replace(
                values=tuple(
                    next(fitted) if f else v for v, f in zip(s.values, s.free, strict=True)
                )
            )
            for s in self.shapes
        ]

    def equations(self) -> list[Idea]:
        guess, shapes, ideas = self.fit.guess, self.current(), []
        width = guess.support.shape[1] - len(shapes)
        for k, row in enumerate(guess.support):
            own = tuple(shapes[j] for j in np.flatnonzero(row[width:]))
            ideas.append(
                Idea(
                    k, tuple(np.flatnonzero(row[:width]).tolist()), own, guess.coefficients[k, row]
                )
            )
        return ideas

    @cached_property
    def unknowns(self) -> int:
        return len(self.fit.covariance)


def with_shapes(selection: Selection, offer: Offer) -> Selection:
    """The best equations with or without shapes, and as its `other` a rival of another form."""
    best = first = _Shaped(selection)
    met, tried = [best], set[tuple]()
    for _ in range(_ROUNDS):
        tick("trying shapes")
        before = best
        for trial in _trials(before, offer, tried):
            if rival := _fitted(before, trial, offer):
                met.append(rival)
                best = rival if _gain(rival, best) > 0 else best
            if _gain(best, before) > CLEAR and not _is_padding(best, first):
                break
        if best is before or (_is_padding(best, first) and _is_padding(before, first)):
            break
    if not explains([best.fit]):
        best = max(met, key=lambda each: _worth(each, first))
    forms = {s.kind for s in best.shapes}
    others = [
        each for each in met if {s.kind for s in each.shapes} != forms and explains([each.fit])
    ]
    other = max(others, key=lambda each: _gain(each, best), default=None)
    if other is None or _gain(other, best) < -CLOSE:
        return best.selection
    return replace(best.selection, other=(other.fit, float(np.exp(_gain(other, best) / 2))))


def with_plain_shapes(offer: Offer, guess: Guess) -> tuple[Setting, Guess]:
    """Many variables get, from the start, the sines and cosines of those that may be angles."""
    if offer.clock > _MOST_ANGLES or "trigonometric" not in offer.families:
        return offer.base, guess
    pool = replace(offer, families=("trigonometric",)).pool(_points(offer, offer.base, guess), ())
    shapes = [
        shape
        for shape in pool
        if shape.values in ((), (1,)) and not any(shape.free) and "+" not in shape.form.text
    ]
    return offer.extended(shapes, guess) if shapes else (offer.base, guess)


def _trials(best: _Shaped, offer: Offer, tried: set[tuple]) -> Iterator[list[Idea]]:
    """The equations with the best idea for each, and then with one idea at a time. Where there is
    misfit, first as the likelihood stands and then with a boost."""
    equations, fit = best.equations(), best.fit
    sound, points = explains([fit]), _points(offer, fit.last.setting, fit.guess)
    screens = {}
    for own in equations:
        if pool := _pool(offer, fit, own, points, sound):
            shared = [s for other in equations if other is not own for s in other.shapes]
            pool = [*pool, *own.shapes, *shared]
            screens[own] = Screen(offer, fit, own.equation, points, pool, shared)
    passes = [(1.0, CLOSE)] if sound else [(1 / best.selection.temper, 0), (_BOOST, -CLOSE)]
    for boost, bar in passes:
        ideas = [
            [idea for idea in screen.ideas(own, boost) if idea.score < bar]
            for own, screen in screens.items()
        ]
        together = [each[0] for each in ideas if each and each[0].score < 0]
        singly = sorted((idea for each in ideas for idea in each), key=lambda idea: idea.score)
        budget = _TRIALS // len(passes)
        for changes in [together] * (len(together) > 1) + [[idea] for idea in singly]:
            trial = list(({i.equation: i for i in [*equations, *changes]}).values())
            if budget > 0 and (forms := tuple(idea.kind[2] for idea in trial)) not in tried:
                tried.add(forms)
                budget -= 1 + (changes[0].score > 0)  # a mere runner-up
                yield trial


def _pool(offer: Offer, fit: Fit, own: Idea, points: Floats, sound: bool) -> list[Shape]:
    """In a `sound` fit a shape can win only by replacing a series, which has powers. A short one
    says which variable the shape is of, and which is its weight."""
    if not offer.base.prior.allowed[own.equation].any():
        return []
    powers = offer.base.library.exponents[list(own.terms), : offer.clock]
    wanted = None
    if sound and not own.shapes and (len(powers) < 4 or powers.max() < 2):
        wanted = set[tuple[int, int]]()
        for row, j in zip(*np.nonzero(powers > 1), strict=True):
            rest = powers * (np.arange(offer.clock) != j)
            if (rest == rest[row]).all(axis=1).sum() > 1 or powers[row, j] > 2:
                wanted |= {(j, int(rest[row].argmax()) if rest[row].any() else -1), (j, j)}
        if not wanted:
            return []
    pool = offer.pool(points, _frequencies(fit, own.equation))
    weighted = ((s, w) for s in pool for w in offer.weights_of(s))
    return [
        s._replace(weight=w) for s, w in weighted if wanted is None or (s.arguments[0], w) in wanted
    ]


def _fitted(best: _Shaped, equations: list[Idea], offer: Offer) -> _Shaped | None:
    """In full, with a search among the other terms; again without any shape that this drops."""
    shapes: list[Shape] = []
    for shape in (shape for idea in equations for shape in idea.shapes):
        shapes += [shape] * (shape not in shapes)
    setting, guess = (
        offer.extended(shapes, best.fit.guess) if shapes else _bare(offer, best.fit.guess)
    )
    support, coefficients = np.zeros_like(guess.support), np.zeros_like(guess.coefficients)
    for idea in equations:
        columns = [*idea.terms, *(len(offer.base.library) + shapes.index(s) for s in idea.shapes)]
        support[idea.equation, columns], coefficients[idea.equation, columns] = (
            True,
            idea.coefficients,
        )
    fit = refine(
        setting, replace(guess, support=support, coefficients=coefficients), best.fit.exact
    )
    if fit is None or standing([fit]) > standing([best.fit]) + 3 * CLEAR:
        return None
    found = _Shaped(reselect(best.selection, fit), tuple(shapes))
    if found.fit.guess.support[:, len(offer.base.library) :].any(axis=0).all():
        return found
    return _fitted(found, found.equations(), offer)


def _bare(offer: Offer, guess: Guess) -> tuple[Setting, Guess]:
    base, width = offer.base, len(offer.base.library)
    parameters = guess.parameters[: len(base.written.low) if base.written else 0]
    support, coefficients = guess.support[:, :width], guess.coefficients[:, :width]
    return base, replace(guess, support=support, coefficients=coefficients, parameters=parameters)


def _gain(rival: _Shaped, best: _Shaped) -> float:
    temper = rival.selection.temper
    return standing(best.selection.fits, temper) - standing(rival.selection.fits, temper)


def _worth(shaped: _Shaped, polynomial: _Shaped) -> float:
    """Where some misfit remains, almost any function would take up a part of it; so there each
    further unknown must gain clearly."""
    further = max(shaped.unknowns - polynomial.unknowns, 0) * (not explains([shaped.fit]))
    return _gain(shaped, polynomial) - 2 * CLEAR * further


def _is_padding(shaped: _Shaped, polynomial: _Shaped) -> bool:
    """Whether it is longer, and still leaves misfit."""
    return shaped.unknowns > polynomial.unknowns and not explains([shaped.fit])


def _points(offer: Offer, setting: Setting, guess: Guess) -> Floats:
    inputs = setting.drive(guess.parameters, guess.mesh).end.values[
        : offer.clock - len(guess.states)
    ]
    return np.vstack([guess.states, inputs, guess.mesh.times - guess.mesh.times.min()])


def _frequencies(fit: Fit, k: int) -> list[float]:
    """Those that stand out in a state's changes, and in what its equation leaves of them."""
    guess, mesh = fit.guess, fit.guess.mesh
    nodes = np.flatnonzero((mesh.trajectories == 0) & ~mesh.starts)
    velocity = slopes(
        mesh,
        *fit.last.equations(guess),
        guess.states,
        fit.last.setting.drive(guess.parameters, mesh),
    )[k]
    changes = (guess.states[k, nodes] - guess.states[k, nodes - 1]) / mesh.steps[nodes]
    signals = [changes] + [changes - (velocity[nodes] + velocity[nodes - 1]) / 2] * (not fit.exact)
    if len(nodes) < 8:
        return [2 * np.pi / mesh.steps.sum()]
    return [
        f for each in signals for f in strong_frequencies(mesh.times[nodes], each[None], 3).tolist()
    ]
