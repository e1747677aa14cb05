"""Reading a saved model, and refusing a damaged one."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.measurements import Measurements, Record
from dsindy.data.tables.clock import check_unit
from dsindy.equations.expressions import parse
from dsindy.equations.library import MAX_TERMS, Library
from dsindy.model.estimate import Alternative, Estimate
from dsindy.model.model import Model
from dsindy.model.saving import FORMAT, FORMAT_VERSION, stand_ins


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` or `dsindy fit --save` wrote."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved model: it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a model written by Model.save or dsindy fit --save")
    version = document.get("format_version")
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version!r}, and this dsindy reads up to "
            f"{FORMAT_VERSION}; upgrade dsindy"
        )
    if version != FORMAT_VERSION:
        raise InputError(f"{path} is damaged: its format_version is {version!r}")
    try:
        return _model(document)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it has no entry for {error}") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _array(what: str, values: Any, *shape: int, finite: bool = False) -> Floats:
    array = np.array(values, dtype=float)
    if array.shape != shape and (array.size or math.prod(shape)):
        raise ValueError(f"{what} has shape {array.shape} in place of {shape}")
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{what} holds something other than finite numbers")
    return array.reshape(shape)


def _texts(what: str, values: Any) -> tuple[str, ...]:
    if not isinstance(values, list) or not all(isinstance(item, str) and item for item in values):
        raise TypeError(f"{what} is not a list of text")
    return tuple(values)


def _measurements(document: dict[str, Any]) -> Measurements:
    names, inputs = _texts("states", document["states"]), _texts("inputs", document["inputs"])
    records = []
    for entry in document["trajectories"]:
        n = len(entry["t"])
        t, u = _array("t", entry["t"], n, finite=True), _array("u", entry["u"], n, len(names))
        if n < 2 or (np.diff(t) <= 0).any():
            raise ValueError("a trajectory's times do not increase")
        controls = _array("inputs", entry["inputs"], n, len(inputs), finite=True)
        records.append(Record(t, u, controls, str(entry["label"])))
    if not (records and names):
        raise ValueError("it holds no measurements")
    unit, origin = document["time_unit"], document["time_origin"]
    unit = None if unit is None else check_unit(unit)
    origin = None if origin is None else pd.Timestamp(str(origin)).isoformat()
    return Measurements(tuple(records), names, inputs, unit, origin)


def _model(document: dict[str, Any]) -> Model:
    data = _measurements(document)
    terms = _texts("terms", [entry["name"] for entry in document["terms"]])
    if len(terms) > MAX_TERMS:
        raise ValueError(f"it has more terms than the limit of {MAX_TERMS}")
    slots = stand_ins(len(data.names + data.input_names))
    formulas = tuple(parse(entry["formula"], slots) for entry in document["terms"])
    library = Library(data.names, data.input_names, terms, formulas)

    def matrix(named: dict[str, dict[str, float]]) -> Floats:
        if strays := {term for row in named.values() for term in row} - set(terms):
            raise ValueError(f"the term {min(strays)!r} has a coefficient but no formula")
        rows = [[named[state].get(term, 0.0) for term in terms] for state in data.names]
        return _array("coefficients", rows, len(data.names), len(terms), finite=True)

    coefficients, covariance = matrix(document["coefficients"]), document["covariance"]
    size = int(np.count_nonzero(coefficients))
    estimate = Estimate(
        coefficients,
        _array("fitted_states", document["fitted_states"], *data.u.shape),
        _array("derivatives", document["derivatives"], *data.u.shape),
        _array(
            "noise_level", [document["noise_level"][name] for name in data.names], len(data.names)
        ),
        None if covariance is None else _array("covariance", covariance, size, size),
        tuple(
            Alternative(matrix(other["coefficients"]), float(_array("odds", other["odds"])))
            for other in document["alternatives"]
        ),
        _texts("warnings", document["warnings"]),
        dict(document["diagnostics"]),
    )
    return Model(str(document["method"]), library, data, estimate)
