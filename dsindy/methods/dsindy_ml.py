"""DSINDy by maximum likelihood: this project's addition, not the paper's.

States and coefficients are fitted together under the equations, and the terms are chosen by
their Bayesian evidence. See docs/likelihood.md.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.core.errors import InputError
from dsindy.data.tables.table import listed
from dsindy.equations.dynamics import Dynamics, Output
from dsindy.equations.expressions import number
from dsindy.likelihood.engine import best_estimate
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.observations.sensors import CORRELATED, GAUSSIAN
from dsindy.likelihood.population.outcome import population_estimate
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Estimate

MAX_CANDIDATES = 4_100_000  # those of 200 states up to degree 2
MAX_NUMBERS = 10**8  # samples times the square of the number of states: about 8 GB
MAX_VALUES = 1000  # of parameters, over all trajectories


def dsindy_ml(problem: Problem) -> Estimate:
    """Takes any measurements, any structure and any dynamics, and has no options."""
    dynamics, library = problem.dynamics, problem.library
    reframe = problem.with_orders and partial(_with_orders, problem.with_orders)
    search = (
        population_estimate
        if dynamics and dynamics.random
        else partial(best_estimate, reframe=reframe, stable=problem.stable)
    )
    if (estimate := search(_frame(problem), seconds=problem.budget)) is not None:
        return estimate
    if problem.catalogue.alone:
        names, count = listed(law.name for law in problem.catalogue.laws), len(problem.data.names)
        raise InputError(
            f"none of the laws {names} suits {listed(problem.data.names)}, or these few samples; "
            f"name other laws, {'fewer' if count > 1 else 'more'} columns as the states, or an "
            "input if a law needs one"
        )
    if dynamics is not None and dynamics.rest is not None:
        raise InputError(
            "the equations came to no rest from any start: look for a state that keeps growing or "
            "swinging, and state its initial value, as in x(0) = 1"
        )
    if dynamics is not None and (dynamics.parameters or dynamics.needs_shooting):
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
    dynamics = _with_stated_noise(problem, dynamics) if dynamics.needs_shooting else dynamics
    stated = np.isin(data.names, [each.name for each in dynamics.spreads])
    known = problem.structure, np.where(stated, np.nan, problem.sigma), problem.laws
    library = replace(problem.library, inputs=dynamics.variables[len(dynamics.states) :])
    library = library if stated.any() else problem.library
    return Frame(data, dynamics, library, *known, problem.families, catalogue=problem.catalogue)


def _with_stated_noise(problem: Problem, dynamics: Dynamics) -> Dynamics:
    """Beside process noise, each column's own is a parameter like any other."""
    data, stated = problem.data, [each.name for each in dynamics.spreads]
    own = np.isfinite(data.details["sigma"]).any(axis=0)
    for name, sigma, law, has_own in zip(data.names, problem.sigma, problem.laws, own, strict=True):
        if name in stated and (law not in (None, GAUSSIAN) or sigma >= 0 or has_own):
            raise InputError(
                f"the equations state sd({name}), so give it no sigma and no noise_law"
            )
        if law == CORRELATED or (dynamics.noises and (law not in (None, GAUSSIAN) or has_own)):
            what = f"noise_law={law!r}" if law else "a σ for each value"
            raise InputError(
                f"these equations cannot go with {what}; "
                f"write the noise in them, as in sd({name}) = a + b {name}, or x' = … + s noise"
            )
        if dynamics.noises and name not in stated:
            dynamics, size = (
                (dynamics, number(sigma))
                if sigma >= 0
                else dynamics.with_parameter(f"sd_{name}", low=0.0)
            )
            dynamics = replace(dynamics, spreads=(*dynamics.spreads, Output(name, size)))
    return dynamics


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
    for name, own in zip(data.names, counts, strict=True):
        if own < len(data.records) + 3:
            raise InputError(
                f"dsindy_ml needs at least {len(data.records) + 3} measurements of each state, "
                f"but {name} has {own}"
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
    priors = sum(each.prior is not None for each in dynamics.parameters)
    free = dynamics.n_free * len(data.records)
    if counts.sum() <= (unknowns := int(problem.structure.required.sum()) + values + free - priors):
        raise InputError(
            f"{counts.sum()} measurements cannot determine {unknowns} parameters and initial "
            "states; fix some, as in k = 2 or x(0) = 1, or lower the order"
        )
