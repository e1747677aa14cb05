"""Digests of the user's modules, by which a sweep notices that stored results are stale.

All counts that could change a result. Comments, docstrings and layout do not, and neither does the
version of Python that reads the text.
"""

import ast
import hashlib
import inspect
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from dsindy.experiments.code.modules import imported_by, local_modules
from dsindy.experiments.code.sources import source, syntax

_UNSAID = ("ctx", "kind", "type_comment", "type_ignores")
_REFLECTIVE = {"globals", "vars", "eval", "exec", "__name__", "__dict__", "__all__"}
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="backslashreplace")).hexdigest()[:16]


def of_function(function: Callable[..., Any], module: str, name: str) -> tuple[str, str]:
    """Of what the function needs of its own module, and of all the others that this leads to."""
    files = local_modules([module])
    home, own = (getattr(inspect.unwrap(function), key, "") for key in ("__module__", "__name__"))
    if home in files and own in map(_defined_name, syntax(files[home]).body):
        if home != module or own == name:  # else `name` is made from it, as by a decorator
            module, name = home, own
    elif module not in files and home in sys.modules:
        module, name = home, own
    path = files.pop(module, None) or Path(getattr(sys.modules.get(module), "__file__", "") or "")
    if path.suffix != ".py":
        return of_modules({module: path}), of_modules(files)
    users = (file for other, file in files.items() if module in imported_by(other, file))
    wanted = {name}.union(*(_mentioned(syntax(file)) - _REFLECTIVE for file in users))
    return digest(map(canonical, _needed(syntax(path).body, wanted))), of_modules(files)


def of_modules(files: Mapping[str, Path]) -> str:
    """Of the whole of each, also of one that is compiled."""
    parts = (
        f"{name}: {canonical(syntax(path)) if path.suffix == '.py' else of_bytes(source(path))}"
        for name, path in sorted(files.items())
    )
    return digest(parts) if files else ""


def of_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def canonical(node: Any) -> str:
    """The tree as text. What `ast.dump` and `ast.unparse` give differs between versions."""
    if isinstance(node, list):
        return f"[{', '.join(canonical(each) for each in node if not _is_remark(each))}]"
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        return f"f{canonical([v for v in node.values if getattr(v, 'value', None) != ''])}"
    if not isinstance(node, ast.AST):
        return ascii(node)
    said = ((key, value) for key, value in ast.iter_fields(node) if key not in _UNSAID)
    fields = (f"{key}={canonical(value)}" for key, value in said if value not in (None, []))
    return f"{type(node).__name__}({', '.join(fields)})"


def _needed(statements: list[ast.stmt], wanted: set[str]) -> list[ast.stmt]:
    """All but those that only give a name which nothing needed mentions."""
    statements = [s for s in _singly(statements) if not _is_remark(s) and not _is_main(s)]
    unused = {k: names for k, s in enumerate(statements) if (names := _only_binds(s))}
    new = [k for k in range(len(statements)) if k not in unused or unused[k] & wanted]
    while new:
        for k in new:
            unused.pop(k, None)
            wanted = wanted | _mentioned(statements[k])
        new = [k for k, names in unused.items() if names & wanted or wanted & _REFLECTIVE]
    needed = [s for k, s in enumerate(statements) if k not in unused]
    # Where a plain function stands is layout, unless its name is given twice.
    count = Counter(name for s in needed for name in _only_binds(s) or {_defined_name(s)})
    movable = [s for s in needed if isinstance(s, ast.FunctionDef) and count[s.name] == 1]
    movable = [s for s in movable if _only_binds(s) and not _mentioned(s.args) & count.keys()]
    return [s for s in needed if s not in movable] + sorted(movable, key=_defined_name)


def _singly(statements: list[ast.stmt]) -> Iterable[ast.stmt]:
    """With a statement of its own for each name that is imported."""
    for each in statements:
        if isinstance(each, ast.Import):
            yield from (ast.Import([name]) for name in each.names)
        elif isinstance(each, ast.ImportFrom):
            yield from (ast.ImportFrom(each.module, [name], each.level) for name in each.names)
        else:
            yield each


def _only_binds(statement: ast.stmt) -> set[str]:
    """The names that it gives, if it surely does nothing else; none if it may."""
    if isinstance(statement, ast.Import | ast.ImportFrom):
        (alias,) = statement.names
        always = alias.name == "*" or getattr(statement, "module", "") == "__future__"
        return set() if always else {alias.asname or alias.name.partition(".")[0]}
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
        return set() if statement.decorator_list or _acts(statement.args) else {statement.name}
    if isinstance(statement, ast.ClassDef):
        hooks = statement.decorator_list or statement.bases or statement.keywords
        members = (s for s in statement.body if not _is_remark(s) and not isinstance(s, ast.Pass))
        is_plain = not hooks and all(map(_only_binds, _singly(list(members))))
        return {statement.name} if is_plain else set()
    if isinstance(statement, ast.Assign | ast.AnnAssign) and not _acts(statement):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        if all(isinstance(target, ast.Name) for target in targets):
            return set[str]().union(*map(_mentioned, targets))
    return set()


def _acts(node: ast.AST) -> bool:
    return any(isinstance(each, ast.Call | ast.NamedExpr) for each in ast.walk(node))


def _mentioned(node: ast.AST) -> set[str]:
    """Every word in it by which a name of a module could be reached."""
    keys = {ast.Name: "id", ast.Attribute: "attr", ast.alias: "name", ast.Constant: "value"}
    words = (getattr(each, keys[type(each)]) for each in ast.walk(node) if type(each) in keys)
    found = {word for word in words if isinstance(word, str)}
    return found if "modules" in found else found - {"__name__"}  # as in sys.modules[__name__]


def _defined_name(statement: ast.stmt) -> str:
    return statement.name if isinstance(statement, _DEFINITIONS) else ""


def _is_remark(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_main(statement: ast.stmt) -> bool:
    """Whether it runs only when the file is a script."""
    plain = isinstance(statement, ast.If) and not statement.orelse
    return plain and ast.unparse(statement.test) == "__name__ == '__main__'"  # type: ignore[attr-defined]
