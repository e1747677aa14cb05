"""The digests of modules that stores of formats 1 and 2 hold. They must stay as they are.

They miss some edits, so a sweep that recognises one replaces it with that of `fingerprints`.
"""

import ast
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from dsindy.experiments.code.fingerprints import digest
from dsindy.experiments.code.modules import local_modules
from dsindy.experiments.code.sources import syntax

_IMPORTS = ast.Import, ast.ImportFrom


def fingerprint(function: Callable[..., Any]) -> str:
    """Of the statements of its module that `function` uses."""
    statements, _ = _used(function)
    if statements is None:
        return "no source"
    return digest(sorted(ast.unparse(s) for s in statements if not isinstance(s, _IMPORTS)))


def of_imports(function: Callable[..., Any], module: str) -> str:
    """Of the user's other modules that `module` leads to, and what `function` takes of them."""
    own = getattr(inspect.unwrap(function), "__module__", None) or ""
    others = local_modules([module, own], computed=False).keys() - {own}
    return digest([of_modules(others), *_used(function)[1]]) if others else ""


def of_modules(names: Iterable[str]) -> str:
    files = local_modules(names := sorted(names), computed=False)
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
