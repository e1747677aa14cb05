"""The Zarr store of a sweep: its format, writing it safely, and opening it."""

from typing import TYPE_CHECKING, Any

from dsindy.results.schema import CELL, FORMAT_VERSION, Status

if TYPE_CHECKING:
    from dsindy.results.reading import cell_dimensions, open_store
    from dsindy.results.regeneration import regenerate

__all__ = ["CELL", "FORMAT_VERSION", "Status", "cell_dimensions", "open_store", "regenerate"]


def __getattr__(name: str) -> Any:
    # Zarr and xarray load on first use, so that checking a sweep's options stays quick.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from dsindy.results import reading, regeneration

    return getattr(regeneration if name == "regenerate" else reading, name)
