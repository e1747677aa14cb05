"""The user's own measures of a fit."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, unknown
from dsindy.equations.library import Library
from dsindy.experiments.code import plugins
from dsindy.experiments.code.fingerprints import digest
from dsindy.experiments.methods.method import Outcome, figures_of
from dsindy.experiments.scores.targets import beside_the_truth
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sampling import Sample
from dsindy.experiments.systems.sources import Source

SUPPLIED = (
    "coefficients",
    "true_coefficients",
    "model",
    "t",
    "u",
    "truth",
    "derivative",
    "states",
    "inputs",
)


@dataclass(frozen=True, eq=False)
class Facts:
    """What a metric may ask for, each under its name in `SUPPLIED`; None where there is none."""

    source: Source
    sample: Sample
    library: Library
    outcome: Outcome
    method: str
    n_samples: int | None = None

    @cached_property
    def _both(self) -> tuple[Floats | None, Floats | None]:
        if (field := self.outcome.field) is None:
            return None, None
        return beside_the_truth(field, self.source) or (field.coefficients, None)

    @cached_property
    def _model(self) -> Any:
        """Bare coefficients become a model whose states are the measurements."""
        from dsindy.model.estimate import Estimate
        from dsindy.model.model import Model

        if self.outcome.model is not None or (field := self.outcome.field) is None:
            return self.outcome.model
        data, u = self.sample.data, self.sample.u
        unknown_noise = np.full(u.shape[1], np.nan)
        estimate = Estimate(field.coefficients, u, field(u, self._inputs()), unknown_noise)
        return Model(self.method, self.library, data, estimate)

    def _inputs(self) -> Floats:
        return np.concatenate([record.inputs for record in self.sample.data.records])

    def _slopes(self) -> Floats | None:
        if not isinstance(self.source, System) or self.n_samples is None:
            return None
        measured = [k for k, name in enumerate(self.source.states) if name in self.source.observed]
        return np.concatenate(self.source.slopes(self.n_samples))[:, measured]

    def get(self, name: str) -> Any:
        """Arrays are copies, so that no metric can spoil them for the next."""
        if name == "model":
            return self._model
        if name in ("coefficients", "true_coefficients"):
            value = self._both[name == "true_coefficients"]
        elif name == "derivative":
            value = self._slopes()
        elif name == "inputs":
            value = self._inputs()
        else:
            value = getattr(self.outcome if name == "states" else self.sample, name)
        return None if value is None else value.copy()


@dataclass(frozen=True, eq=False)
class Metric:
    """A function, the digest of its `code`, and which arguments it `needs` or `accepts`."""

    name: str
    function: str
    code: str
    needs: tuple[str, ...]
    accepts: tuple[str, ...]

    @staticmethod
    def named(path: Any) -> "Metric":
        if not isinstance(path, str) or not re.fullmatch(r"\S+\.\w+", path):
            raise InputError(f"a metric must be a function, or module.function, got {path!r}")
        name = path.rpartition(".")[2]
        parameters = inspect.signature(plugins.resolve(path)).parameters.values()
        named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        needs = tuple(p.name for p in named if p.default is p.empty)
        for each in set(needs) - set(SUPPLIED):
            raise unknown(f"argument of the metric {name}", each, SUPPLIED)
        accepts = tuple(p.name for p in named if p.name in SUPPLIED)
        code = digest([plugins.code(path), plugins.imports(path)])[:10]
        return Metric(name, path, code, needs, accepts)

    def __call__(self, facts: Facts) -> dict[str, float]:
        """Its figures; none if something that it needs does not exist, as a file's truth."""
        arguments = {name: facts.get(name) for name in self.accepts}
        if any(arguments[name] is None for name in self.needs):
            return {}
        given = {name: value for name, value in arguments.items() if value is not None}
        found = plugins.resolve(self.function)(**given)
        return figures_of(found if isinstance(found, Mapping) else {self.name: found})


def codes_in(text: str) -> dict[str, str]:
    """The code of each metric in a cell's `scored_by`."""
    return dict(word.split("=") for word in text.split())


def scored_by(codes: Mapping[str, str]) -> str:
    return " ".join(f"{name}={code}" for name, code in sorted(codes.items()))
