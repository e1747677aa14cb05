"""The user's own modules: which ones some code imports, found without running any of it."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path

from dsindy.experiments.code.sources import syntax

_IMPORTERS = ("import_module", "__import__")


def local_modules(names: Iterable[str], computed: bool = True) -> dict[str, Path]:
    """Those of `names` that are the user's, their packages, and all that these import in turn,
    also inside functions. Each has its file or, for a package without one, its folder.

    An import by a `computed` name may mean any module of the importer's package.
    """
    found: dict[str, Path] = {}
    waiting, seen = list(names), {"", "__main__"}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        if (path := local_file(name)) is not None:
            found[name] = path
            waiting += [name.rpartition(".")[0], *imported_by(name, path, computed)]
    return dict(sorted(found.items()))


def local_file(name: str) -> Path | None:
    """Where a new process would find the module, unless that is an installed library."""
    top = name.partition(".")[0]
    if top in ("", "dsindy") or (spec := _find(name)) is None:
        return None
    places = [spec.origin] if spec.has_location else _folders(spec)
    path = Path(places[0]).absolute() if places and places[0] else None
    return path if path and is_local(path) else None


def is_local(path: Path) -> bool:
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not any(map(path.is_relative_to, _library_folders()))


def _find(name: str) -> ModuleSpec | None:
    """Unlike `importlib.util.find_spec`, this imports no package on the way."""
    top, *inner = name.split(".")
    finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
    spec = next(filter(None, (finder.find_spec(top, None) for finder in finders)), None)
    for part in inner:
        folders = _folders(spec) if spec else []
        choices = [
            Path(folder, *tail)
            for tail in ((part, "__init__.py"), (f"{part}.py",), (part,))
            for folder in folders
        ]
        if (path := next(filter(Path.exists, choices), None)) is None:
            return None
        spec = ModuleSpec(part, None, origin=str(path))
        spec.has_location = path.is_file()
        if path.stem == "__init__" or path.is_dir():
            spec.submodule_search_locations = [str(path if path.is_dir() else path.parent)]
    return spec


def _folders(spec: ModuleSpec) -> list[str]:
    return list(spec.submodule_search_locations or ())


def imported_by(name: str, path: Path, computed: bool = True) -> Iterator[str]:
    """Every name that may be a module which this one imports."""
    package = name if path.stem == "__init__" else name.rpartition(".")[0]
    for node in ast.walk(syntax(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: len(package.split(".")) + 1 - node.level]
            base = ".".join(filter(None, [*(parents if node.level else ()), node.module]))
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORTERS):
            yield from (str(a.value) for a in node.args[:1] if isinstance(a, ast.Constant))
            if computed and package and not _is_plain_name(node.args[:1]):
                for file in path.parent.rglob("*.py"):
                    parts = file.relative_to(path.parent).with_suffix("").parts
                    yield ".".join([package, *parts]).removesuffix(".__init__")


def _is_plain_name(arguments: list[ast.expr]) -> bool:
    return all(isinstance(a, ast.Constant) and str(a.value)[:1] != "." for a in arguments)


@cache
def _library_folders() -> list[str]:
    return [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
