"""A user's functions: finding them, sending them to workers, and calling one as a method."""

import importlib
import inspect
import json
import pickle
import random
import sys
from collections.abc import Callable, Mapping
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dsindy.core.errors import InputError, unknown
from dsindy.equations.library import Library
from dsindy.experiments.fingerprints import Snapshot, fingerprint, of_imports, of_modules
from dsindy.experiments.modules import is_local, local_file, local_modules
from dsindy.experiments.sampling import Sample

_SUPPLIED = ("library", "degree", "terms", "inputs", "seed")


class Live(str):
    """The name of a function that no worker could import, such as a notebook's, with the function
    itself as it was when the sweep began."""

    content: bytes
    code: str
    modules: tuple[str, ...]

    @staticmethod
    def of(name: str, function: Callable[..., Any]) -> "Live":
        import cloudpickle

        live, module = Live(name), sys.modules.get(name.rpartition(".")[0])
        registered = cloudpickle.list_registry_pickle_by_value()
        whole = module and module.__name__ not in registered and _is_users(module)
        try:
            if whole:
                cloudpickle.register_pickle_by_value(module)
            live.content = cloudpickle.dumps(function)
        except Exception as error:  # an object may raise anything when it is pickled
            raise InputError(
                f"{name} uses something that cannot be sent to a worker: {error}"
            ) from None
        finally:
            if whole:
                cloudpickle.unregister_pickle_by_value(module)
        snapshot = Snapshot(function)
        live.code, live.modules = snapshot.code, tuple(local_modules(snapshot.modules))
        return live

    @cached_property
    def function(self) -> Callable[..., Any]:
        return pickle.loads(self.content)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "function"}

    # Two versions of a function have one name, and must not share what is cached for either.
    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and getattr(other, "code", self.code) == self.code

    __hash__ = str.__hash__


def _is_users(module: Any) -> bool:
    return not hasattr(module, "__file__") or is_local(Path(module.__file__ or ""))


def reference(function: Callable[..., Any]) -> str:
    """ "module.function" if a worker can import that, and else the function itself as `Live`."""
    name, module = getattr(function, "__name__", None), getattr(function, "__module__", None)
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"a function goes by its __name__, so give {function!r} one")
    home = sys.modules.get(module or "")
    if home is not None and module != "__main__" and getattr(home, name, None) is function:
        file = local_file(home.__name__)
        if not _is_users(home) or (file and file == Path(getattr(home, "__file__", "")).absolute()):
            return f"{module}.{name}"
    return Live.of(f"{module or '__main__'}.{name}", function)


def resolve(path: str) -> Callable[..., Any]:
    """The function that a `reference` stands for."""
    return path.function if isinstance(path, Live) else load(path)


def code(path: str) -> str:
    """A digest of the function."""
    if isinstance(path, Live):
        return path.code
    return Snapshot(load(path)).code if path.startswith("__main__.") else fingerprint(load(path))


def imports(path: str) -> str:
    """A digest of the user's other modules that the function imports."""
    if isinstance(path, Live):
        return of_modules(path.modules) if path.modules else ""
    return of_imports(load(path), path.rpartition(".")[0])


def modules(path: str) -> dict[str, Path]:
    """The user's modules that a worker needs for the function."""
    return local_modules(path.modules if isinstance(path, Live) else [path.rpartition(".")[0]])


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
