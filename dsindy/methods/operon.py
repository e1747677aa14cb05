"""Symbolic regression by Operon (Burlacu, Kronberger and Kommenda, 2020), as a baseline for sweeps.

The settings are those of Operon's own entry in SRBench: a front of accuracy against length, one
step on each formula's constants, and a million evaluations; and of the fronts for four sets of
functions, the least description length, at the noise that a random forest leaves. That entry also
repeats the search up to a hundred times, with other limits on the length, which is left out here.

Operon needs derivatives. It gets those of a smoothing spline, and the spline's states.
"""

import warnings
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_integer
from dsindy.denoising.spline import smoothing_spline
from dsindy.equations.library import Library

try:
    from pyoperon.sklearn import SymbolicRegressor
except ImportError:
    raise InputError("Operon is not installed; install dsindy's extra [operon]") from None

_FUNCTIONS = ("", "sin,cos,", "exp,log,", "sin,cos,exp,log,sqrt,pow,")
_FEWEST_POINTS = 40
_DECIMALS = 30  # Operon prints no exponents


def regression(
    t: Any,
    u: Any,
    library: Library,
    seed: int,
    inputs: Any = None,
    symbols: str | None = None,
    max_length: int = 50,
    max_evaluations: int = 1_000_000,
) -> list[str]:
    """Each state's right-hand side. `symbols`, such as "add,mul,constant,variable", is one set."""
    settings = {
        "objectives": ["r2", "length"],
        "optimizer_iterations": 1,
        "max_length": check_integer("max_length", max_length, 1),
        "max_evaluations": check_integer("max_evaluations", max_evaluations, 1),
        "random_state": seed,
    }
    sets = [symbols] if symbols else [f"add,sub,mul,div,{f}constant,variable" for f in _FUNCTIONS]
    points, slopes = _smoothed(t, u, inputs)
    sides = []
    for slope in slopes.T:
        forest = RandomForestRegressor(random_state=seed).fit(points, slope)
        noise = max(np.sqrt(np.mean((forest.predict(points) - slope) ** 2)), 1e-12)
        found = []
        with warnings.catch_warnings(action="ignore"):  # of formulas that are constants
            for each in sets:
                search = SymbolicRegressor(allowed_symbols=each, uncertainty=[noise], **settings)
                for entry in search.fit(points, slope).pareto_front_:
                    text = search.get_model_string(entry["tree"], _DECIMALS, [*library.variables])
                    found.append((entry["minimum_description_length"], text))
        sides.append(min(pair for pair in found if np.isfinite(pair[0]))[1])
    return sides


def _smoothed(t: Any, u: Any, inputs: Any) -> tuple[Floats, Floats]:
    """States with inputs, and derivatives; without the ends of each trajectory, where a spline is
    straight and its slope is biased.

    The description length takes errors for independent, and a spline's are alike over two of its
    bandwidths. Given every sample, Operon would fit those wiggles with formulas several times as
    long.
    """
    times, states, signals = (x if isinstance(t, list) else [x] for x in (t, u, inputs))
    steps = np.concatenate([np.diff(each, prepend=each[0]) for each in times])
    splines = [smoothing_spline(steps, x) for x in np.concatenate(states).T]
    points = np.column_stack([spline.values for spline in splines])
    if inputs is not None:
        points = np.column_stack([points, np.concatenate(signals)])
    reach = max(spline.bandwidth for spline in splines)
    rows = [
        np.minimum(np.arange(n), np.arange(n)[::-1]) >= min(2 * reach, n // 10)
        for n in map(len, times)
    ]
    inner = np.flatnonzero(np.concatenate(rows))
    every = min(
        round(2 * min(spline.bandwidth for spline in splines)), len(inner) // _FEWEST_POINTS
    )
    inner = inner[:: max(every, 1)]
    return points[inner], np.column_stack([spline.slopes for spline in splines])[inner]
