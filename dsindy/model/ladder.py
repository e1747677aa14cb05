"""The best models of each size, as a table and one by one."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from dsindy.core.errors import InputError, check_integer
from dsindy.model.estimate import Ladder, Rung
from dsindy.model.fitted import Fitted, parameter_values
from dsindy.model.formulas import equation_lines
from dsindy.model.head import law_of

Own = TypeVar("Own", bound=Fitted)

COLUMNS = "equations", "law", "size", "misfit", "log_evidence", "probability", "chosen"


def rungs(model: Fitted) -> tuple[Rung, ...]:
    """A model that comes with no ladder is its only row."""
    if (estimate := model.estimate).ladder is not None:
        return estimate.ladder.rungs
    found = estimate.solution.found if estimate.solution else estimate.coefficients
    size = int(np.count_nonzero(found)) + len(parameter_values(model))
    return (Rung(estimate, size, math.nan, math.nan, math.nan, True),)


def rows(model: Fitted) -> list[dict[str, Any]]:
    texts = (
        "; ".join(equation_lines(model.as_for(own)))
        + " (with process noise)" * bool(own.diagnostics.get("process_noise"))
        for own, *_ in rungs(model)
    )
    return [
        dict(zip(COLUMNS, (text, law_of(model.as_for(own)).get("name"), *rest), strict=True))
        for text, (own, *rest) in zip(texts, rungs(model), strict=True)
    ]


def picked(model: Own, row: Any) -> Own:
    """Its ladder is the same, but for which row is chosen."""
    found = rungs(model)
    if check_integer("row", row, 0) >= len(found):
        raise InputError(f"the ladder has no row {row}; its last is {len(found) - 1}")
    if found[row].chosen:
        return model
    ladder = Ladder(tuple(each._replace(chosen=k == row) for k, each in enumerate(found)))
    return model.as_for(replace(found[row].estimate, ladder=ladder))
