"""A user's functions: finding them, and sending them to workers."""

import importlib
import inspect
import pickle
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError, unknown
from dsindy.experiments.code.fingerprints import Snapshot, fingerprint, of_imports, of_modules
from dsindy.experiments.code.modules import is_local, local_file, local_modules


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
