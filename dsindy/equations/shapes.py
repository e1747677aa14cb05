"""The families of shapes: which functions they hold, and where their parameters are looked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_choice
from dsindy.equations.expressions import Node, number, parse, substitute, variable


class Extent(NamedTuple):
    """Of the values of a variable, with the angular `frequencies` that stand out if it is the
    time, and its usual `stride` from node to node."""

    low: float
    high: float
    frequencies: Sequence[float] = ()
    stride: float = 0.0

    @property
    def size(self) -> float:
        return max(abs(self.low), abs(self.high))

    @property
    def width(self) -> float:
        return self.high - self.low


class Knob(NamedTuple):
    """A parameter: the `grid` on which it is screened, its bounds, and its `plain` values."""

    grid: Any
    low: float
    high: float
    plain: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Form:
    """A function of x, or of x and y, times a weight w. Its parameters are named by `letters`.

    `penalty` is on the scale of χ². The weight is 1 or, by `weights`, "other" variables or "any".
    The `domain` of x is "any", "nonnegative", "positive", "signed", an "angle" or the "time".
    """

    family: str
    text: str
    penalty: float
    weights: str = "other"
    domain: str = "any"
    letters: str = ""
    knobs: Callable[[Extent], Sequence[Knob]] = field(default=lambda _: ())

    @cached_property
    def formula(self) -> Node:
        return parse(self.text, ["w", "x", "y", *self.letters])

    @property
    def arity(self) -> int:
        return 1 + ("y" in self.text)

    def suits(self, x: Extent) -> bool:
        return x.width > 0 and {
            "nonnegative": x.low > -0.03 * x.width,
            "positive": x.low > 0,
            "signed": x.low < -0.03 * x.width and x.high > 0.03 * x.width,
            "angle": x.width > 0.3,
        }.get(self.domain, True)


def _half_way(x: Extent, count: int, reach: float) -> Knob:
    """A constant such as that of half saturation, in the units of x."""
    least = max(x.size / reach, x.low / 3, -3 * x.low)
    return Knob(
        np.geomspace(least, max(2 * x.size, 2 * least), count),
        max(least / 10, -1.5 * x.low),
        30 * x.size,
    )


def _rate(
    x: Extent, most: float, count: int, plain: Sequence[float] = (), turns: float = 1
) -> Knob:
    """One that changes the argument by about 1 to `most` over the range of x. At a plain
    rate of 1, an angle may go `turns` times as far."""
    grid = np.geomspace(1, most, count) / x.width
    within = [v for v in plain if 0.3 < v * x.width < (turns if v == 1 else 1) * most]
    return Knob((*grid.tolist(), *within), grid[0] / 5, 3 * max(grid[-1], *within, 0), within)


def _hill(x: Extent) -> list[Knob]:
    return [_half_way(x, 9, 20), Knob([2, 4], 0.5, 12, (2, 3, 4, 5, 6))]


def _wave(x: Extent) -> list[Knob]:
    return [_rate(x, 15, 7, (1, 2, 3), turns=50 if x.stride < 1 else 1)]


def _exponent(x: Extent) -> list[Knob]:
    return [Knob([-2, -1, -0.5, 0.25, 0.5, 0.75, 1.25, 1.5, 2.5], -6, 6, (-2, -1, 0.5, 1.5))]


def _step(x: Extent) -> list[Knob]:
    middles = np.linspace(x.low, x.high, 6)
    return [
        _rate(x, 30, 5)._replace(grid=np.array([3, 8, 20]) / x.width),
        Knob(middles, x.low - x.width, x.high + x.width),
    ]


def _switch(t: Extent) -> list[Knob]:
    """It takes under a fifth of the record: a slower one could stand in for any curve. A sudden
    one has the plain rate, a round number just below that which would overflow."""
    middles, decade = np.linspace(t.low, t.high, 14)[1:-1], 10 ** np.floor(np.log10(600 / t.width))
    sudden = float(600 / t.width // decade * decade)
    return [Knob([60 / t.width], 30 / t.width, sudden, (sudden,)), Knob(middles, t.low, t.high)]


def _oscillation(t: Extent) -> list[Knob]:
    peaks = np.array(t.frequencies)
    whole = sorted({*np.round(peaks[peaks > 0.5]).tolist(), 2 * np.pi})
    return [Knob(peaks, peaks.min() / 2, 2 * peaks.max(), whole)]


def _saturation(x: Extent) -> list[Knob]:
    return [_half_way(x, 10, 100)]


def _growth(x: Extent) -> list[Knob]:
    return [_rate(x, 20, 6, (1,))]


def _squared(x: Extent) -> list[Knob]:
    return [
        Knob(np.geomspace(x.size / 20, 2 * x.size, 8) ** 2, (x.size / 200) ** 2, (20 * x.size) ** 2)
    ]


def _phased(t: Extent) -> list[Knob]:
    return [*_oscillation(t), Knob([-1.2, -0.6, 0.6, 1.2], -7, 7)]


FORMS = (
    Form("saturation", "w x/(K + x)", 0, "other", "nonnegative", "K", _saturation),
    Form("saturation", "w/(K + x)", 2, "other", "nonnegative", "K", _saturation),
    Form("saturation", "w tanh(k x)", 2, "none", "signed", "k", _growth),
    Form("hill", "w x^n/(K^n + x^n)", 0, "other", "nonnegative", "Kn", _hill),
    Form("hill", "w/(K^n + x^n)", 2, "other", "nonnegative", "Kn", _hill),
    Form("hill", "w/(K + x^2)", 2, "other", "any", "K", _squared),
    Form("hill", "w x/(K + x^2)", 3, "other", "any", "K", _squared),
    Form("sigmoid", "w/(1 + exp(-k (x - c)))", 1, "none", "any", "kc", _step),
    Form("sigmoid", "w/(1 + exp(k (x - c)))", 1.5, "none", "any", "kc", _step),
    Form("exponential", "w exp(k x)", 1, "any", "any", "k", _growth),
    Form("exponential", "w exp(-k x)", 1, "any", "any", "k", _growth),
    Form("power", "w x^p", 1, "other", "nonnegative", "p", _exponent),
    Form("power", "w log(x)", 2, "any", "positive"),
    Form("power", "w x^4", 5, "none"),
    Form("power", "w x^5", 6, "none"),
    Form("trigonometric", "w sin(k x)", -2, "other", "angle", "k", _wave),
    Form("trigonometric", "w cos(k x)", -1, "other", "angle", "k", _wave),
    Form("trigonometric", "w sin(x - y)", 2, "none", "angle"),
    Form("trigonometric", "w cos(x - y)", 4, "none", "angle"),
    Form("trigonometric", "w sin(x + y)", 5, "none", "angle"),
    Form("trigonometric", "w cos(x + y)", 6, "none", "angle"),
    Form("friction", "w x abs(x)", 2, "none", "signed"),
    Form("friction", "w sign(x)", 3, "none", "signed"),
    Form("forcing", "w sin(ω x)", 1, "any", "time", "ω", _oscillation),
    Form("forcing", "w cos(ω x)", 1, "any", "time", "ω", _oscillation),
    Form("forcing", "w sin(ω x + φ)", -4, "none", "time", "ωφ", _phased),
    Form("forcing", "w exp(-k x)", 1, "any", "time", "k", lambda t: [_rate(t, 60, 8)]),
    Form("forcing", "w/(1 + exp(-k (x - c)))", 1, "none", "time", "kc", _switch),
)  # fmt: skip
_COMPLEMENTS = (
    {"w x/(K + x)", "w/(K + x)"},
    {"w x^n/(K^n + x^n)", "w/(K^n + x^n)"},
    {"w/(1 + exp(-k (x - c)))", "w/(1 + exp(k (x - c)))"},
)
FAMILIES = tuple(dict.fromkeys(form.family for form in FORMS))


class Shape(NamedTuple):
    """A `form` of the variables at `arguments`, times that at `weight` (−1 for none), with these
    `values` of its `knobs`. Those that are not `free` stay at their plain value."""

    form: Form
    arguments: tuple[int, ...]
    weight: int
    knobs: tuple[Knob, ...] = ()
    values: tuple[float, ...] = ()
    free: tuple[bool, ...] = ()

    @property
    def kind(self) -> tuple:
        """What it is, whatever its values."""
        return self.form.text, self.arguments, self.weight

    def formula(self, parameters: Sequence[Node], origins: Mapping[int, float]) -> Node:
        """With these for its free parameters. A variable in `origins` counts from there."""
        slots, places = (
            iter(parameters),
            {0: number(1) if self.weight < 0 else variable(self.weight)},
        )
        for k, j in enumerate(self.arguments, 1):
            shifted = Node("-", (variable(j), number(origins.get(j, 0))))
            places[k] = shifted if origins.get(j) else variable(j)
        for k, (value, free) in enumerate(zip(self.values, self.free, strict=True), 3):
            places[k] = next(slots) if free else number(value)
        return _without_ones(substitute(self.form.formula, places))


def on_grid(form: Form, arguments: tuple[int, ...], x: Extent) -> list[Shape]:
    """With no weight, at each point of its parameters' grids."""
    knobs = tuple(k._replace(grid=tuple(map(float, k.grid))) for k in form.knobs(x))
    return [
        Shape(
            form,
            arguments,
            -1,
            knobs,
            values,
            tuple(v not in k.plain for v, k in zip(values, knobs, strict=True)),
        )
        for values in product(*(knob.grid for knob in knobs))
    ]


