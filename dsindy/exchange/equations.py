"""An SBML model as written equations, to be fitted to an ordinary table."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError
from dsindy.equations.calculus import ZERO, tidied
from dsindy.equations.expressions import FUNCTIONS, Node, condition_text, to_text
from dsindy.exchange.sbml import TIME, Network, network_in, read_network

_FILE = re.compile(r"[^=~]+\.(xml|sbml)", re.IGNORECASE)
_TAKEN = {"t", "time", "pi", "ln", "cot", "and", "or", "noise", "start", "end", *FUNCTIONS}


def names_sbml(text: str) -> bool:
    return bool(_FILE.fullmatch(text.strip()))


def written_out(equations: Any, columns: Sequence[str]) -> Any:
    """With the model's own lines in the place of an SBML file's name, or of its text. The user's
    lines come first, so that they keep their numbers; and they overrule the model's."""
    if isinstance(equations, os.PathLike) and names_sbml(os.fspath(equations)):
        equations = os.fspath(equations)
    if isinstance(equations, list | tuple) and all(isinstance(line, str) for line in equations):
        equations = "\n".join(equations)
    if not isinstance(equations, str):
        return equations
    if equations.lstrip().startswith(("<?xml", "<sbml")):
        return "\n".join(_lines(network_in(equations, "the SBML"), columns, []))
    rows = [line.partition("#")[0].split(";") for line in equations.splitlines()]
    if not (files := [part.strip() for row in rows for part in row if names_sbml(part)]):
        return equations
    if len(files) > 1:
        raise InputError(
            "the equations can hold one SBML file; to compare two, give them as rivals"
        )
    rows = [[part.strip() for part in row if not names_sbml(part)] for row in rows]
    network = read_network(Path(files[0]).expanduser())
    return "\n".join(
        [*map("; ".join, rows), *_lines(network, columns, [p for r in rows for p in r])]
    )


def _lines(network: Network, columns: Sequence[str], others: Sequence[str]) -> list[str]:
    """A parameter's value is a guess, unless it is zero. A species that is measured has a free
    initial value unless it starts at rest, and what stays constant and is a column is an input."""
    names = ["t" if x == TIME else x + "_" * (x in _TAKEN) for x in network.names]
    spelt = dict(zip(network.names, names, strict=True))
    said = {
        m[1] + (m[2] or "")
        for line in others
        if (m := re.match(r"(\w+)('|\(|) ?(?:[\d.]+\))? ?[=~]", line))
    }
    states = dict.fromkeys([*network.rates, *(x for event in network.events for x in event.values)])
    mentioned = {*columns, *re.findall(r"\w+", " ".join(others))}
    waiting = [*states, *(x for x in network.rules if spelt[x] in mentioned)]
    lines, positive = [], []
    measured = () if any(re.match("start ?:", line) for line in others) else columns

    def text(formula: Node, form: Any = to_text) -> str:
        waiting.extend(sorted(network.symbols_in(formula) - {*waiting, TIME}))
        return form(tidied(formula), names)

    for condition, values, _ in network.events:
        changes = ", ".join(f"{spelt[x]} = {text(value)}" for x, value in values.items())
        lines.append(_event(text(condition, condition_text), changes))
    for x in waiting:
        name, initial = spelt[x], network.initial.get(x)
        if x in states:
            lines += [f"{name}' = {text(network.rates.get(x, ZERO))}"] * (f"{name}'" not in said)
            if (
                initial
                and f"{name}(" not in said
                and not (name in measured and initial.op == "number")
            ):
                lines.append(f"{name}(0) = {text(initial)}")
        elif name in said or (name in columns and x not in network.rules):
            continue
        elif x in network.rules:
            lines.append(f"{name} = {text(network.rules[x])}")
        elif initial and x in network.parameters and initial.op == "number" and initial.value:
            lines.append(f"{name} ~ {text(initial)}")
            positive += [name] * (initial.value > 0)
        elif initial:
            lines.append(f"{name} = {text(initial)}")
    bounded = set(
        re.findall(
            r"\w+", " ".join(line for line in others if re.search("[<>]", line) and "(" not in line)
        )
    )
    positive = [name for name in positive if name not in bounded]
    guesses = [line for line in lines if not (" ~ " in line and line.split()[0] in bounded)]
    return guesses + [f"{', '.join(positive)} > 0"] * bool(positive)


def _event(condition: str, changes: str) -> str:
    """One that only waits for a time is a jump at it."""
    if match := re.fullmatch(r"t >=? ([^<>]+)|([^<>]+) <=? t", condition):
        return f"at {match[1] or match[2]}: {changes}"
    return f"when {condition}: {changes}"
