"""What heads a fit's answer: its law and what follows, the rivals that fit alike, and corrections.

A search leaves these among the diagnostics, as plain data.
"""

from typing import Any, NamedTuple

import numpy as np

from dsindy.model.fitted import Fitted, reach_of


class Quantity(NamedTuple):
    name: str
    value: float
    error: float
    low: float
    high: float


def law_of(model: Fitted) -> dict[str, Any]:
    return model.estimate.diagnostics.get("law") or {}


def title(model: Fitted) -> str:
    if not (law := law_of(model)):
        return ""
    return (
        law["name"]
        + f", {law['form']}" * bool(law["form"])
        + f": {law['about']}" * bool(law["about"])
    )


def derived(model: Fitted, level: float = 0.95) -> list[Quantity]:
    """These are mostly ratios of positive parameters, so an interval is symmetric in the logarithm.
    It is endless where the error is as large as the value, and holds all that the parameters'
    profiles reach."""
    found = []
    for each in law_of(model).get("derived", ()):
        value, error = float(each["value"]), float(each["error"])
        reach = reach_of(model, level) * error * np.array([-1, 1])
        ends = value + reach
        if value > 0:
            ends = value * np.exp(reach / value) if error < value else np.array([0.0, np.inf])
        for k, side in enumerate((-1, 1)):
            own = [(0, value), *(x for x in each.get("reaches", ()) if side * (x[1] - value) > 0)]
            far = np.interp(reach_of(model, level), *np.transpose(own))
            ends[k] = side * max(side * ends[k], side * far)
        found.append(Quantity(str(each["name"]), value, error, *ends.tolist()))
    return found


def as_plain(model: Fitted) -> dict[str, Any]:
    said = model.estimate.diagnostics
    return {
        "law": law_of(model).get("name"),
        "derived": {
            name: {"value": value, "error": error, "interval": ends}
            for name, value, error, *ends in derived(model)
        },
        "rivals": said.get("rivals", []),
        "corrections": said.get("corrections", []),
    }
