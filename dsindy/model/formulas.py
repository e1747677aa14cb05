"""A model's equations as text. No coefficient is ever rounded to zero."""

from collections.abc import Callable, Sequence

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import ZERO
from dsindy.equations.dynamics import NORMAL_EFFECT, Belief, Dynamics, Jump
from dsindy.equations.expressions import Node, condition_text, to_text, variable
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.model import subjects
from dsindy.model.fitted import Fitted, parameter_values


def number_text(value: float, digits: int = 4) -> str:
    """`value` to so many significant digits."""
    text = f"{value:.{digits}g}"
    return text + ".0" if text.lstrip("-").isdigit() and len(text.lstrip("-")) < digits else text


def signed_sum(row: Floats, product: Callable[[float, int], str]) -> str:
    """The sum of the nonzero entries, each written by `product` from its size and column."""
    text = ""
    for j in np.flatnonzero(row):
        sign = (" - " if row[j] < 0 else " + ") if text else "-" * bool(row[j] < 0)
        text += sign + product(abs(row[j]), int(j))
    return text or "0"


def right_side(library: Library, row: Floats, digits: int = 4) -> str:
    """One equation's right-hand side, as a formula that `parse` reads back."""

    def product(size: float, j: int) -> str:
        number, term = number_text(size, digits), library.terms[j]
        if term == "1":
            return number
        if library.formulas[j].op in ("+", "-") or term[0] in "+-−":
            return f"{number} ({term})"
        if term.startswith("1/") and term not in library.variables:
            return number + term[1:]
        return f"{number} ({term})" if term[0].isdigit() else f"{number} {term}"

    return signed_sum(row, product)


def right_sides(model: Fitted, digits: int = 4) -> dict[str, str]:
    rows = zip(model.library.states, model.estimate.coefficients, strict=True)
    return {name: right_side(model.library, row, digits) for name, row in rows}


def equation_lines(model: Fitted) -> list[str]:
    """One for each equation, and then for each written parameter."""
    dynamics, solution = model.dynamics, model.estimate.solution
    if solution is not None and (dynamics.used(()) or dynamics.outputs or dynamics.needs_shooting):
        return [*_as_written(solution), *_values(model)]
    sides = list(right_sides(model).values())
    return [f"{head} = {sides[k]}" for k, head in dynamics.heads.items()]


def _as_written(solution: Solution) -> list[str]:
    """The equations with their parameters by name, and then whatever a search has added."""
    dynamics, lines = solution.dynamics, []

    def text(formula: Node) -> str:
        return to_text(formula, dynamics.variables, digits=8)

    for k, head in dynamics.heads.items():
        side, found = text(dynamics.sides[k]), right_side(solution.terms, solution.found[k])
        if found != "0":
            side = (
                found
                if side == "0"
                else f"{side} + {found}".replace(f" + {found}", f" - {found[1:]}", found[0] == "-")
            )
        noise = dynamics.noises[k] if dynamics.noises else ZERO
        if noise != ZERO:
            side += f" + {to_text(noise, dynamics.variables, 2, 8)} noise"
        lines.append(f"{head} = {side}")
    lines += [f"{output.name} = {text(output.formula)}" for output in dynamics.outputs]
    lines += [
        f"{dynamics.states[c.state]}({c.time:.10g}) = {text(c.value)}" for c in dynamics.conditions
    ]
    return lines + further_lines(dynamics, dynamics.variables)


def further_lines(dynamics: Dynamics, names: Sequence[str]) -> list[str]:
    """Of the start, the jumps, the noise and the population, in the language's own words."""
    lines = [
        f"start: steady{f' with {r.text}' * bool(r.text)}" for r in filter(None, [dynamics.rest])
    ]
    lines += [jump_text(jump, names) for jump in dynamics.jumps]
    lines += [f"sd({name}) = {to_text(f, names, digits=8)}" for name, f in dynamics.spreads]
    groups: dict[tuple[str, int], list[str]] = {}
    for each in (dynamics.parameters[j] for j in dynamics.random):
        law = " normal" * (each.effect == NORMAL_EFFECT) + " correlated" * bool(each.block)
        groups.setdefault((law, each.block), []).append(each.name)
    return lines + [f"random{law}: {', '.join(own)}" for (law, _), own in groups.items()]


def prior_text(name: str, prior: Belief) -> str:
    return f"{name} ~ {'log' * prior.is_logarithmic}normal({prior.centre:g}, {prior.width:g})"


def jump_text(jump: Jump, names: Sequence[str]) -> str:
    def text(formula: Node) -> str:
        return to_text(formula, names, digits=8)

    def change(state: int, value: Node) -> str:
        if value.op in ("+", "-") and value.args[0] == variable(state):
            return f"{names[state]} {value.op}= {text(value.args[1])}"
        return f"{names[state]} = {text(value)}"

    changes, timing = ", ".join(map(change, jump.states, jump.values)), [*map(text, jump.timing)]
    if jump.kind == "dose":
        return changes + f" after {timing[1]}" * (jump.timing[1] != ZERO)
    if jump.kind == "when":
        return f"when {condition_text(jump.timing[0], names, 8)}: {changes}"
    words = ("every", "from", "to") if jump.kind == "every" else ("at", *[","] * len(timing))
    when = " ".join(f"{word} {time}" for word, time in zip(words, timing, strict=False))
    return f"{when.replace(' , ', ', ')}: {changes}"


def _values(model: Fitted) -> list[str]:
    values: dict[str, list[float]] = {}
    groups = {each.name: each.by for each in model.dynamics.parameters}
    spreads = {each.name: each.value for each in subjects.spreads(model)}
    for each in parameter_values(model):
        values.setdefault(each.name, []).append(each.value)
    return [
        f"{name} = {number_text(min(own))}"
        + f" to {number_text(max(own))}, by {groups[name] or 'trajectory'}" * (len(own) > 1)
        + (f", with a spread of {number_text(spreads[name], 3)}" if name in spreads else "")
        for name, own in values.items()
    ]