def complements(shape: Shape, pool: Sequence[Shape]) -> list[Shape]:
    """Those forms of the `pool` that differ from `shape` by a constant and a factor, as a rising
    Hill function does from a falling one; at its values."""
    text, values = shape.form.text, shape.values
    if text == "w/(K + x^2)":
        text, values = "w/(K^n + x^n)", (values[0] ** 0.5, 2)
    others = next((pair - {text} for pair in _COMPLEMENTS if text in pair), ())
    like = {s.form: s for s in pool if s.form.text in others and s.kind[1:] == shape.kind[1:]}
    return [
        s._replace(
            values=values,
            free=tuple(v not in k.plain for v, k in zip(values, s.knobs, strict=True)),
        )
        for s in like.values()
    ]


def chosen_families(shapes: Any) -> tuple[str, ...]:
    """From the option: true for all, false for none, or their names."""
    if isinstance(shapes, bool | np.bool_):
        return FAMILIES * bool(shapes)
    if not isinstance(shapes, str | list | tuple):
        raise InputError(f"shapes must be true, false or a list of families, got {shapes!r}")
    names = [shapes] if isinstance(shapes, str) else shapes
    return tuple(check_choice("family of shapes", str(name).lower(), FAMILIES) for name in names)


def values_of(node: Node, variables: Sequence[Any]) -> Any:
    """By NumPy, so that the `variables` may be arrays of any shapes that broadcast."""
    if not node.args:
        return variables[int(node.value)] if node.op == "variable" else np.float64(node.value)
    return _FUNCTIONS[node.op](*(values_of(arg, variables) for arg in node.args))


def _power(base: Floats, exponent: Floats) -> Floats:
    if np.ndim(exponent) == 0 and exponent in range(1, 7):
        return np.prod([base] * int(exponent), axis=0)
    return np.exp(exponent * np.log(np.maximum(base, 1e-100)))


_FUNCTIONS: dict[str, Callable[..., Floats]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": _power,
    **{name: getattr(np, name) for name in ("sin", "cos", "tanh", "exp", "log", "abs", "sign")},
}  # fmt: skip


def _without_ones(node: Node) -> Node:
    """As a person writes it: sin(x) for sin(1 x), and sqrt(x) or y/x for powers."""
    args = tuple(map(_without_ones, node.args))
    if node.op == "*" and args[0] == number(1):
        return args[1]
    if node.op == "*" and args[1].op == "/" and args[1].args[0] == number(1):
        return Node("/", (args[0], args[1].args[1]))
    if node.op == "^" and args[1] == number(0.5):
        return Node("sqrt", args[:1])
    if node.op == "^" and args[1].op == "number" and args[1].value < 0:
        below = args[0] if args[1].value == -1 else Node("^", (args[0], number(-args[1].value)))
        return Node("/", (number(1), below))
    return node._replace(args=args)
