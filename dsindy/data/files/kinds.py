"""Which paths hold measurements, told without loading a reader."""

import re
from pathlib import Path

ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".mat", ".nc", ".npy", ".npz", ".zarr")
_NOTES = re.compile(r"(?i)[._~]|(readme|license|licence)\b")


def is_zarr(folder: Path) -> bool:
    return any((folder / mark).exists() for mark in ("zarr.json", ".zgroup"))


def tables_in(folder: Path) -> list[Path]:
    """Without hidden files, a spreadsheet's lock files, and notes."""
    return [f for f in folder.iterdir() if f.suffix.lower() in ENDINGS and not _NOTES.match(f.name)]
