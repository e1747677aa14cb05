"""From what users pass to `fit` to checked measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsindy.core.errors import InputError
from dsindy.core.measurements import Measurements, Record


def as_measurements(
    t: Any,
    u: Any = None,
    *,
    names: Sequence[str] | None = None,
    inputs: Any = None,
    input_names: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    time_unit: str | None = None,
) -> Measurements:
    """Check times and states, given as arrays or as one list of arrays each."""
    if isinstance(t, Measurements):
        return t
    if not (isinstance(t, list | tuple) and np.ndim(t[0]) == 1):
        t, u, inputs = [t], [u], [inputs]
    records = []
    for index, (times, states) in enumerate(zip(t, u, strict=True)):
        times, states = np.array(times, dtype=float), np.array(states, dtype=float)
        if len(states) != len(times):
            raise InputError(f"t has {len(times)} samples but u has {len(states)} rows")
        given = None if inputs is None else inputs[index]
        controls = np.empty((len(times), 0)) if given is None else np.c_[given]
        records.append(Record(times, np.c_[states], controls, str(index + 1)))
    names = names or [f"u{k + 1}" for k in range(records[0].u.shape[1])]
    input_names = input_names or [f"input{k + 1}" for k in range(records[0].inputs.shape[1])]
    return Measurements(tuple(records), tuple(names), tuple(input_names), time_unit)
