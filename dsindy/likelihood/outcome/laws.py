"""An estimate in a law's own parameters, and the terms that the head of the answer leaves aside."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.equations.laws.derived import Plausible, derived
from dsindy.equations.laws.matching import Match
from dsindy.equations.laws.recognition import Naming
from dsindy.equations.solution import Solution
from dsindy.likelihood.inference.profiles import Visit
from dsindy.likelihood.inference.shooting.shot import Shot
from dsindy.likelihood.selection import Selection
from dsindy.model.estimate import Criteria, Estimate
from dsindy.model.running import derivatives_at
from dsindy.model.uncertainty import FITTED


def as_its_law(estimate: Estimate, naming: Naming, selection: Selection) -> Estimate:
    """Of a sum of terms that is one. Where the law ties coefficients, they move within their
    errors."""
    assert estimate.library is not None
    dynamics, data, library = naming.match.dynamics, selection.frame.data, estimate.library
    first = len(dynamics.states)
    terms = replace(library, inputs=dynamics.variables[first:])
    none = np.zeros_like(estimate.coefficients)
    solution = Solution(dynamics, terms, none, len(data.records), naming.values, naming.covariance)
    field, data = solution.vector_field(), replace(data, input_kinds=estimate.input_kinds)
    if field.coefficients.shape != none.shape:
        return estimate
    criteria, ties = estimate.criteria, selection.best.size - len(naming.values)
    if criteria is not None:
        costs = 2 * ties, ties * np.log(np.isfinite(data.u).sum())
        changes = -naming.misfit / 2, *(naming.misfit - cost for cost in costs)
        criteria = Criteria(*np.add(criteria, changes).tolist())
    return replace(
        estimate,
        coefficients=field.coefficients,
        covariance=solution.coefficient_covariance(),
        derivatives=derivatives_at(data, estimate.states, field, solution),
        solution=solution,
        criteria=criteria,
    )


def other_values(selection: Selection, visited: list[Visit]) -> list[Plausible]:
    """Of the first trajectory, along the profiles of a law's parameters."""
    if not isinstance(fit := selection.best, Shot):
        return []
    found, slots, count = [], fit.setting.written.slots[:, 0], len(fit.guess.parameters)
    for values, loss in visited:
        start, free = fit.guess.origins[0].copy(), fit.problem.free
        start[free] = values[count : count + len(free)]
        root = float(np.sqrt(max(loss, 0) / selection.inflation))
        found.append(Plausible(values[slots], start, root))
    return found


def described(match: Match, estimate: Estimate, others: Sequence[Plausible] = ()) -> dict[str, Any]:
    assert estimate.solution is not None
    law, follows = match.law, derived(match, estimate.solution, estimate.states[0], others)
    return {
        "name": law.name,
        "family": law.family,
        "about": law.about,
        "form": match.form.title,
        "derived": [each._asdict() for each in follows],
    }


def corrections(head: Estimate, closer: Estimate, count: int) -> list[dict[str, Any]]:
    """The terms that a `closer` fit has beyond all the head's. Each `gain` is the share of the
    misfit that it takes away, of `count` independent values."""
    own, theirs = _terms(head), _terms(closer)
    if closer.covariance is None or closer.library is None or not own.keys() <= theirs.keys():
        return []
    errors, found = np.sqrt(closer.covariance.diagonal()), []
    for (key, (k, j)), error in zip(theirs.items(), errors, strict=True):
        if key not in own and error > 0:
            value = float(closer.coefficients[k, j])
            found.append(
                {
                    "equation": closer.library.states[k] + "'",
                    "term": closer.library.terms[j],
                    "coefficient": value,
                    "gain": float(1 - (1 + (value / error) ** 2 / count) ** -0.5),
                }
            )
    return sorted(found, key=lambda each: -each["gain"])


def _terms(estimate: Estimate) -> dict[tuple[str, str], tuple[int, int]]:
    """A term is the same whatever its fitted values."""
    library = estimate.library
    assert library is not None
    return {
        (library.states[k], FITTED.sub("#", library.terms[j])): (k, j)
        for k, j in np.argwhere(estimate.coefficients).tolist()
    }
