"""Systems and methods in the language of written equations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, unknown
from dsindy.equations.algebra import to_node
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import Protocol
from dsindy.equations.expressions import number, variables_in
from dsindy.equations.field import Trajectory
from dsindy.equations.language.statements import statements
from dsindy.equations.language.written import read_dynamics
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.experiments.systems.populations import population_from

_FEW = 8
_TOLERANCE, _STEPS = 1e-11, 5_000_000


@lru_cache(maxsize=64)
def known_solution(
    text: str, parameters: tuple, inputs: tuple, observed: tuple, step: float | None
) -> Solution:
    """A definition that is `observed` is a measured formula."""
    lines = statements(text, [*inputs, *observed])
    if any(line.open for line in lines):
        raise InputError("a system's equations must be whole, without dots")
    columns = [line.name for line in lines if line.kind == "definition" and line.name in observed]
    dynamics, values = read_dynamics(lines, [*inputs, *columns], inputs), dict(parameters)
    names = [parameter.name for parameter in dynamics.parameters]
    for name in set(names) - values.keys():
        raise unknown("name", name, [*dynamics.states, *inputs, *values])
    dynamics = replace(dynamics, step=dynamics.step and (step or 1.0))
    solution = Solution.known(dynamics, [values[name] for name in names])
    return replace(
        solution, population=population_from(dynamics, values) if dynamics.random else None
    )


def stated_start(solution: Solution) -> list[float]:
    """The initial state that lines such as x(0) = 1 give."""
    dynamics = solution.dynamics
    values = {
        c.state: dynamics.filled(c.value, solution.of(0))
        for c in dynamics.conditions
        if c.time == 0
    }
    values |= dict.fromkeys(dynamics.zeros, number(0))
    if dynamics.rest is not None:  # the way to rest may begin anywhere
        values = dict.fromkeys(range(len(dynamics.states)), number(1)) | values
    for k, name in enumerate(dynamics.states):
        if k not in values or variables_in(values[k]):
            raise InputError(f"give initial_states, or a line such as {name}(0) = 1")
    return [values[k].value for k in range(len(dynamics.states))]


def traced(
    solution: Solution,
    start: Sequence[float],
    t: Floats,
    protocol: Protocol,
    random: np.random.Generator | None = None,
) -> Trajectory:
    """The states, the outputs, the spreads, and the states' slopes. With `random`, of one draw of
    the process noise, and of a subject."""
    from dsindy.equations.flow.flow import Flow
    from dsindy.equations.flow.planning import plan_of
    from dsindy.equations.flow.randomness import add_noise

    if random is not None and solution.population is not None:
        solution = solution.with_effects(0, solution.population.new(random, 1)[0])
    dynamics, given = solution.dynamics, np.append(start, solution.of(0))
    dynamics = dynamics if dynamics.random else replace(dynamics, conditions=(), zeros=())
    sizes = np.full(len(start), max(np.abs(given).max(), 1.0))
    plan = plan_of(dynamics, [protocol], sizes)
    plan.channels += dynamics.sides
    if random is not None:
        add_noise(plan, dynamics.noises, t, random)
    flow = Flow.of(dynamics, [protocol], [t], sizes, plan)
    path = flow.solve(given[None, :, None], _TOLERANCE, _STEPS)
    return Trajectory(path.jets[:, :, 0], path.status)


def method_library(
    columns: tuple[str, ...],
    inputs: tuple[str, ...],
    degree: Any,
    terms: Sequence[str],
    options: Mapping[str, Any],
) -> Library:
    """All the terms that a fit with these `options` for its dynamics can have; for the degree
    "auto", the monomials that are stored of it."""
    if degree == "auto":
        degree = 3 if len(columns + inputs) <= _FEW else 2
    if not terms and all(value is None for value in options.values()):
        return Library.build(columns, degree, terms, inputs)
    from dsindy.equations.posing import declare  # loads xarray, which a sweep's checks do without

    dynamics: Dynamics | None = declare(columns, inputs, terms, **options)
    if dynamics is None:
        return Library.build(columns, degree, terms, inputs)
    monomials = Library.build(
        dynamics.states, degree if any(dynamics.open) else None, (), dynamics.inputs
    )
    library = replace(monomials, inputs=dynamics.variables[len(dynamics.states) :]).including(terms)
    return library.extended((None, to_node(term)) for _, term in dynamics.multiplied_out())
