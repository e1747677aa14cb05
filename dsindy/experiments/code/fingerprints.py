"""Digests of the user's code, by which a sweep notices that stored results are stale.

Comments and layout do not count.
"""

import ast
import dis
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from dsindy.experiments.code.modules import local_modules, syntax

_IMPORTS = ast.Import, ast.ImportFrom


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="backslashreplace")).hexdigest()[:16]


def fingerprint(function: Callable[..., Any]) -> str:
    """Of the statements of its module that `function` uses."""
    statements, _ = _used(function)
    if statements is None:
        return "no source"
    return digest(sorted(ast.unparse(s) for s in statements if not isinstance(s, _IMPORTS)))


def of_imports(function: Callable[..., Any], module: str) -> str:
    """Of the user's other modules that `module` leads to, and what `function` takes of them."""
    own = getattr(inspect.unwrap(function), "__module__", None) or ""
    others = local_modules([module, own]).keys() - {own}
    return digest([of_modules(others), *_used(function)[1]]) if others else ""


def of_modules(names: Iterable[str]) -> str:
    files = local_modules(names := sorted(names))
    return digest(f"{name}: {ast.unparse(syntax(files[name]))}" for name in names)


def _used(function: Callable[..., Any]) -> tuple[list[ast.stmt] | None, list[str]]:
    """The statements that `function` needs, and where the imported names in them come from."""
    function = inspect.unwrap(function)
    try:
        module = ast.parse(inspect.getsource(inspect.getmodule(function)))  # type: ignore[arg-type]
    except (OSError, TypeError, SyntaxError):
        return None, []
    wanted = {getattr(function, "__name__", "")}
    used: list[ast.stmt] = []
    while new := [s for s in module.body if s not in used and _defined(s) & wanted]:
        used += new
        wanted |= {node.id for s in new for node in ast.walk(s) if isinstance(node, ast.Name)}
    origins = [
        f"{getattr(statement, 'module', '')} {ast.unparse(alias)}"
        for statement in module.body
        if isinstance(statement, _IMPORTS)
        for alias in statement.names
        if (alias.asname or alias.name) in wanted
    ]
    return used or module.body, sorted(origins)


def _defined(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Store)}


class Snapshot:
    """A function as it is in memory, with the values that it refers to: a notebook has no file.

    `code` is their digest, and `modules` names what they come from or import.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.modules: set[str] = set()
        self._homes = {"__main__", getattr(function, "__module__", None)}
        self._seen: dict[int, object] = {}
        self.code = digest(self._describe(function))

    def _describe(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, str | bytes | int | float | complex):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            self.modules.update(n for n in list(sys.modules) if n.startswith(f"{value.__name__}."))
            yield value.__name__
        elif isinstance(value, set | frozenset):
            yield from sorted(digest(self._describe(item)) for item in value)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield type(value).__name__
            for part in self._parts(value):
                yield from self._describe(part)
            del self._seen[id(value)]

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, list | tuple):
            return value
        if isinstance(value, Mapping):
            return value.items()
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(getattr(value, "py_func", None), FunctionType):  # compiled by Numba
            return [value.py_func]
        if isinstance(value, FunctionType | type) and value.__module__ not in self._homes:
            self.modules.add(value.__module__ or "")
            return value.__module__, value.__qualname__
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, type):
            own = {k: v for k, v in vars(value).items() if not k.startswith("__") or callable(v)}
            return value.__bases__, own
        if inspect.ismethoddescriptor(value) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        try:
            reduced = value.__reduce_ex__(4)
        except (TypeError, AttributeError):  # then it is not sent either, or not as data
            return ()
        return [reduced, getattr(value, "__wrapped__", None)]

    def _of_function(self, function: FunctionType) -> Iterable[Any]:
        names, codes = set(), [function.__code__]
        for code in codes:
            codes += [each for each in code.co_consts if isinstance(each, CodeType)]
            module = ""
            for step in dis.get_instructions(code):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    names.add(step.argval)
                elif step.opname == "IMPORT_NAME":
                    self.modules.add(module := step.argval)
                elif step.opname == "IMPORT_FROM":
                    self.modules.add(f"{module}.{step.argval}")
        used = {name: function.__globals__.get(name) for name in sorted(names)}
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        return function.__code__, function.__defaults__, function.__kwdefaults__, cells, used
