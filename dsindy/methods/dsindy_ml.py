"""DSINDy by maximum likelihood: this project's addition, not the paper's.

States and coefficients are fitted together under the equations, and the terms are chosen by
their Bayesian evidence. See docs/likelihood.md.
"""

import numpy as np

from dsindy.core.errors import InputError
from dsindy.equations.dynamics import Dynamics
from dsindy.likelihood.written.channels import by_channel, in_channels
from dsindy.likelihood.gaps import cut_at_gaps
from dsindy.likelihood.outcome import as_estimate
from dsindy.likelihood.written.preparation import Preparation
from dsindy.likelihood.written.restarts import fit_written
from dsindy.likelihood.selection import select
from dsindy.likelihood.start import first_guess
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Estimate

MAX_CANDIDATES = 3000
MAX_VALUES = 1000  # of parameters, over all trajectories


def dsindy_ml(problem: Problem) -> Estimate:
    """Takes any measurements, any structure and any dynamics, and has no options."""
    check(problem)
    data, dynamics, library, structure = (
        problem.data,
        problem.dynamics,
        problem.library,
        problem.structure,
    )
    if dynamics is None:
        channels, rows = cut_at_gaps(data)
        selection = select(*first_guess(channels, library, structure, problem.sigma))
    else:
        channels, rows = in_channels(data, dynamics)
        sigma = by_channel(problem.sigma, data, channels)
        selection = fit_written(Preparation(channels, dynamics, library, structure, sigma))
    if selection is not None:
        return as_estimate(selection, data, rows, library, problem.sigma)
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


def check(problem: Problem, method: str = "dsindy_ml") -> None:
    data, structure = problem.data, problem.structure
    if (candidates := int(structure.allowed.sum())) > MAX_CANDIDATES:
        raise InputError(
            f"the equations have {candidates} candidate terms in all, above the limit of "
            f"{MAX_CANDIDATES} for dsindy_ml; lower the degree or exclude terms"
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
