"""Scattering values over the chunks of an array.

Zarr's own indexing by coordinates works out the chunk of every single number, and spends about a
millisecond on each call. A sweep writes thousands of cells a second, so it encodes whole chunks.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numcodecs
import numpy as np

from dsindy.results.location import Location


def scatter(
    location: Location,
    documents: Mapping[str, Any],
    positions: np.ndarray,
    columns: Mapping[str, np.ndarray],
) -> None:
    """Put row i of each column at `positions[i]` of the array whose path is the column's key."""
    rows_in: dict[tuple[int, ...], list[tuple[tuple[int, ...], np.ndarray]]] = {}
    changes: dict[str, Any] = {}
    for path, column in columns.items():
        array = documents[f"{path}/.zarray"]
        outer = tuple(array["chunks"][: positions.shape[1]])
        if outer not in rows_in:
            rows_in[outer] = list(_by_chunk(positions, outer))
        sizes = array["chunks"][len(outer) :]
        counts = [-(-length // size) for length, size in zip(column.shape[1:], sizes, strict=True)]
        for index, rows in rows_in[outer]:
            places = tuple((positions[rows] % outer).T) if outer else (np.newaxis,)
            for inner in np.ndindex(*counts):
                window = (slice(k * n, (k + 1) * n) for k, n in zip(inner, sizes, strict=True))
                key = f"{path}/{'.'.join(map(str, index + inner))}"
                changes[key] = array, places, column[rows if outer else rows[-1:]][(..., *window)]

    encoded = {}
    for key, held in location.fetch(changes).items():
        array, places, values = changes[key]
        if held is None and values.dtype.kind == "f" and np.isnan(values).all():
            continue  # an absent chunk reads as NaN
        chunk = _decode(array, held)
        part = (*places, *map(slice, values.shape[1:]))
        if held is None or not np.array_equal(chunk[part], values):  # most texts stay empty
            chunk[part] = values
            encoded[key] = _encode(array, chunk)
    location.write(encoded)


def _by_chunk(
    positions: np.ndarray, sizes: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """The index of each chunk that is touched, and the rows of `positions` that fall in it."""
    if not sizes:
        yield (), np.arange(len(positions))
        return
    indices = positions // sizes
    flat = np.ravel_multi_index(tuple(indices.T), indices.max(axis=0) + 1)
    order = np.argsort(flat, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(flat[order])) + 1):
        yield tuple(indices[rows[0]].tolist()), rows


def _codecs(array: Mapping[str, Any]) -> list[Any]:
    return [numcodecs.get_codec(each) for each in (*(array["filters"] or ()), array["compressor"])]


def _decode(array: Mapping[str, Any], content: Any) -> np.ndarray:
    dtype = np.dtype(array["dtype"])
    if content is None:
        return np.full(array["chunks"], {"f": np.nan, "O": ""}.get(dtype.kind, 0), dtype)
    for codec in reversed(_codecs(array)):
        content = codec.decode(content)
    flat = content if dtype.kind == "O" else np.frombuffer(content, dtype)
    return np.array(flat).reshape(array["chunks"])


def _encode(array: Mapping[str, Any], content: Any) -> bytes:
    for codec in _codecs(array):
        content = codec.encode(content)
    return bytes(content)
