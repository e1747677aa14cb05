"""The digest of a function as it is in memory, with the values that it refers to.

That is how the functions of a script or a notebook reach the workers.
"""

import __future__

import ast
import dis
import hashlib
import inspect
import linecache
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from dsindy.experiments.code.fingerprints import canonical, digest
from dsindy.experiments.code.modules import local_file

PYTHON = "{}.{}".format(*sys.version_info)
_GENERATED = ("__annotate__", "__annotate_func__", "__replace__")  # by some versions of Python


class BytecodeSnapshot:
    """`code` is the digest, and `modules` names what the values come from or import.

    Stores of formats 1 and 2 hold this one's digests, so they must stay as they are.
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


class Snapshot(BytecodeSnapshot):
    """The same on every version of Python, as it goes by the functions' text. Where one has none,
    as after `exec`, the `code` ends in "@" and the version whose bytecode it is of."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._portable = True
        super().__init__(function)
        self.code += "" if self._portable else f"@{PYTHON}"

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, CodeType):
            if text := _text_of(value):
                return text
            self._portable = False
        elif isinstance(value, property):
            return value.fget, value.fset
        elif isinstance(value, cached_property):
            return [value.func]
        elif type(value).__module__.startswith("pandas") and hasattr(value, "to_numpy"):
            return [np.asarray(each) for each in (*getattr(value, "axes", ()), value.to_numpy())]
        elif isinstance(value, FunctionType | type) and value.__module__ not in self._homes:
            self.modules.add(module := value.__module__ or "")
            # A library may move a name among its private modules.
            return module if local_file(module) else module.partition(".")[0], value.__qualname__
        elif isinstance(value, FunctionType):
            return *self._of_function(value), vars(value)
        elif isinstance(value, type):
            fields = list(getattr(value, "__dataclass_fields__", ()))
            return value.__bases__, fields, {k: v for k, v in vars(value).items() if _is_own(k, v)}
        return super()._parts(value)


def _is_own(name: str, member: Any) -> bool:
    """Whether the user wrote this member of a class, and neither Python nor `dataclass` did."""
    if not name.startswith("__"):
        return True
    code = getattr(inspect.unwrap(member), "__code__", None)
    return code is not None and name not in _GENERATED and "__create_fn__" not in code.co_qualname


def _text_of(code: CodeType) -> list[str]:
    """Its definition, if the text that Python has of its file or cell still compiles to it."""
    flags = code.co_flags & __future__.annotations.compiler_flag | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        around = [s for s in tree.body if code.co_firstlineno <= (s.end_lineno or 0)][:1]
        # A file is compiled whole, and a notebook's cell statement by statement.
        units = tree, ast.Module(around, [])
        codes = [compile(unit, code.co_filename, "exec", flags, True) for unit in units]
    except (SyntaxError, ValueError):
        return []
    for each in codes:
        codes += [inner for inner in each.co_consts if isinstance(inner, CodeType)]
    if code not in codes:
        return []
    return [
        canonical(node)
        for node in ast.walk(units[1])
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda)
        and [*getattr(node, "decorator_list", ()), node][0].lineno == code.co_firstlineno
    ]
