"""What written equations leave unsaid of a population: its initial states, and its noise."""

from dataclasses import replace

import numpy as np

from dsindy.core.errors import InputError
from dsindy.equations.calculus import plus, times
from dsindy.equations.dynamics import LOGNORMAL_EFFECT, NORMAL_EFFECT, Condition, Dynamics, Output
from dsindy.equations.experiments import marks_in, origin_of
from dsindy.equations.expressions import Node, applied, number, variable
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.observations.sensors import COUNTS, GAUSSIAN, LOGNORMAL, RELATIVE, STATED

_FEWEST = 3


def laws_of(frame: Frame, otherwise: str) -> tuple[str, ...]:
    """Of each column's noise, if those of which nothing is known have the law `otherwise`."""
    data, stated = frame.data, [each.name for each in frame.dynamics.spreads]
    has_size = np.isfinite(data.details["sigma"]).any(axis=0) | np.isfinite(frame.sigma)
    return tuple(
        STATED if name in stated else law or (GAUSSIAN if is_given else otherwise)
        for name, law, is_given in zip(data.names, frame.laws, has_size, strict=True)
    )


def completed(frame: Frame, laws: tuple[str, ...]) -> Frame:
    """With a parameter for each initial state and each level of noise that has none."""
    if len(frame.data.records) < _FEWEST:
        raise InputError(
            f"random: needs at least {_FEWEST} subjects, got {len(frame.data.records)}; name their "
            "column with group=, or write each: for so few"
        )
    dynamics = _with_initial_states(frame)
    for k, law in enumerate(laws):
        dynamics = dynamics if law == STATED else _with_noise(frame, dynamics, k, law)
    return with_dynamics(replace(frame, sigma=frame.sigma * np.nan, laws=laws), dynamics)


def with_dynamics(frame: Frame, dynamics: Dynamics) -> Frame:
    terms = replace(frame.terms, inputs=dynamics.variables[len(dynamics.states) :])
    return replace(frame, dynamics=dynamics, terms=terms)


def _with_initial_states(frame: Frame) -> Dynamics:
    """They differ between the subjects too, at one time for all."""
    data, dynamics = frame.data, frame.dynamics
    time = min(origin_of(dynamics, r.t, marks_in(dynamics, data, r)) for r in data.records)
    for k, name in enumerate(() if dynamics.rest else dynamics.states):
        if k not in frame.dynamics.given:
            values = data.u[:, data.names.index(name)] if name in data.names else np.ones(1)
            is_positive = dynamics.parents[k] < 0 and not (values <= 0).any()
            law = LOGNORMAL_EFFECT if is_positive else NORMAL_EFFECT
            dynamics, value = dynamics.with_parameter(
                f"{name}_0", low=0.0 if is_positive else -np.inf, effect=law
            )
            dynamics = replace(
                dynamics, conditions=(*dynamics.conditions, Condition(k, time, value))
            )
    return dynamics


def _with_noise(frame: Frame, dynamics: Dynamics, column: int, law: str) -> Dynamics:
    data, name, sigma = frame.data, frame.data.names[column], frame.sigma[column]
    y = dict(dynamics.outputs).get(name) or variable(dynamics.states.index(name))
    if law not in (GAUSSIAN, RELATIVE, COUNTS, LOGNORMAL):
        raise InputError(f"random: cannot go with noise_law={law!r}")
    if law == LOGNORMAL and (data.u[:, column] <= 0).any():
        raise InputError(f"lognormal noise needs values of {name} above zero")

    def level(prefix: str, is_given: bool = False) -> Node:
        nonlocal dynamics
        if is_given:
            return number(sigma)
        dynamics, value = dynamics.with_parameter(f"{prefix}_{name}", low=0.0)
        return value

    def squared(node: Node) -> Node:
        return applied("^", node, number(2))

    if np.isfinite(data.details["sigma"][:, column]).any():
        size = number(np.nanmedian(data.details["sigma"][:, column]))
    elif law == GAUSSIAN:
        size = level("sd", sigma >= 0)
    elif law == LOGNORMAL:
        size = times(level("cv", sigma >= 0), y)
    elif law == COUNTS:
        floor = squared(level("sd"))
        size = applied("sqrt", plus(floor, times(level("fano"), applied("abs", y))))
    else:
        floor = squared(level("sd"))
        size = applied("sqrt", plus(floor, squared(times(level("cv", sigma >= 0), y))))
    return replace(dynamics, spreads=(*dynamics.spreads, Output(name, size)))
