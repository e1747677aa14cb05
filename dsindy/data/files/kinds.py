"""Which paths hold measurements, told without loading a reader."""

import re
from pathlib import Path

ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".mat", ".nc", ".npy", ".npz", ".zarr")
_NOTES = re.compile(r"(?i)[._~]|(readme|license|licence)\b|.*\.(md|rst)$")


def is_zarr(folder: Path) -> bool:
    return any((folder / mark).exists() for mark in ("zarr.json", ".zgroup"))


def may_be_table(path: Path) -> bool:
    """Not a hidden file, a spreadsheet's lock file, a note or a plain folder."""
    return not _NOTES.match(path.name) and (not path.is_dir() or is_zarr(path))


def tables_in(folder: Path) -> list[Path]:
    return [f for f in folder.iterdir() if f.suffix.lower() in ENDINGS and may_be_table(f)]
