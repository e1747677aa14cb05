"""The user's own measures of a fit."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, unknown
from dsindy.experiments.code import plugins
from dsindy.experiments.code.fingerprints import digest
from dsindy.experiments.methods.outcome import Outcome, figures_of
from dsindy.experiments.scores.formulas import beside_the_truth
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.recordings import Recording
from dsindy.experiments.systems.sampling import Sample
from dsindy.experiments.systems.sources import Source

SUPPLIED = (
    *("coefficients", "true_coefficients", "model", "states"),
    *("t", "u", "inputs", "truth", "derivative", "held_out"),
)
FAILED = "failed"  # in a cell's `scored_by`, in the place of a metric's code


@dataclass(frozen=True, eq=False)
class Facts:
    """What a metric may ask for, each under its name in `SUPPLIED`; None where there is none.

    `outcome` gives the fit, and is told which of those names it is needed for.
    """

    source: Source
    n_samples: int
    sample: Sample
    outcome: Callable[[str], Outcome]

    def get(self, name: str) -> Any:
        """Arrays are copies, so that no metric can spoil them for the next."""
        if name == "model":
            return self.outcome(name).model
        if name == "held_out":
            return self._held_out()
        if name in ("coefficients", "true_coefficients"):
            value = self._both[name == "true_coefficients"]
        elif name == "derivative":
            value = self._slopes()
        elif name == "inputs":
            value = self.sample.data.inputs
        else:
            value = getattr(self.outcome(name) if name == "states" else self.sample, name)
        return None if value is None else value.copy()

    @cached_property
    def _both(self) -> tuple[Floats | None, Floats | None]:
        outcome = self.outcome("coefficients")
        compared = beside_the_truth(self.source, self.n_samples, outcome)
        return compared[:2] if compared else (getattr(outcome.field, "coefficients", None), None)

    def _slopes(self) -> Floats | None:
        if not isinstance(self.source, System):
            return None
        measured = [k for k, name in enumerate(self.source.states) if name in self.source.observed]
        return np.concatenate(self.source.slopes(self.n_samples))[:, measured]

    def _held_out(self) -> Any:
        """Each of its parts begins with a row that may have been fitted."""
        if not isinstance(self.source, Recording):
            return None
        parts = (part.part(np.arange(1, len(part.t))) for part in self.source.held_out())
        return replace(self.source.data, records=tuple(parts))


@dataclass(frozen=True, eq=False)
class Metric:
    """A function, the digest of its `code`, and which arguments it `needs` or `accepts`."""

    name: str
    function: str
    code: str
    needs: tuple[str, ...]
    accepts: tuple[str, ...]
    higher_is_better: bool = False

    @staticmethod
    def named(path: Any) -> "Metric":
        if not isinstance(path, str) or not re.fullmatch(r"\S+\.\w+", path):
            raise InputError(f"a metric must be a function, or module.function, got {path!r}")
        name, function = path.rpartition(".")[2], plugins.resolve(path)
        parameters = inspect.signature(function).parameters.values()
        named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        needs = tuple(p.name for p in named if p.default is p.empty)
        for each in set(needs) - set(SUPPLIED):
            raise unknown(f"argument of the metric {name}", each, SUPPLIED)
        accepts = tuple(p.name for p in named if p.name in SUPPLIED)
        code, imports = plugins.digests(path).values()
        short = plugins.SCHEME + digest([code, imports])[:10] + "".join(code.partition("@")[1:])
        higher = bool(getattr(function, "higher_is_better", False))
        return Metric(name, path, short, needs, accepts, higher)

    @property
    def earlier_code(self) -> str:
        """As a store of format 2 holds it."""
        return digest(plugins.earlier_digests(self.function).values())[:10]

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
