"""The likelihood near one guess, as a small regression for the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.likelihood.collocation import Recurrence, linearise
from dsindy.likelihood.mesh import Mesh
from dsindy.likelihood.prior import Prior
from dsindy.solvers.kalman import Filter, build_filter, whiten
from dsindy.solvers.triangular import triangular_factor

_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same through a fit. By state: the `spread` of the measurements, and the σ
    `given` (NaN if unknown)."""

    library: Library
    structure: Structure
    prior: Prior
    spread: Floats
    given: Floats


@dataclass(frozen=True, eq=False)
class Guess:
    """States (state, node) and coefficients (state, term), which are zero outside `support`.

    By state, `noise` is the variance σ² of a measurement, and `drift` is the variance per unit
    time of what the equations leave unexplained. No σ² is taken below `floor`.
    """

    mesh: Mesh
    states: Floats
    support: Mask
    coefficients: Floats
    noise: Floats
    drift: Floats
    floor: Floats


class Regression:
    """The linearised problem at `guess`, for the coefficients marked in `columns`.

    With the states eliminated, χ² is ‖`system` @ (δc, −1)‖², the ridge included.
    """

    def __init__(self, setting: Setting, guess: Guess, columns: Mask) -> None:
        self.setting, self.guess, self.columns = setting, guess, columns
        self.used = np.flatnonzero(columns.any(axis=0))
        coefficients = np.ascontiguousarray(guess.coefficients[:, self.used])
        library = setting.library.subset(self.used)
        self.recurrence: Recurrence = linearise(guess.mesh, library, coefficients, guess.states)
        self.misfit = np.ascontiguousarray(guess.mesh.measured - guess.states.T)

    @cached_property
    def kalman(self) -> Filter:
        guess, mesh = self.guess, self.guess.mesh
        drift = np.outer(mesh.steps, guess.drift)
        drift[mesh.starts] = self.setting.spread**2  # nothing is known of an initial state
        noise = np.where(np.isnan(mesh.measured), np.nan, guess.noise)
        return build_filter(self.recurrence.transitions, drift, noise)

    @cached_property
    def system(self) -> Floats:
        equations, terms = (np.array(index) for index in np.nonzero(self.columns[:, self.used]))
        (n, m), width = self.misfit.shape, len(terms) + 1
        weights = 1 / self.setting.prior.ridge[self.columns]
        system = np.diag(np.append(weights, 0.0))
        system[:-1, -1] = -weights * self.guess.coefficients[self.columns]
        carried, length = np.zeros((m, width)), max(_NUMBERS_AT_ONCE // (m * width), 8 * width // m)
        for start in range(0, n, length):
            part = slice(start, min(start + length, n))
            block = self.recurrence.columns(equations, terms, part.start, part.stop)
            transitions, gains, sharpness = (array[part] for array in self.kalman[:3])
            unused = np.empty(block.shape[:2])
            whiten(transitions, gains, sharpness, self.misfit[part], block, carried, unused)
            stacked = np.empty((width + block.size // width, width), order="F")
            stacked[:width], stacked[width:] = system, block.reshape(-1, width)
            stacked[width:, :-1] *= -1
            system = triangular_factor(stacked)
        return system

    def innovations(self, forcing: Floats, measured: Floats) -> Floats:
        """The whitened errors of prediction, (node, state), under one `forcing` (node, state)."""
        column = np.array(forcing[:, :, None], order="C")
        carried = np.zeros(column.shape[1:])
        whiten(*self.kalman[:3], measured, column, carried, np.empty_like(measured))
        return column[:, :, 0]
