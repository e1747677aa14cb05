"""A system whose right-hand side is a Python function `f(t, u)`, as for `solve_ivp`."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.field import Status, Trajectory, VectorField
from dsindy.equations.library import Library

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

_HIGHEST_DEGREE, _MOST_TERMS = 5, 1000
_MOST_CALLS = 5_000_000


def parameters_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Its further arguments that are numbers, each with its default or None."""
    found = {}
    for name, each in list(inspect.signature(function).parameters.items())[2:]:
        default = None if each.default is each.empty else each.default
        named = name != "inputs" and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        if named and (each.default is each.empty or type(default) in (int, float)):
            found[name] = default
    return found


@dataclass(frozen=True, eq=False)
class Flow:
    """The function with its parameters. It gets the values of any `inputs` under that name."""

    function: Callable[..., Any]
    parameters: Mapping[str, float]

    def slope(self, t: float, u: Floats, inputs: Floats) -> Floats:
        forcing = {"inputs": inputs} if len(inputs) else {}
        try:
            slope = np.array(self.function(t, u.copy(), **self.parameters, **forcing), dtype=float)
        except Exception as error:  # whatever the user's function raises
            raise InputError(f"its right-hand side raised {error!r} at t = {t:g}") from error
        if slope.size != len(u):
            raise InputError(f"its right-hand side gives {slope.size} values for {len(u)} states")
        return slope.ravel()

    def __call__(self, t: Floats, u: Floats, inputs: Floats) -> Floats:
        """The derivatives (time, state)."""
        return np.array([self.slope(*point) for point in zip(t, u, inputs, strict=True)])

    def integrate(
        self, start: Any, t: Floats, tolerance: float, inputs: "PPoly | None"
    ) -> Trajectory:
        """By LSODA, which also takes stiff equations; NaN from where it cannot go on."""
        from scipy.integrate import LSODA

        scale = max(np.abs(start).max(), 1e-3)
        solver = LSODA(
            self.driven_by(inputs), t[0], np.array(start, dtype=float), t[-1], rtol=tolerance,
            atol=1e-3 * tolerance * scale,
            max_step=np.inf if inputs is None else np.diff(inputs.x).max(),
        )  # fmt: skip
        return follow(solver, t, 1e30 * scale, _MOST_CALLS)

    def driven_by(self, inputs: "PPoly | None") -> Callable[[float, Floats], Floats]:
        return lambda t, u: self.slope(t, u, np.empty(0) if inputs is None else inputs(t))

    def as_field(
        self, names: Library, terms: Sequence[str], t: Floats, u: Floats, inputs: Floats
    ) -> VectorField | None:
        """The function as a sum of monomials and `terms`, if it is one around the path `u`."""
        rng, path, m = np.random.default_rng(0), np.column_stack([u, inputs]), u.shape[1]
        reach = 0.5 * np.maximum(path.std(axis=0), 0.2 * np.abs(path).max(axis=0)) + 1e-6
        for degree in range(1, _HIGHEST_DEGREE + 1):
            if math.comb(path.shape[1] + degree, degree) > _MOST_TERMS:
                break
            library = Library.build(names.states, degree, terms, names.inputs)
            rows = rng.integers(len(t), size=2 * len(library) + 500)
            points = path[rows] + reach * rng.uniform(-1, 1, (len(rows), path.shape[1]))
            points = np.where(path.min(axis=0) >= 0, np.abs(points), points)
            try:
                with np.errstate(all="ignore"):
                    slopes = self(t[rows], points[:, :m], points[:, m:])
            except InputError:  # it is not defined that far from the path
                return None
            if (coefficients := exact_fit(library(points), slopes)) is not None:
                return VectorField(library, coefficients).active
        return None


def follow(solver: Any, t: Floats, limits: Any, most_calls: int) -> Trajectory:
    """Step one of SciPy's solvers through the times, until a state passes its limit."""
    states, filled = np.full((len(t), len(solver.y)), np.nan), 1
    states[0] = solver.y
    while filled < len(t):
        if solver.nfev > most_calls:
            return Trajectory(states, Status.OUT_OF_STEPS)
        if solver.step() or not (np.abs(solver.y) < limits).all():
            return Trajectory(states, Status.BLEW_UP)
        if (reached := int(np.searchsorted(t, solver.t, side="right"))) > filled:
            states[filled:reached], filled = solver.dense_output()(t[filled:reached]).T, reached
    return Trajectory(states, Status.FINISHED)


def exact_fit(values: Floats, slopes: Floats) -> Floats | None:
    """The coefficients, without what is only rounding, if they leave no residual."""
    from dsindy.solvers.operators import least_squares

    if not np.isfinite(values).all() or not np.isfinite(slopes).all():
        return None
    sizes, coefficients = np.linalg.norm(slopes, axis=0), least_squares(values, slopes).T
    matters = np.abs(coefficients) * np.linalg.norm(values, axis=0) > 1e-8 * sizes[:, None]
    coefficients[:] = 0.0
    for row, kept, slope in zip(coefficients, matters, slopes.T, strict=True):
        if kept.any():
            row[kept] = [float(f"{c:.13g}") for c in least_squares(values[:, kept], slope)]
    residuals = np.linalg.norm(values @ coefficients.T - slopes, axis=0)
    return coefficients if (residuals <= 1e-11 * sizes).all() else None
