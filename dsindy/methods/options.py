"""The options of `fit` that every method shares.

They are written down here alone: the signature of `fit`, the estimator's parameters, the command
and a sweep's settings all follow this class. Importing it loads nothing heavy.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar

if TYPE_CHECKING:
    from dsindy.equations.structure import Signs, Terms

Topic = Literal["data", "noise", "library", "structure", "dynamics", "search"]
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(eq=False, repr=False)
class FitOptions:
    """As the user gave them; `fit` says what each means, and checks it where it is used."""

    method: str = "dsindy_ml"
    degree: int | None = field(default=None, metadata={"on": "library"})
    _: KW_ONLY
    sigma: Any = field(default=None, metadata={"on": "noise"})
    names: Sequence[str] | None = field(default=None, metadata={"on": "data"})
    inputs: Any = field(default=None, metadata={"on": "data"})
    time: str | None = field(default=None, metadata={"on": "data"})
    group: str | None = field(default=None, metadata={"on": "data"})
    time_unit: str | None = field(default=None, metadata={"on": "data"})
    terms: "Terms" = field(default=(), metadata={"on": "library"})
    require: "Terms" = field(default=None, metadata={"on": "structure"})
    exclude: "Terms" = field(default=None, metadata={"on": "structure"})
    only: "Terms" = field(default=None, metadata={"on": "structure"})
    signs: "Signs" = field(default=None, metadata={"on": "structure"})
    constraints: str | Sequence[str] | None = field(default=None, metadata={"on": "structure"})
    order: int | Mapping[str, int] | None = field(default=None, metadata={"on": "dynamics"})
    equations: str | Sequence[str] | None = field(default=None, metadata={"on": "dynamics"})
    discrete: bool | None = field(default=None, metadata={"on": "dynamics"})

    noise_law: str | Mapping[str, str] | None = field(default="auto", metadata={"on": "search"})
    shapes: bool | str | Sequence[str] | None = field(default=None, metadata={"on": "search"})
    laws: Any = field(default=None, metadata={"on": "search"})
    stable: bool | None = field(default=None, metadata={"on": "search"})
    budget: float | None = field(default=None, metadata={"on": "search"})

    @property
    def asks_for_the_best(self) -> bool:
        """Whether nothing is said of the terms."""
        said = [*option_values(self, "library", "structure").values(), self.equations]
        return all(each is None or (isinstance(each, tuple | list) and not each) for each in said)


def option_names(*topics: Topic) -> tuple[str, ...]:
    """The options on these topics, or all of them."""
    chosen = (f for f in fields(FitOptions) if not topics or f.metadata.get("on") in topics)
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
