"""The likelihood near one guess, as a small regression for the coefficients."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.likelihood.collocation import Recurrence, linearise
from dsindy.likelihood.drive import Drive
from dsindy.likelihood.mesh import Mesh
from dsindy.likelihood.parameters import PRIOR_WIDTH, Written
from dsindy.likelihood.prior import Prior
from dsindy.solvers.kalman import Filter, build_filter, whiten
from dsindy.solvers.triangular import triangular_factor

_NUMBERS_AT_ONCE = 2**20
_UNKNOWN = 10.0  # how many times its size an unmeasured state may start off


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same through a fit.

    The *channels* are the states, then any measured formulas, then any conditions. By channel:
    the `spread` of its values, the σ `given` (NaN if unknown), and whether it is `measured`.
    By state: whether it is `drifting`, and whether it is `floating`, with no size but its own.
    """

    library: Library
    structure: Structure
    prior: Prior
    spread: Floats
    given: Floats
    measured: Mask
    drifting: Mask
    floating: Mask
    written: Written | None = None

    @property
    def text(self) -> Written:
        """`written`, where it is known to be there."""
        assert self.written is not None
        return self.written

    @property
    def fixed(self) -> Any:
        """The coefficients (state, term) that are not fitted."""
        return 0.0 if self.written is None else self.written.fixed

    def sizes(self, guess: "Guess") -> Floats:
        """By state, how large a change is large."""
        spread = self.spread[: len(guess.states)]
        if not self.floating.any():
            return spread
        own = np.maximum(np.sqrt(np.mean(guess.states**2, axis=1)), 0.1 * spread)
        return np.where(self.floating, own, spread)

    def predicted(self, guess: "Guess") -> Floats:
        """What `guess` says of each channel, (channel, node)."""
        if self.written is None or len(guess.noise) == len(guess.states):
            return guess.states
        return np.concatenate(
            [guess.states, self.written.read(guess.mesh, guess.states, guess.parameters)[0]]
        )

    def drive(self, parameters: Floats, mesh: Mesh) -> Drive:
        if self.written is None:
            return Drive.of_inputs(mesh)
        return Drive.of(self.written.dynamics, mesh, parameters[self.written.slots])


@dataclass(frozen=True, eq=False)
class Guess:
    """States (state, node), coefficients (state, term) that are zero outside `support`, and
    `parameters` by slot.

    By channel, `noise` is the variance σ² of a measurement, and none is taken below `floor`. By
    state, `drift` is the variance per unit time of what the equations leave unexplained.
    """

    mesh: Mesh
    states: Floats
    support: Mask
    coefficients: Floats
    noise: Floats
    drift: Floats
    floor: Floats
    parameters: Floats = field(default_factory=lambda: np.empty(0))


class Regression:
    """The linearised problem at `guess`, for its parameters and the coefficients in `columns`.

    With the states eliminated, χ² is ‖`system` @ (δθ / `units`, δc, −1)‖², the priors included.
    """

    def __init__(self, setting: Setting, guess: Guess, columns: Mask) -> None:
        self.setting, self.guess, self.columns = setting, guess, columns
        self.used = np.flatnonzero((columns | (setting.fixed != 0)).any(axis=0))
        mesh, written, predicted = guess.mesh, setting.written, guess.states
        drive = setting.drive(guess.parameters, mesh)
        self.recurrence: Recurrence = linearise(mesh, *self.equations(guess), guess.states, drive)
        self.rows, by_parameter = None, self.recurrence.by_parameter
        if written is not None and len(guess.noise) > len(predicted):
            values, rows, directly = written.read(mesh, guess.states, guess.parameters)
            self.rows = np.ascontiguousarray(rows.transpose(2, 0, 1))
            predicted, by_parameter = (
                np.concatenate([predicted, values]),
                np.concatenate([by_parameter, directly]),
            )
        self.misfit = np.ascontiguousarray(mesh.measured - predicted.T)
        self.units = np.empty(0) if written is None else written.units(guess.parameters)
        if written is not None and len(self.units):
            self._by_slot = written.by_slot(mesh, by_parameter) * self.units

    def equations(self, guess: Guess) -> tuple[Library, Floats]:
        """The terms in use, and their coefficients at `guess`."""
        coefficients = (guess.coefficients + self.setting.fixed)[:, self.used]
        return self.setting.library.subset(self.used), np.ascontiguousarray(coefficients)

    @cached_property
    def kalman(self) -> Filter:
        guess, mesh, setting = self.guess, self.guess.mesh, self.setting
        drift = np.outer(mesh.paces, guess.drift)
        # Nothing is known of an initial state.
        drift[mesh.starts] = (setting.sizes(guess) * np.where(setting.floating, _UNKNOWN, 1)) ** 2
        noise = np.where(np.isnan(mesh.measured), np.nan, guess.noise)
        return build_filter(self.recurrence.transitions, drift, noise, self.rows)

    @cached_property
    def system(self) -> Floats:
        equations, terms = (np.array(index) for index in np.nonzero(self.columns[:, self.used]))
        system, (n, channels), m = self._priors(), self.misfit.shape, len(self.guess.states)
        width, q = len(system), len(self.units)
        carried, length = np.zeros((m, width)), max(_NUMBERS_AT_ONCE // (m * width), 8 * width // m)
        for start in range(0, n, length):
            part = slice(start, min(start + length, n))
            block = own = self.recurrence.columns(equations, terms, part.start, part.stop)
            if q or channels > m:
                block = np.zeros((len(own), channels, width))
                block[:, :m, q:], block[:, :, :q] = own, self._by_slot[part] if q else 0.0
            transitions, gains, sharpness, _, rows = (array[part] for array in self.kalman)
            unused = np.empty((len(block), m))
            whiten(transitions, gains, sharpness, self.misfit[part], block, carried, unused, rows)
            stacked = np.empty((width + block.size // width, width), order="F")
            stacked[:width], stacked[width:] = system, block.reshape(-1, width)
            stacked[width:, :-1] *= -1
            system = triangular_factor(stacked)
        return system

    def forcing(self, change: Floats, shift: Floats) -> Floats:
        """On each channel (node, channel), of a `change` of the coefficients and a `shift` of the
        parameters."""
        forcing = self.widened(self.recurrence.forcing(change[:, self.used]))
        return forcing + self._by_slot @ (shift / self.units) if len(shift) else forcing

    def widened(self, by_state: Floats) -> Floats:
        """From (node, state) to (node, channel), with zeros."""
        further = self.misfit.shape[1] - by_state.shape[1]
        return (
            np.column_stack([by_state, np.zeros((len(by_state), further))]) if further else by_state
        )

    def innovations(self, forcing: Floats, measured: Floats) -> Floats:
        """The whitened errors of prediction under one `forcing`; all three (node, channel)."""
        column, (n, m) = np.array(forcing[:, :, None], order="C"), self.kalman.transitions.shape[:2]
        whiten(
            *self.kalman[:3], measured, column, np.zeros((m, 1)), np.empty((n, m)), self.kalman.rows
        )
        return column[:, :, 0]

    def _priors(self) -> Floats:
        weights, written = 1 / self.setting.prior.ridge[self.columns], self.setting.written
        targets = -weights * self.guess.coefficients[self.columns]
        if written is not None:
            weights = np.append(np.full(len(self.units), 1 / PRIOR_WIDTH), weights)
            targets = np.append(written.prior_residuals(self.guess.parameters), targets)
        system = np.diag(np.append(weights, 0.0))
        system[:-1, -1] = targets
        return system
