"""Each subject's likeliest effects, all side by side.

The effects are η = Ω a. In these *pulls* a, the prior's term ηᵀΩ⁻¹η is aᵀΩa, so nothing is
inverted, and a spread may be zero.
"""

from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.likelihood.population.subjects import Local, Subjects

_SETTLED, _MOST_STEPS = 1e-4, 40  # in χ²
_LONGEST = 1.5  # of a step, in the logarithm


class Modes(NamedTuple):
    """The `cost` of each subject's `pulls` is the deviance and the prior's term."""

    local: Local
    pulls: Floats
    cost: Floats

    def updated(self, other: "Modes", subjects: Subjects, where: np.ndarray) -> "Modes":
        return Modes(
            self.local.updated(other.local, where, subjects.samples.owner),
            np.where(where[:, None], other.pulls, self.pulls),
            np.where(where, other.cost, self.cost),
        )


class Effects(NamedTuple):
    """They add to the `centres` (subject, parameter) at the places that are `random`, and have the
    covariance `omega`."""

    subjects: Subjects
    centres: Floats
    random: Integers
    omega: Floats

    def at(self, pulls: Floats, among: np.ndarray | None = None) -> Modes:
        psi, effects = self.centres.copy(), pulls @ self.omega
        psi[:, self.random] += effects
        local = self.subjects.at(psi, among)
        return Modes(local, pulls, local.deviance + (pulls * effects).sum(axis=1))

    def linear_pulls(self, local: Local) -> Floats:
        """The best, if each subject were as linear everywhere as it is there."""
        rows = local.curvature[:, self.random]
        pull = times(rows, local.psi - self.centres) - local.slope[:, self.random]
        return solved(np.eye(len(self.random)) + rows[:, :, self.random] @ self.omega, pull)

    def uncertainty(self, local: Local) -> Floats:
        """The covariance of each subject's effects, given its samples."""
        gram = local.curvature[:, self.random][:, :, self.random]
        return np.asarray(
            np.linalg.solve(np.eye(len(self.random)) + self.omega @ gram, self.omega), float
        )

    def modes(self, pulls: Floats) -> Modes | None:
        """From these, or where they fail from none; None if that fails too."""
        here = self.at(pulls)
        if (lost := np.isinf(here.cost)).any():
            here = here.updated(self.at(0 * pulls, lost), self.subjects, lost)
        if np.isinf(here.cost).any():
            return None
        shares = np.ones(len(pulls))
        for _ in range(_MOST_STEPS):
            step, gain = self.step(here)
            shares = np.minimum(shares, _LONGEST / (abs(step @ self.omega).max(axis=1) + 1e-300))
            if not (active := gain * np.minimum(shares, 1) > _SETTLED).any():
                break
            there = self.at(here.pulls + shares[:, None] * step, active)
            # The next step is as long as the curvature along this one would have had it.
            bend = 2 - (here.cost - there.cost) / (gain * shares)
            shares = np.where(
                active, np.minimum(shares / np.nan_to_num(bend, nan=4).clip(0.4, 4), 1.5), shares
            )
            here = here.updated(there, self.subjects, active & (there.cost < here.cost))
        return here

    def step(self, here: Modes) -> tuple[Floats, Floats]:
        """Of the pulls by Fisher's scoring, and what it should gain."""
        step = self.linear_pulls(here.local) - here.pulls
        slope = here.local.slope[:, self.random] + here.pulls
        return step, -(slope * (step @ self.omega)).sum(axis=1)


def times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def solved(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None]), float)[..., 0]
