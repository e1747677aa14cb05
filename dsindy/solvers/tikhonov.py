"""Differentiation by Tikhonov regularisation."""

from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.solvers.corner import find_corner
from dsindy.solvers.riccati import minimise


@dataclass(frozen=True)
class Derivative:
    """A derivative v with its λ, its `residual` ‖Tv − (u − u₀)‖ and its `penalty` ‖Dv‖."""

    values: Floats
    strength: float
    residual: float
    penalty: float


def differentiate(step: float, u: Floats, strength: float) -> Derivative:
    """Minimise ‖Tv − (u − u₀)‖² + λ‖Dv‖², where λ is `strength`."""
    load = np.zeros((4, len(u)))
    load[0] = u - u[0]
    curve = minimise(step, strength, load, True)
    misfit, rough = curve[0] - load[0], curve[1:].ravel()
    return Derivative(
        curve[1], strength, float(misfit @ misfit) ** 0.5, float(rough @ rough) ** 0.5
    )


def differentiate_at_corner(step: float, u: Floats, floor: float) -> Derivative:
    """The derivative at the corner of the Pareto curve for λ from `floor` to 100."""
    return find_corner(lambda strength: differentiate(step, u, strength), floor, 100.0)
