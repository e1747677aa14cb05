"""Reading a store for a report, and writing the report's files whole or not at all."""

import os
from pathlib import Path

import xarray as xr

from dsindy.core.errors import InputError
from dsindy.core.files import write_whole
from dsindy.results import open_store, summaries
from dsindy.results.schema import local_path, without_password


def load(store: str | os.PathLike) -> tuple[dict, dict[str, xr.Dataset]]:
    """The store's attributes, and each system's results."""
    tree = open_store(store)
    assert isinstance(tree, xr.DataTree)
    return tree.attrs, {name: summaries.whole(node) for name, node in tree.children.items()}


def check_target(path: Path, store: str | os.PathLike) -> None:
    """Refuse a file that is a folder, or that would lie within the store."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if (folder := local_path(store)) is not None and path.resolve().is_relative_to(folder):
        raise InputError(f"cannot write {path}: it is inside the store; choose a place beside it")


def write_text(path: Path, text: str) -> None:
    write_whole(path, text.encode(errors="replace"))


def home_of(store: str | os.PathLike) -> Path:
    """The store's path as it was given, if that ends in its name; of a URL, that name alone."""
    text, folder = os.fspath(store), local_path(store)
    if folder is None:
        return Path(Path(without_password(text).split("?")[0]).name)
    return folder if "://" in text or Path(text).name in ("", "..") else Path(text).expanduser()


def beside(store: str | os.PathLike, suffix: str) -> Path:
    """A file named after the store: beside it, or for a URL in the working folder."""
    home = home_of(store)
    return home.with_name(home.name.removesuffix(".zarr") + suffix)
