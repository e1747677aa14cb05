"""Systems whose subjects differ."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.solution import Population

SPREAD, CORRELATION = "spread_", "correlation_"


def population_from(dynamics: Dynamics, parameters: Mapping[str, float]) -> Population:
    """By the parameters spread_NAME, and correlation_NAME_OTHER where there is one."""
    names = [dynamics.parameters[j].name for j in dynamics.random]
    for name in names:
        if not parameters.get(SPREAD + name, -1) >= 0:
            raise InputError(f"{name} is random, so give the parameter {SPREAD}{name}, at least 0")
    matrix, spreads = np.eye(len(names)), [parameters[SPREAD + name] for name in names]
    for i, j in combinations(range(len(names)), 2):
        keys = (f"{CORRELATION}{names[a]}_{names[b]}" for a, b in ((i, j), (j, i)))
        matrix[i, j] = matrix[j, i] = next((parameters[k] for k in keys if k in parameters), 0)
    if np.linalg.eigvalsh(matrix)[0] < -1e-12:
        raise InputError("no population has these correlations; bring them nearer to 0")
    none = np.zeros((0, len(names)))
    return Population(matrix * np.outer(spreads, spreads), none.sum(0), none.sum(0), none, none)


def thin_out(measured: Sequence[Floats], count: int, random: np.random.Generator) -> None:
    """Leave each subject so many of its times, at random."""
    for u in measured:
        u[random.permutation(np.flatnonzero(np.isfinite(u).any(axis=1)))[count:]] = np.nan
