"""The optimum of the marginal likelihood near one start, and its curvature there."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.margins import SAME
from dsindy.likelihood.population.marginal import Marginal, Point
from dsindy.solvers.trust import Quadratic

ROUGHLY, FINISHED = 0.1, 0.002  # in χ²
_MOST_STEPS, _REMEMBERED = 80, 6
_FIRST_RADIUS, _NARROWEST = 1.0, 1e-5
_BOLD = 1.5  # spreads, at which other modes are looked for
_PROBE = 0.1  # standard errors, and at most as much in the logarithm
_VAGUE = 10.0  # the most that any unknown is uncertain
_FLATTEST = 0.03  # of the expected curvature


def descent(marginal: Marginal, here: Point, settled: float, bounds: Floats) -> Iterator[Point]:
    """Each better point, by Fisher's scoring with what the last steps showed of the true
    curvature."""
    radius, secants = _FIRST_RADIUS, deque[tuple[Floats, Floats]](maxlen=_REMEMBERED)
    for _ in range(_MOST_STEPS):
        gram = here.information
        for change, turn in secants:
            gram = gram + np.outer(turn, turn) / (turn @ change)
            gram -= np.outer(own := (gram @ change - turn), own) / (own @ change + 1e-300)
        step = Quadratic(gram, here.pull, bounds - here.place, np.ones(len(gram))).step(radius)
        if radius < _NARROWEST or step.expected < settled * (
            1 if step.length < radius / 2 else 0.1
        ):
            return
        there = marginal.at((here.place + step.change).clip(*bounds), here)
        gained = here.cost - there.cost if there else -np.inf
        radius = step.next_radius(radius, gained)
        if there:
            turn, expected = here.pull - there.pull, step.change @ gram @ step.change
            if 0.1 * expected < turn @ step.change < 10 * expected:
                secants.append((step.change, turn))
        if there and gained > 0:
            yield (here := there)


def with_other_modes(marginal: Marginal, here: Point, seed: int) -> Point | None:
    """None unless some subject has clearly likelier effects, far from those that it has."""
    effects, best = marginal.effects_at(here.place), here.modes
    variances, axes = np.linalg.eigh(effects.omega)
    roots = axes * np.where(variances > 1e-10, abs(variances) ** -0.5, 0)
    drawn = _BOLD * np.random.default_rng(seed).standard_normal(best.pulls.shape) @ roots.T
    for pulls in drawn, -drawn:
        if other := effects.modes(pulls):
            best = best.updated(other, marginal.subjects, other.cost < best.cost - SAME)
    there = None if (best.cost == here.modes.cost).all() else marginal.around(here.place, best)
    return there if there and there.cost < here.cost else None


def is_settled(here: Point, bounds: Floats) -> bool:
    model = Quadratic(here.information, here.pull, bounds - here.place, np.ones(len(here.pull)))
    return model.step(_FIRST_RADIUS).expected < 2 * SAME


def covariance_at(marginal: Marginal, here: Point, bounds: Floats, observed: bool) -> Floats:
    """From the curvature as it is `observed` along the axes of the expected one. An unknown on its
    bound has only its own expected error."""
    expected = here.information + np.eye(len(here.pull)) / _VAGUE**2
    is_free = (bounds[0] < here.place) & (here.place < bounds[1])
    curvatures, axes = np.linalg.eigh(expected[np.ix_(is_free, is_free)])
    root, seen = np.zeros((len(is_free), len(axes))), np.eye(len(axes))
    root[is_free] = axes / np.sqrt(curvatures.clip(_VAGUE**-2))
    for k, axis in enumerate(root.T if observed else ()):
        share = _PROBE / max(float(np.linalg.norm(axis)), 1)
        if there := marginal.at(here.place + share * axis, here):
            seen[k] = (here.pull - there.pull) @ root / share + axis @ root / _VAGUE**2
    ratios, axes = np.linalg.eigh((seen + seen.T) / 2)
    root = root @ axes / np.sqrt(np.where(ratios > _FLATTEST, ratios, 1.0))
    is_kept = ~is_free & (bounds[0] < bounds[1])
    return root @ root.T + np.diag(is_kept * np.linalg.pinv(expected, hermitian=True).diagonal())


def profile(marginal: Marginal, here: Point, bounds: Floats, slot: int, change: Floats) -> Floats:
    """Three values of a slot, and how many standard deviations each is from the best. They are
    tried two such `change`s to either side, in its value if that may pass through zero."""
    measure, (low, high) = marginal.measure.taken(np.array([slot])), bounds[:, slot]
    centre, pace = measure.values(own := here.place[[slot]]), measure.slopes(own) * change[slot]
    found = [(centre[0], 0.0)]
    for side in -2, 2:
        place, held = here.place + side * change, bounds.copy()
        if side * centre < 0 and low < 0 < high:
            place[slot] = measure.places(centre + side * pace)[0]
        place = place.clip(*bounds)
        held[:, slot], value = place[slot], measure.values(place[[slot]])[0]
        point = marginal.at(place, here)
        point = point and [point, *descent(marginal, point, ROUGHLY, held)][-1]
        rise = max(point.cost - here.cost, 1e-6) if point else side**2
        found.append((value, np.copysign(np.sqrt(rise), side)))
    return np.transpose(sorted(found, key=lambda pair: pair[1]))
