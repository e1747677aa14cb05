"""The solver that suits the equations."""

from collections.abc import Sequence

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import tick
from dsindy.equations.expressions import variables_in
from dsindy.fields.ends import full_period
from dsindy.fields.equations import Equations
from dsindy.fields.solving.cells import Differences
from dsindy.fields.solving.modes import Modes
from dsindy.fields.solving.parts import Edges
from dsindy.fields.solving.shocks import Shocks

_BLOWN = 1e6  # times the initial size


@np.errstate(all="ignore")
def solve(
    equations: Equations,
    axes: Sequence[Floats],
    start: Floats,
    t: Floats,
    edges: Edges | None = None,
    tolerance: float = 1e-6,
) -> Floats:
    """(field, time, place, …) from the `start` (field, place, …), which for the second order holds
    the rates too. It is NaN from where it has blown up."""
    found = np.full((len(start), len(t), *start.shape[1:]), np.nan)
    periods = equations.periods or (None,) * len(axes)
    is_periodic = all(periods) and all(np.allclose(np.diff(x), x[1] - x[0], 0.02, 0) for x in axes)
    if is_periodic:  # without a last place that repeats the first
        kept = [
            slice(len(x) - (own < full_period(x) * (1 - 1e-9)))
            for x, own in zip(axes, periods, strict=True)
            if own
        ]
        axes, start = [x[own] for x, own in zip(axes, kept, strict=True)], start[:, *kept]
    kind = (Shocks if _is_a_conservation_law(equations) else Modes) if is_periodic else Differences
    solver, limit = (
        kind(equations, axes, start, t, edges, tolerance),
        _BLOWN * max(abs(start).max(), 1e-300),
    )
    for k, time in enumerate(t):
        tick("simulating")
        if (u := solver.at(time) if k else start) is None or not abs(u).max() < max(
            limit, _BLOWN * (not start.any())
        ):
            break
        found[:, k] = np.pad(
            u, [(0, n - m) for n, m in zip(found[:, k].shape, u.shape, strict=True)], "wrap"
        )
    return found[: len(equations.coefficients)]


def _is_a_conservation_law(equations: Equations) -> bool:
    """Of one field in one dimension, with nothing to smooth its shocks."""
    terms = [equations.terms[j] for j in equations.used]
    is_plain = all(each.orders == (0, 1) and variables_in(each.flux) == {0} for each in terms)
    is_alone = len(equations.coefficients) == equations.order == 1
    return is_alone and is_plain and any(each.flux.op != "variable" for each in terms)
