"""A stored fit, as a metric that is added later gets it.

What the store does not hold, which is mainly the states, takes the fit again. That must then be the
very fit that is stored, or the metric would describe another.
"""

import json
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments.methods import keeping
from dsindy.experiments.methods.method import Method
from dsindy.experiments.methods.outcome import Outcome
from dsindy.experiments.systems.sampling import Sample
from dsindy.experiments.systems.sources import Source
from dsindy.model.abridged import restored
from dsindy.model.model import Model


class Recall:
    """From a cell's `document`; a cell of format 1 or 2 has only its `coefficients`."""

    def __init__(
        self, method: Method, source: Source, sample: Sample, document: str, coefficients: Floats
    ) -> None:
        self.method, self.source, self.sample = method, source, sample
        self.document, self.coefficients = json.loads(document or "{}"), coefficients
        self.library: Library = method.library(source)

    def __call__(self, wanted: str) -> Outcome:
        """An outcome that is good for the metric's argument of this name."""
        if not self.document:
            is_plain = self.library.inputs == self.sample.data.input_names  # with no parameters
            if wanted == "coefficients" and is_plain and self.method.keeps_to_its_library:
                return Outcome(VectorField(self.library, self.coefficients), offered=self.library)
            return self._again()
        if wanted == "states" and self.document["has_states"]:
            return self._again()
        return self._stored

    @cached_property
    def _stored(self) -> Outcome:
        if "coefficients" not in self.document:
            return Outcome()
        model = restored(self.document, self.sample.data)
        if self.document["has_states"]:
            model = _Recalled(model.method, model.library, model.data, model.estimate)
            vars(model)["again"] = self._again
        return Outcome.of(model, self.library)

    def _again(self) -> Outcome:
        if (outcome := self._repeated) is None:
            raise InputError(
                "it needs more than the store holds, and the method gives another fit each time; "
                "seed the method, and recompute it with the metric"
            )
        return outcome

    @cached_property
    def _repeated(self) -> Outcome | None:
        outcome = self.method(self.source, self.sample)
        if self.document:
            again = json.loads(keeping.document(outcome, self.sample.data))
            return outcome if keeping.same_fit(self.document, again) else None
        table = keeping.tabulated(outcome, self.library, None, len(self.library.states)).get(
            "coefficients", self.coefficients
        )
        return outcome if keeping.alike(*map(np.nan_to_num, (self.coefficients, table))) else None


class _Recalled(Model):
    """It fits `again` when it is asked for its states."""

    again: Callable[[], Any]
    states = cached_property(lambda self: self.again().model.states)
    derivatives = cached_property(lambda self: self.again().model.derivatives)
