"""A user's functions: finding them, and sending them to workers."""

import inspect
import pickle
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError, unknown
from dsindy.experiments.code import earlier, sources
from dsindy.experiments.code.fingerprints import of_function, of_modules
from dsindy.experiments.code.modules import is_local, local_file, local_modules
from dsindy.experiments.code.snapshots import BytecodeSnapshot, Snapshot

SCHEME = "3:"  # before a digest, which tells it from those of formats 1 and 2


class Live(str):
    """The name of a function that no worker could import, such as a notebook's, with the function
    itself as it was when the sweep began."""

    content: bytes
    code: str
    modules: tuple[str, ...]
    earlier: dict[str, str]

    @staticmethod
    def of(name: str, function: Callable[..., Any]) -> "Live":
        import cloudpickle

        live, module = Live(name), sys.modules.get(name.rpartition(".")[0])
        registered = cloudpickle.list_registry_pickle_by_value()
        whole = module and module.__name__ not in registered and _is_local(module)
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
        live.earlier = _earlier_snapshot(function)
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


def _is_local(module: Any) -> bool:
    return not hasattr(module, "__file__") or is_local(Path(module.__file__ or ""))


def reference(function: Callable[..., Any]) -> str:
    """ "module.function" if a worker can import that, and else the function itself as `Live`."""
    name, module = getattr(function, "__name__", None), getattr(function, "__module__", None)
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"a function goes by its __name__, so give {function!r} one")
    home = sys.modules.get(module or "")
    if home is not None and module != "__main__" and getattr(home, name, None) is function:
        file = local_file(home.__name__)
        if not _is_local(home) or (file and file == Path(getattr(home, "__file__", "")).absolute()):
            return f"{module}.{name}"
    return Live.of(f"{module or '__main__'}.{name}", function)


def resolve(path: str) -> Callable[..., Any]:
    """The function that a `reference` stands for."""
    return path.function if isinstance(path, Live) else load(path)


def digests(path: str) -> dict[str, str]:
    """Of the function's `code`, and of the user's other modules that it `imports`."""
    if is_bundled(path):  # then a revision tells of a change, as for any method of the package
        return {"code": "dsindy", "imports": ""}
    if path.startswith("__main__.") and not isinstance(path, Live):
        path = Live.of(path, load(path))
    if isinstance(path, Live):
        code, imports = path.code, of_modules(local_modules(path.modules))
    else:
        code, imports = of_function(load(path), *path.rsplit(".", 1))
    return {"code": SCHEME + code, "imports": imports}


def earlier_digests(path: str) -> dict[str, str]:
    """The `digests` as a store of format 1 or 2 holds them."""
    if isinstance(path, Live):
        return path.earlier
    if path.startswith("__main__."):
        return _earlier_snapshot(load(path))
    imports = earlier.of_imports(load(path), path.rpartition(".")[0])
    return {"code": earlier.fingerprint(load(path)), "imports": imports}


def _earlier_snapshot(function: Callable[..., Any]) -> dict[str, str]:
    snapshot = BytecodeSnapshot(function)
    names = local_modules(snapshot.modules, computed=False)
    return {"code": snapshot.code, "imports": earlier.of_modules(names) if names else ""}


def is_bundled(path: str) -> bool:
    """Whether it names a function of this package, such as its interface to PySINDy."""
    return path.startswith("dsindy.")


def is_users(path: str) -> bool:
    return "." in path and not is_bundled(path)


def read_anew() -> None:
    """Take the user's files as they are now, and keep to that until the next call."""
    sources.read_anew()
    load.cache_clear()


def modules(path: str) -> dict[str, Path]:
    """The user's modules that a worker needs for the function."""
    return local_modules(path.modules if isinstance(path, Live) else [path.rpartition(".")[0]])


@cache
def load(path: str) -> Callable[..., Any]:
    """The function that "module.function" names."""
    module_name, _, name = path.rpartition(".")
    try:
        module = sources.imported(module_name, local_modules([module_name]))
    except (Exception, SystemExit) as error:  # whatever the user's module does on import
        raise InputError(f"cannot import {module_name}: {type(error).__name__}: {error}") from None
    if not callable(getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise unknown(f"function of {module_name}", name, functions)
    return getattr(module, name)
