"""The law that a sum of terms is, if it is one, with the values of its parameters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtri

from dsindy.core.arrays import Floats
from dsindy.equations.algebra import Product, expand
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.evaluation import gradients
from dsindy.equations.expressions import Node, variables_in
from dsindy.equations.laws.law import Law
from dsindy.equations.laws.matching import Columns, Match, matches
from dsindy.equations.laws.networks import network, reactions_among

Term = tuple[int, Product]  # with the row of its equation

_BY_CHANCE = 1e-3  # that coefficients which a law ties together are further apart
_NEEDED = 3.0  # standard errors


class Naming(NamedTuple):
    """The `values` of the law's parameters, and what its ties among the coefficients cost in χ²."""

    match: Match
    values: Floats
    covariance: Floats
    misfit: float


def recognised(
    laws: tuple[Law, ...],
    columns: Columns,
    parents: tuple[int, ...],
    coefficients: Mapping[Term, float],
    covariance: Floats,
) -> Naming | None:
    """Of equations whose states have these `parents`. The law with the fewest parameters wins."""
    rows = tuple(map(tuple, covariance.tolist()))
    own = _recognised(laws, columns, parents, tuple(coefficients.items()), rows)
    return own and own._replace(values=own.values.copy(), covariance=own.covariance.copy())


@lru_cache(maxsize=8)  # the search, the ladder and the answer each ask about the same fit
def _recognised(
    laws: tuple[Law, ...],
    columns: Columns,
    parents: tuple[int, ...],
    items: tuple[tuple[Term, float], ...],
    rows: tuple[tuple[float, ...], ...],
) -> Naming | None:
    coefficients, covariance = dict(items), np.array(rows)
    terms = frozenset(coefficients)
    bare = Columns(tuple(map(str, range(len(columns.names)))), columns.inputs)
    found = [replace(m, columns=columns) for m in _by_terms(laws, bare).get((parents, terms), ())]
    namings = (_fitted(match, coefficients, covariance) for match in found)
    if naming := next(filter(None, namings), None):
        return naming
    is_first_order = len(parents) == len(columns.names)
    networks = (_as_network(law, columns, coefficients, covariance) for law in laws)
    return next(filter(None, networks), None) if is_first_order else None


@lru_cache(maxsize=64)
def _by_terms(laws: tuple[Law, ...], columns: Columns) -> dict[tuple, list[Match]]:
    found: dict[tuple, list[Match]] = {}
    for whole in (match for law in laws for match in matches(law, columns)):
        for match in (each for each in _without_options(whole) if _is_a_sum(each.template)):
            key = match.template.parents, frozenset(_weights(match.template))
            found.setdefault(key, []).append(match)
    return {
        key: sorted(own, key=lambda match: len(match.template.parameters))
        for key, own in found.items()
    }


def _without_options(match: Match) -> Iterator[Match]:
    optional = match.optional[:4]
    for count in range(len(optional) + 1):
        yield from (replace(match, without=frozenset(own)) for own in combinations(optional, count))


def _is_a_sum(dynamics: Dynamics) -> bool:
    """With no parameter inside a term, and nothing but its equations."""
    inside = (variables_in(factor) for _, term in _weights(dynamics) for factor, _ in term)
    is_bare = not (dynamics.conditions or dynamics.outputs or dynamics.needs_shooting)
    return is_bare and max(set[int]().union(*inside), default=0) < dynamics.first_parameter


@lru_cache(maxsize=256)
def _weights(dynamics: Dynamics) -> dict[Term, Node]:
    """But for the rows that only name a derivative."""
    return {key: f for key, f in dynamics.multiplied_out().items() if key[0] in dynamics.heads}


def _as_network(
    law: Law, columns: Columns, coefficients: Mapping[Term, float], covariance: Floats
) -> Naming | None:
    """Of the reactions that have no other terms, those that are needed."""
    if any(sum(power for _, power in term) != 1 for _, term in coefficients):
        return None
    reactions = [
        each
        for each in reactions_among(law, len(columns.names))
        if _weights(network(law, Columns(columns.names), [each]).template).keys()
        <= coefficients.keys()
    ]
    while reactions:
        match = network(law, columns, reactions)
        if _weights(match.template).keys() != coefficients.keys():
            return None
        if (own := _fitted(match, coefficients, covariance, bounded=False)) is None:
            return None
        needs = own.values / np.sqrt(own.covariance.diagonal())
        if needs.min() > _NEEDED:
            return own
        weakest = match.template.parameters[needs.argmin()].name
        reactions, before = [x for x in reactions if not x.endswith(f" {weakest}")], reactions
        if reactions == before:
            break
    return None


def _fitted(
    match: Match, coefficients: Mapping[Term, float], covariance: Floats, bounded: bool = True
) -> Naming | None:
    """By generalised least squares; None if no values within the bounds give these coefficients."""
    dynamics, target = match.template, np.array([*coefficients.values()])
    formulas = [*map(_weights(dynamics).__getitem__, coefficients)]
    weights, first = dynamics.library(formulas), dynamics.first_parameter
    sizes = np.sqrt(covariance.diagonal())
    if not (sizes > 0).all() or not 0 < len(dynamics.parameters) <= len(target):
        return None
    variances, axes = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    whiten = (axes / np.sqrt(variances.clip(1e-15))).T / sizes

    def errors(values: Floats) -> Floats:
        return whiten @ (weights(np.append(np.zeros(first), values)[None])[0] - target)

    def slopes(values: Floats) -> Floats:
        point = np.append(np.zeros(first), values)[:, None]
        by_all = gradients(*weights.tape, np.eye(len(target)), point, len(point))
        return whiten @ by_all[:, first:, 0]

    start = _start(dynamics, formulas, target)
    if not np.isfinite(errors(start)).all():
        return None
    best = least_squares(errors, start, slopes, method="lm", x_scale=abs(start), max_nfev=60)
    ties, is_inside = len(target) - len(start), _is_inside(dynamics, best.x) or not bounded
    if not (is_inside and 2 * best.cost < (chdtri(ties, _BY_CHANCE) if ties else 0.01)):
        return None
    root = abs(start)[:, None] * np.linalg.pinv(slopes(best.x) * abs(start))
    return Naming(match, best.x, root @ root.T, float(2 * best.cost))


def _start(dynamics: Dynamics, formulas: Sequence[Node], target: Floats) -> Floats:
    """Most coefficients are products of powers of the parameters, and so linear in logarithms."""
    powers, logs = np.zeros((len(target), len(dynamics.parameters))), np.zeros(len(target))
    signs = np.ones(len(dynamics.parameters))
    is_signed = np.array([each.low < 0 for each in dynamics.parameters])
    for row, (formula, value) in enumerate(zip(formulas, target, strict=True)):
        product, weight = next(iter(expand(formula).items()))
        for factor, power in product:
            if factor.op == "variable":
                powers[row, int(factor.value) - dynamics.first_parameter] = power
        logs[row] = np.log(abs(value / weight))
        signs[np.flatnonzero(is_signed * powers[row] % 2)[:1]] = np.sign(value / weight)
    return signs * np.exp(np.linalg.lstsq(powers, logs)[0])


def _is_inside(dynamics: Dynamics, values: Floats) -> bool:
    return all(p.low < x < p.high for p, x in zip(dynamics.parameters, values, strict=True))
