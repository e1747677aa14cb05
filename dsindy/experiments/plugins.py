"""A user's function as a method: finding it, calling it, and noticing when it changes."""

import ast
import hashlib
import importlib
import inspect
import json
import random
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from dsindy.core.errors import InputError, unknown
from dsindy.equations.library import Library
from dsindy.experiments.sampling import Sample

_SUPPLIED = ("library", "degree", "terms", "inputs", "seed")


@cache
def load(path: str) -> Callable[..., Any]:
    """The function that "module.function" names."""
    module_name, _, name = path.rpartition(".")
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:  # whatever the user's module does on import
        raise InputError(f"cannot import {module_name}: {type(error).__name__}: {error}") from None
    if not callable(getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise unknown(f"function of {module_name}", name, functions)
    return getattr(module, name)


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


def check(function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    """Refuse options that `function` does not take, and required ones that are unset."""
    keywords, parameters = _keywords(function), inspect.signature(function).parameters.values()
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for name in given:
            if name not in keywords and name not in ("degree", "terms"):
                raise unknown("option", name, keywords)
    for name, parameter in keywords.items():
        if parameter.default is parameter.empty and name not in _SUPPLIED and given[name] is None:
            raise InputError(f"the option {name} needs a value")


def call(
    function: Callable[..., Any], sample: Sample, library: Library, given: Mapping[str, Any]
) -> Any:
    """Call `function` with the data, its options, and whatever else it asks for by name."""
    records = sample.data.records
    t, u, inputs = ([getattr(r, part).copy() for r in records] for part in ("t", "u", "inputs"))
    arrays = [each[0] if len(records) == 1 else each for each in (t, u, inputs)]
    supplied = {"library": library, "seed": sample.seed, "inputs": None}
    if library.inputs:
        supplied["inputs"] = arrays[2]
    wanted = _keywords(function)
    arguments = {
        name: value
        for name, value in (supplied | dict(given)).items()
        if name in wanted or name not in _SUPPLIED
    }
    # Much existing code, PySINDy's too, draws from the global generators.
    np.random.seed(sample.seed)  # noqa: NPY002
    random.seed(sample.seed)
    return function(*arrays[:2], **arguments)


def fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the statements of its module that `function` uses, comments and layout aside."""
    function = inspect.unwrap(function)
    try:
        module = ast.parse(inspect.getsource(inspect.getmodule(function)))  # type: ignore[arg-type]
    except (OSError, TypeError, SyntaxError):
        return "no source"
    wanted = {getattr(function, "__name__", "")}
    used: list[ast.stmt] = []
    while new := [s for s in module.body if s not in used and _defined(s) & wanted]:
        used += new
        wanted |= {node.id for s in new for node in ast.walk(s) if isinstance(node, ast.Name)}
    texts = sorted(
        ast.unparse(statement)
        for statement in used or module.body
        if not isinstance(statement, ast.Import | ast.ImportFrom)
    )
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]


def _defined(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Store)}


@cache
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
