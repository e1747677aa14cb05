"""Such a problem as a value."""

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from dsindy.data.measurements import Measurements, Record, no_details
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import Node


class Unknown(NamedTuple):
    """The `nominal` value may be NaN. The `prior` is −log of its density, in the first variable."""

    name: str
    low: float
    high: float
    is_logarithmic: bool
    nominal: float
    prior: Node


class Experiment(NamedTuple):
    """All have the same variables: the states, the time, and the unknowns."""

    label: str
    origin: float
    dynamics: Dynamics


class Reading(NamedTuple):
    """One measurement; at rest if its `time` is infinite. On its `scale`, "lin", "log" or "log10",
    it differs from its `formula` by noise of the size `spread`, which is normal or Laplace's."""

    experiment: int
    column: int
    time: float
    value: float
    formula: Node
    spread: Node
    scale: str
    is_laplace: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class StatedProblem(Measurements):
    """As measurements, it has a trajectory for each experiment, with the means of the replicates.
    The `seed` is that of its starts."""

    unknowns: tuple[Unknown, ...]
    experiments: tuple[Experiment, ...]
    readings: tuple[Reading, ...]
    seed: int = 0

    @staticmethod
    def of(
        unknowns: tuple[Unknown, ...],
        experiments: tuple[Experiment, ...],
        readings: tuple[Reading, ...],
    ) -> "StatedProblem":
        names = tuple(output.name for output in experiments[0].dynamics.outputs)
        problem = StatedProblem(
            (), names, unknowns=unknowns, experiments=experiments, readings=readings
        )
        return replace(
            problem,
            records=problem.records_with([*map(problem.length_of, range(len(experiments)))]),
        )

    def without_nominal_values(self) -> "StatedProblem":
        return replace(
            self, unknowns=tuple(each._replace(nominal=math.nan) for each in self.unknowns)
        )

    def as_measurements(self) -> Measurements:
        return Measurements(*(getattr(self, each.name) for each in fields(Measurements)))

    def length_of(self, experiment: int) -> float:
        """Up to its last finite time or jump; 1 if that is its start."""
        _, origin, dynamics = self.experiments[experiment]
        times = [each.time for each in self.readings if each.experiment == experiment]
        times += [jump.timing[0].value for jump in dynamics.jumps if jump.kind == "at"]
        return max(filter(math.isfinite, times), default=origin) - origin or 1.0

    def records_with(self, waits: list[float]) -> tuple[Record, ...]:
        """Each has a row at its start. What was measured at rest stands so long after the rest."""
        records = []
        for k, (label, origin, _) in enumerate(self.experiments):
            own = [each for each in self.readings if each.experiment == k]
            end = origin + self.length_of(k)
            times = np.array([min(each.time, end + waits[k]) for each in own])
            t = np.union1d(times, [origin] if times.max() > origin else [origin, end])
            places = np.searchsorted(t, times), np.array([each.column for each in own])
            sums, details = (
                np.zeros((len(t), len(self.names))),
                no_details((len(t), len(self.names))),
            )
            np.add.at(sums, places, [each.value for each in own])
            np.add.at(counts := np.zeros_like(sums), places, 1)
            details["repeats"] = counts.clip(1)
            u = np.where(counts > 0, sums / counts.clip(1), np.nan)
            records.append(Record(t, u, np.empty((len(t), 0)), label, details))
        return tuple(records)
