"""PEtab's table of parameters, with their priors."""

import math
from collections.abc import Callable
from typing import Any

from dsindy.equations.calculus import ZERO
from dsindy.equations.expressions import Node, number, parse, substitute, variable
from dsindy.exchange.tables import Row
from dsindy.likelihood.objective.problem import Unknown

# Of each: SciPy's distribution from its numbers, and −log of its density but for a constant.
_LAWS: dict[str, tuple[Callable[..., Any], str]] = {
    "uniform": (lambda s, a, b: s.uniform(a, b - a), "0"),
    "log-uniform": (lambda s, a, b: s.loguniform(a, b), "log(x)"),
    "normal": (lambda s, a, b: s.norm(a, b), "((x - a)/b)^2/2"),
    "log-normal": (
        lambda s, a, b: s.lognorm(b, scale=math.exp(a)),
        "((log(x) - a)/b)^2/2 + log(x)",
    ),
    "laplace": (lambda s, a, b: s.laplace(a, b), "abs(x - a)/b"),
    "log-laplace": (
        lambda s, a, b: s.loglaplace(1 / b, scale=math.exp(a)),
        "abs(log(x) - a)/b + log(x)",
    ),
    "cauchy": (lambda s, a, b: s.cauchy(a, b), "log(1 + ((x - a)/b)^2)"),
    "chisquare": (lambda s, a: s.chi2(a), "x/2 - (a/2 - 1) log(x)"),
    "exponential": (lambda s, a: s.expon(scale=a), "x/a"),
    "gamma": (lambda s, a, b: s.gamma(a, scale=b), "x/b - (a - 1) log(x)"),
    "rayleigh": (lambda s, a: s.rayleigh(scale=a), "(x/a)^2/2 - log(x)"),
}
_OF_VERSION_1 = {"logNormal": "log-normal", "logLaplace": "log-laplace"}
_SCALES = {"lin": "x", "log": "log(x)", "log10": "log10(x)"}
_DECADES = 1e3  # the ratio of the bounds, from which version 2's are searched in the logarithm


def is_estimated(row: Row) -> bool:
    if (text := row.needed("estimate").lower()) not in ("0", "1", "0.0", "1.0", "true", "false"):
        raise row.fault(f"its estimate must be true or false, got {text[:20]!r}")
    return text in ("1", "1.0", "true")


def unknown_of(row: Row, version: int) -> Unknown:
    low, high, scale = row.number("lowerBound"), row.number("upperBound"), row["parameterScale"]
    if scale and scale not in _SCALES:
        raise row.fault(f"its parameterScale must be lin, log or log10, got {scale[:20]!r}")
    if scale.startswith("log") and low < 0:
        raise row.fault(
            f"its bounds are on the linear scale, so {low:g} cannot be one with {scale}"
        )
    law, column = row["objectivePriorType"], "objectivePriorParameters"
    if version > 1:
        law, column = row["priorDistribution"], "priorParameters"
    numbers, cost = [row.as_number(item, column) for item in row.items(column)], ZERO
    if law:
        own = _SCALES[scale or "lin"] if law.startswith("parameterScale") else "x"
        law = _OF_VERSION_1.get(law, law.removeprefix("parameterScale").lower())
        if law.endswith("uniform") and len(numbers) == 2:
            ends = [
                {"x": x, "log(x)": math.exp(min(x, 700)), "log10(x)": 10 ** min(x, 300)}[own]
                for x in numbers
            ]
            low, high = max(low, ends[0]), min(high, ends[1])
        if numbers or law != "uniform":
            limits = (low, high) if version > 1 else (-math.inf, math.inf)
            cost = substitute(_cost(row, law, numbers, *limits), {0: parse(own, ["x"])})
    if not low <= high:
        raise row.fault("its bounds leave it no room")
    is_logarithmic = low > 0 and (scale != "lin" if scale else high >= _DECADES * low)
    return Unknown(
        row["parameterId"], low, high, is_logarithmic, row.number("nominalValue", math.nan), cost
    )


def or_uniform(unknown: Unknown) -> Unknown:
    """Beside others that have a prior, version 2 gives it one between its bounds."""
    is_implied = unknown.prior == ZERO and 0 < unknown.high - unknown.low < math.inf
    return (
        unknown._replace(prior=number(math.log(unknown.high - unknown.low)))
        if is_implied
        else unknown
    )


def _cost(row: Row, law: str, numbers: list[float], low: float, high: float) -> Node:
    """−log of the density of the first variable, cut off at the bounds."""
    from scipy import stats

    if law not in _LAWS:
        raise row.fault(f"the prior {law[:30]!r} is not supported")
    make, shape = _LAWS[law]
    try:
        distribution = make(stats, *numbers)
        middle, mass = distribution.median(), distribution.cdf(high) - distribution.cdf(low)
        constants = dict(zip("ab", numbers, strict=False))
        there = parse(shape, [], constants | {"x": middle}).value
        constants["c"] = math.log(mass) - distribution.logpdf(middle) - there
        return parse(f"{shape} + c", [], constants | {"x": variable(0)})
    except (TypeError, ValueError, ArithmeticError):
        raise row.fault(
            f"{numbers} are not the numbers of a {law} prior within its bounds"
        ) from None
