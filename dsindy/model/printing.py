"""A model as text and as HTML."""

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dsindy.data.measurements import Measurements
from dsindy.data.tables.table import listed
from dsindy.model import head, ladder, outlook, subjects
from dsindy.model.fitted import (
    Fitted,
    intervals,
    noise_laws,
    outliers,
    parameter_values,
    standard_errors,
)
from dsindy.model.formulas import equation_lines, number_text, prior_text, right_side
from dsindy.model.formulas import signed_sum as signed_sum
from dsindy.model.uncertainty import probabilities

_MOST_LISTED = 20
_RUNGS, _WIDEST = 5, 100  # rows of the ladder in a summary, and characters of their equations
_RUNNERS_UP = 5  # the most that a summary lists


def equations_text(model: Fitted) -> str:
    """Any law's name, one line for each equation, any process noise, and the unit of time."""
    names = model.estimate.diagnostics.get("process_noise")
    notes = [f"(with process noise in {listed(names, _MOST_LISTED)})"] if names else []
    lines = head.title(model), *equation_lines(model), *notes, time_note(model.data)
    return "\n".join(filter(None, lines))


def time_note(data: Measurements) -> str:
    """What the prime differentiates by, where that is known."""
    return f"(time in {data.time_unit})" if data.time_unit else ""


def data_note(data: Measurements) -> str:
    """The extent of the measurements, in a few words."""
    count, missing = len(data.records), int(np.isnan(data.u).sum())
    first, last = min(r.t[0] for r in data.records), max(r.t[-1] for r in data.records)
    note = f"{len(data.u)} samples" + f" in {count} trajectories" * (count > 1)
    if tables := [record.regimen for record in data.records if record.regimen]:
        doses, missing = sum(int(each.events["times"].sum()) for each in tables), 0
        note = f"{doses} doses" + f" to {count} subjects" * (count > 1)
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
    searched = f"{count} candidate terms, " * bool(count and not head.law_of(model))
    blocks = ["\n".join(lines) for lines in [rivals(model)] if lines]
    blocks.append(f"{model.method}, {searched}{data_note(model.data)}")
    blocks += [aligned(rows) for rows in tables(model, level)]
    blocks.append("\n".join(notes(model)))
    if lines := runners_up(model):
        blocks.append("\n".join(["Runners-up:", *(f"  {line}" for line in lines)]))
    if rows := ladder_table(model, _RUNGS, _WIDEST):
        blocks.append(f"From the ladder of the best models of each size:\n{aligned(rows)}")
    return "\n\n".join(blocks)


def summary_html(model: Fitted) -> str:
    """The summary for a notebook."""

    def tagged(tag: str, texts: Iterable[str]) -> str:
        # A notebook would hand text between dollar signs to MathJax.
        escaped = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
        return "".join(f"<{tag}>{text}</{tag}>" for text in escaped)

    def table(heading: list[str], *rows: list[str]) -> str:
        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
        return f"<table><tr>{tagged('th', heading)}</tr>{body}</table>"

    lines = [*notes(model), *(f"Runner-up, {line}" for line in runners_up(model))]
    lines += [f"Warning: {message}" for message in model.estimate.warnings]
    alike = "\n".join(rivals(model))
    rungs = table(*rows) if (rows := ladder_table(model, _RUNGS, _WIDEST)) else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{tagged("pre", [equations_text(model)])}'
        f"{tagged('pre', filter(None, [alike]))}"
        f"{''.join(table(*rows) for rows in tables(model, 0.95))}{tagged('p', lines)}"
        f"{rungs}</div>"
    )


def tables(model: Fitted, level: float) -> list[list[list[str]]]:
    """Of the parameters, their spreads, what follows from them, the coefficients and the
    corrections; each with its heading, unless it has no rows."""
    uncertainty = ["standard error", f"{100 * level:g}% interval"]
    parameters = [["parameter", "value", *uncertainty]]
    for name, label, *numbers in parameter_values(model, level):
        parameters.append([name if label is None else f"{name} ({label})", *uncertain(*numbers)])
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
            else uncertain(value, errors[k, j], *bounds[k, j])
        )
        cells += [] if chances is None else [percent(chances[k, j]) * (cells[1] != "fixed")]
        coefficients.append([model.dynamics.heads[k], model.library.terms[j], *cells])
    spreads = [["between subjects", "spread", uncertainty[1], "shrinkage"]]
    for name, value, *ends, shrinkage in subjects.spreads(model, level):
        interval = " to ".join(number_text(end, 3) for end in ends)
        spreads.append([name, number_text(value, 3), interval, f"{shrinkage:.0%}" * (value > 0)])
    follows = [["what follows", "value", *uncertainty]]
    follows += [[name, *uncertain(*numbers)] for name, *numbers in head.derived(model, level)]
    corrections = [["correction to", "term", "coefficient", "lowers the misfit by"]]
    for each in estimate.diagnostics.get("corrections", ()):
        cells = [number_text(each["coefficient"], 3), percent(each["gain"])]
        corrections.append([each["equation"], each["term"], *cells])
    found = parameters, spreads, follows, coefficients, corrections
    return [rows for rows in found if len(rows) > 1]


