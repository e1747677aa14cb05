"""`fit` for a problem that states its own model and objective, as one of PEtab does."""

from dataclasses import replace
from typing import Any

from dsindy.core.errors import InputError, check_integer, check_number
from dsindy.likelihood.objective.outcome import at_nominal_values, at_the_optimum
from dsindy.likelihood.objective.problem import StatedProblem
from dsindy.methods.options import FitOptions
from dsindy.model.model import Model

OWN_OPTIONS = "nominal", "seed"


def checked(problem: StatedProblem, options: dict[str, Any]) -> tuple[StatedProblem, float | None]:
    """With its seed; and the budget."""
    if (method := options.get("method", FitOptions.method)) != FitOptions.method:
        raise InputError(f"{method} cannot take a PEtab problem; the method dsindy_ml can")
    for name, value in options.items():
        is_unsaid = value is None or (isinstance(value, list | tuple) and not value)
        is_auto = name == "noise_law" and value == FitOptions.noise_law
        if not (is_unsaid or is_auto or name in ("method", "budget", *OWN_OPTIONS)):
            raise InputError(
                f"a PEtab problem states its own model and noise, so it takes no {name}="
            )
    if options.get("nominal") not in (None, True, False):
        raise InputError(f"nominal must be true or false, got {options['nominal']!r}")
    seed, budget = options.get("seed"), options.get("budget")
    problem = problem if seed is None else replace(problem, seed=check_integer("seed", seed, 0))
    return problem, None if budget is None else check_number("budget", budget, 0, above=True)


def fit_stated(problem: StatedProblem, options: dict[str, Any]) -> Model:
    problem, budget = checked(problem, options)
    if options.get("nominal"):
        data, estimate = at_nominal_values(problem)
    else:
        data, estimate = at_the_optimum(problem, budget)
    assert estimate.library is not None
    return Model(FitOptions.method, estimate.library, data, estimate)
