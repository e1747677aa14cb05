"""Systems and methods in the language of written equations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from dsindy.core.errors import InputError, unknown
from dsindy.equations.algebra import to_node
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import variables_in
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.equations.statements import statements
from dsindy.equations.written import read_dynamics

_FEW = 8


@lru_cache(maxsize=64)
def known_solution(
    text: str, parameters: tuple, inputs: tuple, observed: tuple, step: float | None
) -> Solution:
    """A definition that is `observed` is a measured formula."""
    lines = statements(text)
    if any(line.open for line in lines):
        raise InputError("a system's equations must be whole, without dots")
    columns = [line.name for line in lines if line.kind == "definition" and line.name in observed]
    dynamics, values = read_dynamics(lines, [*inputs, *columns], inputs), dict(parameters)
    names = [parameter.name for parameter in dynamics.parameters]
    for name in set(names) - values.keys():
        raise unknown("name", name, [*dynamics.states, *inputs, *values])
    dynamics = replace(dynamics, step=dynamics.step and (step or 1.0))
    return Solution.known(dynamics, [values[name] for name in names])


def stated_start(solution: Solution) -> list[float]:
    """The initial state that lines such as x(0) = 1 give."""
    dynamics = solution.dynamics
    values = {
        c.state: dynamics.filled(c.value, solution.of(0))
        for c in dynamics.conditions
        if c.time == 0
    }
    for k, name in enumerate(dynamics.states):
        if k not in values or variables_in(values[k]):
            raise InputError(f"give initial_states, or a line such as {name}(0) = 1")
    return [values[k].value for k in range(len(dynamics.states))]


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
