"""Solutions with sensitivities, beside SUNDIALS: python -m analysis.benchmark_flow

It needs CasADi (`pip install casadi`), whose CVODES runs the equations without compiling them,
as a search through many models would have to.
"""

import operator
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dsindy.equations.dynamics import Dynamics, Parameter
from dsindy.equations.experiments import Protocol
from dsindy.equations.expressions import Node, parse
from dsindy.equations.flow.flow import Flow

from .paper.common import markdown
from .studies import Lines

TOLERANCE, REPEATS = 1e-6, 15
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ARITHMETIC["^"] = operator.pow


class Problem(NamedTuple):
    """Each state with its right-hand side and initial value, and each parameter with its value."""

    states: dict[str, tuple[str, float]]
    parameters: dict[str, float]
    t: np.ndarray

    @property
    def sides(self) -> list[Node]:
        return [parse(side, [*self.states, *self.parameters]) for side, _ in self.states.values()]

    @property
    def start(self) -> np.ndarray:
        return np.array([value for _, value in self.states.values()], float)

    @property
    def values(self) -> np.ndarray:
        return np.array([*self.parameters.values()], float)


def _line(cells: int) -> dict[str, tuple[str, float]]:
    """Fisher's equation without flux at the ends."""
    sides = (
        f"D (u{max(k - 1, 0)} - 2 u{k} + u{min(k + 1, cells - 1)}) + r u{k} (1 - u{k}/K)"
        for k in range(cells)
    )
    return {f"u{k}": (side, 0.01 + 0.5 * (k < cells / 4)) for k, side in enumerate(sides)}


PROBLEMS = {
    "epidemic": Problem(
        {"S": ("-b S I", 990), "I": ("b S I - g I", 10)}, {"b": 6e-4, "g": 0.15},
        np.linspace(0, 50, 26),
    ),
    "Goodwin's oscillator": Problem(
        {"x": ("1/(1 + z^n) - a x", 0.1), "y": ("x - b y", 0.4), "z": ("y - c z", 1.5)},
        {"a": 0.3, "b": 0.4, "c": 0.5, "n": 10}, np.linspace(0, 60, 60),
    ),
    "Robertson's reactions": Problem(
        {"a": ("q b c - p a", 1), "b": ("p a - q b c - r b^2", 0), "c": ("r b^2", 0)},
        {"p": 0.04, "q": 1e4, "r": 3e7}, np.r_[0, np.geomspace(1e-5, 1e5, 21)],
    ),
    "two enzymes with fast binding": Problem(
        {
            "S": ("d1 C - a1 S E + k2 D", 10), "E": ("(d1 + k1) C - a1 S E", 1),
            "C": ("a1 S E - (d1 + k1) C", 0), "P": ("k1 C + d2 D - a2 P F - k3 P", 0),
            "F": ("(d2 + k2) D - a2 P F", 0.5), "D": ("a2 P F - (d2 + k2) D", 0),
            "Q": ("k3 P - k4 Q", 0), "R": ("k4 Q", 0),
        },
        {"a1": 1e3, "d1": 2e3, "k1": 2, "a2": 500, "d2": 300, "k2": 1, "k3": 0.1, "k4": 0.05},
        np.linspace(0, 60, 16),
    ),
    "Fisher's equation in 40 cells": Problem(
        _line(40), {"D": 20, "r": 0.5, "K": 1}, np.linspace(0, 12, 5)
    ),
}  # fmt: skip

Solver = Callable[[], np.ndarray]  # (time, state, jet), by the logarithms of the parameters


def ours(problem: Problem, sides: list[Node], scale: np.ndarray, tolerance: float) -> Solver:
    values, m = problem.values, len(sides)
    parameters = tuple(map(Parameter, problem.parameters))
    dynamics = replace(
        Dynamics.plain((*problem.states,), ()), sides=(*sides,), parameters=parameters
    )
    flow = Flow.of(dynamics, [Protocol(problem.t[0])], [problem.t], scale)
    directions = np.vstack([np.zeros((m, len(values))), np.diag(values)])
    variables = np.column_stack([np.append(problem.start, values), directions])
    return lambda: flow.solve(variables[None], tolerance, 10**6).jets


def sundials(problem: Problem, sides: list[Node], scale: np.ndarray, tolerance: float) -> Solver:
    import casadi

    m, q, t = len(sides), len(problem.values), problem.t
    x, logs, free = casadi.SX.sym("x", m), casadi.SX.sym("p", q), casadi.MX.sym("p", q)
    names = [*casadi.vertsplit(x * scale), *casadi.vertsplit(casadi.exp(logs))]

    def built(node: Node) -> Any:
        if node.args:
            return _ARITHMETIC[node.op](*map(built, node.args))
        return node.value if node.op == "number" else names[int(node.value)]

    equations = {"x": x, "p": logs, "ode": casadi.vertcat(*map(built, sides)) / scale}
    options = {"reltol": tolerance, "abstol": 1e-3 * tolerance, "max_num_steps": 10**6}
    integrator = casadi.integrator("flow", "cvodes", equations, t[0], t, options)
    path = casadi.vec(integrator(x0=problem.start / scale, p=free)["xf"])
    jets = casadi.horzcat(path, casadi.jtimes(path, free, casadi.MX.eye(q)))
    function, point = casadi.Function("jets", [free], [jets]), np.log(problem.values)
    return lambda: function(point).full().reshape(len(t), m, -1) * scale[:, None]


def _fastest(work: Callable[..., Any], *arguments: Any) -> float:
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - began)
    return min(times)


def rows() -> Lines:
    yield "problem", "ms", "CVODES", "faster", "set-up, ms", "CVODES", "error", "CVODES"
    for name, problem in PROBLEMS.items():
        sides = problem.sides
        scale = abs(ours(problem, sides, np.ones(len(sides)), 1e-8)()[..., 0]).max(axis=0)
        exact, solving, setting_up, errors = sundials(problem, sides, scale, 1e-11)(), [], [], []
        for make in ours, sundials:
            solve = make(problem, sides, scale, TOLERANCE)
            errors.append(f"{abs((solve() - exact) / scale[:, None]).max():.0e}")
            solving.append(_fastest(solve))
            setting_up.append(f"{1e3 * _fastest(make, problem, sides, scale, TOLERANCE):.2g}")
        times = (f"{1e3 * each:.2g}" for each in solving)
        yield name, *times, f"{solving[1] / solving[0]:.1f}×", *setting_up, *errors


if __name__ == "__main__":
    print(markdown(rows()))
