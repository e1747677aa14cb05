"""A PEtab problem in place of a system. Its replicates differ in their starts, not in their
data."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.errors import InputError, check_integer
from dsindy.equations.library import Library
from dsindy.experiments.systems.instruments import Instrument
from dsindy.experiments.systems.recordings import Recording
from dsindy.experiments.systems.sampling import Sample, generators

if TYPE_CHECKING:
    from dsindy.data.measurements import Record
    from dsindy.likelihood.objective.problem import StatedProblem


@dataclass(frozen=True, eq=False)
class Searches(Recording):
    """Nothing is held out. The nominal values are hidden, as they are often the optimum."""

    data: "StatedProblem"

    @staticmethod
    def from_settings(name: str, settings: Mapping[str, Any]) -> "Searches":
        from dsindy.exchange.petab import read_problem

        if not isinstance(path := settings["file"], str) or not os.path.isfile(path):
            raise InputError(
                f"there is no file {path!r}" if path else "give system.file=problem.yaml"
            )
        problem = read_problem(path).without_nominal_values()
        if Instrument.from_settings(settings, problem.names) != Instrument():
            raise InputError("a PEtab problem is taken as it is, with no further noise or defects")
        return Searches(name, problem, 0.0, seed=check_integer("seed", settings["seed"], 0))

    @property
    def fingerprint(self) -> str:
        """A digest of all that the problem's files mean."""
        meaning = self.data.unknowns, self.data.experiments, self.data.readings
        return hashlib.sha256(repr(meaning).encode()).hexdigest()[:16]

    @property
    def default_window(self) -> int:
        return max(len(self.data.readings), 2)

    def library(self, degree: int, terms: list[str], **dynamics: Any) -> Library:
        return Library.build(self.states, 0)

    def count(self, n_samples: int | None) -> int:
        return len(self.data.readings)

    def sample(self, sigma: float, n_samples: int, replicate: int = 0) -> Sample:
        if sigma or n_samples != self.default_window:
            raise InputError(
                "a PEtab problem is taken as it is, so it takes no sigma and no n_samples"
            )
        seed = generators(self.seed, self.name, sigma, n_samples, replicate)[1]
        return Sample(replace(self.data, seed=seed), np.zeros(len(self.states)), seed)

    def held_out(self) -> list["Record"]:
        return []
