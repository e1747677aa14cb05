"""What a fit leaves behind: the plain record that `Model` labels, and that its helpers take."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_number
from dsindy.data.measurements import Measurements
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.model.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A method's `estimate` on the terms of `library`, and the `data` it was made from."""

    method: str
    library: Library
    data: Measurements
    estimate: Estimate

    def as_for(self, estimate: Estimate) -> Self:
        """The model of another estimate from the same data."""
        data = replace(self.data, input_kinds=estimate.input_kinds)
        library = self.library if estimate.library is None else estimate.library
        return replace(self, library=library, data=data, estimate=estimate)

    @cached_property
    def field(self) -> VectorField:
        return VectorField(self.library, self.estimate.coefficients, self.dynamics.step)

    @cached_property
    def paths(self) -> list[Floats]:
        """The fitted states, by trajectory."""
        return self.data.split(self.estimate.states)

    @cached_property
    def peaks(self) -> Floats:
        return np.abs(self.estimate.states).max(axis=0)

    @cached_property
    def cleaned(self) -> Measurements:
        """The `data` without the outliers."""
        if not self.estimate.outliers:
            return self.data
        u = self.data.u
        u[tuple(np.transpose(self.estimate.outliers))] = np.nan
        pairs = zip(self.data.records, self.data.split(u), strict=True)
        return replace(self.data, records=tuple(replace(record, u=own) for record, own in pairs))

    @cached_property
    def dynamics(self) -> Dynamics:
        if self.estimate.solution is not None:
            return self.estimate.solution.dynamics
        return Dynamics.plain(self.data.names, self.data.input_names)


def standard_errors(estimate: Estimate) -> Floats | None:
    """Of the coefficients, (state, term), if the method gives any."""
    if estimate.covariance is None:
        return None
    errors = np.zeros_like(estimate.coefficients)
    errors[estimate.coefficients != 0] = np.sqrt(np.diag(estimate.covariance))
    return errors


def intervals(model: Fitted, level: float) -> Floats:
    """The low and high bound of each coefficient, (state, term, 2), by Student's t."""
    reach = reach_of(model, level) * np.array([-1, 1])
    if (errors := standard_errors(model.estimate)) is None:
        raise InputError(f"{model.method} gives no intervals; the method dsindy_ml does")
    return model.estimate.coefficients[..., None] + errors[..., None] * reach


class Value(NamedTuple):
    """Of a parameter: in one trajectory or group of them, or for None in all."""

    name: str
    trajectory: str | None
    value: float
    error: float
    low: float
    high: float


def parameter_values(model: Fitted, level: float = 0.95) -> list[Value]:
    reach, solution, found = reach_of(model, level), model.estimate.solution, []
    for j in solution.used if solution else ():
        assert solution is not None
        parameter = solution.dynamics.parameters[j]
        own = parameter.labels or [record.label for record in model.data.records]
        slots = dict(zip(solution.slots[j].tolist(), own, strict=False))
        for slot, label in slots.items() if parameter.each else [(int(solution.slots[j, 0]), None)]:
            value, error = (
                float(solution.values[slot]),
                float(np.sqrt(solution.covariance[slot, slot])),
            )
            found.append(
                Value(parameter.name, label, value, error, *solution.interval(slot, reach))
            )
    return found


def reach_of(model: Fitted, level: float) -> float:
    """How many standard errors an interval reaches to either side."""
    from scipy.special import stdtrit

    if check_number("level", level, 0, 1, above=True) == 1:
        raise InputError("level must be below 1, such as 0.95")
    data, estimate, dynamics = model.data, model.estimate, model.dynamics
    covariance = estimate.solution.covariance if estimate.solution else estimate.covariance
    unknowns = 0 if covariance is None else np.count_nonzero(covariance.diagonal())
    unknowns += dynamics.n_free * len(data.records)
    is_stated = estimate.solution is not None and estimate.solution.variants  # with each replicate
    count = np.sum(~np.isnan(data.u) * (data.details["repeats"] if is_stated else 1))
    return float(stdtrit(max(1, count - unknowns), (1 + level) / 2))


def noise_laws(model: Fitted) -> dict[str, str]:
    names = model.data.names
    return dict(zip(names, model.estimate.noise_laws or ("gaussian",) * len(names), strict=True))


class Outlier(NamedTuple):
    """A value that was set aside: its `sample` among all the fit's, and its `row` in the user's
    table."""

    sample: int
    row: int
    trajectory: str
    time: float
    state: str
    value: float


def outliers(model: Fitted) -> list[Outlier]:
    if not model.estimate.outliers:
        return []
    data = model.data
    rows, t, u = data.details["row"], data.t, data.u
    owners = [(record.label, row) for record in data.records for row in range(len(record.t))]
    return [
        Outlier(
            i,
            int(rows[i, k]) if rows[i, k] >= 0 else owners[i][1],
            owners[i][0],
            float(t[i]),
            data.names[k],
            float(u[i, k]),
        )
        for i, k in model.estimate.outliers
    ]
