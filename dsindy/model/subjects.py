"""A population's figures by name, and its subjects simulated all at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.solution import Population, Solution
from dsindy.model.fitted import Fitted, noise_laws, reach_of
from dsindy.model.running import Run, measured_states
from dsindy.model.tracing import MAX_STEPS, Trace

if TYPE_CHECKING:
    from dsindy.equations.flow.flow import Flow


class Spread(NamedTuple):
    """Of a parameter's effects. The `shrinkage` is the share of it that the subjects' likeliest
    effects do not show."""

    name: str
    value: float
    low: float
    high: float
    shrinkage: float


def population_of(model: Fitted) -> Population | None:
    return model.estimate.solution.population if model.estimate.solution else None


def random_names(model: Fitted) -> list[str]:
    return [model.dynamics.parameters[j].name for j in model.dynamics.random]


def spreads(model: Fitted, level: float = 0.95) -> list[Spread]:
    reach_of(model, level)
    if (population := population_of(model)) is None:
        return []
    values, shown = (
        np.sqrt(population.covariance.diagonal()),
        np.sqrt(np.mean(population.effects**2, 0)),
    )
    shrinkage = 1 - np.divide(shown, values, out=np.zeros_like(shown), where=values > 0)
    table = np.array([values, *population.spread_intervals(level), shrinkage]).T.tolist()
    return [Spread(name, *row) for name, row in zip(random_names(model), table, strict=True)]


def correlations(model: Fitted) -> dict[tuple[str, str], float]:
    """Of the effects that were fitted as correlated."""
    if (population := population_of(model)) is None:
        return {}
    own = [model.dynamics.parameters[j] for j in model.dynamics.random]
    sizes = np.sqrt(population.covariance.diagonal()) + 1e-150
    matrix = population.covariance / np.outer(sizes, sizes)
    return {
        (own[i].name, own[j].name): float(matrix[i, j])
        for i, j in zip(*np.triu_indices(len(own), 1), strict=True)
        if own[i].block == own[j].block > 0
    }


def individuals(model: Fitted) -> dict[str, dict[str, float]]:
    """Each subject's own values of the parameters that differ."""
    if (population := population_of(model)) is None:
        return {}
    table = Cohort(model).values(population.effects)[:, model.dynamics.random].tolist()
    pairs = zip(model.data.records, table, strict=True)
    return {r.label: dict(zip(random_names(model), row, strict=True)) for r, row in pairs}


def as_plain(model: Fitted) -> dict[str, Any]:
    if not (found := spreads(model)):
        return {}
    linked: dict[str, dict[str, float]] = {}
    for (one, other), value in correlations(model).items():
        linked.setdefault(one, {})[other] = value
    return {
        "spreads": {each.name: each.value for each in found},
        "spread_intervals": {each.name: [each.low, each.high] for each in found},
        "correlations": linked,
        "individuals": individuals(model),
    }


@dataclass(frozen=True, eq=False)
class Cohort:
    """The subjects of a model, with their own doses, covariates and times."""

    model: Fitted

    def values(self, effects: Floats) -> Floats:
        """Of all parameters, (subject, parameter)."""
        solution, random = self._solution, self.model.dynamics.random
        values = solution.values[solution.slots.T]
        values[:, random] = solution.moved(values[:, random], effects)
        return values

    def predictions(self, effects: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each value of the data, (row, column)."""
        model, dynamics, origins = self.model, self.model.dynamics, self._solution.origins
        assert origins is not None
        given = np.hstack([origins.states, self.values(effects)])[:, :, None]
        found = self._flow.solve(given, 1e-6, MAX_STEPS // 20).jets[:, :, 0]
        m, first = len(dynamics.states), len(dynamics.states) + len(dynamics.outputs)
        stated = [name for name, _ in dynamics.spreads]
        means = found[:, np.r_[: len(measured_states(model)), m:first]]
        return means, abs(found[:, [first + stated.index(name) for name in model.data.names]])

    def drawn(self, random: np.random.Generator) -> Floats:
        """The data of so many new subjects, (row, column)."""
        population, data = population_of(self.model), self.model.data
        assert population is not None
        means, sizes = self.predictions(population.new(random, len(data.records)))
        noise = random.standard_normal(means.shape) * sizes / np.sqrt(self._repeats)
        is_log = np.array([*noise_laws(self.model).values()]) == "lognormal"
        with np.errstate(all="ignore"):
            return np.where(is_log, means * np.exp(noise / means), means + noise)

    @cached_property
    def _repeats(self) -> Floats:
        return self.model.data.details["repeats"]

    @property
    def _solution(self) -> Solution:
        assert self.model.estimate.solution is not None
        return self.model.estimate.solution

    @cached_property
    def _flow(self) -> "Flow":
        from dsindy.equations.flow.flow import Flow

        runs = [Run(self.model, k) for k in range(len(self.model.data.records))]
        protocols = [Trace.as_recorded(run, run.record.t).protocol for run in runs]
        return Flow.of(
            self.model.dynamics, protocols, [run.record.t for run in runs], runs[0].scale
        )