def rivals(model: Fitted) -> list[str]:
    """Those that fit alike, and the measurement that would part them."""
    said = model.estimate.diagnostics
    if not said.get("rivals"):
        return []
    rows = [[percent(said["probability"]), head.law_of(model).get("name", ""), "as above"]]
    for each in said["rivals"]:
        text = ": ".join(filter(None, [each.get("form"), each["equations"]]))
        text = textwrap.shorten(text, _WIDEST, placeholder=" ...")
        rows.append([percent(each["probability"]), each["law"] or "", text])
    lines = [f"  {line}" for line in aligned(rows).splitlines()]
    if any(each["as_good"] and each["probability"] < 0.1 for each in said["rivals"]):
        lines.append("The prior has chosen here: a less usual one of these fits as closely.")
    return ["These fit alike:", *lines, f"{said['parting'][0].upper()}{said['parting'][1:]}."]


def ladder_table(model: Fitted, most: int = 0, width: int = 0) -> list[list[str]]:
    return rung_table(ladder.rows(model), most, width)


def rung_table(
    rungs: Sequence[Mapping[str, Any]], most: int = 0, width: int = 0
) -> list[list[str]]:
    """With its heading; nothing if it has one row. With `most`, only the best of so many sizes near
    the chosen one's, and the equations are cut to a `width`."""
    rows = list(enumerate(rungs))
    if len(rows) < 2:
        return []
    if most:
        size = next(row["size"] for _, row in rows if row["chosen"])
        best = {
            row["size"]: (k, row) for k, row in sorted(rows, key=lambda r: (r[1]["chosen"], -r[0]))
        }
        rows = [best[each] for each in sorted(sorted(best, key=lambda s: abs(s - size + 1))[:most])]
    has_laws = any(row["law"] for _, row in rows)
    table = [["row", "size", "misfit", "probability", *["law"] * has_laws, "equations"]]
    for k, row in rows:
        text = (
            textwrap.shorten(row["equations"], width, placeholder=" ...")
            if width
            else row["equations"]
        )
        numbers = str(row["size"]), f"{row['misfit']:.3g}", percent(row["probability"])
        table.append([f"{k}{' *' * row['chosen']}", *numbers, *[row["law"] or ""] * has_laws, text])
    return table


def further_tables(
    compared: Sequence[Mapping[str, Any]], ahead: Sequence[outlook.Outlook]
) -> list[tuple[str, list[list[str]]]]:
    """With their titles: of the rivals that were `compared`, and of each forecast."""
    figures = "log_likelihood", "aic", "bic", "log_evidence"
    rows = [["name", "size", "misfit", *figures, "probability", "equations"]]
    lines = [{*row["equations"].split("; ")} for row in compared]
    shared = set.intersection(*lines) if lines else set()
    for row in compared:
        numbers = str(row["size"]), f"{row['misfit']:.3g}", *(f"{row[key]:.1f}" for key in figures)
        own = [line for line in row["equations"].split("; ") if line not in shared]
        text = textwrap.shorten(
            "; ".join(["..."] * bool(shared) + own), _WIDEST, placeholder=" ..."
        )
        rows.append([row["name"], *numbers, percent(row["probability"]), text])
    rivals = [("The rivals, best first", rows)] * bool(compared)
    return rivals + [(outlook.title(each), outlook.table(each)) for each in ahead]


def percent(chance: float) -> str:
    """The search does not fit every faint runner-up, so it cannot tell the last percent."""
    return ">99%" if chance > 0.99 else "<1%" if chance < 0.01 else f"{100 * chance:.0f}%"


def uncertain(value: float, error: float, low: float, high: float) -> list[str]:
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
    if (found := estimate.criteria) is not None:
        lines.append(
            f"Log likelihood {found.log_likelihood:.1f}, AIC {found.aic:.1f}, BIC {found.bic:.1f}"
            + (
                f", chi2 {estimate.diagnostics['chi2']:.6g}"
                if "chi2" in estimate.diagnostics
                else ""
            )
        )
    curves = zip(data.input_names, data.input_kinds, strict=False)
    if kinds := [f"{name} {kind}" for name, kind in curves if name not in model.dynamics.doses]:
        lines.append(f"Inputs between their samples: {listed(kinds, _MOST_LISTED)}")
    if priors := [
        prior_text(each.name, each.prior) for each in model.dynamics.parameters if each.prior
    ]:
        lines.append(f"Priors: {listed(priors, _MOST_LISTED)}")
    if linked := [f"{a} and {b} {x:.2f}" for (a, b), x in subjects.correlations(model).items()]:
        lines.append(f"Correlations between subjects: {listed(linked, _MOST_LISTED)}")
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
    if readings := head.law_of(model).get("readings"):
        lines.append(f"The law fits about as well {' or '.join(readings)}, with other values")
    return [*lines, *map(str, estimate.diagnostics.get("notes", ()))]


def runners_up(model: Fitted) -> list[str]:
    """Each close alternative by the equations whose terms differ from the model's."""
    lines = []
    for other in model.estimate.alternatives[:_RUNNERS_UP]:
        differs = ((other.coefficients != 0) != (model.estimate.coefficients != 0)).any(axis=1)
        changed = [
            f"{left} = {right_side(model.library, other.coefficients[k])}"
            for k, left in model.dynamics.heads.items()
            if differs[k]
        ]
        lines.append(f"{other.odds:.2g} times as probable: {'; '.join(changed)}")
    return lines


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = (map(str.ljust, row, widths) for row in rows)
    return "\n".join("  ".join(cells).rstrip() for cells in padded)
