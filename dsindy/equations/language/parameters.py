"""What is said of the parameters: bounds, guesses, priors, and who has a value of their own."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from dsindy.core.errors import InputError, unknown
from dsindy.equations.dynamics import Belief, Parameter
from dsindy.equations.expressions import Node, parse
from dsindy.equations.language.names import Names
from dsindy.equations.language.statements import Statement, items

_LAWS = "normal", "lognormal"
_DISTRIBUTION = re.compile(
    r"(?i)(normal|lognormal|N|uniform|gamma|beta|cauchy|laplace) ?\((.*,.*)\)"
)


def read_parameters(names: Names, meanings: Mapping[str, Node]) -> dict[str, Parameter]:
    found = {name: Parameter(name) for name in names.parameters}
    for line in names.of("bounds", "guess", "each"):
        with line.blamed():
            which, changes = _said(line, meanings, names.parameters)
            for name in re.split(r"[\s,]+", which.strip()):
                if name not in found:
                    raise unknown("parameter", name, found)
                each = found[name] = found[name]._replace(**changes)
                if not each.low < each.high:
                    raise InputError(f"the bounds of {name} leave it no room")
                if each.guess is not None and not each.low <= each.guess <= each.high:
                    raise InputError(f"the guess for {name} is outside its bounds")
    return {name: _within_its_prior(each) for name, each in found.items()}


def constant(text: str, meanings: Mapping[str, Node]) -> float:
    if (node := parse(text.strip(), (), meanings)).op != "number":
        raise InputError(f"{text.strip()} must be a number")
    return node.value


def _said(
    line: Statement, meanings: Mapping[str, Node], names: Sequence[str]
) -> tuple[str, dict[str, Any]]:
    """Of which names, and what."""
    if line.kind == "bounds":
        return _bounds(line.name, meanings, names)
    if line.kind == "each":
        return line.name, {"each": True, "by": line.time}
    if (match := _DISTRIBUTION.fullmatch(line.formula)) is None:
        return line.name, {"guess": constant(line.formula, meanings)}
    law, numbers = match[1].lower(), [constant(item, meanings) for item in items(match[2])]
    if law == "uniform" and len(numbers) == 2:
        return line.name, dict(zip(("low", "high"), numbers, strict=True))
    if law not in _LAWS or len(numbers) != 2:
        raise InputError(
            f"write a prior as {line.name} ~ normal(mean, sd), or as lognormal(median, width)"
        )
    if not numbers[1] > 0:
        raise InputError(f"the width of a prior must be positive; {line.name} = … fixes a value")
    if law == "lognormal" and not numbers[0] > 0:
        raise InputError("lognormal takes the median, which is positive, and not its logarithm")
    return line.name, {"prior": Belief(numbers[0], numbers[1], law == "lognormal")}


def _within_its_prior(parameter: Parameter) -> Parameter:
    """A prior's centre is a guess too, and a lognormal one is a bound."""
    if (prior := parameter.prior) is None:
        return parameter
    low = max(parameter.low, 0.0) if prior.is_logarithmic else parameter.low
    if not low <= prior.centre <= parameter.high:
        raise InputError(f"the prior of {parameter.name} has its centre outside the bounds")
    guess = parameter.guess if parameter.guess is not None else prior.centre or prior.width
    return parameter._replace(low=low, guess=min(max(guess, low), parameter.high))


def _bounds(text: str, meanings: Mapping[str, Node], names: Sequence[str]) -> tuple[str, dict]:
    """From "0 < a, b < 1" or "k > 0": the names, and their `low` and `high`."""
    if "<" in text and ">" in text:
        raise InputError("bounds must point one way, as in 0 < k < 1")
    parts = re.split(r"[<>]=?", text)[:: 1 if "<" in text else -1]
    first = parts[0].replace(",", " ").split()[:1]
    is_name = first and (
        first[0] in names or (first[0].isidentifier() and first[0] not in {*meanings, "pi"})
    )
    middle = 0 if len(parts) == 2 and is_name else 1
    ends = {"low": parts[:middle], "high": parts[middle + 1 :]}
    return parts[middle], {key: constant(end[0], meanings) for key, end in ends.items() if end}
