"""A field's model as text, and for LaTeX and SymPy."""

import re
from typing import Any

import numpy as np

from dsindy.data.tables.table import listed
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.fields.equations import Equations
from dsindy.fields.model import fitted
from dsindy.fields.model.fitted import Fitted
from dsindy.model import latex, symbolic
from dsindy.model.formulas import number_text, signed_sum
from dsindy.model.printing import aligned, percent, rung_table, uncertain

_RUNGS, _WIDEST = 5, 100


def equations_text(model: Fitted) -> str:
    estimate, unit, vocabulary = (
        model.estimate,
        model.data.time_unit,
        model.estimate.equations.vocabulary,
    )
    title = ": ".join(filter(None, [estimate.law, estimate.diagnostics.get("about")]))
    pairs = zip(vocabulary.letters[1:], model.data.space, strict=True)
    said = [f"time in {unit}"] * bool(unit) + [f"{x} is {name}" for x, name in pairs if x != name]
    return "\n".join(
        filter(None, [title, *fitted.lines(estimate), f"({', '.join(said)})" * bool(said)])
    )


def summary_text(model: Fitted, level: float) -> str:
    warnings = (f"Warning: {message}" for message in model.estimate.warnings)
    return "\n\n".join([equations_text(model), details(model, level), *warnings])


def details(model: Fitted, level: float) -> str:
    count = len(model.estimate.equations.terms) * (not model.estimate.shown)
    blocks = [f"{model.method}, " + f"{count} candidate terms, " * bool(count) + model.data.note]
    blocks += [*map(aligned, tables(model, level)), "\n".join(notes(model))]
    if rows := rung_table(fitted.ladder_rows(model.estimate), _RUNGS, _WIDEST):
        blocks.append(f"From the ladder of the best models of each size:\n{aligned(rows)}")
    return "\n\n".join(blocks)


def tables(model: Fitted, level: float) -> list[list[list[str]]]:
    """Of the parameters, or else of the coefficients."""
    estimate, columns = model.estimate, ["standard error", f"{100 * level:g}% interval"]
    if estimate.parameters:
        rows = [[name, *uncertain(*numbers)] for name, *numbers in fitted.parameters(model, level)]
        return [[["parameter", "value", *columns], *rows]]
    equations, errors, chances = (
        estimate.equations,
        fitted.errors(estimate),
        fitted.probabilities(estimate),
    )
    table = [["equation", "term", "coefficient", *[*columns, "probability"] * (errors is not None)]]
    for k, j in np.argwhere(equations.coefficients):
        cells = [number_text(value := equations.coefficients[k, j])]
        if errors is not None:
            cells = [
                *uncertain(value, errors[k, j], *fitted.intervals(model, level)[k, j]),
                percent(chances[k, j]),
            ]
        table.append([equations.heads[k], equations.terms[j].name, *cells])
    return [table] * (len(table) > 1)


def notes(model: Fitted) -> list[str]:
    data, estimate = model.data, model.estimate
    levels = (
        f"{name} {level:.3g}" for name, level in zip(data.names, estimate.noise_level, strict=True)
    )
    found = [f"Noise (standard deviation): {listed(levels)}"]
    if estimate.criteria is not None:
        found.append("Log likelihood {:.1f}, AIC {:.1f}, BIC {:.1f}".format(*estimate.criteria))
    if closed := [
        f"{name}, by {own:.6g}"
        for name, own in zip(data.space, estimate.equations.periods, strict=False)
        if own
    ]:
        found.append(f"Periodic in {'; '.join(closed)}")
    elif not estimate.equations.ends:
        found.append("The ends follow the outermost measurements")
    return [*found, *map(str, estimate.diagnostics.get("notes", ()))]


def to_latex(equations: Equations, digits: int) -> str:
    vocabulary = equations.vocabulary
    symbols = [latex.symbol_of(name) for name in (*vocabulary.symbols, *vocabulary.letters)]
    symbols += [f"{{{symbols[k]}}}_{{{vocabulary.subscript(own)}}}" for k, own in vocabulary.slopes]

    def product(size: float, j: int) -> str:
        term, number = equations.terms[j], latex.scientific(number_text(size, digits))
        if (term.name.startswith("(") and re.search(r"\)_\w+$", term.name)) or term.orders[0]:
            inside = latex.formula_of(term.flux, symbols)
            inside = f"{{{inside}}}" if term.flux.op == "variable" else rf"\left({inside}\right)"
            return rf"{number}\,{inside}_{{{vocabulary.subscript(term.orders)}}}"
        own = vocabulary.formula(term.name, ())
        return (
            number if term.name == "1" else latex.joined(number, latex.formula_of(own, symbols, 2))
        )

    rows = (
        rf"{{{symbols[k]}}}_{{{'t' * equations.order}}} &= {signed_sum(row, product)}"
        for k, row in enumerate(equations.coefficients)
    )
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def to_sympy(equations: Equations) -> dict[Any, Any]:
    import sympy

    vocabulary, terms = equations.vocabulary, [equations.terms[j] for j in equations.used]
    names, count = vocabulary.variables, len(vocabulary.fields)
    axes = [*map(sympy.Symbol, vocabulary.letters)]
    fields = [sympy.Function(name)(*axes) for name in vocabulary.symbols]
    slopes = [sympy.diff(fields[k], *zip(axes, own, strict=True)) for k, own in vocabulary.slopes]
    meanings = dict(zip(map(sympy.Symbol, names), (*fields, *axes, *slopes), strict=True))
    found = {sympy.diff(field, (axes[0], equations.order)): sympy.Integer(0) for field in fields}
    for term, column in zip(terms, equations.coefficients.T[equations.used], strict=True):
        library = Library(names[:count], names[count:], (term.name,), (term.flux,))
        fluxes = symbolic.to_sympy(VectorField(library, column[:, None])).values()
        for head, flux in zip(list(found), fluxes, strict=True):
            found[head] += sympy.diff(
                sympy.sympify(flux).xreplace(meanings), *zip(axes, term.orders, strict=True)
            )
    return found
