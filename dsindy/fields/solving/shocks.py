"""A periodic field that may break into shocks."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import derivative
from dsindy.fields.equations import Equations
from dsindy.fields.solving.parts import fluxes_of
from dsindy.fields.values import Values

_REFINEMENT, _COURANT = 8, 0.4


class Shocks:
    """Finite volumes on finer cells, with van Leer's slopes and Rusanov's flux."""

    def __init__(
        self, equations: Equations, axes: Sequence[Floats], start: Floats, t: Floats, *_: object
    ) -> None:
        ((flux,), (x,)) = fluxes_of(equations, equations.used).values(), axes
        self.values, self.time = Values(equations.vocabulary, [flux, derivative(flux, 0)]), t[0]
        self.width, places = (
            (x[1] - x[0]) / _REFINEMENT,
            np.arange(_REFINEMENT * len(x)) / _REFINEMENT,
        )
        self.u = CubicSpline(
            np.arange(len(x) + 1), np.append(start[0], start[0, 0]), bc_type="periodic"
        )(places)

    def at(self, time: float) -> Floats | None:
        while self.time < time:
            rates, speed = self._rates(self.u)
            step = min(time - self.time, _COURANT * self.width / (speed + 1e-300))
            self.u = self.u + step * (rates + self._rates(self.u + step * rates)[0]) / 2
            self.time = time if step == time - self.time else self.time + step
        return self.u[None, ::_REFINEMENT]

    def _rates(self, u: Floats) -> tuple[Floats, float]:
        ahead = np.roll(u, -1) - u
        behind = np.roll(ahead, 1)
        rises = np.maximum(ahead * behind, 0) / np.where(ahead * behind > 0, ahead + behind, 1)
        sides = np.array([u + rises, np.roll(u - rises, -1)])
        fluxes, speeds = self.values((), sides[None])
        speed = abs(speeds).max(axis=0)
        through = (fluxes.sum(axis=0) + speed * (sides[1] - sides[0])) / 2
        return (through - np.roll(through, 1)) / self.width, float(speed.max())
