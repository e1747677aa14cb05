"""Shapes: screen the equations that invite them, and fit the best ideas in full."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import tick
from dsindy.equations.shapes import Shape, on_grid
from dsindy.likelihood.candidates.candidate import form_of
from dsindy.likelihood.candidates.offer import MOST_VARIABLES, Offer
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.collocation.refinement import Collocated, refine
from dsindy.likelihood.inference.collocation.steps import slopes
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.margins import CLEAR, CLOSE
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal, Result
from dsindy.likelihood.search.screens.series import hidden_forms
from dsindy.likelihood.search.screens.shapes import Idea, Screen
from dsindy.likelihood.search.seeds.scales import strong_frequencies

_ROUNDS, _TRIALS = 4, 4
_BOOST = 4.0  # misfit inflates the noise, behind which a better equation then hides


def without_unused_shapes(archive: Archive) -> Iterator[Proposal]:
    """A line whose best has dropped a shape goes on without it, and without its parameters."""
    for frame in archive.frames:
        best = archive.ranking(frame).best
        shapes, support = best.fit.setting.shapes, best.fit.guess.support
        if not shapes or support[:, -len(shapes) :].any(axis=0).all():
            continue
        if (offer := _offer(best)) and archive.is_first(without_unused_shapes, best):
            line = Line.after(best, replaces=(best.line,))
            yield _proposal(line, offer, best.fit, _equations(best.fit))


def other_shapes(archive: Archive, frames: list[Frame]) -> Iterator[Proposal]:
    """From the best of a frame, even if that has only been padded with a shape: a second one may
    explain the data. Two paddings in a row end it."""
    for frame in filter(archive.can_explore, frames):
        ranking = archive.ranking(frame)
        best = min(ranking.standings, key=lambda each: each.standing(ranking.inflation))
        if not (offer := _offer(best)) or not archive.is_first(
            other_shapes, best.candidate.equations
        ):
            continue
        if best is not ranking.best and not archive.is_first("padded", frame):
            continue
        if archive.is_first(other_shapes, frame, times=_ROUNDS):
            tick("trying shapes")
            tried = archive.remember(("forms", frame), set[tuple])
            trials = list(_trials(best.fit, ranking.inflation, offer, tried))
            for trial in trials:
                yield _proposal(Line.after(best, reach=3 * CLEAR), offer, best.fit, trial)
            if trials:
                return


def _offer(result: Result) -> Offer | None:
    """With the σ and, where it has no shapes, the prior of this result."""
    offer, setting = result.line.seed.offer, result.fit.setting
    if not offer.families or offer.clock > MOST_VARIABLES:
        return None
    while result.fit.setting.shapes and result.line.parent:
        result = result.line.parent
    return replace(offer, base=replace(result.fit.setting, given=setting.given))


def _equations(fit: Fit) -> list[Idea]:
    """As they stand, with the shapes at their fitted values."""
    guess, shapes = fit.guess, list(fit.setting.shapes)
    fitted = guess.parameters.tolist()
    for j, shape in reversed(list(enumerate(shapes))):
        pairs = reversed(list(zip(shape.values, shape.free, strict=True)))
        values = [fitted.pop() if free else value for value, free in pairs]
        shapes[j] = shape._replace(values=tuple(values[::-1]))
    width, ideas = guess.support.shape[1] - len(shapes), []
    for k, row in enumerate(guess.support):
        terms, own = np.flatnonzero(row[:width]).tolist(), np.flatnonzero(row[width:])
        ideas.append(
            Idea(k, tuple(terms), tuple(shapes[j] for j in own), guess.coefficients[k, row])
        )
    return ideas


def _proposal(line: Line, offer: Offer, fit: Fit, equations: list[Idea]) -> Proposal:
    every = [shape for idea in equations for shape in idea.shapes]
    keys = [*map(_as_a_term, every)]
    shapes = [shape for k, shape in enumerate(every) if keys[k] not in keys[:k]]
    setting, guess = offer.extended(shapes, fit.guess)
    support, coefficients = np.zeros_like(guess.support), np.zeros_like(guess.coefficients)
    for idea in equations:
        own = ([*map(_as_a_term, shapes)].index(_as_a_term(each)) for each in idea.shapes)
        columns = [*idea.terms, *(len(offer.base.library) + j for j in own)]
        support[idea.equation, columns] = True
        coefficients[idea.equation, columns] = idea.coefficients
    start = replace(guess, support=support, coefficients=coefficients)
    return Proposal(line, support.tobytes(), partial(refine, setting, start, fit.exact))


def _as_a_term(shape: Shape) -> object:
    """Those with nothing left to fit are one term, whichever equation has found them."""
    return shape if any(shape.free) else form_of(shape)


def _trials(fit: Fit, inflation: float, offer: Offer, tried: set[tuple]) -> Iterator[list[Idea]]:
    """The equations with the best idea for each, and then with one idea at a time. Where there is
    misfit, first as the likelihood stands and then with a boost."""
    assert isinstance(fit, Collocated)
    equations, points, screens = _equations(fit), offer.points(fit.setting, fit.guess), {}
    for own in equations:
        if pool := _pool(offer, fit, own, points, fit.explains):
            shared = [s for other in equations if other is not own for s in other.shapes]
            pool = [*pool, *own.shapes, *shared]
            screens[own] = Screen(offer, fit, own.equation, points, pool, shared)
    passes = [(1.0, CLOSE)] if fit.explains else [(1 / inflation, 0), (_BOOST, -CLOSE)]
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


def _pool(offer: Offer, fit: Collocated, own: Idea, points: Floats, sound: bool) -> list[Shape]:
    """In a `sound` fit a shape can win only by replacing a series, which has powers. A short one
    says which variable the shape is of, and which is its weight."""
    if not offer.base.prior.allowed[own.equation].any():
        return []
    powers = offer.base.library.exponents[list(own.terms), : offer.clock]
    if not sound or own.shapes or (len(powers) >= 4 and powers.max() >= 2):
        pool = offer.pool(points, _frequencies(fit, own.equation))
        return [s._replace(weight=w) for s in pool for w in offer.weights_of(s)]
    series, found = set[tuple[int, int]](), []
    for row, j in np.argwhere(powers > 1).tolist():
        rest = powers * (np.arange(offer.clock) != j)
        if (rest == rest[row]).all(axis=1).sum() > 1 or powers[row, j] > 2:
            series |= {(j, int(rest[row].argmax()) if rest[row].any() else -1), (j, j)}
    for j, weight in sorted(series):
        forms = hidden_forms(offer, fit, own.equation, j, weight)
        for form in (each for each in offer.forms if each in forms):
            found += [
                s._replace(weight=weight) for s in on_grid(form, (j,), offer.extents(points)[j])
            ]
    return found


def _frequencies(fit: Fit, k: int) -> list[float]:
    """Those that stand out in a state's changes, and in what its equation leaves of them."""
    guess, mesh = fit.guess, fit.guess.mesh
    nodes = np.flatnonzero((mesh.trajectories == 0) & ~mesh.starts)
    velocity = slopes(
        mesh,
        *fit.setting.equations(guess),
        guess.states,
        fit.setting.drive(guess.parameters, mesh),
    )[k]
    changes = (guess.states[k, nodes] - guess.states[k, nodes - 1]) / mesh.steps[nodes]
    signals = [changes] + [changes - (velocity[nodes] + velocity[nodes - 1]) / 2] * (not fit.exact)
    if len(nodes) < 8:
        return [2 * np.pi / mesh.steps.sum()]
    return [
        f for each in signals for f in strong_frequencies(mesh.times[nodes], each[None], 3).tolist()
    ]
