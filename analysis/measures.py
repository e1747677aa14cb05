"""Metrics of the studies of dsindy_ml that a store does not hold of itself."""

import warnings

import numpy as np
from scipy.optimize import least_squares

EDGES = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1.01])  # of the bins of probability


def doubt(model, true_coefficients: np.ndarray) -> dict[str, float]:
    """How many true coefficients lie in their 95% intervals; and for each bin of probability the
    terms in it, their probabilities' sum, and how many of them are true."""
    if true_coefficients.shape != model.coefficients.shape:
        return {}
    true, chances = true_coefficients != 0, model.probabilities.values
    low, high = np.moveaxis(model.intervals(conditional=False).values, -1, 0)
    inside = (low <= true_coefficients) & (true_coefficients <= high)
    figures = {"true_terms": true.sum(), "covered": inside[true].sum()}
    bins = np.digitize(chances, EDGES)
    for k in range(1, len(EDGES)):
        own = bins == k
        figures |= {f"terms_{k}": own.sum(), f"true_{k}": true[own].sum()}
        figures[f"chance_{k}"] = chances[own].sum()
    return figures


def true_form(model, truth: np.ndarray, derivative: np.ndarray) -> float:
    """1 if the terms found, with the best values inside them, give the true derivatives to six
    digits and none is superfluous."""
    solution = model.estimate.solution
    if model.library.states != model.data.names or any(p.each for p in model.dynamics.parameters):
        return 0.0
    field = model.field if solution is None else solution.symbolic()
    others = [model.data.t] * model.dynamics.timed

    def parts(values: np.ndarray) -> list[np.ndarray]:
        """For each equation, what each term and the remainder contribute, relative to the whole."""
        constants = np.broadcast_to(values, (len(truth), len(values)))
        terms, found = field.library(truth, np.column_stack([*others, constants])), []
        for row, slopes in zip(field.coefficients, derivative.T, strict=True):
            own, slopes = np.nan_to_num(terms[:, row != 0]), slopes / np.linalg.norm(slopes)
            own = own / (np.linalg.norm(own, axis=0) + 1e-300)
            own = own * np.linalg.lstsq(own, slopes)[0]
            found.append(np.column_stack([own, slopes - own.sum(axis=1)]))
        return found

    def remainders(shares: np.ndarray) -> np.ndarray:
        return np.concatenate([each[:, -1] for each in parts(values * shares)])

    values = np.empty(0) if solution is None else solution.values
    if len(values):
        values = values * least_squares(remainders, np.ones(len(values)), gtol=None).x
    sizes = [np.linalg.norm(each, axis=0) for each in parts(values)]
    return float(all(each[-1] < 1e-6 and (each[:-1] > 1e-5).all() for each in sizes))


def start(model) -> dict[str, float]:
    """The fitted initial states."""
    first = model.states[0]
    return {f"start_{name}": float(first.sel(state=name)) for name in first.state.values}


def rebuilt(model, t: np.ndarray, truth: np.ndarray) -> float:
    """R² of the simulation from the true initial state, weighted by the states' variances."""
    if len(model.data.records) > 1:
        return np.nan
    names = list(model.data.names)
    with warnings.catch_warnings(action="ignore"):  # of a blow-up
        found = model.simulate(dict(zip(names, truth[0], strict=True)), t).sel(state=names).values
    return float(1 - np.sum((found - truth) ** 2) / np.sum((truth - truth.mean(axis=0)) ** 2))


def ends(model) -> dict[str, float]:
    """Of each parameter's 95% interval, as large numbers where they are infinite."""
    intervals = model.parameter_intervals().clip(-1e300, 1e300).to_series()
    return {f"{bound}_{name}": value for (name, bound), value in intervals.items()}
