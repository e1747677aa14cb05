"""The likelihood near one guess, as a small regression for the coefficients."""

import threading
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.caching import cached
from dsindy.core.threads import in_threads
from dsindy.equations.library import Library
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.collocation.steps import Recurrence, linearise
from dsindy.solvers.blocks import MANY_STATES, BlockFilter
from dsindy.solvers.coloured import ColouredFilter
from dsindy.solvers.kalman import Smoothed, Whitener, build_filter
from dsindy.solvers.triangular import cholesky_factor, triangular_factor

_NUMBERS_AT_ONCE = 2**20
KEPT = 2**21  # numbers in the transitions of all the regressions that keep their matrices
_keeping: "WeakKeyDictionary[Regression, int]" = WeakKeyDictionary()
_lock = threading.Lock()


class Regression:
    """The linearised problem at `guess`, for its parameters and the coefficients in `columns`.

    With the states eliminated, χ² is ‖`system` @ (δθ / `units`, δc, −1)‖², the priors included.
    """

    def __init__(self, setting: Setting, guess: Guess, columns: Mask) -> None:
        self.setting, self.guess, self.columns = setting, guess, columns
        self.used = np.flatnonzero((columns | (setting.written.fixed != 0)).any(axis=0))
        written, predicted = setting.written, guess.states
        self.rows, self._directly = None, np.empty(0)
        if len(guess.noise) > len(predicted):
            values, rows, self._directly = written.read(guess.mesh, guess.states, guess.parameters)
            self.rows = np.ascontiguousarray(rows.transpose(2, 0, 1))
            predicted = np.concatenate([predicted, values])
        self.misfit = np.ascontiguousarray(guess.mesh.measured - predicted.T)
        self.units = written.units(guess.parameters)

    def equations(self, guess: Guess) -> tuple[Library, Floats]:
        """The terms in use, and their coefficients at `guess`."""
        coefficients = (guess.coefficients + self.setting.written.fixed)[:, self.used]
        return self.setting.library.subset(self.used), np.ascontiguousarray(coefficients)

    @cached
    def recurrence(self) -> Recurrence:
        guess = self.guess
        _make_room(self)
        spend()
        drive = self.setting.drive(guess.parameters, guess.mesh)
        return linearise(guess.mesh, *self.equations(guess), guess.states, drive)

    @cached
    def kalman(self) -> Whitener:
        guess, mesh, setting = self.guess, self.guess.mesh, self.setting
        process, noise = np.outer(mesh.paces, guess.process_noise), mesh.weights * guess.noise
        process[mesh.starts] = setting.initial_widths(guess) ** 2
        transitions, memory = self.recurrence.transitions, mesh.sensors.memory
        if memory.any() or mesh.sensors.totals.any():
            decay = np.exp(-np.where(mesh.starts, np.inf, mesh.steps)[:, None] / memory)
            decay[:, mesh.sensors.totals] = ~mesh.starts[:, None]
            return ColouredFilter.build(transitions, process, noise, self.rows, guess.noise, decay)
        if len(guess.states) >= MANY_STATES and self.rows is None:
            return BlockFilter.build(transitions, process, noise)
        return build_filter(transitions, process, noise, self.rows)

    @cached
    def level(self) -> float:
        """The part of the deviance that is no χ². A state that a condition gives has no prior."""
        setting, mesh = self.setting, self.guess.mesh
        level = self.kalman.log_determinant + mesh.sensors.offset
        if stated := [condition.state for condition in setting.written.dynamics.conditions]:
            widths = setting.initial_widths(self.guess)[stated]
            level -= 2 * mesh.starts.sum() * np.log(widths).sum()
        return level

    @cached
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
            spend()

    def smoothed(self, forcing: Floats) -> Smoothed:
        return self.kalman.smoothed(forcing, self.misfit, self.guess.mesh.shares)

    @cached
    def _by_slot(self) -> Floats:
        by_parameter = self.recurrence.by_parameter
        if self.rows is not None:
            by_parameter = np.concatenate([by_parameter, self._directly])
        return self.setting.written.by_slot(self.guess.mesh, by_parameter) * self.units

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
        weights = np.append(written.prior_slopes(self.guess.parameters), weights)
        targets = np.append(written.prior_residuals(self.guess.parameters), targets)
        system = np.diag(np.append(weights, 0.0))
        system[:-1, -1] = targets
        return system


def _make_room(newest: Regression) -> None:
    """An archive holds hundreds of fits. The oldest lose their matrices, and remake them if
    asked."""
    with _lock:
        _keeping[newest] = newest.guess.states.size * len(newest.guess.states)
        excess = sum(_keeping.values()) - KEPT
        for other in [each for each in _keeping if each is not newest] if excess > 0 else ():
            vars(other).pop("recurrence", None)
            vars(other).pop("kalman", None)
            if (excess := excess - _keeping.pop(other)) <= 0:
                break
