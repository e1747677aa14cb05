"""The options of `fit` that every method shares.

They are written down here alone: the signature of `fit`, the estimator's parameters, the command
and a sweep's settings all follow this class. Importing it loads nothing heavy.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar

if TYPE_CHECKING:
    from dsindy.equations.structure import Signs, Terms

Topic = Literal["data", "noise", "library", "structure"]
Function = TypeVar("Function", bound=Callable[..., Any])


def _about(topic: Topic, default: Any = None) -> Any:
    return field(default=default, metadata={"topic": topic})


@dataclass(eq=False, repr=False)
class FitOptions:
    """As the user gave them; `fit` says what each means, and checks it where it is used."""

    method: str = "dsindy_ml"
    degree: int | None = _about("library")
    _: KW_ONLY
    sigma: Any = _about("noise")
    names: Sequence[str] | None = _about("data")
    inputs: Any = _about("data")
    time: str | None = _about("data")
    group: str | None = _about("data")
    time_unit: str | None = _about("data")
    terms: "Terms" = _about("library", ())
    require: "Terms" = _about("structure")
    exclude: "Terms" = _about("structure")
    only: "Terms" = _about("structure")
    signs: "Signs" = _about("structure")
    constraints: str | Sequence[str] | None = _about("structure")


def option_names(*topics: Topic) -> tuple[str, ...]:
    """The options on these topics, or all of them."""
    chosen = (f for f in fields(FitOptions) if not topics or f.metadata.get("topic") in topics)
    return tuple(each.name for each in chosen)


def option_values(options: FitOptions, *topics: Topic) -> dict[str, Any]:
    return {name: getattr(options, name) for name in option_names(*topics)}


def shows_options(function: Function) -> Function:
    """List the options in the signature of a `function` that takes them among its keywords."""
    own = inspect.signature(function)
    merged = dict(own.parameters) | dict(inspect.signature(FitOptions).parameters)
    ordered = sorted(merged.values(), key=lambda parameter: parameter.kind)
    function.__signature__ = own.replace(parameters=ordered)  # type: ignore[attr-defined]
    return function
