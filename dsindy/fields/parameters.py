"""Between the parameters of written equations and the coefficients of their terms."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtri, ndtri

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.dynamics import Belief
from dsindy.fields.estimate import Estimate, Parameter
from dsindy.fields.written import Written

_STARTS, _STEP = 12, 1e-6
_BY_CHANCE = 1e-3  # that coefficients which the equations tie together are further apart


def coefficient_covariance(written: Written, values: Floats, covariance: Floats) -> Floats | None:
    """None if a parameter stands inside a term."""
    if not written.has_fixed_terms:
        return None
    equations = written.with_values(values)
    kept, slopes = equations.coefficients != 0, []
    for step in np.diag(_STEP * np.hypot(values, np.sqrt(covariance.diagonal())) + 1e-300):
        moved = written.with_values(values + step).on(equations.terms)
        slopes.append((moved - equations.coefficients)[kept] / step.sum())
    jacobian = np.reshape(slopes, (len(values), kept.sum()))
    return jacobian.T @ covariance @ jacobian


def in_its_parameters(written: Written, estimate: Estimate) -> tuple[Estimate, bool]:
    """From free coefficients of the same terms, by generalised least squares; and whether those
    agree with what the equations tie together or bound."""
    assert estimate.covariance is not None
    equations, parameters = estimate.equations, written.parameters
    kept = equations.coefficients != 0
    target, sizes = equations.coefficients[kept], np.sqrt(estimate.covariance.diagonal())
    whiten = np.linalg.inv(np.linalg.cholesky(estimate.covariance / np.outer(sizes, sizes))) / sizes
    low, high = (np.array([getattr(each, end) for each in parameters]) for end in ("low", "high"))

    def errors(values: Floats, weights: Floats = whiten) -> Floats:
        try:
            own = weights @ (written.with_values(values).on(equations.terms)[kept] - target)
        except InputError:  # a pole
            own = np.full(len(target), 1e30)
        return np.append(
            own,
            [_prior_error(p.prior, x) for p, x in zip(parameters, values, strict=True) if p.prior],
        )

    values, root = np.zeros(0), np.zeros((0, 0))
    if parameters:
        start = _start(
            written,
            target,
            lambda values: errors(values, np.diag(1 / abs(target)))[: len(target)],
            low,
            high,
        )
        best = least_squares(
            lambda shares: errors(shares * start),
            np.ones(len(start)),
            bounds=np.sort([low / start, high / start], axis=0),
            max_nfev=50,
        )
        values = best.x * start
        root = start[:, None] * np.linalg.inv(
            np.linalg.qr(np.vstack([best.jac, 1e-6 * np.eye(len(start))]), "r")
        )
    spreads, misfit = np.linalg.norm(root, axis=1), float(np.sum(errors(values) ** 2))
    ends = np.clip(values + ndtri(0.975) * spreads * np.array([[-1], [1]]), low, high)
    own = written.with_values(values)
    free = coefficient_covariance(written, values, root @ root.T)
    assert free is not None
    # In the order of the library's terms.
    numbers = replace(
        own,
        coefficients=np.cumsum(own.coefficients != 0).reshape(own.coefficients.shape)
        * (own.coefficients != 0),
    )
    order = (numbers.on(equations.terms)[own.on(equations.terms) != 0] - 1).astype(int)
    named = replace(
        estimate,
        equations=replace(equations, coefficients=own.on(equations.terms), ends=own.ends),
        covariance=free[np.ix_(order, order)],
        parameters=tuple(
            map(Parameter, written.names, values.tolist(), spreads.tolist(), *ends.tolist())
        ),
        shown=written.shown,
    )
    return named, misfit < chdtri(max(len(target) - len(values), 1), _BY_CHANCE)


def _start(
    written: Written, target: Floats, errors: Callable[[Floats], Floats], low: Floats, high: Floats
) -> Floats:
    """In the logarithms, from several signs and sizes."""
    random, found = np.random.default_rng(0), []
    guesses = np.array([each.guess or 1.0 for each in written.parameters])
    for k in range(_STARTS):
        start = (
            guesses
            * np.exp(random.normal(0, 2, len(guesses)) * bool(k))
            * random.choice([1, -1], len(guesses)) ** bool(k)
        )
        start = np.where(
            (low < start) & (start < high),
            start,
            np.where(
                (low < -start) & (-start < high),
                -start,
                np.clip(start, np.nextafter(low, high), np.nextafter(high, low)),
            ),
        )
        signs, floor = np.where(start < 0, -1, 1), 1e-300
        best = least_squares(
            lambda logs, signs=signs: np.arcsinh(errors(np.clip(signs * np.exp(logs), low, high))),
            np.log(abs(start) + floor),
            max_nfev=60,
        )
        found.append((best.cost, np.clip(signs * np.exp(best.x), low, high)))
        if best.cost < 1e-3 * len(target):
            break
    values = min(found, key=lambda pair: pair[0])[1]
    return np.where(values == 0, 1e-12, values)


def _prior_error(prior: Belief, value: float) -> float:
    if prior.is_logarithmic:
        return float(np.log(max(value, 1e-300) / prior.centre) / prior.width)
    return (value - prior.centre) / prior.width
