"""What a family of candidates has in common, and the values of their unknowns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.library import Library
from dsindy.equations.shapes import Shape
from dsindy.equations.structure import Structure
from dsindy.likelihood.candidates.parameters import Written
from dsindy.likelihood.candidates.prior import Prior
from dsindy.likelihood.observations.drive import Drive
from dsindy.likelihood.observations.mesh import Mesh

_UNKNOWN = 10.0  # how many times its size an unmeasured state may start off


class Solved(NamedTuple):
    """What the states at the nodes do not tell: those from which each trajectory set out, before
    any rest or jump; each channel's `predictions` with their `variances`, (channel, node); and the
    rms of the noise itself, its `levels`."""

    origins: Floats
    predictions: Floats
    variances: Floats
    levels: Floats


@dataclass(frozen=True, eq=False)
class Guess:
    """States (state, node), coefficients (state, term) that are zero outside `support`, and
    `parameters` by slot.

    By channel, `noise` is the variance σ² of a measurement, and none is taken below `floor`. By
    state, `process_noise` is the variance per unit time of what the equations leave unexplained.
    """

    mesh: Mesh
    states: Floats
    support: Mask
    coefficients: Floats
    noise: Floats
    process_noise: Floats
    floor: Floats
    parameters: Floats
    solved: Solved | None = None  # of equations that need shooting

    @property
    def origins(self) -> Floats:
        """The initial states, (trajectory, state)."""
        return self.solved.origins if self.solved else self.states[:, self.mesh.starts].T

    @property
    def variances(self) -> Floats:
        """Of a measurement of weight one, (channel, node)."""
        shape = len(self.noise), len(self.mesh)
        return self.solved.variances if self.solved else np.broadcast_to(self.noise[:, None], shape)

    def work(self, columns: int) -> float:
        """Of one pass of the filter with so many columns, in the units of a budget."""
        m = len(self.states)
        by_node = 0.05 * m * m * (3 + m / 80) + 4e-4 * m * columns * (8 + min(m, 20) + columns / 4)
        return 500 + len(self.mesh) * by_node


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same through a fit.

    The `library` holds the candidate terms, then the `written` parts, and then the `shapes`, which
    are `printed` under other names. The *channels* are the states, then any measured formulas, then
    any conditions. By channel: the `spread` of its values, the σ `given` (NaN if unknown), and
    whether it is `measured`. By state: whether it is `perturbed` by any process noise, and whether
    it is `floating`, with no size but its own.
    """

    library: Library
    structure: Structure
    prior: Prior
    written: Written
    spread: Floats
    given: Floats
    measured: Mask
    perturbed: Mask
    floating: Mask
    shapes: tuple[Shape, ...] = ()
    printed: Library | None = None

    @cached_property
    def is_open(self) -> bool:
        """Whether there are terms beside the written ones."""
        return bool(self.prior.allowed.any())

    def sizes(self, guess: Guess) -> Floats:
        """By state, how large a change is large."""
        spread = self.spread[: len(guess.states)]
        if not self.floating.any():
            return spread
        own = np.maximum(np.sqrt(np.mean(guess.states**2, axis=1)), 0.1 * spread)
        return np.where(self.floating, own, spread)

    def initial_widths(self, guess: Guess) -> Floats:
        """Of the prior of each initial state, which is normal about its best value."""
        return self.sizes(guess) * np.where(self.floating, _UNKNOWN, 1)

    def predicted(self, guess: Guess) -> Floats:
        """What `guess` says of each channel, (channel, node)."""
        if guess.solved is not None:
            return guess.solved.predictions
        if len(guess.noise) == len(guess.states):
            return guess.states
        readings = self.written.read(guess.mesh, guess.states, guess.parameters)[0]
        return np.concatenate([guess.states, readings])

    def equations(self, guess: Guess) -> tuple[Library, Floats]:
        """The terms in use, and their coefficients (state, term)."""
        coefficients = guess.coefficients + self.written.fixed
        used = np.flatnonzero(coefficients.any(axis=0) | guess.support.any(axis=0))
        return self.library.subset(used), np.ascontiguousarray(coefficients[:, used])

    def drive(self, parameters: Floats, mesh: Mesh) -> Drive:
        return Drive.of(self.written.dynamics, mesh, parameters[self.written.slots])
