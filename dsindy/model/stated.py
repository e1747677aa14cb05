"""A model from equations that come with no fitted states, as from somebody else's method."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.measurements import Measurements
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.field import VectorField
from dsindy.equations.posing import select_columns
from dsindy.equations.solution import Solution
from dsindy.model.abridged import following
from dsindy.model.estimate import Estimate
from dsindy.model.model import Model


def of_field(method: str, field: VectorField, data: Measurements) -> Model:
    """Its states are the measurements."""
    u, unknown = data.u, np.full(len(data.names), np.nan)
    estimate = Estimate(field.coefficients, u, field(u, data.inputs), unknown)
    return Model(method, field.library, data, estimate)


def of_dynamics(
    method: str, dynamics: Dynamics, values: Mapping[str, float], data: Measurements
) -> Model:
    """With these `values` of the parameters, and of any initial states such as "S(0)".

    A state that is not measured follows from its initial value, and is NaN without one.
    """
    data = select_columns(data, dynamics)
    solution = Solution.known(dynamics, [values[each.name] for each in dynamics.parameters])
    solution = replace(solution, trajectories=len(data.records))
    field, starts = solution.vector_field(), {}
    for condition in dynamics.conditions:
        if (value := dynamics.filled(condition.value, solution.of(0))).op == "number":
            starts[condition.state] = value.value
    starts |= {k: values[f"{x}(0)"] for k, x in enumerate(dynamics.states) if f"{x}(0)" in values}
    paths = [
        _measured(dynamics, r.t, dict(zip(data.names, r.u.T, strict=True))) for r in data.records
    ]
    unknown = np.isnan(paths[0]).all(axis=0)
    for path in paths:
        path[:, unknown] = [starts.get(k, np.nan) for k in np.flatnonzero(unknown).tolist()]
    u, noise = np.concatenate(paths), np.full(len(data.names), np.nan)
    model = Model(
        method, field.library, data, Estimate(field.coefficients, u, u, noise, solution=solution)
    )
    anchors = [
        np.append(r.t[0], path[0])[None] for r, path in zip(data.records, paths, strict=True)
    ]
    return following(model, anchors if unknown.any() else [])


def _measured(dynamics: Dynamics, t: Floats, columns: Mapping[str, Floats]) -> Floats:
    """The states as far as the columns tell them: with holes filled, and differenced or shifted."""
    u = np.full((len(t), len(dynamics.states)), np.nan)
    for k, (name, parent) in enumerate(zip(dynamics.states, dynamics.parents, strict=True)):
        if name in columns and (seen := ~np.isnan(columns[name])).any():
            u[:, k] = np.interp(t, t[seen], columns[name][seen])
        elif parent >= 0:
            above = u[:, parent]
            u[:, k] = (
                np.interp(t - dynamics.step, t, above) if dynamics.step else np.gradient(above, t)
            )
    return u
