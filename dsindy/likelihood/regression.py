"""The likelihood near one guess, as a small regression for the coefficients."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.progress import tick
from dsindy.core.threads import in_threads
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.likelihood.collocation import Recurrence, linearise
from dsindy.likelihood.drive import Drive
from dsindy.likelihood.mesh import Mesh
from dsindy.likelihood.parameters import Written
from dsindy.likelihood.prior import Prior
from dsindy.solvers.blocks import MANY_STATES, BlockFilter
from dsindy.solvers.coloured import ColouredFilter
from dsindy.solvers.kalman import Smoothed, Whitener, build_filter
from dsindy.solvers.triangular import cholesky_factor, triangular_factor

_NUMBERS_AT_ONCE = 2**20
_LARGE = 2**21  # numbers in the matrices of all nodes
_UNKNOWN = 10.0  # how many times its size an unmeasured state may start off


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same through a fit.

    The *channels* are the states, then any measured formulas, then any conditions. By channel:
    the `spread` of its values, the σ `given` (NaN if unknown), and whether it is `measured`.
    By state: whether it is `drifting`, and whether it is `floating`, with no size but its own.
    Any `shapes` are the last terms of the library, as they are to be printed.
    Of a large problem only one regression keeps its matrices, the `resident` one.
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
    shapes: Library | None = None
    resident: list["weakref.ref[Regression]"] = field(default_factory=list)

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
        written, predicted = setting.written, guess.states
        self.rows, self._directly = None, np.empty(0)
        if written is not None and len(guess.noise) > len(predicted):
            values, rows, self._directly = written.read(guess.mesh, guess.states, guess.parameters)
            self.rows = np.ascontiguousarray(rows.transpose(2, 0, 1))
            predicted = np.concatenate([predicted, values])
        self.misfit = np.ascontiguousarray(guess.mesh.measured - predicted.T)
        self.units = np.empty(0) if written is None else written.units(guess.parameters)

    def equations(self, guess: Guess) -> tuple[Library, Floats]:
        """The terms in use, and their coefficients at `guess`."""
        coefficients = (guess.coefficients + self.setting.fixed)[:, self.used]
        return self.setting.library.subset(self.used), np.ascontiguousarray(coefficients)

    @cached_property
    def recurrence(self) -> Recurrence:
        guess, resident = self.guess, self.setting.resident
        if guess.states.size * len(guess.states) > _LARGE:
            for name in ("recurrence", "kalman") if resident and (other := resident[0]()) else ():
                vars(other).pop(name, None)
            resident[:] = [weakref.ref(self)]
        tick()
        drive = self.setting.drive(guess.parameters, guess.mesh)
        return linearise(guess.mesh, *self.equations(guess), guess.states, drive)

    @cached_property
    def kalman(self) -> Whitener:
        guess, mesh, setting = self.guess, self.guess.mesh, self.setting
        drift, noise = np.outer(mesh.paces, guess.drift), mesh.weights * guess.noise
        # Nothing is known of an initial state.
        drift[mesh.starts] = (setting.sizes(guess) * np.where(setting.floating, _UNKNOWN, 1)) ** 2
        transitions, memory = self.recurrence.transitions, mesh.sensors.memory
        if memory.any():
            decay = np.exp(-np.where(mesh.starts, np.inf, mesh.steps)[:, None] / memory)
            return ColouredFilter.build(transitions, drift, noise, self.rows, guess.noise, decay)
        if len(guess.states) >= MANY_STATES and self.rows is None:
            return BlockFilter.build(transitions, drift, noise)
        return build_filter(transitions, drift, noise, self.rows)

    @cached_property
    def level(self) -> float:
        """The part of the deviance that is no χ²."""
        return self.kalman.log_determinant + self.guess.mesh.sensors.price

    @cached_property
    def system(self) -> Floats:
        system = self._priors()
        system[:, -1] *= -1  # as in the whitened blocks, where the last column has the other sign
        width = len(system)
        if isinstance(self.kalman, BlockFilter):
            gram = sum(in_threads(lambda block: block.T @ block, self.blocks()), system.T @ system)
            if (factor := cholesky_factor(gram)) is not None:
                return factor * np.append(np.ones(width - 1), -1)
        for block in self.blocks():
            stacked = np.empty((width + len(block), width), order="F")
            stacked[:width], stacked[width:] = system, block
            system = triangular_factor(stacked)
        system[:, -1] *= -1
        return system

    def blocks(self) -> Iterator[Floats]:
        """The whitened errors of prediction are A @ (δθ / `units`, δc, 1); these are the rows of
        A."""
        equations, terms = (np.array(index) for index in np.nonzero(self.columns[:, self.used]))
        (n, channels), m, q = self.misfit.shape, len(self.guess.states), len(self.units)
        width = q + len(terms) + 1
        carried = np.zeros((self.kalman.size, width))
        length = max(_NUMBERS_AT_ONCE // (m * width), 4 * width // m)
        for start in range(0, n, length):
            part = slice(start, min(start + length, n))
            block = own = self.recurrence.columns(equations, terms, part.start, part.stop)
            if q or channels > m:
                block = np.zeros((len(own), channels, width))
                block[:, :m, q:], block[:, :, :q] = own, self._by_slot[part] if q else 0.0
            yield self.kalman.whitened(block, self.misfit[part], carried, start).reshape(-1, width)
            tick()

    def smoothed(self, forcing: Floats) -> Smoothed:
        return self.kalman.smoothed(forcing, self.misfit, self.guess.mesh.shares)

    @cached_property
    def _by_slot(self) -> Floats:
        by_parameter = self.recurrence.by_parameter
        if self.rows is not None:
            by_parameter = np.concatenate([by_parameter, self._directly])
        return self.setting.text.by_slot(self.guess.mesh, by_parameter) * self.units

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
        column, carried = np.array(forcing[:, :, None], order="C"), np.zeros((self.kalman.size, 1))
        return self.kalman.whitened(column, measured, carried, 0)[:, :, 0]

    def _priors(self) -> Floats:
        weights, written = 1 / self.setting.prior.ridge[self.columns], self.setting.written
        targets = -weights * self.guess.coefficients[self.columns]
        if written is not None:
            weights = np.append(np.full(len(self.units), 1 / written.width), weights)
            targets = np.append(written.prior_residuals(self.guess.parameters), targets)
        system = np.diag(np.append(weights, 0.0))
        system[:-1, -1] = targets
        return system
