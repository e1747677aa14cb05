"""DSINDy by maximum likelihood: this project's addition, not the paper's.

States and coefficients are fitted together under the equations, and the terms are chosen by
their Bayesian evidence. See docs/likelihood.md.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.measurements import Measurements
from dsindy.data.repairs import on_steady_clock
from dsindy.equations.dynamics import Dynamics
from dsindy.likelihood.gaps import cut_at_gaps, parted_at_gaps
from dsindy.likelihood.noise.inputs import first_kinds
from dsindy.likelihood.noise.reading import Reading
from dsindy.likelihood.noise.review import fit_with_noise, reviewed
from dsindy.likelihood.outcome import as_estimate
from dsindy.likelihood.regression import Setting
from dsindy.likelihood.selection import Selection, select
from dsindy.likelihood.sensors import LOGNORMAL, RELATIVE, Sensors
from dsindy.likelihood.shapes.offer import Offer
from dsindy.likelihood.shapes.search import MOST_VARIABLES, with_plain_shapes, with_shapes
from dsindy.likelihood.start import first_guess
from dsindy.likelihood.written.channels import by_channel, in_channels
from dsindy.likelihood.written.fitting import fit_written
from dsindy.likelihood.written.preparation import Preparation
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Estimate

MAX_CANDIDATES = 4_100_000  # those of 200 states up to degree 2
MAX_NUMBERS = 10**8  # samples times the square of the number of states: about 8 GB
MAX_VALUES = 1000  # of parameters, over all trajectories


def dsindy_ml(problem: Problem) -> Estimate:
    """Takes any measurements, any structure and any dynamics, and has no options."""
    check(problem)
    data, dynamics, library = problem.data, problem.dynamics, problem.library
    steady = tuple(map(on_steady_clock, data.records))
    timed = replace(
        data, records=steady, input_kinds=first_kinds(data, bool(dynamics and dynamics.step))
    )
    if dynamics is None:
        channels, rows = cut_at_gaps(timed)
    else:
        channels, rows = in_channels(parted_at_gaps(timed, dynamics), dynamics)
    reading = _reading(problem, channels)
    search = partial(_search, problem, reading.given)
    if (selection := fit_with_noise(reading, search)) is not None:
        offer = _offer(problem, selection.fits[0].last.setting)
        if offer.families and offer.clock <= MOST_VARIABLES:
            shaped = with_shapes(selection, offer)
            selection = shaped if shaped.fits is selection.fits else reviewed(shaped, reading)
        return as_estimate(selection, data, rows, library, problem.sigma, dynamics)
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


def _reading(problem: Problem, channels: Measurements) -> Reading:
    data, laws = problem.data, dict(zip(problem.data.names, problem.laws, strict=False))
    # Under these laws a σ that is given is a share of the signal.
    shares = [laws.get(name) in (RELATIVE, LOGNORMAL) for name in data.names]
    sigma = problem.sigma * np.where(shares, np.sqrt(np.nanmean(data.u**2, axis=0)), 1)
    told = tuple(map(laws.get, channels.names))
    return Reading(
        channels, told, by_channel(sigma, data, channels), np.isin(channels.names, data.names)
    )


def _search(
    problem: Problem, sigma: Floats, channels: Measurements, sensors: Sensors
) -> Selection | None:
    library, structure = problem.library, problem.structure
    if problem.dynamics is not None:
        return fit_written(
            Preparation(channels, problem.dynamics, library, structure, sigma, sensors)
        )
    setting, start = first_guess(channels, library, structure, sigma, sensors)
    if (offer := _offer(problem, setting)).clock > MOST_VARIABLES:
        setting, start = with_plain_shapes(offer, start)
    return select(setting, start)


def _offer(problem: Problem, setting: Setting) -> Offer:
    dynamics = problem.dynamics or Dynamics.plain(problem.data.names, problem.data.input_names)
    searching = setting.prior.allowed.any() and not dynamics.step
    return Offer(setting, dynamics, problem.families if searching else ())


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
