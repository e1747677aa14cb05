"""What `system.file` names, when that is several records: each becomes a group of its own."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError
from dsindy.data.files.kinds import ENDINGS, is_zarr, may_be_table, tables_in
from dsindy.results.layout import Swept


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """A pandas or xarray table among the settings, where nothing must take it for a list."""

    table: Any

    @staticmethod
    def takes(value: Any) -> bool:
        kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
        return bool(
            kinds & {("pandas", "DataFrame"), ("xarray", "Dataset"), ("dsindy", "Measurements")}
        )

    def __repr__(self) -> str:
        return f"<{type(self.table).__name__} at {id(self.table):#x}>"


@dataclass(frozen=True, eq=False)
class Named:
    """Records by the names of their groups."""

    records: Mapping[str, Any]


def are_frames(given: Any) -> bool:
    parts = given if isinstance(given, list) else [given]
    return bool(parts) and all(isinstance(part, Frame) for part in parts)


def frames_of(given: Frame | list[Frame]) -> Any:
    tables = [part.table for part in (given if isinstance(given, list) else [given])]
    return tables if tables[1:] else tables[0]


def by_group(given: Any) -> dict[str, Any]:
    """The file, frame or list of trajectories of each group, by the end of its name; "" if there is
    just one. A folder or a pattern gives a group for each file, and within a list, trajectories."""
    if isinstance(given, Named):
        pairs = list(given.records.items())
    elif isinstance(given, Swept) or (isinstance(given, str) and _files(given) != [given]):
        parts = given if isinstance(given, Swept) else [given]
        members = [x for part in parts for x in (_files(part) if isinstance(part, str) else [part])]
        pairs = list(zip(_names(members), members, strict=True))
    else:
        pairs = [("", given)]
    groups: dict[str, Any] = {}
    for name, member in pairs:
        if (key := re.sub(r"[^A-Za-z0-9_-]", "_", name)) in groups:
            raise InputError(f"{groups[key]} and {member} would both be called {key}; rename one")
        is_list = isinstance(member, list) and all(isinstance(each, str) for each in member)
        groups[key] = [file for each in member for file in _files(each)] if is_list else member
    return groups


def _files(given: str) -> list[str]:
    """The tables in a folder, or what matches a pattern; or else the one file."""
    path = Path(given).expanduser()
    if path.is_dir() and not is_zarr(path):
        found = [str(file) for file in tables_in(path)]
        lacking = f"the folder {given} holds no file that ends in {', '.join(ENDINGS)}"
    elif not path.exists() and glob.has_magic(given):
        found = [x for x in glob.glob(os.fspath(path), recursive=True) if may_be_table(Path(x))]
        lacking = f"no file matches {given!r}"
    else:
        return [given]
    if not found:
        raise InputError(lacking)
    return sorted(found)


def _names(members: list[Any]) -> list[str]:
    """A frame's is its number. A file's is its stem, after the folders that part it from
    namesakes."""
    firsts = (member[0] if isinstance(member, list) and member else member for member in members)
    paths = [
        Path(str(k if isinstance(x, Frame) else x)).absolute() for k, x in enumerate(firsts, 1)
    ]
    folders = defaultdict(list)
    for path in paths:
        folders[path.stem].append(path.parent)
    tops = {stem: os.path.commonpath(own) for stem, own in folders.items()}
    return [
        "_".join([*path.parent.relative_to(tops[path.stem]).parts, path.stem]) for path in paths
    ]
