"""The likelihood with each subject's effects integrated out, and its slopes.

With its deviance D, that one's curvature G in the effects, and its likeliest effects Ω a, a subject
costs D + aᵀΩa + log det(I + ΩG). This is Laplace's approximation with Fisher's curvature, known as
FOCE with interaction.

The unknowns are the parameters' slots; the variances d, as asinh(d / knee); and the entries of U
that link correlated effects, where Ω = U diag(d) Uᵀ.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.likelihood.candidates.parameters import Written
from dsindy.likelihood.population.modes import Effects, Modes, solved, times
from dsindy.likelihood.population.subjects import Local, Measure, Subjects

VARIANCE_KNEE = 0.01
_NUDGE = 3e-4  # for second derivatives, from the solver's first ones
_WIDEST = 100.0  # variance
_LINK_WIDTH = 10.0


class Point(NamedTuple):
    """At the `place`: −2 log L without its constant, the `deviance`; with the priors, the `cost`;
    and half of that one's downward slope, the `pull`, and of its expected curvature, the
    `information`."""

    place: Floats
    deviance: float
    cost: float
    pull: Floats
    information: Floats
    modes: Modes


@dataclass(frozen=True, eq=False)
class Marginal:
    """The parameters are `written` for all subjects."""

    subjects: Subjects
    written: Written

    @cached_property
    def random(self) -> Integers:
        return np.array(self.written.dynamics.random)

    @cached_property
    def measure(self) -> Measure:
        """By slot."""
        slots = self.written.slots
        return self.subjects.measure.taken(
            np.repeat(np.arange(len(slots)), 1 + np.ptp(slots, axis=1))
        )

    @cached_property
    def links(self) -> Integers:
        """Their rows and columns in U."""
        blocks = [self.written.dynamics.parameters[j].block for j in self.random]
        pairs = combinations(range(len(blocks)), 2)
        return (
            np.array([(i, j) for j, i in pairs if blocks[i] == blocks[j] > 0], int).reshape(-1, 2).T
        )

    @cached_property
    def variances(self) -> slice:
        """Where they stand among the unknowns."""
        return slice(len(self.written.low), len(self.written.low) + len(self.random))

    @cached_property
    def bounds(self) -> Floats:
        own = np.sort(self.measure.places(np.array([self.written.low, self.written.high])), axis=0)
        variances = np.tile([[0.0], [np.arcsinh(_WIDEST / VARIANCE_KNEE)]], len(self.random))
        return np.hstack([own, variances, np.tile([[-np.inf], [np.inf]], self.links.shape[1])])

    def place_of(self, values: Floats, spread: float) -> Floats:
        variances = np.full(len(self.random), np.arcsinh(spread**2 / VARIANCE_KNEE))
        own = self.measure.places(values).clip(-30, 30)
        return np.concatenate([own, variances, 0 * self.links[0]]).clip(*self.bounds)

    def values_at(self, place: Floats) -> Floats:
        return self.measure.values(place[: self.variances.start])

    def omega_at(self, place: Floats) -> tuple[Floats, Floats]:
        """Ω, and its derivative by each variance and link."""
        own, (rows, columns) = place[self.variances], self.links
        d, factor, unit = VARIANCE_KNEE * np.sinh(own), np.eye(len(own)), np.eye(len(own))
        factor[rows, columns] = place[self.variances.stop :]
        by_variance = np.einsum("ik,jk,k->kij", factor, factor, VARIANCE_KNEE * np.cosh(own))
        half = np.einsum("il,jl,l->lij", unit[:, rows], factor[:, columns], d[columns])
        return factor * d @ factor.T, np.concatenate([by_variance, half + half.transpose(0, 2, 1)])

    def effects_at(self, place: Floats) -> Effects:
        centres = place[self.written.slots.T]
        return Effects(self.subjects, centres, self.random, self.omega_at(place)[0])

    def at(self, place: Floats, near: Point | None = None) -> Point | None:
        """None if some subject cannot be solved. The effects set out from those of a point `near`
        it."""
        effects, none = self.effects_at(place), np.zeros((len(self.subjects), len(self.random)))
        try:
            modes = effects.modes(effects.linear_pulls(near.modes.local) if near else none)
            return modes and self.around(place, modes)
        except np.linalg.LinAlgError:
            return None

    def around(self, place: Floats, modes: Modes) -> Point | None:
        """What the last step to the modes would change is added to first order."""
        effects, (omega, changes), local = self.effects_at(place), self.omega_at(place), modes.local
        r, unit = self.random, np.eye(len(self.random))
        rows = local.curvature[:, r]
        widened = unit + omega @ rows[:, :, r]
        left = effects.uncertainty(local)
        step, gain = effects.step(modes)
        hessian, of_volume = self._second_order(local, left)
        last, pulls = step @ omega, modes.pulls + step
        deviance = (
            modes.cost - gain + np.linalg.slogdet(widened)[1] + (of_volume[:, r] * last).sum(1)
        )

        # The modes move with the unknowns, and the volume with them.
        moved = solved(unit + hessian[:, r] @ omega, of_volume[:, r])
        by_own = local.slope + times(rows.transpose(0, 2, 1), last)
        by_own += (of_volume - times(hessian, moved @ omega)) / 2
        remaining = local.curvature - rows.transpose(0, 2, 1) @ left @ rows
        shown = remaining[:, r][:, :, r]
        by_omega = (shown.sum(axis=0) + (moved - pulls).T @ pulls) / 2
        products = shown[:, None] @ changes

        slots, count = self.written.slots.T, self.variances.start
        slope, information = np.zeros(len(place)), np.zeros((len(place),) * 2)
        np.add.at(slope, slots, by_own)
        np.add.at(information, (slots[:, :, None], slots[:, None]), remaining)
        slope[count:] = np.einsum("ij,aij->a", by_omega, changes)
        information[count:, count:] = np.einsum("saij,sbji->ab", products, products) / 2
        errors, slopes = self.prior(place)
        point = Point(
            place, float(deviance.sum()), float(deviance.sum() + errors @ errors),
            errors * slopes - slope, information + np.diag(slopes**2), modes,
        )  # fmt: skip
        return point if np.isfinite(point.cost + point.pull.sum() + information.sum()) else None

    def prior(self, place: Floats) -> tuple[Floats, Floats]:
        """How many widths its centre is from each unknown, and how fast that falls."""
        written, values, links = self.written, self.values_at(place), place[self.variances.stop :]
        paces = self.measure.slopes(place[: len(values)]) / written.units(values)
        none = np.zeros(len(self.random))
        return (
            np.concatenate([written.prior_residuals(values), none, -links / _LINK_WIDTH]),
            np.concatenate(
                [written.prior_slopes(values) * paces, none, 0 * links + 1 / _LINK_WIDTH]
            ),
        )

    def _second_order(self, local: Local, left: Floats) -> tuple[Floats, Floats]:
        """The true curvature (subject, parameter, effect), and the slope of log det(I + ΩG) by each
        of a subject's parameters."""
        subjects, samples, r = self.subjects, self.subjects.samples, self.random
        there, rows = local.jets[:, :, 0].T, local.jets[:, :, 1:]
        weighted = rows[:, :, r] @ left[samples.owner]
        leverage = (weighted * rows[:, :, r]).sum(axis=2)
        of_volume = np.einsum("nk,nkl,nlp->np", leverage, samples.curvature_slopes(*there), rows)
        weighted *= 2 * samples.scored(*there)[2][:, :, None]
        hessian = np.empty((*local.slope.shape, len(r)))
        for k, j in enumerate(r):
            nudged = subjects.at(local.psi + _NUDGE * (np.arange(local.psi.shape[1]) == j))
            hessian[:, :, k] = (nudged.slope - local.slope) / _NUDGE
            of_volume += (
                np.einsum("nk,nkp->np", weighted[:, :, k], nudged.jets[:, :, 1:] - rows) / _NUDGE
            )
        return hessian, subjects.total(of_volume)
