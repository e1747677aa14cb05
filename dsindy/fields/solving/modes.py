"""Periodic fields, by Fourier's modes."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import fft
from scipy.linalg import expm

from dsindy.core.arrays import Floats
from dsindy.fields.equations import Equations
from dsindy.fields.solving.parts import MOST_STEPS, Edges, fluxes_of
from dsindy.fields.terms import Orders
from dsindy.fields.values import Values


class Modes:
    """Lawson's method: the linear terms exactly, and the others by Runge and Kutta's fourth order.
    The steps are halved until twice as many change nothing."""

    def __init__(
        self,
        equations: Equations,
        axes: Sequence[Floats],
        start: Floats,
        t: Floats,
        _: Edges | None,
        tolerance: float,
    ) -> None:
        self.axes, self.time, self.tolerance, self.steps, self.work = axes, t[0], tolerance, 1, 0
        self.along, count = tuple(range(-len(axes), 0)), len(equations.coefficients)
        waves = [fft.fftfreq(len(x), x[1] - x[0]) for x in axes[:-1]] + [
            fft.rfftfreq(len(axes[-1]), axes[-1][1] - axes[-1][0])
        ]
        self.waves = [2j * np.pi * each for each in np.meshgrid(*waves, indexing="ij")]
        self.modes, self.first = fft.rfftn(start, axes=self.along), len(start) - count
        linear = np.zeros((*self.waves[0].shape, len(start), len(start)), dtype=complex)
        linear[..., : self.first, count:] = np.eye(self.first)[:, : len(start) - count]
        own = [
            j
            for j in equations.used
            if equations.terms[j].flux.op == "variable" and equations.terms[j].flux.value < count
        ]
        for j in own:
            term = equations.terms[j]
            linear[..., self.first :, int(term.flux.value) + count * term.orders[0]] += (
                self._symbol(term.orders)[..., None] * equations.coefficients[:, j]
            )
        self.fluxes = fluxes_of(equations, [j for j in equations.used if j not in own])
        self.values = Values(equations.vocabulary, [*self.fluxes.values()])
        kinds, places = np.unique(linear.reshape(-1, len(start) ** 2), axis=0, return_inverse=True)
        kinds = kinds.reshape(-1, len(start), len(start))
        self.flow = cache(
            lambda step: (np.exp if len(start) == 1 else expm)(step * kinds)[
                places.ravel()
            ].reshape(linear.shape)
        )

    def at(self, time: float) -> Floats | None:
        rough = self._advanced(time, self.steps)
        while self.work < MOST_STEPS:
            fine = self._advanced(time, 2 * self.steps)
            error = np.linalg.norm(fine - rough) / 15 / (np.linalg.norm(fine) + 1e-300)
            if error <= self.tolerance:
                self.modes, self.time = fine, time
                self.steps = max(self.steps // (1 + (error < self.tolerance / 40)), 1)
                return self._cells(fine)
            if self.steps > 256 and not np.isfinite(error):
                break
            rough, self.steps = fine, 2 * self.steps
        return None

    def _advanced(self, end: float, steps: int) -> np.ndarray:
        step, v = float(f"{(end - self.time) / steps:.12g}"), self.modes
        self.work += steps

        def half(modes: np.ndarray) -> np.ndarray:
            return np.einsum("...ij,j...->i...", self.flow(step / 2), modes)

        for time in self.time + step * np.arange(steps):
            a, middle = half(step * self._rates(time, v)), half(v)
            b = step * self._rates(time + step / 2, middle + a / 2)
            c = step * self._rates(time + step / 2, middle + b / 2)
            d = step * self._rates(time + step, half(middle + c))
            v = half(middle + (a + 2 * (b + c)) / 6) + d / 6
        return v

    def _rates(self, time: float, modes: np.ndarray) -> np.ndarray:
        found = np.zeros_like(modes)
        if self.fluxes:
            slopes = [
                self._cells(self._symbol(orders) * modes[k])[None]
                for k, orders in self.values.wanted
            ]
            u = self._cells(modes[: len(modes) - self.first])[:, None]
            values = fft.rfftn(
                self.values([np.array([time]), *self.axes], u, slopes)[:, 0], axes=self.along
            )
            for (k, orders), own in zip(self.fluxes, values, strict=True):
                found[self.first + k] += self._symbol(orders) * own if any(orders) else own
        return found

    def _symbol(self, orders: Orders) -> np.ndarray:
        return math.prod(wave**count for wave, count in zip(self.waves, orders[1:], strict=True))  # type: ignore[return-value]

    def _cells(self, modes: np.ndarray) -> Floats:
        return fft.irfftn(modes, [len(x) for x in self.axes], self.along)
