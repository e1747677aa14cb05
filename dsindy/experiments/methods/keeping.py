"""What a store keeps of a fit: its coefficients under the store's labels, its equations as text,
and its model."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.algebra import identity, to_node
from dsindy.equations.expressions import substitute, to_text, variable, variables_in
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments.methods.outcome import Outcome

if TYPE_CHECKING:
    from dsindy.data.measurements import Measurements

_DIGITS = 8  # of the equations as text; the model has them all
_REPEATED = 1e-6  # the relative difference up to which two fits are the same, as on two machines


def term_labels(library: Library) -> tuple[str, ...]:
    """The names of the terms in the store, whichever way they were spelt."""
    return tuple(to_text(to_node(key), library.variables) for key in library.columns)


def by_state(values: Floats, given: Sequence[str], wanted: Sequence[str]) -> Floats:
    """From one value for each `given` name to one for each `wanted` name, or NaN."""
    found = dict(zip(given, values.tolist(), strict=True))
    return np.array([found.get(name, np.nan) for name in wanted])


def tabulated(
    outcome: Outcome, library: Library, truth: VectorField | None, rows: int
) -> dict[str, Any]:
    """The `coefficients` and `standard_errors` on `library`; or on further `terms`, if the method
    has found true ones by itself. Any `rows` beyond the library's states are NaN.

    An equation that has still other terms is NaN where it would be zero: the table is not all of
    it.
    """
    from dsindy.model.fitted import standard_errors

    if (model := outcome.model) is None:
        return {}
    field, solution, wide = model.field, model.estimate.solution, library
    if solution is not None and solution.terms.variables == library.variables:
        field = solution.symbolic()  # a term keeps the names of the parameters inside it
    places = _places(field, library)
    if -1 in places.values() and truth and truth.library.variables == library.variables:
        places = _places(field, wide := library.extended((None, f) for f in truth.library.formulas))
    tables = {
        "coefficients": field.coefficients,
        "standard_errors": standard_errors(model.estimate),
    }
    found: dict[str, Any] = {"terms": term_labels(wide)} if len(wide) > len(library) else {}
    for name, values in tables.items():
        if values is not None:
            found[name] = table = np.full((rows, len(wide)), np.nan)
            for state, row, own in zip(
                field.library.states, values, field.coefficients, strict=True
            ):
                if state in wide.states:
                    k, terms = wide.states.index(state), np.flatnonzero(own).tolist()
                    table[k, : len(library)] = np.nan if any(places[j] < 0 for j in terms) else 0.0
                    kept = [j for j in terms if places[j] >= 0]
                    table[k, [places[j] for j in kept]] = row[kept]
    return found


def _places(field: VectorField, library: Library) -> dict[int, int]:
    """For each term that the field uses, its column in `library` or −1."""
    used, own = np.flatnonzero(field.coefficients.any(axis=0)).tolist(), field.library
    if own is library:
        return {j: j for j in used}
    names = library.variables
    shared = {
        k: variable(names.index(name)) for k, name in enumerate(own.variables) if name in names
    }
    return {
        j: library.columns.get(identity(substitute(own.formulas[j], shared)), -1)
        if variables_in(own.formulas[j]) <= shared.keys()
        else -1
        for j in used
    }


def equations_text(outcome: Outcome) -> str:
    """A line for each equation and each measured formula, with numbers for the parameters."""
    from dsindy.model.formulas import further_lines, right_side
    from dsindy.model.running import Run

    if (model := outcome.model) is None:
        return "" if outcome.field is None else "(a Python function)"
    field, names = model.field.active, model.library.variables
    terms = tuple(to_text(formula, names, digits=_DIGITS) for formula in field.library.formulas)
    library = replace(field.library, terms=terms) if len({*terms}) == len(terms) else field.library
    lines = [
        f"{head} = {right_side(library, field.coefficients[k], _DIGITS)}"
        for k, head in model.dynamics.heads.items()
    ]
    lines += [
        f"{y.name} = {to_text(y.formula, names, digits=_DIGITS)}"
        for y in Run.labelled(model).outputs
    ]
    return "\n".join(
        lines + further_lines(model.dynamics.with_numbers(Run.labelled(model).values), names)
    )


def document(outcome: Outcome, data: "Measurements") -> str:
    """The abridged model as JSON. Of a denoiser or a black box, a few `values` that it gave."""
    from dsindy.model.abridged import abridged, anchor_rows, packed

    found: dict[str, Any] = {"has_states": outcome.states is not None}
    if (model := outcome.model) is not None:
        found |= abridged(model, found["has_states"] or model.estimate.solution is not None)
    else:
        rows = anchor_rows(len(data.t))
        box: Any = outcome.field
        u, inputs = np.nan_to_num(data.u[rows]), data.inputs[rows]
        values = box(u, inputs, data.t[rows]) if outcome.states is None else outcome.states[rows]
        found["values"] = packed(values)
    return json.dumps(found, separators=(",", ":"))


def same_fit(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two documents are of one fit, but for rounding."""
    from dsindy.model.abridged import unpacked

    def numbers(each: Mapping[str, Any]) -> list[Floats]:
        rows = [np.array([*row.values()]) for row in each.get("coefficients", {}).values()]
        return [*rows, *map(unpacked, [*each.get("anchors", ()), each.get("values", "")])]

    ours, theirs = numbers(first), numbers(second)
    return len(ours) == len(theirs) and all(map(alike, ours, theirs))


def alike(first: Floats, second: Floats) -> bool:
    if first.shape != second.shape:
        return False
    size = np.abs(first[np.isfinite(first)]).max(initial=0)
    return np.allclose(first, second, rtol=0, atol=_REPEATED * size, equal_nan=True)
