"""Choosing a method's options for one data set, by forecasts of samples that the fit did not see.

The first and the last quarter of each trajectory are held out in turn. What is left is unbroken and
evenly sampled, as most methods need it; and a record that comes to rest still tells at its start.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.errors import InputError
from dsindy.equations.field import VectorField
from dsindy.experiments.methods.outcome import Outcome
from dsindy.experiments.systems.sampling import Sample

if TYPE_CHECKING:
    from dsindy.data.measurements import Measurements

MOST_CHOICES = 200
_HELD_OUT = 0.25
_WINDOWS = 8  # forecasts in each part that is held out


def choices(tune: Any) -> list[dict[str, Any]]:
    """Every combination of the values; one empty combination if nothing is tuned."""
    if not isinstance(tune, Mapping) or not all(isinstance(v, list) and v for v in tune.values()):
        raise InputError(f"tune must give a list of values for each option, got {tune!r}")
    if (count := math.prod(map(len, tune.values()))) > MOST_CHOICES:
        raise InputError(f"tune has {count:,} combinations, above the limit of {MOST_CHOICES}")
    return [dict(zip(tune, each, strict=True)) for each in itertools.product(*tune.values())]


def best_of(fits: Sequence[Callable[[Sample], Outcome]], sample: Sample) -> int:
    """Which forecasts best; among equals, the first. One that raises an exception is last."""
    folds = [_fold(sample, at_end) for at_end in (True, False)]
    scores, errors = [], []
    for fit in fits:
        try:
            scores.append(sum(_forecast(fit(seen), seen.data, unseen) for seen, unseen in folds))
        except Exception as error:  # a method may raise anything for an option that does not suit
            scores.append(-np.inf)
            errors.append(error)
    if len(errors) == len(fits):
        raise errors[0]
    return int(np.argmax(scores))


def figures(tune: Mapping[str, list], chosen: Mapping[str, Any]) -> dict[str, float]:
    """Each chosen value; or its place in the list from 0, unless all the values are numbers."""
    numeric = {key: all(isinstance(v, int | float) for v in values) for key, values in tune.items()}
    return {f"tuned_{k}": v if numeric[k] else tune[k].index(v) for k, v in chosen.items()}


def _fold(sample: Sample, at_end: bool) -> tuple[Sample, "Measurements"]:
    seen, unseen = [], []
    for record in sample.data.records:
        if (count := max(2, round(_HELD_OUT * len(record.t)))) + 2 > len(record.t):
            seen.append(record)
        else:
            seen.append(record.part(slice(-count) if at_end else slice(count, None)))
            unseen.append(record.part(slice(-count, None) if at_end else slice(count)))
    if not unseen:
        raise InputError("tune needs a trajectory of at least 4 samples")
    training, held_out = (replace(sample.data, records=tuple(each)) for each in (seen, unseen))
    return replace(sample, data=training, truth=None), held_out


def _forecast(outcome: Outcome, seen: "Measurements", unseen: "Measurements") -> float:
    """As `Model.score`."""
    from dsindy.model import forecasts, stated

    if not np.nanstd(unseen.u, axis=0).any():
        return 0.0
    if (model := outcome.model) is None:  # a black box runs in the place of a model's own field
        assert outcome.field is not None
        nothing = VectorField(outcome.field.library, np.empty((len(seen.names), 0)))
        vars(model := stated.of_field("", nothing, seen))["field"] = outcome.field
    data = forecasts.as_fitted(model, unseen, None, None, None, None)
    with np.errstate(all="ignore"):
        return forecasts.score(model, data, None, _WINDOWS)
