"""A group's layout as Zarr format 2 metadata, and back.

The documents are spelled out here so that the format does not follow Zarr's defaults.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import zarr
from zarr.storage import StorePath

from dsindy.experiments.systems.sources import completed
from dsindy.results.layout import OWN, TEXT, Layout
from dsindy.results.location import Location
from dsindy.results.schema import ALONG_METHOD, LABEL_NAMES, VARIABLES, Status, Variable, figure

Documents = dict[str, Any]
_CHUNK_CELLS, _CHUNK_NUMBERS, _CHUNK_REPLICATES, _CHUNK_LABELS = 4096, 2**17, 16, 1024
_CHUNK_MODELS = 256
_QUICK = {"id": "lz4", "acceleration": 4}
_SIGMA_UNITS = {
    "absolute": "",
    "pooled": " / pooled standard deviation",
    "per_state": " / each state's standard deviation",
}


def open_array(location: Location, documents: Mapping[str, Any], path: str) -> zarr.Array:
    """The array that `documents` describe, whether or not they are committed yet."""
    return zarr.Array.from_dict(StorePath(location.store, path), dict(documents[f"{path}/.zarray"]))


def read_layout(location: Location, documents: Mapping[str, Any], group: str) -> Layout:
    """The layout of `group`; an empty one if the store has no such group."""
    if f"{group}/.zattrs" not in documents:
        return Layout()
    settings = json.loads(documents[f"{group}/.zattrs"]["settings"])
    axes = {name: (owner, key) for name, (owner, key) in settings["axes"].items()}
    names = [name for name in (*LABEL_NAMES, *axes) if name in axes or name not in ALONG_METHOD]
    arrays = {name: open_array(location, documents, f"{group}/{name}") for name in names}
    labels = {name: array[...].tolist() for name, array in arrays.items()}  # type: ignore
    dtypes = {name: documents[f"{group}/{name}/.zarray"]["dtype"] for name in names}
    variables = variables_of(documents, group)
    system = completed(settings["system"])
    return Layout(
        system, settings["methods"], axes, labels, dtypes, variables, settings.get("same_code", {})
    )


def variables_of(documents: Mapping[str, Any], group: str) -> dict[str, Variable]:
    """The package's variables that `group` has, and then the user's figures."""
    settings = json.loads(documents[f"{group}/.zattrs"]["settings"])
    figures = {}
    for name in settings.get("figures", []):
        said = documents[f"{group}/{name}/.zattrs"]
        figures[name] = figure(name, said.get("metric", ""), said.get("better") == "higher")
    named = Layout(axes=settings["axes"], variables=figures)
    ours = {named.name_of(name): kind for name, kind in VARIABLES.items()}
    return {
        name: kind for name, kind in ours.items() if f"{group}/{name}/.zarray" in documents
    } | figures


def settings_of(layout: Layout) -> str:
    settings = {"system": layout.system, "methods": layout.methods, "axes": layout.axes}
    figures = [name for name, kind in layout.variables.items() if kind.own]
    return json.dumps(settings | {"figures": figures, "same_code": layout.same_code})


def describe(group: str, layout: Layout, held: Mapping[str, Any]) -> Documents:
    """The documents of `group`. An array in `held` keeps its chunks unless it gains an axis."""
    documents: Documents = {
        f"{group}/.zgroup": {"zarr_format": 2},
        f"{group}/.zattrs": {
            "system": group,
            "settings": settings_of(layout),
            "coordinates": " ".join([*layout.along_method, *layout.aliases]),
        },
    }

    def add(name: str, dimensions: tuple, chunks: list[int], dtype: str, **attributes: Any) -> None:
        before = held.get(f"{group}/{name}/.zarray", {}).get("chunks", [])
        documents[f"{group}/{name}/.zattrs"] = {"_ARRAY_DIMENSIONS": dimensions, **attributes}
        documents[f"{group}/{name}/.zarray"] = {
            "zarr_format": 2,
            "shape": layout.shape(dimensions),
            "chunks": before if len(before) == len(chunks) else chunks,
            "dtype": dtype,
            # xarray would read a fill value of 0 or "" as missing.
            "fill_value": "NaN" if dtype == "<f8" else None,
            "filters": [{"id": "vlen-utf8"}] if dtype == "|O" else None,
            "compressor": {"id": "zstd", "level": 1},
            "order": "C",
        }

    long_names = LABEL_NAMES | {
        name: f"{owner.replace(OWN, 'method')}.{key}" for name, (owner, key) in layout.axes.items()
    }
    long_names["sigma"] += _SIGMA_UNITS.get(layout.system["noise"], "")
    for name, long_name in long_names.items():
        dimension = "method" if name in layout.along_method else name
        add(name, (dimension,), [_CHUNK_LABELS], layout.dtypes.get(name, TEXT), long_name=long_name)
    for alias, name in layout.aliases.items():
        add(alias, (name,), [_CHUNK_LABELS], layout.dtypes[name], long_name=long_names[name])
    chunks, of_models = _chunks(layout, _CHUNK_CELLS), _chunks(layout, _CHUNK_MODELS)
    for name, kind in layout.variables.items():
        dimensions = layout.outer(kind.per) + kind.inner
        sizes = [
            (of_models if kind == VARIABLES["fitted_model"] else chunks)[d] for d in dimensions
        ]
        said = {"metric": kind.metric, "better": "higher" * kind.higher_is_better}
        said = {key: value for key, value in said.items() if value}
        add(name, dimensions, sizes, kind.dtype, long_name=kind.long_name, **said)
    # Models are mostly digits, which hardly shrink, and they are most of what the driver writes.
    documents[f"{group}/{layout.name_of('fitted_model')}/.zarray"]["compressor"] = _QUICK
    documents[f"{group}/status/.zattrs"] |= {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    return documents


def _chunks(layout: Layout, most_cells: int) -> dict[str, int]:
    """Chunks of about a megabyte, filled with the cells that tend to finish together."""
    sizes = {name: len(labels) for name, labels in layout.labels.items()}
    sizes["replicate"] = max(sizes["replicate"], _CHUNK_REPLICATES)
    chunks = {"state": sizes["state"], "term": sizes["term"]}
    room = min(most_cells, _CHUNK_NUMBERS // math.prod(chunks.values()))
    for name in ("replicate", *layout.axes, "method", "sigma", "n_samples"):
        chunks[name] = max(1, min(sizes[name], room))
        room //= chunks[name]
    return chunks
