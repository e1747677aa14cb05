"""The methods by name, and their options, which can be checked without loading any method."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from dsindy.core.errors import InputError, check_choice, check_integer, check_number, unknown
from dsindy.methods.options import option_names

DENOISERS = ("iter_psdn", "psdn", "gp")


def _check_flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def _check_radius(name: str, value: object) -> int | None:
    return None if value is None else check_integer(name, value, 1)


# Each option's default and its check.
_OPTIONS: dict[str, tuple[Any, Callable[[str, Any], Any]]] = {
    "denoiser": ("iter_psdn", partial(check_choice, choices=DENOISERS)),
    "alpha": (0.1, partial(check_number, low=0, high=1, above=True)),
    "max_iterations": (1000, partial(check_integer, least=1)),
    "check_divergence": (True, _check_flag),
    "gramian": ("denoised", partial(check_choice, choices=("denoised", "consistent"))),
    "solver": ("reduced", partial(check_choice, choices=("reduced", "clarabel"))),
    "tikhonov_floor": (1e-12, partial(check_number, low=0, high=1, above=True)),
    "fit_weight": (0.8, partial(check_number, low=0, high=1)),
    "overlap": (1.0, partial(check_number, low=0, high=1)),
    "smoothing_radius": (None, _check_radius),
}
DENOISING = ("denoiser", "alpha", "max_iterations", "check_divergence")
# Arguments of `fit` itself, which a sweep lists among a method's options.
_LIBRARY = option_names("library", "noise")
_STRUCTURE = option_names("structure", "dynamics", "search")


@dataclass(frozen=True)
class Method:
    """The module of a method's function and its `check`, and what it takes.

    A `general` method takes any measurements and any structure; the others take one complete,
    evenly sampled trajectory and one library for all equations.
    """

    module: str
    options: tuple[str, ...] = ()
    denoises: bool = False
    general: bool = False

    def load(self, name: str) -> Callable[..., Any]:
        return getattr(importlib.import_module(f"dsindy.methods.{self.module}"), name)


METHODS = {
    "dsindy_ml": Method("dsindy_ml", general=True),
    "dsindy": Method("dsindy", ("gramian", "solver"), denoises=True),
    "dsindy_theory": Method("dsindy", ("gramian", "solver"), denoises=True),
    "l1_sindy": Method("l1_sindy", ("tikhonov_floor",), denoises=True),
    "l1_sindy_raw": Method("l1_sindy", ("tikhonov_floor",), denoises=True),
    "wsindy": Method("wsindy", ("fit_weight", "overlap", "smoothing_radius")),
}


def default_options(method: str) -> dict[str, Any]:
    """The method's own options, each with its default."""
    entry = METHODS[check_choice("method", method, METHODS)]
    return {name: _OPTIONS[name][0] for name in DENOISING * entry.denoises + entry.options}


def check_options(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """`options` checked and completed by the defaults; `fit` checks its own arguments later."""
    complete = default_options(method)
    for name, value in options.items():
        if name in complete:
            complete[name] = _OPTIONS[name][1](name, value)
        elif name in _LIBRARY + _STRUCTURE:
            complete[name] = value
        elif owners := [other for other in METHODS if name in default_options(other)]:
            raise InputError(f"{name} is an option of {', '.join(owners)}, not of {method}")
        else:
            raise unknown(f"option of {method}", name, [*complete, *_LIBRARY, *_STRUCTURE])
    return complete


def denoising_options(method: str, options: Mapping[str, Any]) -> dict[str, Any] | None:
    """All that the method's denoising depends on, for `prepare`; None if it has no such step."""
    complete = check_options(method, options)
    if not METHODS[method].denoises:
        return None
    return {name: value for name, value in complete.items() if name in DENOISING + _LIBRARY}
