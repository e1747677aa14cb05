"""The frames of the laws that suit a record, with their prior; and a fit carried to another."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dsindy.equations.dynamics import Dynamics
from dsindy.equations.laws.matching import Columns, Match, matches
from dsindy.equations.laws.networks import reactions_among
from dsindy.equations.structure import choose_terms
from dsindy.likelihood.candidates.prior import degrees
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.search.lines import Line, Proposal, Result
from dsindy.likelihood.search.seeds.seed import Seed

Values = Iterable[tuple[str, Any]]  # of parameters, by name

# The priors of all sums of terms add up to about e for each equation, and the laws get as much.
_MASS = 2.0
_SPARE = 2  # values, beyond the unknowns


def law_frames(base: Frame) -> tuple[dict[Match, Frame], float]:
    """The laws that suit the columns share their prior by their weights, and the matches of each
    alike. With the cost of a law of weight one."""
    columns, count = Columns.of(base.data), len(base.data.names)

    def undriven(match: Match) -> Match:
        """A setting that each trajectory holds is seldom a force."""
        return match if columns.driven else replace(match, without=match.gains)

    found = {
        law: [each for each in map(undriven, matches(law, columns)) if suits(base, each)]
        for law in base.catalogue.laws
    }
    total = sum(law.weight for law, own in found.items() if own or reactions_among(law, count))
    cost = 2 * math.log(total or 1) - _MASS * count
    frames = {
        match: frame_of(base, match, cost + 2 * math.log(len(own) / match.law.weight))
        for own in found.values()
        for match in own
    }
    return frames, cost


def suits(base: Frame, match: Match) -> bool:
    """Whether it has the order that was asked for, and the data could determine it."""
    dynamics, trajectories = match.dynamics, len(base.data.records)
    if base.catalogue.keeps_states and dynamics.states != base.dynamics.states:
        return False
    unknowns = len(np.unique(dynamics.slots(trajectories))) + dynamics.n_free * trajectories
    return bool(np.isfinite(base.data.u).sum() >= unknowns + _SPARE)


def frame_of(base: Frame, match: Match, cost: float, dynamics: Dynamics | None = None) -> Frame:
    """It has the monomials of the `base`, though only `dynamics` that are open may use them."""
    dynamics, degree = dynamics or match.dynamics, int(degrees(base.terms).max(initial=0))
    terms, structure = choose_terms(base.data, degree, dynamics=dynamics, free=True)
    return replace(
        base, dynamics=dynamics, terms=terms, structure=structure, match=match, cost=cost
    )


def carried(parent: Result, frame: Frame, values: Values = ()) -> tuple[Seed, Setting, Guess]:
    """A start in a frame with the same states. Its parameters have these `values`, or else those of
    their namesakes."""
    fit, before = parent.fit, parent.fit.guess
    seed = replace(parent.line.seed, frame=frame, sensors=before.mesh.sensors)
    vars(seed).update(mesh=parent.line.seed.mesh, splines=parent.line.seed.splines)
    (setting, guess), written = seed.start, fit.setting.written
    names = (each.name for each in written.dynamics.parameters)
    known = dict(zip(names, before.parameters[written.slots], strict=True)) | dict(values)
    parameters = guess.parameters.copy()
    for slots, each in zip(setting.written.slots, frame.dynamics.parameters, strict=True):
        own = known.get(each.name, parameters[slots])
        parameters[slots] = own if each.each else np.median(own)
    start = replace(
        before, support=guess.support, coefficients=guess.coefficients, parameters=parameters
    )
    return seed, setting, start


def descendant(
    parent: Result,
    frame: Frame,
    values: Values = (),
    refit: Callable[[Setting, Guess], Fit | None] | None = None,
) -> Proposal:
    seed, setting, start = carried(parent, frame, values)
    line = Line(seed, not parent.fit.exact, parent=parent)
    return Proposal(line, "carried", partial(refit or parent.fit.refitted, setting, start))
