"""Opening a store for analysis."""

import os

import xarray as xr

from dsindy.core.errors import InputError, unknown
from dsindy.results.location import Location
from dsindy.results.schema import VARIABLES, Status


def open_store(output: str | os.PathLike, system: str | None = None) -> xr.DataTree | xr.Dataset:
    """Load a sweep's results: a tree with one dataset per system, or the dataset of `system`.

    Unlike `xarray.open_datatree` this checks the format's version, sorts the numeric axes,
    and blanks what a running or killed sweep has only half written.
    """
    location = Location(output)
    documents = location.documents()
    while documents is not None:
        results = _open(location, documents, system)
        before, documents = documents, location.documents()
        if documents == before:  # else a sweep has just extended it
            return results
    raise InputError(f"there is no store at {location.name}")


def _open(location: Location, documents: dict, system: str | None) -> xr.DataTree | xr.Dataset:
    names = [key.split("/")[0] for key in documents if key.endswith("/status/.zarray")]
    if system is not None:
        if system not in names:
            raise unknown("system", system, names)
        return _load(location, system)
    root = xr.Dataset(attrs=documents[".zattrs"])
    return xr.DataTree.from_dict({"/": root} | {name: _load(location, name) for name in names})


def cell_dimensions(dataset: xr.Dataset) -> tuple[str, ...]:
    """Method, sigma, n_samples and replicate, followed by the swept settings."""
    return tuple(map(str, dataset["status"].dims))


def _load(location: Location, system: str) -> xr.Dataset:
    dataset = xr.open_zarr(location.store, group=system, chunks=None, consolidated=True)
    # The writer stores `status` last, so read first it promises no more than the rest holds.
    status = dataset["status"].load().to_numpy()
    dataset = dataset.load()
    for name, variable in VARIABLES.items():
        if variable.dtype == "|O":
            dataset[name] = dataset[name].astype(object)
        if variable.per == "cell" and name != "status":
            blank = status <= Status.DONE if name == "message" else status != Status.DONE
            dataset[name].to_numpy()[blank] = variable.blank
    unsorted = [
        name
        for name, index in dataset.indexes.items()
        if dataset[name].dtype.kind in "bif" and not index.is_monotonic_increasing
    ]
    return (dataset.sortby(unsorted) if unsorted else dataset).drop_encoding()
