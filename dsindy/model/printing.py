"""A model as text and as HTML. No coefficient is ever rounded to zero."""

import html
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.measurements import Measurements
from dsindy.equations.library import Library
from dsindy.model.fitted import Fitted, intervals, standard_errors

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
    rows = zip(model.data.names, model.estimate.coefficients, strict=True)
    return {name: right_side(model.library, row, digits) for name, row in rows}


def equations_text(model: Fitted) -> str:
    """One line for each equation, and the unit of time."""
    lines = [f"{name}' = {side}" for name, side in right_sides(model).items()]
    return "\n".join([*lines, time_note(model.data)]).rstrip()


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
    blocks = [f"{model.method}, {len(model.library)} candidate terms, {data_note(model.data)}"]
    head, *rows = _coefficient_rows(model, level)
    if rows:
        blocks.append(_aligned([head, *rows]))
    blocks.append(_noise_note(model))
    if lines := _runners_up(model):
        blocks.append("\n".join(["Runners-up:", *(f"  {line}" for line in lines)]))
    return "\n\n".join(blocks)


def summary_html(model: Fitted) -> str:
    """The summary for a notebook."""

    def tagged(tag: str, texts: Iterable[str]) -> str:
        # A notebook would hand text between dollar signs to MathJax.
        escaped = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
        return "".join(f"<{tag}>{text}</{tag}>" for text in escaped)

    head, *rows = _coefficient_rows(model, 0.95)
    table = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
    notes = [_noise_note(model), *(f"Runner-up, {line}" for line in _runners_up(model))]
    notes += [f"Warning: {message}" for message in model.estimate.warnings]
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{tagged("pre", [equations_text(model)])}'
        f"<table><tr>{tagged('th', head)}</tr>{table}</table>{tagged('p', notes)}</div>"
    )


def _coefficient_rows(model: Fitted, level: float) -> list[list[str]]:
    coefficients, errors = model.estimate.coefficients, standard_errors(model.estimate)
    rows = [["equation", "term", "coefficient"]]
    if errors is not None:
        rows[0] += ["standard error", f"{100 * level:g}% interval"]
        bounds = intervals(model, level)
    for k, j in zip(*np.nonzero(coefficients), strict=True):
        value, error = coefficients[k, j], 0 if errors is None else errors[k, j]
        # Enough digits to show the error's first two.
        digits = int(np.clip(np.log10(abs(value) / error) + 3, 4, 12)) if 0 < error < np.inf else 4
        rows.append([f"{model.data.names[k]}'", model.library.terms[j], number_text(value, digits)])
        if errors is not None:
            low, high = (number_text(bound, digits) for bound in bounds[k, j])
            rows[-1] += ["fixed", ""] if error == 0 else [f"{error:.2g}", f"{low} to {high}"]
    return rows


def _noise_note(model: Fitted) -> str:
    levels = zip(model.data.names, model.estimate.noise_level, strict=True)
    return "Noise (standard deviation): " + ", ".join(f"{name} {s:.3g}" for name, s in levels)


def _runners_up(model: Fitted) -> list[str]:
    """Each close alternative by the equations whose terms differ from the model's."""
    lines = []
    for alternative in model.estimate.alternatives[:_RUNNERS_UP]:
        rows = zip(
            model.data.names, alternative.coefficients, model.estimate.coefficients, strict=True
        )
        changed = [
            f"{name}' = {right_side(model.library, row)}"
            for name, row, chosen in rows
            if ((row != 0) != (chosen != 0)).any()
        ]
        lines.append(f"{alternative.odds:.2g} times as probable: {'; '.join(changed)}")
    return lines


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = (map(str.ljust, row, widths) for row in rows)
    return "\n".join("  ".join(cells).rstrip() for cells in padded)
