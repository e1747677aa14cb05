"""What a fit makes of the columns unasked: settings become inputs, and angles are unwrapped."""

from typing import Any

import numpy as np

from dsindy.data.measurements import Measurements
from dsindy.data.repairs import turn_of, unwrapped
from dsindy.data.tables.table import listed
from dsindy.equations.posing import recast


def recognised(data: Measurements, settings: bool) -> tuple[Measurements, dict[str, Any]]:
    """With the diagnostics that tell of it. A setting that never changes at all is left out."""
    found: dict[str, Any] = {"notes": []}
    if settings and data.settings:
        states = tuple(name for name in data.names if name not in data.settings)
        varied = [n for n in data.settings if np.nanstd(data.u[:, data.names.index(n)]) > 0]
        for names, role in (varied, "an input"), (set(data.settings) - set(varied), "a constant"):
            if names:
                found["notes"].append(
                    f"Taken as {role}, being a setting rather than a measurement: "
                    f"{listed(sorted(names))}; name the states to choose otherwise"
                )
        found["columns"] = list(data.names)
        data = recast(data, states, (*data.input_names, *varied))
    turns = {name: turn for k, name in enumerate(data.names) if (turn := turn_of(data, k))}
    if turns:
        found["notes"].append(f"Unwrapped, as an angle that goes round: {listed(turns)}")
        data, found["turns"] = unwrapped(data, turns), turns
    return data, found
