"""Opening a store for analysis."""

import json
import os
from typing import Any, Self

import xarray as xr

from dsindy.core.errors import InputError, unknown
from dsindy.results.layout import Layout
from dsindy.results.location import Location
from dsindy.results.metadata import variables_of
from dsindy.results.schema import Status


class Tree(xr.DataTree):
    """A tree selects by dimensions alone. This one also takes their second names, such as
    `algorithm`, as its datasets do."""

    def sel(self, indexers: Any = None, *arguments: Any, **keywords: Any) -> Self:
        dimensions = {name for node in self.subtree for name in node.dims}
        seconds = {
            name: coordinate.dims[0]
            for node in self.subtree
            for name, coordinate in node.coords.items()
            if name in keywords and name not in dimensions and coordinate.ndim == 1
        }
        if labels := {seconds[name]: keywords.pop(name) for name in seconds if name != "role"}:
            chosen = super().sel(labels, drop=keywords.get("drop", False))
            return chosen.sel(indexers, *arguments, **keywords)
        return super().sel(indexers, *arguments, **keywords)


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
        dataset = xr.open_zarr(location.store, group=system, chunks=None, consolidated=True)
        return _load(dataset, documents, system)
    # Opened one by one, each group would parse the metadata of all.
    store: Any = location.store  # xarray takes one, but does not say so
    groups = xr.open_groups(store, engine="zarr", chunks=None, consolidated=True)
    loaded = {name: _load(groups[f"/{name}"], documents, name) for name in names}
    return Tree.from_dict({"/": xr.Dataset(attrs=documents[".zattrs"])} | loaded)


def cell_dimensions(dataset: xr.Dataset) -> tuple[str, ...]:
    """Method, sigma, n_samples and replicate, followed by the swept settings."""
    return tuple(map(str, dataset["status"].dims))


def _load(dataset: xr.Dataset, documents: dict, system: str) -> xr.Dataset:
    # The writer stores `status` last, so read first it promises no more than the rest holds.
    status = dataset["status"].load().to_numpy()
    dataset = dataset.load()
    if "algorithm" not in dataset.variables:
        dataset = dataset.assign_coords(algorithm=("method", dataset["method"].to_numpy()))
    axes = json.loads(dataset.attrs["settings"])["axes"]
    for alias, name in Layout(axes=axes).aliases.items():
        if alias not in dataset.variables:
            dataset = dataset.assign_coords({alias: (name, dataset[name].to_numpy())})
    for name, kind in variables_of(documents, system).items():
        if kind.dtype == "|O":
            dataset[name] = dataset[name].astype(object)
        if kind.per == "cell" and name != "status":
            blank = status <= Status.DONE if name == "message" else status != Status.DONE
            dataset[name].to_numpy()[blank] = kind.blank
    unsorted = [
        name
        for name, index in dataset.indexes.items()
        if dataset[name].dtype.kind in "bif" and not index.is_monotonic_increasing
    ]
    return (dataset.sortby(unsorted) if unsorted else dataset).drop_encoding()
