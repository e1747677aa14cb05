"""The solution of a scenario, and the band that the uncertainty of the equations leaves."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.field import Trajectory
from dsindy.model.fitted import reach_of
from dsindy.model.running import Run, Scenario, solve
from dsindy.model.tracing import MAX_STEPS, Trace, is_traced
from dsindy.model.uncertainty import forms, plausible

_MOST_DRAWS, _BAND_NUMBERS = 400, 2**22


def solved(
    run: Run,
    scenario: Scenario,
    random: np.random.Generator | None = None,
    most_steps: int = MAX_STEPS,
) -> Trajectory:
    """The states, and then the measured formulas."""
    if is_traced(run, scenario):
        return Trace.of(run, scenario).solve(random=random)
    t, forcing = scenario.t, run.forcing(*scenario.inputs, scenario.sampled)
    result = run.follow(scenario.start, t, forcing, most_steps + len(t))
    return replace(result, states=_with_outputs(run, t, result.states, forcing, run.values))


def spread_of(run: Run, scenario: Scenario, level: float) -> Floats:
    """The central quantiles (2, time, state) of plausible equations' solutions. One that has blown
    up counts against both ends. Where the best equations lie on a bound, all others are to one side
    of them, so the band is widened to hold their own solution."""
    reach_of(run.model, level)
    t, states = scenario.t, run.model.library.states
    draws = int(np.clip(_BAND_NUMBERS // (len(t) * len(states)), 40, _MOST_DRAWS))
    best, paths = _best_and_drawn(run, scenario, draws)
    # Another form takes over its share of the draws, in the states that the two have in common.
    # Where the user has given no start, it has its own.
    first = 0
    for other, chance in forms(run.model)[1:]:
        rival, shared = Run(other, run.index), [x for x in states if x in other.library.states]
        own, theirs = ([names.index(n) for n in shared] for names in (states, other.library.states))
        begin, given = rival.fitted_at(t[:1])[0], np.zeros(len(other.library.states), dtype=bool)
        given[theirs] = scenario.given[own]
        begin[theirs] = np.where(given[theirs], scenario.start[own], begin[theirs])
        taken = paths[first : first + round(chance * draws)]
        _, others = _best_and_drawn(rival, replace(scenario, start=begin, given=given), len(taken))
        for path, drawn in zip(taken, others, strict=False):
            path[:, own] = drawn[:, theirs]
        first += len(taken)
    tail = min(round((1 - level) / 2 * (len(paths) + 1)) or 1, len(paths)) - 1
    low, high = (
        np.sort(np.where(np.isnan(paths), -np.inf, side * np.array(paths)), axis=0)[tail]
        for side in (1, -1)
    )
    is_undefined = np.isnan(best) & np.isfinite(best[:, :1])  # as a change is at the start
    return np.where(is_undefined, np.nan, [np.fmin(low, best), np.fmax(-high, best)])


def _best_and_drawn(run: Run, scenario: Scenario, count: int) -> tuple[Floats, list[Floats]]:
    t, driven = scenario.t, (*scenario.inputs, scenario.sampled)
    if is_traced(run, scenario):
        trace, random = Trace.of(run, scenario), np.random.default_rng(1)
        best = trace.solve().states
        reached = max(int(np.isfinite(best[:, 0]).sum()), 1)
        trace, beyond = replace(trace, t=t[:reached]), np.full_like(best[reached:], np.nan)
        drawn = (trace.drawn(values, random) for _, values in plausible(run, count, fields=False))
        return best, [np.concatenate([each, beyond]) for each in drawn]
    paths, forcing = [], run.forcing(*driven)
    best = _with_outputs(run, t, run.follow(scenario.start, t, forcing).states, forcing, run.values)
    for field, values in plausible(run, count):
        forcing = run.forcing(*driven, values) if run.dynamics.delays else forcing
        states = solve(field, scenario.start, t, forcing, run.scale, 1e-6).states
        paths.append(_with_outputs(run, t, states, forcing, values))
    return best, paths


def _with_outputs(run: Run, t: Floats, states: Floats, forcing: Any, values: list[float]) -> Floats:
    if not run.dynamics.outputs:
        return states
    signals = np.empty((len(t), 0)) if forcing is None else forcing(t)
    return np.column_stack([states, run.dynamics.readings(states, signals, values)])
