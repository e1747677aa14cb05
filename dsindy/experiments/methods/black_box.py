"""A right-hand side that a method returns as a Python function `f(t, u)`.

Formulas can be stored and compared, so they are sought first: by calling the function with symbols,
and then from its values.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partialmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.measurements import Measurements
from dsindy.equations.expressions import FUNCTIONS, Node, number, variable, variables_in
from dsindy.equations.field import Status, Trajectory, VectorField
from dsindy.equations.language.written import MAX_SIZE
from dsindy.equations.library import Library
from dsindy.experiments.systems.functions import Flow, follow

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

# A black box may be slow and may jump, as a tree does, and a fine tolerance would chase each jump.
# So its accuracy comes from short steps: a tenth of `max_steps`, which is what the truth needs.
_TOLERANCE, _SHARE_OF_STEPS, _CALLS_PER_STEP = 1e-3, 0.1, 6
_TRIED = 50  # samples at which a formula must agree with the function


@dataclass(frozen=True, eq=False)
class BlackBox:
    """It stands in for a `VectorField` where that is only evaluated or followed."""

    library: Library  # with no terms
    flow: Flow
    step = None

    def __call__(self, u: Floats, inputs: Floats, t: ArrayLike = 0.0) -> Floats:
        return self.flow(np.broadcast_to(t, len(u)), u, inputs)

    def integrate(
        self,
        start: Floats,
        t: Floats,
        tolerance: float = _TOLERANCE,
        *,
        inputs: "PPoly | None",
        scale: Floats,
        bound: float = 1e8,
        max_steps: int | None = None,
    ) -> Trajectory:
        from scipy.integrate import RK45

        if len(t) == 1:
            return Trajectory(np.array([start]), Status.FINISHED)
        steps, sizes = max_steps or 20 * len(t), np.maximum(np.abs(start), scale)
        step = min((t[-1] - t[0]) / (_SHARE_OF_STEPS * steps), t[-1] - t[0])
        settings = {"first_step": step, "max_step": step, "atol": _TOLERANCE * sizes}
        try:
            solver = RK45(
                self.flow.driven_by(inputs), t[0], start, t[-1], rtol=_TOLERANCE, **settings
            )
            return follow(solver, t, bound * sizes, _CALLS_PER_STEP * steps)
        except InputError:  # the function is not defined where its solution went
            return Trajectory(np.full((len(t), len(start)), np.nan), Status.BLEW_UP)


def field_of(
    function: Callable[..., Any], data: Measurements, offered: Library
) -> VectorField | BlackBox:
    """The function as a sum of terms, if it is one around the measurements."""
    names = Library.build(data.names, inputs=data.input_names)
    box = BlackBox(names, Flow(_with_inputs(function), {}))
    u = np.where(np.isnan(data.u), np.nanmean(data.u, axis=0), data.u)
    rows = np.linspace(0, len(u) - 1, _TRIED).astype(int)
    try:
        slopes = box(u[rows], data.inputs[rows], data.t[rows])
    except InputError as error:
        raise InputError(f"the method returned a function f(t, u), and {error}") from None
    traced = _traced(box)
    if traced is not None:
        apart = np.abs(traced(u[rows], data.inputs[rows]) - slopes)
        if (apart <= 1e-9 * np.abs(slopes).max(axis=0)).all():
            return traced
    others = [
        term for term, row in zip(offered.terms, offered.exponents, strict=True) if row[0] < 0
    ]
    return box.flow.as_field(names, others, data.t, u, data.inputs) or box


def _with_inputs(function: Callable[..., Any]) -> Callable[..., Any]:
    """It gets the values of the inputs if it names them."""
    try:
        if "inputs" in inspect.signature(function).parameters:
            return function
    except (TypeError, ValueError):  # a compiled function may have no signature
        pass
    return lambda t, u, inputs=None: function(t, u)


def _traced(box: BlackBox) -> VectorField | None:
    """The formulas that the function computes, if it uses only arithmetic and NumPy's functions."""
    m, count = len(box.library.states), len(box.library.variables)
    *leaves, time = (_Symbol(variable(k)) for k in range(count + 1))
    symbols = np.array(leaves, dtype=object)
    try:
        given = box.flow.function(
            time, symbols[:m], **({"inputs": symbols[m:]} if count > m else {})
        )
        sides = [_Symbol.of(each).node for each in np.ravel(np.array(given, dtype=object))]
        if len(sides) == m and not any(count in variables_in(side) for side in sides):
            return VectorField.of(box.library, sides)
    except Exception:  # whatever the user's function makes of a symbol
        pass
    return None


class _Symbol:
    """A number that remembers how it was computed. NumPy calls its method `sin` for `np.sin`."""

    def __init__(self, node: Node, size: int = 1) -> None:
        if size > MAX_SIZE:
            raise OverflowError("too large for a formula")
        self.node, self.size = node, size

    @staticmethod
    def of(value: Any) -> "_Symbol":
        return value if isinstance(value, _Symbol) else _Symbol(number(value))

    def _apply(self, op: str, *others: Any, swapped: bool = False) -> Any:
        if any(isinstance(each, np.ndarray) and each.ndim for each in others):
            return NotImplemented  # the array will come back with each of its elements
        parts = [self, *map(_Symbol.of, others)][:: -1 if swapped else 1]
        return _Symbol(Node(op, tuple(p.node for p in parts)), 1 + sum(p.size for p in parts))

    def __neg__(self) -> "_Symbol":
        return self._apply("*", -1, swapped=True)

    def __pos__(self) -> "_Symbol":
        return self

    def __bool__(self) -> bool:
        raise TypeError("a formula has no branches")


for _name, _op in {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "^"}.items():
    setattr(_Symbol, f"__{_name}__", partialmethod(_Symbol._apply, _op))
    setattr(_Symbol, f"__r{_name}__", partialmethod(_Symbol._apply, _op, swapped=True))
for _name, _op in ({op: op for op in FUNCTIONS} | {"arctan": "atan", "__abs__": "abs"}).items():
    setattr(_Symbol, _name, partialmethod(_Symbol._apply, _op))
