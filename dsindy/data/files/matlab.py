"""Tables from MATLAB's files: their arrays of numbers, also within structures."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dsindy.core.errors import InputError, warn
from dsindy.data.files.binary import arrays_table, check_bytes
from dsindy.data.files.foreign import reading_as
from dsindy.data.tables.headings import suggests_time
from dsindy.data.tables.table import Table, listed

_DEEPEST = 4


def matlab_values(content: bytes, source: str) -> dict[str, Any]:
    """By their own names, unless those repeat."""
    with reading_as(source, "a MATLAB file"):
        is_hdf5 = content[512:516] == b"\x89HDF"
        found = list(_leaves((_load_hdf5 if is_hdf5 else _load)(content, source), ()))
    short = [path[-1] for path, _ in found]
    return {p[-1] if short.count(p[-1]) == 1 else "_".join(p): value for p, value in found}


def matlab_table(content: bytes, source: str) -> Table:
    values = matlab_values(content, source)
    arrays = {key: np.squeeze(value) for key, value in values.items() if _holds_numbers(value)}
    if "names" in values and all(isinstance(name, str) for name in np.ravel(values["names"])):
        arrays["names"] = np.asarray(values["names"], dtype=str)
    if not (series := [key for key, array in arrays.items() if array.size > 1 and key != "names"]):
        raise InputError(
            f"{source} has no arrays of numbers; save a table or a timetable with writetable"
        )
    timed = [arrays[key].size for key in series if suggests_time(key) and arrays[key].ndim == 1]
    length = max(timed or [max(arrays[key].shape) for key in series])
    kept = {key: a for key, a in arrays.items() if length in a.shape or key == "names"}
    if others := [key for key in values if key not in kept]:
        warn(f"{source}: left out, as no series of {length} numbers: {listed(map(repr, others))}")
    kept = {key: a.T if a.ndim == 2 and len(a) != length else a for key, a in kept.items()}
    if len(kept) == 1 and kept[key := next(iter(kept))].ndim == 2:
        kept = {"": kept[key]}  # like a text file without a header
    return arrays_table(kept, source)


def _load(content: bytes, source: str) -> Mapping[str, Any]:
    import scipy.io

    shapes = [shape for _, shape, _ in scipy.io.whosmat(io.BytesIO(content))]
    check_bytes(source, sum(8 * int(np.prod(shape, dtype=float)) for shape in shapes))
    return scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)


def _load_hdf5(content: bytes, source: str) -> Mapping[str, Any]:
    """Version 7.3, which stores each array transposed."""
    import h5py

    def load(group: Any, depth: int) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key in group:
            if not isinstance(group.get(key, getlink=True), h5py.HardLink) or key.startswith("#"):
                continue
            if isinstance(item := group[key], h5py.Group):
                found[key] = load(item, depth + 1) if depth < _DEEPEST else None
                continue
            check_bytes(source, item.nbytes)
            text = item.attrs.get("MATLAB_class") == b"char"
            opaque = "MATLAB_object_decode" in item.attrs or item.external or item.is_virtual
            found[key] = None if text or opaque else np.transpose(item[()])
        return found

    with h5py.File(io.BytesIO(content)) as file:
        return load(file, 0)


def _leaves(values: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping) and len(path) < _DEEPEST:
            yield from _leaves(value, (*path, key))
        elif not key.startswith("__"):
            yield (*path, key), value


def _holds_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray | float | int) and np.asarray(value).dtype.kind in "biufc"
