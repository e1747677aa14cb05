"""Equations that are written out in full, so that only their parameters are searched for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsindy.likelihood.candidates.candidate import Candidate
from dsindy.likelihood.climbing import CLEAR
from dsindy.likelihood.inference.evaluation import Paths, Result, Shot, evaluate
from dsindy.likelihood.inference.shooting import Shooting
from dsindy.likelihood.refinement import Fit, refine, resolve
from dsindy.likelihood.residuals import correlation_length
from dsindy.likelihood.search.archive import SAME, Archive, Kind, Proposal
from dsindy.likelihood.search.draws import Draws
from dsindy.likelihood.search.loop import search
from dsindy.likelihood.search.restarts import Restarts, follows
from dsindy.likelihood.selection import Selection
from dsindy.likelihood.written.preparation import Preparation
from dsindy.likelihood.written.twins import others_than, simplest

_PLAUSIBLE = 4.0  # in χ²: an optimum that a 95% interval should hold
_MOST_OPTIMA = 4


def best_parameters(preparation: Preparation) -> Selection | None:
    """They are meant to hold exactly; process noise stays only where no solution of them follows
    the data."""
    restarts, archive = _searched(preparation)
    found = _distinct(archive, restarts.shot)
    for kind in restarts.collocated, restarts.loose:
        is_barred = kind.candidate.process_noise and found and follows(found[0][0])
        if not is_barred and (rivals := _distinct(archive, kind)):
            result, fit = rivals[0]
            if not found or (fit.deviance + CLEAR < found[0][1].deviance and not result.is_suspect):
                found = rivals
    if not found:
        return None
    same = found[0][0].misfit + SAME * correlation_length(found[0][1])
    chosen = simplest([fit for result, fit in found if result.misfit <= same])
    best = resolve(setting := restarts.problem.setting, chosen, correlation_length)
    best = refine(setting, best.guess, best.exact, iterations=100, tolerance=0.003) or best
    return Selection([best], correlation_length(best), others_than(chosen, [f for _, f in found]))


def _searched(preparation: Preparation) -> tuple[Restarts, Archive]:
    problem = Shooting(*preparation.start())
    draws = Draws(preparation.scales, problem.setting, problem.guess)
    restarts = Restarts(Candidate(preparation.dynamics), problem, draws)
    seeds = list(_from_shared_values(preparation, restarts))
    moves = (lambda _: seeds, *restarts.moves)
    return restarts, search(moves, lambda each: evaluate(each.candidate, problem, each.start))


def _from_shared_values(preparation: Preparation, restarts: Restarts) -> Iterator[Proposal]:
    """Values for each trajectory are best started from those that suit all of them."""
    dynamics, problem = preparation.dynamics, restarts.problem
    slots, values = problem.setting.text.slots, np.empty(len(problem.setting.text.low))
    if len(values) == len(slots):
        return
    shared = tuple(parameter._replace(each=False) for parameter in dynamics.parameters)
    if pooled := best_parameters(
        replace(preparation, dynamics=replace(dynamics, parameters=shared))
    ):
        guess = pooled.fits[0].guess
        values[slots] = guess.parameters[:, None]
        guess = replace(guess, parameters=values)
        start = Shot(problem.values_of(guess)) if restarts.shoots else Paths(guess)
        yield Proposal("pooled", 0, restarts.candidate, start)


def _distinct(archive: Archive, kind: Kind) -> list[tuple[Result, Fit]]:
    """The plausible optima, best first, and each only once."""
    found: list[tuple[Result, Fit]] = []
    for result in archive.of(kind):
        if found and (
            abs(result.misfit - found[0][0].misfit) > _PLAUSIBLE or len(found) == _MOST_OPTIMA
        ):
            break
        errors = (np.minimum(result.errors, other.errors) for other, _ in found)
        apart = (abs(result.parameters - other.parameters) for other, _ in found)
        if all(map(np.any, map(np.greater, apart, errors))) and result.fit is not None:
            found.append((result, result.fit))
    return found
