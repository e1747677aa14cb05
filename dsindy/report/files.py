"""Reading a store for a report, and writing the report's files whole or not at all."""

import os
import uuid
from pathlib import Path

import xarray as xr

from dsindy.core.errors import InputError
from dsindy.results import open_store, summaries


def load(store: str | os.PathLike) -> tuple[dict, dict[str, xr.Dataset]]:
    """The store's attributes, and each system's results."""
    tree = open_store(store)
    assert isinstance(tree, xr.DataTree)
    return tree.attrs, {name: summaries.whole(node) for name, node in tree.children.items()}


def check_target(path: Path, store: str | os.PathLike) -> None:
    """Refuse a file that is a folder, or that would lie within the store."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.resolve().is_relative_to(Path(store).expanduser().resolve()):
        raise InputError(f"cannot write {path}: it is inside the store; choose a place beside it")


def write_text(path: Path, text: str) -> None:
    """Replace the file in one step, so that a full disk leaves the old one as it was."""
    content = text.encode(errors="replace")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written, not replaced
            path.write_bytes(content)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.resolve().with_name(f".{uuid.uuid4().hex}.part")
        try:
            draft.write_bytes(content)
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
