"""DSINDy by maximum likelihood: this project's addition, not the paper's.

States and coefficients are fitted together under the equations, and the terms are chosen by
their Bayesian evidence. See docs/likelihood.md.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from dsindy.core.errors import InputError
from dsindy.equations.dynamics import Dynamics
from dsindy.likelihood.engine import best_estimate
from dsindy.likelihood.frame import Frame
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Estimate

MAX_CANDIDATES = 4_100_000  # those of 200 states up to degree 2
MAX_NUMBERS = 10**8  # samples times the square of the number of states: about 8 GB
MAX_VALUES = 1000  # of parameters, over all trajectories


def dsindy_ml(problem: Problem) -> Estimate:
    """Takes any measurements, any structure and any dynamics, and has no options."""
    dynamics, library = problem.dynamics, problem.library
    reframe = problem.with_orders and partial(_with_orders, problem.with_orders)
    if (estimate := best_estimate(_frame(problem), reframe, problem.budget)) is not None:
        return estimate
    if dynamics is not None and dynamics.parameters:
        raise InputError(
            "the equations could not be evaluated from any start: look for a logarithm, root or "
            "pole near the measurements, or give bounds or a guess, such as k ~ 0.5"
        )
    if library.exponents.min(initial=0) >= 0:
        raise problem.beyond_precision("dsindy_ml", "no equations could be fitted")
    raise InputError(
        "no equations could be fitted: a term is not finite near the measurements; "
        "drop the terms with a pole, root or logarithm there"
    )


def _frame(problem: Problem) -> Frame:
    check(problem)
    data = problem.data
    dynamics = problem.dynamics or Dynamics.plain(data.names, data.input_names)
    known = problem.structure, problem.sigma, problem.laws
    return Frame(data, dynamics, problem.library, *known, problem.families)


def _with_orders(pose: Callable[[dict[str, int]], Problem], orders: dict[str, int]) -> Frame | None:
    try:
        return _frame(pose(orders))
    except InputError:  # too few samples
        return None


def check(problem: Problem, method: str = "dsindy_ml") -> None:
    data, structure = problem.data, problem.structure
    if (candidates := int(structure.allowed.sum())) > MAX_CANDIDATES:
        raise InputError(
            f"the equations have {candidates:,} candidate terms in all, above the limit of "
            f"{MAX_CANDIDATES:,} for dsindy_ml; lower the degree or exclude terms"
        )
    if (rows := len(data.u)) > (most := MAX_NUMBERS // len(problem.library.states) ** 2):
        raise InputError(
            f"{rows:,} samples are above the limit of {most:,} for {len(problem.library.states)} "
            "states; thin the record out or use a part of it"
        )
    counts = np.isfinite(data.u).sum(axis=0)
    if problem.dynamics is not None:
        _check_dynamics(problem, problem.dynamics)
        return
    for name, count in zip(data.names, counts, strict=True):
        if count < len(data.records) + 3:
            raise InputError(
                f"dsindy_ml needs at least {len(data.records) + 3} measurements of each state, "
                f"but {name} has {count}"
            )
    unknowns = int(structure.required.sum()) + len(counts) * len(data.records)
    if counts.sum() <= unknowns:
        raise InputError(
            f"{counts.sum()} measurements cannot determine {unknowns} required coefficients and "
            "initial states; require fewer terms"
        )


def _check_dynamics(problem: Problem, dynamics: Dynamics) -> None:
    data, counts = problem.data, np.isfinite(problem.data.u).sum(axis=0)
    if counts.min() < 2:
        raise InputError(f"{data.names[counts.argmin()]} needs at least 2 measurements")
    if (values := len(np.unique(dynamics.slots(len(data.records))))) > MAX_VALUES:
        raise InputError(
            f"the parameters have {values} values in all, above the limit of {MAX_VALUES}"
        )
    free = max(len(dynamics.states) - len(dynamics.conditions), 0) * len(data.records)
    if counts.sum() <= (unknowns := int(problem.structure.required.sum()) + values + free):
        raise InputError(
            f"{counts.sum()} measurements cannot determine {unknowns} parameters and initial "
            "states; fix some, as in k = 2 or x(0) = 1, or lower the order"
        )
