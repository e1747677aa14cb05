"""The Zarr store of a sweep: its format, writing it safely, and opening it."""

import importlib
from typing import TYPE_CHECKING, Any

from dsindy.results.schema import CELL, FORMAT_VERSION, Status

if TYPE_CHECKING:
    from dsindy.results.merging import merge
    from dsindy.results.models import load_model
    from dsindy.results.reading import cell_dimensions, open_store
    from dsindy.results.regeneration import regenerate

__all__ = [
    "CELL",
    "FORMAT_VERSION",
    "Status",
    "cell_dimensions",
    "load_model",
    "merge",
    "open_store",
    "regenerate",
]
_HOMES = {"load_model": "models", "merge": "merging", "regenerate": "regeneration"}


def __getattr__(name: str) -> Any:
    # Zarr and xarray load on first use, so that checking a sweep's options stays quick.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'reading')}"), name)
