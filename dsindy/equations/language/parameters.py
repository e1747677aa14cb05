"""What is said of the parameters: bounds, guesses, priors, and who has a value of their own."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from dsindy.core.errors import InputError, unknown
from dsindy.equations.dynamics import EFFECTS, LOGNORMAL_EFFECT, NORMAL_EFFECT, Belief, Parameter
from dsindy.equations.expressions import Node, parse, words
from dsindy.equations.language.names import Names
from dsindy.equations.language.statements import Statement, items

_LAWS = "normal", "lognormal"
_DISTRIBUTION = re.compile(
    r"(?i)(normal|lognormal|N|uniform|gamma|beta|cauchy|laplace) ?\((.*,.*)\)"
)


def read_parameters(names: Names, meanings: Mapping[str, Node]) -> dict[str, Parameter]:
    found = {name: Parameter(name) for name in names.parameters}
    for count, line in enumerate(names.of("bounds", "guess", "each", "random"), 1):
        with line.blamed():
            which, changes = (
                _effects(line, count)
                if line.kind == "random"
                else _said(line, meanings, names.parameters)
            )
            for name in re.split(r"[\s,]+", which.strip()):
                if name not in found:
                    raise _no_parameter(name, names)
                if found[name].effect and line.kind == "random":
                    raise InputError(f"{name} is random already")
                each = found[name] = found[name]._replace(**changes)
                if not each.low < each.high:
                    raise InputError(f"the bounds of {name} leave it no room")
                if each.guess is not None and not each.low <= each.guess <= each.high:
                    raise InputError(f"the guess for {name} is outside its bounds")
    for each in found.values():
        _check_effect(each, names)
    return {name: _within_its_prior(_of_one_sign(each)) for name, each in found.items()}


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


def _effects(line: Statement, block: int) -> tuple[str, dict[str, Any]]:
    said = line.time.replace("log-normal", LOGNORMAL_EFFECT).split()
    if set(said) - {*EFFECTS, "correlated"} or set(EFFECTS) <= set(said):
        raise InputError("write random: a, b; or random normal: a; or random correlated: a, b")
    if "correlated" in said and len(line.name.replace(",", " ").split()) < 2:
        raise InputError("a correlation needs two names on one line, as in random correlated: a, b")
    effect = NORMAL_EFFECT if NORMAL_EFFECT in said else LOGNORMAL_EFFECT
    return line.name, {"effect": effect, "block": block * ("correlated" in said)}


def _check_effect(parameter: Parameter, names: Names) -> None:
    """Against the habits of other programs."""
    name = parameter.name
    for line in names.lines if parameter.effect else ():
        if re.match("(?i)eta|η", name) and (
            match := re.search(rf"(\w*)[ *]*exp\( ?{name} ?\)", line.formula)
        ):
            raise InputError(
                f"{line.place}: random: adds the effect itself; leave out exp({name}), and write "
                f"random: {match[1] or 'CL'}"
            )
        if line.kind == "definition" and line.name in (f"spread_{name}", f"omega_{name}"):
            raise InputError(f"{line.place}: a spread cannot be fixed; leave this line out")


def _no_parameter(name: str, names: Names) -> InputError:
    if (state := re.sub(r"_0$|\(.*", "", name)) in names.states:
        return InputError(f"{name} is no parameter; write {state}(0) = {state}0, and name {state}0")
    for line in names.of("definition"):
        if line.name == name:
            held = [
                word
                for word, _ in words(line.formula, names.parameters)
                if word in names.parameters
            ]
            cure = f"name one in its formula, such as {held[0]}" if held else f"write {name} ~ …"
            return InputError(
                f"{name} is given a formula or a value, so it is no parameter; {cure}"
            )
    return unknown("parameter", name, names.parameters)


def _of_one_sign(parameter: Parameter) -> Parameter:
    """A log-normal one is positive, unless its bounds or its guess say otherwise."""
    if parameter.effect and parameter.each and not parameter.by:
        raise InputError(f"{parameter.name} cannot be both each: and random:")
    if parameter.effect != LOGNORMAL_EFFECT:
        return parameter
    if parameter.high <= 0 or (parameter.guess or 0) < 0:
        return parameter._replace(high=min(parameter.high, 0.0))
    return parameter._replace(low=max(parameter.low, 0.0))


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
