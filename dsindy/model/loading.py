"""Reading a saved model, and refusing a damaged one."""

import json
import os
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_choice, check_integer
from dsindy.data.measurements import Measurements, Record, no_details
from dsindy.data.regimens import EVENT, Regimen
from dsindy.data.tables.clock import check_unit
from dsindy.equations.doses import MAX_JUMPS
from dsindy.equations.expressions import parse
from dsindy.equations.inputs import KINDS
from dsindy.equations.library import MAX_TERMS, Library
from dsindy.model.documents import array_of, solution_of, stand_ins, texts_of
from dsindy.model.estimate import Alternative, Criteria, Estimate, Ladder, OtherForm, Rung
from dsindy.model.model import Model
from dsindy.model.running import derivatives_at
from dsindy.model.saving import FORMAT, FORMAT_VERSION


def load(
    path: str | os.PathLike[str], of_a_field: Callable[[dict[str, Any]], Any] | None = None
) -> Any:
    """A document with `space` is read by the function that is given for that."""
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
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{path} is damaged: its format_version is {version!r}")
    try:
        if of_a_field and "space" in document:
            return of_a_field(document)
        return _with_ladder(model_of(document, measurements_of(document)), document)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it has no entry for {error}") from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        OverflowError,
        IndexError,
        RecursionError,
    ) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def measurements_of(document: dict[str, Any]) -> Measurements:
    names, inputs = (
        texts_of("states", document.get("columns", document["states"])),
        texts_of("inputs", document["inputs"]),
    )
    records = []
    for entry in document["trajectories"]:
        n = len(entry["t"])
        t, u = array_of("t", entry["t"], n, finite=True), array_of("u", entry["u"], n, len(names))
        if n < 2 or (np.diff(t) <= 0).any():
            raise ValueError("a trajectory's times do not increase")
        controls = array_of("inputs", entry["inputs"], n, len(inputs), finite=True)
        details = no_details(u.shape)
        for key in (keys := entry.keys() & set(details.dtype.names or ())):
            details[key] = array_of(key, entry[key], *u.shape, finite=key != "sigma")
        records.append(
            Record(
                t,
                u,
                controls,
                str(entry["label"]),
                details if keys else None,
                regimen=_regimen(entry.get("regimen")),
            )
        )
    if not (records and names):
        raise ValueError("it holds no measurements")
    unit, origin = document["time_unit"], document["time_origin"]
    unit = None if unit is None else check_unit(unit)
    origin = None if origin is None else pd.Timestamp(str(origin)).isoformat()
    return Measurements(tuple(records), names, inputs, unit, origin, _kinds(document, inputs))


def _regimen(entry: dict[str, Any] | None) -> Regimen | None:
    if entry is None:
        return None
    events = np.zeros(count := len(entry["time"]), EVENT)
    for key in EVENT.names or ():
        is_text = key == "compartment"
        events[key] = entry[key] if is_text else array_of(key, entry[key], count, finite=True)
    if (np.diff(events["time"]) < 0).any() or not 0 <= events["times"].sum() <= MAX_JUMPS:
        raise ValueError("its doses are out of order, or too many")
    return Regimen(str(entry["column"]), events)


def _with_ladder(model: Model, document: dict[str, Any]) -> Model:
    if "ladder_models" not in document:
        return model
    rungs = []
    for row, entry in zip(document["ladder"], document["ladder_models"], strict=True):
        estimate = model.estimate if entry is None else _other(entry, document, model.data)
        numbers = array_of("ladder", [row[key] for key in Rung._fields[2:5]], 3).tolist()
        size = check_integer("a size on the ladder", _whole(row["size"]), 0)
        rungs.append(Rung._make((estimate, size, *numbers, entry is None)))
    if sum(each.chosen for each in rungs) != 1:
        raise ValueError("its ladder does not have one chosen row")
    return replace(model, estimate=replace(model.estimate, ladder=Ladder(tuple(rungs))))


def _other(entry: dict[str, Any], document: dict[str, Any], data: Measurements) -> Estimate:
    """One of the further models in the `document`."""
    entry = {"terms": document["terms"], "derivatives": entry["fitted_states"]} | entry
    model = model_of(entry, data := replace(data, input_kinds=_kinds(entry, data.input_names)))
    rates = derivatives_at(data, model.estimate.states, model.field, model.estimate.solution)
    return replace(model.estimate, derivatives=rates)


def _kinds(document: dict[str, Any], inputs: tuple[str, ...]) -> tuple[str, ...]:
    kinds = document.get("input_kinds") or {}
    return tuple(check_choice("kind of input", kinds[name], KINDS) for name in inputs if kinds)


def model_of(document: dict[str, Any], data: Measurements) -> Model:
    terms = texts_of("terms", [entry["name"] for entry in document["terms"]])
    if len(terms) > MAX_TERMS:
        raise ValueError(f"it has more terms than the limit of {MAX_TERMS}")
    states, solution = texts_of("states", document["states"]), None
    if "solution" in document:
        solution = solution_of(document["solution"], states, data.input_names, len(data.records))
        library = solution.vector_field().library
    else:
        slots = stand_ins(len(data.names + data.input_names))
        formulas = tuple(parse(entry["formula"], slots, roomy=True) for entry in document["terms"])
        library = Library(data.names, data.input_names, terms, formulas)
    if (library.states, library.terms) != (states, terms):
        raise ValueError("its terms do not match its equations")

    def matrix(named: dict[str, dict[str, float]]) -> Floats:
        if strays := {term for row in named.values() for term in row} - set(terms):
            raise ValueError(f"the term {min(strays)!r} has a coefficient but no formula")
        rows = [[named[state].get(term, 0.0) for term in terms] for state in states]
        return array_of("coefficients", rows, len(states), len(terms), finite=True)

    def alternative(entry: Any, covariance: Any) -> Alternative:
        values, odds = matrix(entry["coefficients"]), float(array_of("odds", entry["odds"]))
        shape = (int(np.count_nonzero(values)),) * 2
        return Alternative(
            values, odds, None if covariance is None else array_of("covariance", covariance, *shape)
        )

    coefficients, covariance = matrix(document["coefficients"]), document["covariance"]
    size, laws = int(np.count_nonzero(coefficients)), document.get("noise_law")
    estimate = Estimate(
        coefficients,
        array_of("fitted_states", document["fitted_states"], len(data.u), len(states)),
        array_of("derivatives", document["derivatives"], len(data.u), len(states)),
        array_of(
            "noise_level", [document["noise_level"][name] for name in data.names], len(data.names)
        ),
        None if covariance is None else array_of("covariance", covariance, size, size),
        tuple(
            map(
                alternative,
                document["alternatives"],
                chain(document.get("alternative_covariances", ()), repeat(None)),
            )
        ),
        texts_of("warnings", document["warnings"]),
        dict(document["diagnostics"]),
        solution,
        tuple(str(laws[name]) for name in data.names if laws and covariance is not None),
        tuple(
            (
                check_integer("an outlier's sample", each["sample"], 0, len(data.t) - 1),
                data.names.index(each["state"]),
            )
            for each in document.get("outliers", ())
        ),
        data.input_kinds,
        library,
        tuple(
            OtherForm(_other(each, document, data), float(array_of("odds", each["odds"])))
            for each in document.get("other_forms", ())
        ),
        None
        if document.get("aic") is None
        else Criteria(
            *array_of("criteria", [document[key] for key in Criteria._fields], 3).tolist()
        ),
    )
    return Model(str(document["method"]), library, data, estimate)


def _whole(value: Any) -> Any:
    """Some writers of JSON give every number a point."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
