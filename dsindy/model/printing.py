"""A model as text and as HTML. No coefficient is ever rounded to zero."""

import html
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.measurements import Measurements
from dsindy.data.tables.table import listed
from dsindy.equations.expressions import Node, to_text
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.model.fitted import (
    Fitted,
    intervals,
    noise_laws,
    outliers,
    parameter_values,
    standard_errors,
)
from dsindy.model.uncertainty import probabilities

_MOST_LISTED = 20
_RUNNERS_UP = 5  # the most that a summary lists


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


def equations_text(model: Fitted) -> str:
    """One line for each equation, and the unit of time."""
    dynamics, solution = model.dynamics, model.estimate.solution
    if solution is not None and (dynamics.used(()) or dynamics.outputs):
        lines = [*_as_written(solution), *_values(model)]
    else:
        sides = list(right_sides(model).values())
        lines = [f"{head} = {sides[k]}" for k, head in dynamics.heads.items()]
    return "\n".join([*lines, time_note(model.data)]).rstrip()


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
        lines.append(f"{head} = {side}")
    lines += [f"{output.name} = {text(output.formula)}" for output in dynamics.outputs]
    return lines + [
        f"{dynamics.states[c.state]}({c.time:.10g}) = {text(c.value)}" for c in dynamics.conditions
    ]


def _values(model: Fitted) -> list[str]:
    values: dict[str, list[float]] = {}
    for each in parameter_values(model):
        values.setdefault(each.name, []).append(each.value)
    return [
        f"{name} = {number_text(min(own))}"
        + f" to {number_text(max(own))}, by trajectory" * (len(own) > 1)
        for name, own in values.items()
    ]


def time_note(data: Measurements) -> str:
    """What the prime differentiates by, where that is known."""
    return f"(time in {data.time_unit})" if data.time_unit else ""


def data_note(data: Measurements) -> str:
    """The extent of the measurements, in a few words."""
    count, missing = len(data.records), int(np.isnan(data.u).sum())
    first, last = min(r.t[0] for r in data.records), max(r.t[-1] for r in data.records)
    note = f"{len(data.u)} samples" + f" in {count} trajectories" * (count > 1)
    note += f", t = {first:.10g} to {last:.10g}"
    note += f" {data.time_unit}" * bool(data.time_unit)
    note += f" from {data.time_origin}" * bool(data.time_origin)
    note += ", uneven steps" * (not all(record.is_even for record in data.records))
    return note + f", {missing} missing value{'s' * (missing > 1)}" * bool(missing)


def summary_text(model: Fitted, level: float) -> str:
    """The equations, `summary_details` and the warnings."""
    warnings = (f"Warning: {message}" for message in model.estimate.warnings)
    return "\n\n".join([equations_text(model), summary_details(model, level), *warnings])


def summary_details(model: Fitted, level: float) -> str:
    """Each coefficient with its uncertainty, the noise and the runners-up."""
    solution = model.estimate.solution
    count = len(model.library if solution is None else solution.terms)
    blocks = [
        f"{model.method}, {f'{count} candidate terms, ' * bool(count)}{data_note(model.data)}"
    ]
    blocks += [_aligned(rows) for rows in tables(model, level)]
    blocks.append("\n".join(notes(model)))
    if lines := runners_up(model):
        blocks.append("\n".join(["Runners-up:", *(f"  {line}" for line in lines)]))
    return "\n\n".join(blocks)


def summary_html(model: Fitted) -> str:
    """The summary for a notebook."""

    def tagged(tag: str, texts: Iterable[str]) -> str:
        # A notebook would hand text between dollar signs to MathJax.
        escaped = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
        return "".join(f"<{tag}>{text}</{tag}>" for text in escaped)

    def table(head: list[str], *rows: list[str]) -> str:
        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
        return f"<table><tr>{tagged('th', head)}</tr>{body}</table>"

    lines = [*notes(model), *(f"Runner-up, {line}" for line in runners_up(model))]
    lines += [f"Warning: {message}" for message in model.estimate.warnings]
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{tagged("pre", [equations_text(model)])}'
        f"{''.join(table(*rows) for rows in tables(model, 0.95))}{tagged('p', lines)}</div>"
    )


