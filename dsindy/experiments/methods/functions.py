"""A user's function as a method: its options, and what it may ask for by name."""

import inspect
import json
import random
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from dsindy.core.errors import InputError, unknown
from dsindy.equations.library import Library
from dsindy.experiments.systems.sampling import Sample

_SUPPLIED = ("library", "degree", "terms", "inputs", "seed")


def options(function: Callable[..., Any]) -> dict[str, Any]:
    """Its own arguments with their defaults: None if there is none, left out if not plain data."""
    found = {}
    for name, parameter in _keywords(function).items():
        default = None if parameter.default is parameter.empty else parameter.default
        try:
            if name not in _SUPPLIED:
                found[name] = json.loads(json.dumps(default))
        except TypeError:
            continue
    return found


def takes(function: Callable[..., Any], name: str) -> bool:
    """Whether `name` may be one of its options."""
    parameters = inspect.signature(function).parameters.values()
    return name in _keywords(function) or any(p.kind is p.VAR_KEYWORD for p in parameters)


def check(function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    """Refuse options that `function` does not take, and required ones that are unset."""
    keywords = _keywords(function)
    for name in given:
        if name not in ("degree", "terms") and not takes(function, name):
            raise unknown("option", name, keywords)
    for name, parameter in keywords.items():
        required = parameter.default is parameter.empty and name not in (
            *_SUPPLIED,
            "names",
            "space",
        )
        if required and given[name] is None:
            raise InputError(f"the option {name} needs a value")


def call(
    function: Callable[..., Any], sample: Sample, library: Library, given: Mapping[str, Any]
) -> Any:
    """Call `function` with the data, its options, and whatever else it asks for by name."""
    records = sample.data.records
    t, u, inputs = ([getattr(r, part).copy() for r in records] for part in ("t", "u", "inputs"))
    arrays = [each[0] if len(records) == 1 else each for each in (t, u, inputs)]
    supplied = {"library": library, "inputs": arrays[2] if library.inputs else None}
    return call_with(function, arrays[:2], sample.data.names, sample.seed, supplied, given)


def call_with(
    function: Callable[..., Any],
    arrays: Sequence[Any],
    names: Sequence[str],
    seed: int,
    supplied: Mapping[str, Any],
    given: Mapping[str, Any],
) -> Any:
    wanted = _keywords(function)
    arguments = {
        name: value
        for name, value in {**supplied, "seed": seed, **given}.items()
        if name in wanted or name not in _SUPPLIED
    }
    if "names" in wanted and given.get("names", ()) is None:  # else it is an option like any other
        arguments["names"] = list(names)
    # Much existing code, PySINDy's too, draws from the global generators.
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    return function(*arrays, **arguments)


@lru_cache(maxsize=256)
def _keywords(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The named parameters after `t` and `u`."""
    signature = inspect.signature(function)
    try:
        data = signature.bind_partial("t", "u").arguments
    except TypeError:
        raise InputError("a method's function must take the times and the states first") from None
    return {
        name: parameter
        for name, parameter in signature.parameters.items()
        if name not in data
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }
