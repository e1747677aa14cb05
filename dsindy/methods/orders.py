"""Trying higher orders, where nothing was said of the terms and first-order ones do not do.

A drift in a higher derivative suits any smooth record better than one in the first, so the
likelihood alone would always raise the order. The equations themselves must be better: they explain
the data, or they forecast them far better.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import permutations
from typing import Any

import numpy as np

from dsindy.core.errors import InputError
from dsindy.core.progress import tick
from dsindy.equations.dynamics import TIME
from dsindy.equations.expressions import variables_in
from dsindy.model.forecasts import score
from dsindy.model.model import Model

_MOST_STATES = 6
_CLEARLY = 20.0  # in score
_FAR_BETTER = 0.4  # of what the forecasts miss
_GOOD = 0.05  # what the forecasts of a second order may miss, without a third being tried
_WINDOWS = 30


def with_best_order(first: Model, fit_with: Callable[[dict[str, int], bool], Model]) -> Model:
    """`first`, unless a fit with higher orders is clearly better. `fit_with` takes the orders, and
    whether to try shapes, which only the likeliest orders get."""
    best, candidates = first, list(_orders_to_try(first))
    raised: dict[str, int] = {}
    gains: list[float] = []
    barren: set[str] = set()  # states that got no term when they were raised alone
    missed = cache(lambda model: 1 - score(model, model.data, None, _WINDOWS))

    def challenge(orders: dict[str, int], shapes: bool) -> None:
        nonlocal best, raised
        if len(orders) > 1 and barren.issuperset(orders):
            return
        tick("trying a higher order")
        # There may be too few samples for this order, or nothing to forecast.
        with contextlib.suppress(InputError):
            gains.append(_gain(rival := fit_with(orders, shapes), first))
            tops = [name + "'" * (order - 1) for name, order in orders.items()]
            if len(orders) == 1 and not rival.coefficients.sel(state=tops).any():
                barren.update(orders)
            if orders == raised or _is_better(rival, best, missed):
                best, raised = rival, orders

    def is_smooth() -> bool:
        """Whether any derivative has helped, as it does wherever one is missing."""
        return max(gains, default=0) > _CLEARLY or not first.diagnostics["unexplained"]

    for orders in candidates:
        if raised and not best.diagnostics["unexplained"]:
            break
        if max(orders.values()) == 2 or (is_smooth() and not (raised and missed(best) < _GOOD)):
            challenge(orders, False)
    second = [orders for orders in candidates if max(orders.values()) == 2]
    if raised or (second and is_smooth()):
        challenge(raised or second[-1], True)
    if best is first:
        return first
    which = ", ".join(f"{name} has order {order}" for name, order in raised.items())
    note = f"No first-order equations explain the data, so {which}; order=1 keeps the first order"
    return noted(best, [note])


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
    if len(first.data.names) >= _MOST_STATES:
        return
    names = first.diagnostics["unexplained"] or _oscillating(first)
    names = [name for name in names if name not in _with_their_rates(first)]
    singly = [{name: 2} for name in names] if len(names) > 1 else []
    # A driven state is also one of third order, which would only hide what drives it.
    third = dict.fromkeys(names if first.diagnostics["unexplained"] else (), 3)
    for orders in [*singly, dict.fromkeys(names, 2), third]:
        if orders and len(first.data.names) + sum(orders.values()) - len(orders) <= _MOST_STATES:
            yield orders


def _with_their_rates(model: Model) -> set[str]:
    """The states whose rate of change is itself a column, and those columns."""
    names, rates, states = model.data.names, model.estimate.derivatives, model.estimate.states
    return {
        name
        for j, k in permutations(range(len(names)), 2)
        if np.std(rates[:, j] - states[:, k]) < 0.35 * np.std(states[:, k])
        for name in (names[j], names[k])
    }


def _gain(rival: Model, best: Model) -> float:
    new, old = rival.diagnostics, best.diagnostics
    return (old["score"] - new["score"]) / new["correlation_length"]


def _is_better(rival: Model, best: Model, missed: Callable[[Model], float]) -> bool:
    new, old, gain = rival.diagnostics, best.diagnostics, _gain(rival, best)
    if not old["unexplained"]:  # a wave in time gives way only to equations without the time
        return not (new["unexplained"] or rival.dynamics.timed) and gain > -_CLEARLY / 2
    return gain > _CLEARLY and (
        not new["unexplained"] or missed(rival) < _FAR_BETTER * missed(best)
    )
