"""What the options say of the noise."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_choice, check_number
from dsindy.data.coercion import as_columns
from dsindy.data.measurements import Measurements
from dsindy.equations.structure import state_index
from dsindy.likelihood.observations.sensors import LAWS

AUTO = "auto"


def read_laws(given: Any, names: Sequence[str]) -> tuple[str | None, ...]:
    """The law of each state's noise, None where it is left to the evidence."""
    if isinstance(given, Mapping):
        by_index = {state_index(name, names): law for name, law in given.items()}
        laws = [by_index.get(k) for k in range(len(names))]
    else:
        laws = list(given) if isinstance(given, list | tuple) else [given] * len(names)
    if len(laws) != len(names):
        raise InputError(f"noise_law must be one law or one for each of the {len(names)} states")
    laws = [check_choice("noise law", AUTO if law is None else law, (AUTO, *LAWS)) for law in laws]
    return tuple(None if law == AUTO else law for law in laws)


def with_own_sigma(data: Measurements, sigma: Any) -> tuple[Measurements, Any]:
    """Move each value's own σ into the data; what remains of `sigma` is by state. One that is given
    by state takes the place of any in the data."""
    if sigma is None or isinstance(sigma, str):
        return data, sigma
    details, names = data.details, data.names
    by_state = _by_state(sigma, data)
    for k, given in by_state.items():
        if np.ndim(given):
            details["sigma"][:, k] = _in_order(given, details["row"][:, k], names[k])
        elif given is not None:
            details["sigma"][:, k] = np.nan
    if any(map(np.ndim, by_state.values())):
        sigma = {names[k]: given for k, given in by_state.items() if not np.ndim(given)}
    elif all(record.details is None for record in data.records):
        return data, sigma
    return data.with_details(details), sigma


def _by_state(sigma: Any, data: Measurements) -> dict[int, Any]:
    """A number or a column for each state that it names; none if it is not clear which."""
    names = data.names
    if (
        isinstance(sigma, list | tuple)
        and len(sigma) == len(data.records) > 1
        and all(np.ndim(s) and len(s) > len(names) for s in sigma)
    ):
        sigma = np.concatenate(sigma)
    if isinstance(sigma, Mapping):
        return {
            state_index(name, names): given
            for name, given in sigma.items()
            if name in names or np.ndim(given)
        }
    shape = np.shape(np.asarray(sigma, dtype=object))
    if len(shape) < 2 and not (len(names) == 1 and shape[:1] >= (len(data.u),)):
        return dict.fromkeys(range(len(names)), 0.0)
    labels, columns = as_columns("sigma", sigma)
    if len(columns) != len(names):
        raise InputError(
            f"sigma must have one column for each of the {len(names)} states, got shape {shape}"
        )
    order = (
        [names.index(str(label)) for label in labels]
        if set(labels) == set(names)
        else range(len(names))
    )
    return dict(zip(order, columns, strict=True))


def _in_order(given: Any, rows: Any, name: str) -> Floats:
    """By the rows of the user's own table, which may have been sorted into trajectories."""
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"sigma of {name} must hold numbers") from None
    if (bad := (values < 0) | np.isinf(values)).any():
        raise InputError(f"sigma of {name} must be finite and at least 0, got {values[bad][0]:g}")
    of_one_table = rows.min() >= 0 and len(np.unique(rows)) == len(rows)
    reaches = values.ndim == 1 and len(rows) - 1 <= rows.max() < len(values)
    if of_one_table and reaches and (len(values) == len(rows) or rows.max() >= len(rows)):
        return values[rows]
    if values.shape != rows.shape:
        raise InputError(
            f"sigma must have one row for each of the {len(rows)} samples, got {len(values)}"
        )
    return values


def read_sigma(sigma: Any, data: Measurements) -> Floats:
    """σ for each state, NaN where it is left to the method."""
    names = data.names
    if isinstance(sigma, str) and sigma == "gp":
        from dsindy.denoising.gaussian_process import smooth

        record = data.regular('sigma="gp"')
        return np.sqrt(np.mean((record.u - smooth(record.t, record.u)) ** 2, axis=0))
    if hasattr(sigma, "to_series") and sigma.ndim:
        sigma = sigma.to_series() if "state" in sigma.coords else sigma.values
    if hasattr(sigma, "items") and not all(isinstance(key, int) for key, _ in sigma.items()):
        sigma = dict(sigma.items())
    if isinstance(sigma, Mapping):
        by_index = {state_index(name, names): value for name, value in sigma.items()}
        values = [by_index.get(k) for k in range(len(names))]
    else:
        given = np.asarray(sigma, dtype=object)
        values = list(given) if given.ndim else [given.item()] * len(names)
    if len(values) != len(names):
        raise InputError(
            f"sigma must be one number or one for each of the {len(names)} states, "
            f"got {len(values)}"
        )
    return np.array([np.nan if v is None else check_number("sigma", v, 0) for v in values])