def tables(model: Fitted, level: float) -> list[list[list[str]]]:
    """Of the parameters and of the coefficients, each with its heading, unless it has no rows."""
    uncertainty = ["standard error", f"{100 * level:g}% interval"]
    parameters = [["parameter", "value", *uncertainty]]
    for name, label, *numbers in parameter_values(model, level):
        parameters.append([name if label is None else f"{name} ({label})", *_uncertain(*numbers)])
    estimate, errors = model.estimate, standard_errors(model.estimate)
    coefficients = [
        ["equation", "term", "coefficient", *[*uncertainty, "probability"] * (errors is not None)]
    ]
    chances = None if errors is None else probabilities(model)
    bounds = None if errors is None else intervals(model, level)
    for k, j in np.argwhere(
        estimate.solution.found if estimate.solution else estimate.coefficients
    ):
        value = estimate.coefficients[k, j]
        cells = (
            [number_text(value)]
            if bounds is None or errors is None
            else _uncertain(value, errors[k, j], *bounds[k, j])
        )
        cells += [] if chances is None else [_percent(chances[k, j]) * (cells[1] != "fixed")]
        coefficients.append([model.dynamics.heads[k], model.library.terms[j], *cells])
    return [rows for rows in (parameters, coefficients) if len(rows) > 1]


def _percent(chance: float) -> str:
    """Runners-up with odds under a hundredth are not counted."""
    return ">99%" if chance > 0.99 else f"{100 * chance:.0f}%"


def _uncertain(value: float, error: float, low: float, high: float) -> list[str]:
    """With enough digits to show the error's first two."""
    digits = (
        int(np.clip(np.log10(abs(value) / error) + 3, 4, 12)) if value and 0 < error < np.inf else 4
    )
    ends = f"{number_text(low, digits)} to {number_text(high, digits)}"
    return [number_text(value, digits), *(["fixed", ""] if error == 0 else [f"{error:.2g}", ends])]


def notes(model: Fitted) -> list[str]:
    """The noise, the inputs, what the model rests on, and what the fit decided unasked."""
    data, estimate, laws = model.data, model.estimate, noise_laws(model)
    lost = estimate.diagnostics.get("unresolved_noise", ())
    levels = (
        f"{name} " + ("lost in the misfit" if name in lost else f"{level:.3g}")
        for name, level in zip(data.names, estimate.noise_level, strict=True)
    )
    lines = [f"Noise (standard deviation): {listed(levels, _MOST_LISTED)}"]
    if estimate.covariance is not None:
        alike = len(set(laws.values())) == 1
        each = [laws[data.names[0]]] if alike else [f"{name} {law}" for name, law in laws.items()]
        lines.append(f"Noise law: {listed(each, _MOST_LISTED)}")
    if kinds := [
        f"{name} {kind}" for name, kind in zip(data.input_names, data.input_kinds, strict=False)
    ]:
        lines.append(f"Inputs between their samples: {listed(kinds, _MOST_LISTED)}")
    columns = zip(
        data.names + data.input_names,
        np.column_stack([model.cleaned.u, data.inputs]).T,
        strict=True,
    )
    ranges = (f"{name} {np.nanmin(x):.4g} to {np.nanmax(x):.4g}" for name, x in columns)
    lines.append(
        f"Range of the data, beyond which the model is untested: {listed(ranges, _MOST_LISTED)}"
    )
    if aside := outliers(model):
        values = listed((f"{o.state} = {o.value:g} in row {o.row}" for o in aside), 6)
        lines.append(f"Set aside as outliers ({len(aside)}): {values}")
    return [*lines, *map(str, estimate.diagnostics.get("notes", ()))]


def runners_up(model: Fitted) -> list[str]:
    """Each close alternative by the equations whose terms differ from the model's."""
    lines = []
    for other in model.estimate.alternatives[:_RUNNERS_UP]:
        differs = ((other.coefficients != 0) != (model.estimate.coefficients != 0)).any(axis=1)
        changed = [
            f"{head} = {right_side(model.library, other.coefficients[k])}"
            for k, head in model.dynamics.heads.items()
            if differs[k]
        ]
        lines.append(f"{other.odds:.2g} times as probable: {'; '.join(changed)}")
    return lines


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = (map(str.ljust, row, widths) for row in rows)
    return "\n".join("  ".join(cells).rstrip() for cells in padded)
