"""Trying higher orders, where nothing was said of the terms and first-order ones do not do.

A drift in a higher derivative suits any smooth record better than one in the first, so the
likelihood alone would always raise the order. The equations themselves must be better: they explain
the data, or they forecast them far better.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from dsindy.core.errors import InputError
from dsindy.core.progress import tick
from dsindy.equations.dynamics import TIME
from dsindy.equations.expressions import variables_in
from dsindy.model.model import Model

_MOST_STATES = 6
_CLEARLY = 20.0  # in score
_FAR_BETTER = 0.4  # of what the forecasts miss


def with_best_order(first: Model, fit_with: Callable[[dict[str, int]], Model]) -> Model:
    """`first`, unless a fit with higher orders is clearly better."""
    best, raised = first, {}
    for orders in _orders_to_try(first):
        tick("trying a higher order")
        try:
            rival = fit_with(orders)
            if _is_better(rival, best):
                best, raised = rival, orders
        except InputError:  # too few samples for this order, or nothing to forecast
            break
        if not best.diagnostics["unexplained"]:
            break
    if best is first:
        return first
    which = ", ".join(f"{name} has order {order}" for name, order in raised.items())
    return noted(
        best,
        [f"No first-order equations explain the data, so {which}; order=1 keeps the first order"],
    )


def noted(model: Model, notes: list[str], **more: Any) -> Model:
    """With further diagnostics."""
    if notes:
        more["notes"] = [*notes, *model.diagnostics.get("notes", ())]
    return replace(model, estimate=replace(model.estimate, diagnostics=model.diagnostics | more))


def _oscillating(model: Model) -> list[str]:
    """The states that follow a wave in time, which may be one of their own making."""
    field = model.field.active
    clock = field.library.variables.index(TIME) if model.dynamics.timed else -1
    pairs = zip(field.library.terms, field.library.formulas, strict=True)
    waves = [clock in variables_in(formula) and "exp(" not in term for term, formula in pairs]
    return [
        n for n, row in zip(model.data.names, field.coefficients, strict=False) if row[waves].any()
    ]


def _orders_to_try(first: Model) -> Iterator[dict[str, int]]:
    """For the states that are not explained, with the fewest derivatives first."""
    names = first.diagnostics["unexplained"] or _oscillating(first)
    singly = [{name: 2} for name in names] if len(names) > 1 else []
    for orders in [*singly, dict.fromkeys(names, 2), dict.fromkeys(names, 3)]:
        if orders and len(first.data.names) + sum(orders.values()) - len(orders) <= _MOST_STATES:
            yield orders


def _is_better(rival: Model, best: Model) -> bool:
    gain = (best.diagnostics["score"] - rival.diagnostics["score"]) / rival.diagnostics[
        "correlation_length"
    ]
    if not best.diagnostics["unexplained"]:
        return not rival.diagnostics["unexplained"] and gain > -_CLEARLY / 2
    if gain < _CLEARLY:
        return False
    return not rival.diagnostics["unexplained"] or 1 - rival.score() < _FAR_BETTER * (
        1 - best.score()
    )
