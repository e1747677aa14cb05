"""`fit` for a field: its options, and the route that suits its grid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_choice, check_integer, check_number, unknown
from dsindy.data.fields.grid import Grid
from dsindy.data.fields.reading import as_grid
from dsindy.data.tables.table import listed
from dsindy.fields import ends, spectrum, wsindy
from dsindy.fields.catalogue import Law, built_in, listed_laws
from dsindy.fields.estimate import Estimate
from dsindy.fields.model.model import FieldModel
from dsindy.fields.offer import Offer
from dsindy.fields.parameters import in_its_parameters
from dsindy.fields.sparse import best_of
from dsindy.fields.terms import Vocabulary
from dsindy.fields.weak.outcome import has_room, weak_estimate
from dsindy.fields.written import Written, read_written
from dsindy.methods.options import FitOptions, option_names
from dsindy.methods.registry import METHODS, default_options

DENSE = 16  # times, and places along each axis
_OF_THE_DATA = "names", "time", "group", "time_unit"
_OF_THE_TERMS = "degree", "derivatives", "terms", "require", "exclude", "only"
_TAKEN = *_OF_THE_TERMS, "order", "sigma", "equations", "laws", "budget"
_VAGUE = 100  # times its value, an error that says nothing
_FEWEST = 3  # times or places of any kind


def fit_field(t: Any, u: Any, options: Mapping[str, Any]) -> FieldModel:
    grid, method, given = posed(t, u, options)
    vocabulary, seconds = Vocabulary(grid.names, grid.dimensions), given.get("budget")
    sigma, models = _sigma(given.get("sigma"), grid), _written_models(grid, given)
    if models and not (len(models) == 1 and is_dense(grid) and models[0][0].has_fixed_terms):
        return FieldModel(method, *best_of(grid, sigma, models, seconds))
    sigma = np.array(
        [spectrum.noise_level(u) if np.isnan(x) else x for u, x in zip(grid.u, sigma, strict=True)]
    )
    periods = ends.periods(grid)
    if models:
        written, law = models[0]
        estimate = replace(_as_written(grid, written, sigma), law=law and law.name)
        stated = (
            ends.full_period(x) if k in written.periodic else None
            for k, x in enumerate(grid.axes[1:])
        )
        periods = tuple(
            None if written.ends else own or other
            for own, other in zip(periods, stated, strict=True)
        )
    elif method == "wsindy":
        order = given.get("order", 1)
        estimate = wsindy.wsindy(grid, Offer.of(vocabulary, given).of_order(order), sigma, order)
    else:
        estimate = _searched(grid, vocabulary, given, sigma)
    return FieldModel(
        method, grid, replace(estimate, equations=replace(estimate.equations, periods=periods))
    )


def posed(t: Any, u: Any, options: Mapping[str, Any]) -> tuple[Grid, str, dict[str, Any]]:
    """The grid, the method, and the options that were given; or the error that refuses them."""
    method = check_choice("method", options.get("method", FitOptions.method), METHODS)
    if method not in (FitOptions.method, "wsindy"):
        raise InputError(f"{method} takes no fields; the methods dsindy_ml and wsindy do")
    usual = default_options(method) | {"noise_law": FitOptions.noise_law, "method": method}
    given = {
        k: x for k, x in options.items() if not _is_unsaid(x) and not (k in usual and x == usual[k])
    }
    grid = as_grid(
        t, u, given.pop("space", None), **{key: given.pop(key, None) for key in _OF_THE_DATA}
    )
    for name in given.keys() - {*_TAKEN}:
        if name in (*option_names(), *usual, "input_names", "denoised"):
            raise InputError(f"a field takes no {name}=")
        raise unknown("option of a field", name, _TAKEN)
    if "order" in given and check_integer("order", given["order"], 1) > 2:
        raise InputError("order is that in time, 1 or 2; derivatives= is the highest in space")
    if "budget" in given:
        check_number("budget", given["budget"], 0, above=True)
    if given.get("laws") in (False, True):
        is_wanted = given.pop("laws") is True
        if not (is_wanted or is_dense(grid) or "equations" in given):
            raise _too_coarse(grid)
    _check(grid, method, given)
    return grid, method, given


def is_dense(grid: Grid) -> bool:
    return min(grid.frames, *grid.shape[1:]) >= DENSE


def _is_unsaid(value: Any) -> bool:
    return value is None or (isinstance(value, tuple | list | dict) and not value)


def _check(grid: Grid, method: str, given: Mapping[str, Any]) -> None:
    whole, terms = (
        [name for name in names if name in given]
        for names in (("equations", "laws"), (*_OF_THE_TERMS, "order"))
    )
    if whole and len(both := whole + terms) > 1:
        raise InputError(f"{both[0]}= gives whole models of a field, and cannot go with {both[1]}=")
    if whole and method == "wsindy":
        raise InputError(f"wsindy takes no {whole[0]}; the method dsindy_ml does")
    is_simple = len(grid.space) == 1 and bool(
        whole or (len(grid.names) == 1 and not terms and method != "wsindy")
    )
    if grid.frames < 2 or min(grid.shape[1:]) < _FEWEST or not (is_dense(grid) or is_simple):
        raise _too_coarse(grid)
    if method == "wsindy":
        wsindy.check(grid, Offer.of(Vocabulary(grid.names, grid.dimensions), given))


def _too_coarse(grid: Grid) -> InputError:
    sizes = " × ".join(map(str, (grid.frames, *grid.shape[1:])))
    return InputError(
        f"a grid of {sizes} times and places is too coarse for a search of terms, which needs "
        f"{DENSE} along each axis. In one dimension, "
        f"with 2 times and {_FEWEST} places, write the equations, or for one field say nothing of "
        "the terms; else measure more closely, or average over a dimension"
    )


def _written_models(grid: Grid, given: Mapping[str, Any]) -> list[tuple[Written, Law | None]]:
    """None where the terms are to be searched."""
    vocabulary = Vocabulary(grid.names, grid.dimensions)
    if "equations" in given:
        return [(read_written(given["equations"], vocabulary), None)]
    laws = listed_laws(given["laws"]) if "laws" in given else () if is_dense(grid) else built_in()
    return [(law.written(vocabulary), law) for law in laws]


def _searched(
    grid: Grid, vocabulary: Vocabulary, given: Mapping[str, Any], sigma: Floats
) -> Estimate:
    """Lower derivatives need narrower test functions."""
    offer, notes = Offer.of(vocabulary, given), []
    if "derivatives" not in given and not has_room(grid, offer, sigma):
        offer = Offer.of(vocabulary, {**given, "derivatives": 2})
        notes = ["The holes leave room only for second derivatives; derivatives= overrules that"]
    estimate = weak_estimate(grid, offer, sigma, given.get("order"), given.get("budget"))
    estimate.diagnostics["notes"] += notes
    return estimate


def _as_written(grid: Grid, written: Written, sigma: Floats) -> Estimate:
    sample = written.sample
    offer = Offer(
        written.vocabulary, sample.terms, sample.coefficients != 0, sample.coefficients != 0
    )
    free = weak_estimate(grid, offer, sigma, written.order, None)
    estimate, agrees = in_its_parameters(written, replace(free, ladder=(), row=0))
    doubt = (
        "the equations fit clearly worse than the same terms with free coefficients, "
        f"{'; '.join(free.equations.lines())}; check their numbers and bounds"
    )
    doubts = [
        x.partition("; offer")[0] + "; search without equations=" * ("; offer" in x)
        for x in estimate.warnings
    ]
    if vague := [
        each.name for each in estimate.parameters if each.error > _VAGUE * abs(each.value)
    ]:
        doubts.append(
            f"the data do not determine {listed(vague)}, or only together; give all but one of "
            "them a value"
        )
    said = {key: value for key, value in estimate.diagnostics.items() if key != "probabilities"}
    return replace(estimate, warnings=(*[doubt] * (not agrees), *doubts), diagnostics=said)


def _sigma(given: Any, grid: Grid) -> Floats:
    """NaN where it is to be found."""
    if isinstance(given, Mapping):
        for name in given.keys() - {*grid.names}:
            raise unknown("field", name, grid.names)
        given = [given.get(name) for name in grid.names]
    values = list(given) if np.ndim(given) else [given] * len(grid.names)
    if len(values) != len(grid.names):
        raise InputError(
            f"sigma must be one number, or one for each of the {len(grid.names)} fields"
        )
    return np.array([np.nan if x is None else check_number("sigma", x, 0) for x in values])
