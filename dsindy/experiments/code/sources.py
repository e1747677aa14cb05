"""The text of the user's modules, read once for each sweep.

What is digested, what the driver imports and what every worker runs all come from that one reading,
whatever happens to the files meanwhile.
"""

import ast
import contextlib
import importlib
import sys
from collections.abc import Iterator, Mapping
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

import psutil

_read: dict[Path, bytes] = {}
_parsed: dict[Path, ast.Module] = {}


def read_anew() -> None:
    """From now on, each file is taken as it is when it is next needed."""
    _read.clear()
    _parsed.clear()


def source(path: Path) -> bytes:
    """Empty for a folder, or a file that has gone."""
    if path not in _read:
        _read[path] = path.read_bytes() if path.is_file() else b""
    return _read[path]


def syntax(path: Path) -> ast.Module:
    """Of a source file; empty for what is none, or would not import anyway."""
    if path not in _parsed:
        try:
            _parsed[path] = ast.parse(source(path) if path.suffix == ".py" else "")
        except (OSError, SyntaxError, ValueError):
            _parsed[path] = ast.Module([], [])
    return _parsed[path]


def adopt(modules: Mapping[str, tuple[Path, bytes]]) -> None:
    """Make this process import these modules from the text that another has read."""
    _read.update(modules.values())
    sys.meta_path.insert(0, _Finder({name: path for name, (path, _) in modules.items()}))


def imported(name: str, files: Mapping[str, Path]) -> ModuleType:
    """The module as its text is now, given the `files` of all that it leads to.

    If this process holds an older version of one, as a notebook may, the result is a private copy.
    """
    files = {each: path for each, path in files.items() if path.suffix == ".py"}
    held = {each: sys.modules[each] for each in files if each in sys.modules}
    outdated = any(_is_outdated(module, files[each]) for each, module in held.items())
    sys.meta_path.insert(0, finder := _Finder(files))
    try:
        with _without(files) if outdated else contextlib.nullcontext():
            return importlib.import_module(name)
    finally:
        sys.meta_path.remove(finder)


def _is_outdated(module: ModuleType, path: Path) -> bool:
    if isinstance(loader := getattr(module, "__loader__", None), _Loader):
        return loader.text != source(path)
    return path.stat().st_mtime > psutil.Process().create_time()


@contextlib.contextmanager
def _without(names: Mapping[str, Path]) -> Iterator[None]:
    held = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    try:
        yield
    finally:
        sys.modules.update(held)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: Path) -> None:
        super().__init__(name, str(path))
        self.text = source(path)

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.text, self.path)


class _Finder:
    def __init__(self, files: Mapping[str, Path]) -> None:
        self.files = files

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if (path := self.files.get(name)) is None:
            return None
        return spec_from_file_location(name, path, loader=_Loader(name, path))
