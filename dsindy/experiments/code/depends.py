"""Files whose contents count as a method's code, such as the weights of a network."""

import hashlib
import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError
from dsindy.experiments.code.modules import local_file


def dependencies(given: Any, function: str) -> dict[str, str]:
    """The digest of each file or folder that is named."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f"depends must be a list of files or folders, got {given!r}")
    found = {}
    for name in sorted(names):
        top = place_of(name, function)
        listing = (f"{file.relative_to(top).as_posix()} {of_file(file)}" for file in files_in(top))
        found[name] = hashlib.sha256("\n".join(listing).encode(errors="replace")).hexdigest()[:16]
    return found


def place_of(name: str, function: str) -> Path:
    """In the working folder, or else beside the function's module."""
    module = local_file(function.rpartition(".")[0])
    for folder in Path.cwd(), *([module.parent] if module else []):
        if (path := folder / os.path.expanduser(name)).exists():
            return Path(os.path.normpath(path))
    raise InputError(f"it depends on {name!r}, and there is no such file or folder")


def files_in(top: Path) -> Iterator[Path]:
    """The file itself; or those in a folder, without hidden ones, caches and sweeps' stores."""
    if top.is_file():
        yield top
    elif top.is_dir() and not any((top / mark).exists() for mark in (".dsindy.lock", "pyvenv.cfg")):
        for path in sorted(top.iterdir()):
            circular = path.is_symlink() and top.resolve().is_relative_to(path.resolve())
            if not path.name.startswith(".") and path.name != "__pycache__" and not circular:
                yield from files_in(path)


def of_file(path: Path) -> str:
    """A digest of its contents, which costs little as long as the file is left alone."""
    try:
        status = path.stat()
        return _of_file(path, status.st_ino, status.st_size, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}") from None


@lru_cache(maxsize=4096)
def _of_file(path: Path, *stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
