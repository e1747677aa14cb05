"""The usual way to fit written equations: SciPy's least squares around an ODE solver."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import least_squares

from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sampling import Sample
from dsindy.experiments.systems.sources import source_from
from dsindy.sweep.running import arguments_of
from dsindy.sweep.settings.configuration import configure

# The systems of the study ml_written, as their owners would write them for SciPy.
SLOPES: dict[str, Callable] = {
    "fitzhugh": lambda t, u, a, b, c: (
        c * (u[0] - u[0] ** 3 / 3 + u[1]), -(u[0] - a + b * u[1]) / c,
    ),
    "hes1": lambda t, u, a, b, c, d, e, f, g: (
        -a * u[0] * u[2] + b * u[1] - c * u[0],
        -d * u[1] + e / (1 + u[0] ** 2),
        -a * u[0] * u[2] + f / (1 + u[0] ** 2) - g * u[2],
    ),
    "transduction": lambda t, u, k1, k2, k3, k4, v, k: (
        -k1 * u[0] - k2 * u[0] * u[2] + k3 * u[3],
        k1 * u[0],
        -k2 * u[0] * u[2] + k3 * u[3] + v * u[4] / (k + u[4]),
        k2 * u[0] * u[2] - (k3 + k4) * u[3],
        k4 * u[3] - v * u[4] / (k + u[4]),
    ),
    "epidemic": lambda t, u, beta, gamma: (
        -beta * u[0] * u[1] / 1000, beta * u[0] * u[1] / 1000 - gamma * u[1],
    ),
    "absorption": lambda t, u, ka, ke, k12, k21: (
        -ka * u[0], ka * u[0] - (ke + k12) * u[1] + k21 * u[2], k12 * u[1] - k21 * u[2],
    ),
    "enzyme": lambda t, u, v, k_m, k: (
        -v * u[0] / (k_m + u[0]), v * u[0] / (k_m + u[0]) - k * u[1],
    ),
    "goodwin": lambda t, u, a, b, c: (
        1 / (1 + u[2] ** 10) - a * u[0], u[0] - b * u[1], u[1] - c * u[2],
    ),
    "lorenz_x": lambda t, u, s, r, b: (
        s * (u[1] - u[0]), u[0] * (r - u[2]) - u[1], u[0] * u[1] - b * u[2],
    ),
}  # fmt: skip
_MOST_SLOPES = 20_000  # in one solution; a start that needs more is given up
_FAR = 1e3  # the residual of a solution that cannot be followed


@cache
def experiments(study: str = "ml_written") -> dict:
    return {each.name: each for each in configure(arguments_of({"sweep": study})).experiments}


@dataclass(frozen=True, eq=False)
class Shooting:
    """Its unknowns are the parameters and then the initial states. It is told the noise."""

    name: str
    replicate: int
    study: str = "ml_written"

    @cached_property
    def system(self) -> System:
        return source_from(self.name, experiments(self.study)[self.name].system)

    @cached_property
    def sample(self) -> Sample:
        study = experiments(self.study)[self.name]
        return self.system.sample(study.sigma[0], study.n_samples[0], self.replicate)

    @cached_property
    def truth(self) -> np.ndarray:
        return np.array([*dict(self.system.parameters).values(), *self.system.initial_states[0]])

    def misfit_from(self, start: np.ndarray, quick: bool = False) -> float:
        """χ² at the optimum that this start leads to. `odeint` is `quick`er than `solve_ivp`."""
        stated = [f"{name}(0)" in self.system.text for name in self.system.states]
        free = ~np.array([False] * len(self.system.parameters) + stated)
        values, scale = np.where(free, start, self.truth), np.maximum(abs(start[free]), 0.01)

        def residuals(shares: np.ndarray) -> np.ndarray:
            values[free] = shares * scale
            return self._residuals(values, quick)

        with warnings.catch_warnings(action="ignore"):
            return 2 * least_squares(residuals, start[free] / scale, ftol=1e-5, max_nfev=100).cost

    def random_start(self, generator: np.random.Generator) -> np.ndarray:
        """Parameters within ten times their true values; states as measured, or within twice."""
        count, start = len(self.system.parameters), self.truth.copy()
        start[:count] *= 10 ** generator.uniform(-1, 1, count)
        start[count:] *= 2 ** generator.uniform(-1, 1, len(start) - count)
        for column, values in zip(self._columns, self.sample.u.T, strict=True):
            start[count + column] = values[np.isfinite(values)][0]
        return start

    @cached_property
    def _columns(self) -> list[int]:
        return [self.system.states.index(name) for name in self.sample.data.names]

    def _residuals(self, values: np.ndarray, quick: bool) -> np.ndarray:
        u, seen = self.sample.u, np.isfinite(self.sample.u)
        try:
            found = self._solution(values, quick)[:, self._columns]
        except ArithmeticError:
            return np.full(seen.sum(), _FAR)
        if self.system.instrument.noise_law == "lognormal":
            errors = np.log(found / u) / experiments(self.study)[self.name].sigma[0]
        else:
            errors = (found - u) / self.sample.noise_level
        return np.nan_to_num(errors[seen], nan=_FAR).clip(-_FAR, _FAR)

    def _solution(self, values: np.ndarray, quick: bool) -> np.ndarray:
        count, t, calls = len(self.system.parameters), self.sample.t, 0
        parameters, start = tuple(values[:count].tolist()), values[count:]

        def slopes(time: float, u: np.ndarray) -> tuple:
            nonlocal calls
            if (calls := calls + 1) > _MOST_SLOPES:
                raise ArithmeticError
            return SLOPES[self.name](time, u.tolist(), *parameters)

        if quick:
            return odeint(slopes, start, t, rtol=1e-10, atol=1e-12, tfirst=True, mxstep=5000)
        solution = solve_ivp(slopes, t[[0, -1]], start, "LSODA", t, rtol=1e-6, atol=1e-9)
        if not solution.success:
            raise ArithmeticError
        return solution.y.T
