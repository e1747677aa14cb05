"""The methods, one file each, and their registry. Importing this loads none of them."""

from typing import TYPE_CHECKING, Any

from dsindy.methods.registry import METHODS, check_options, default_options, denoising_options

if TYPE_CHECKING:
    from dsindy.methods.fitting import prepare, warm_up

__all__ = ["METHODS", "check_options", "default_options", "denoising_options", "prepare", "warm_up"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from dsindy.methods import fitting

    return getattr(fitting, name)
