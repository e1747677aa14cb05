"""DSINDy's second-order cone program, as the two solvers of it see it.

    minimise ‖Wc‖₁   subject to   Rc = Qᵀv,   ‖Dv‖ ≤ C,   ‖u₀ + Tv − y‖ ≤ γ.

Here Θ̃ = QR, so that c = G̃⁻¹Θ̃ᵀv. The paper's feasible point v₀ meets the data y exactly and
sets C = ‖Dv₀‖, so both solvers look for the step from there, and need no y.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.solvers.riccati import curve_from_slope


class SolverError(ArithmeticError):
    """A solver could not reach, or could not certify, the optimum."""


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """What all states share: Δt, `basis` Q (N, p), `factor` R (p, p), `feasible` v₀ (N, m)."""

    step: float
    basis: Floats
    factor: Floats
    feasible: Floats

    @cached_property
    def curves(self) -> Floats:
        """Dv₀ of each state, as curves (m, 4, N)."""
        return np.array([curve_from_slope(self.step, slope) for slope in self.feasible.T])

    @cached_property
    def smoothness(self) -> Floats:
        """The bound C of each state."""
        return np.sqrt(np.einsum("kri,kri->k", self.curves, self.curves))

    def check_range(self, state: int, gamma: float) -> None:
        """Both solvers work with the square of γ/C."""
        if not 1e-150 < gamma / self.smoothness[state] < 1e150:
            raise SolverError("the cone program's bounds are out of range")


@dataclass(frozen=True)
class ConeSolution:
    """The optimum c for one γ (`residual`), with ‖Wc‖₁ (`penalty`)."""

    coefficients: Floats
    residual: float
    penalty: float
