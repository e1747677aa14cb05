"""Metrics of the studies of dsindy_ml that a store does not hold of itself."""

import numpy as np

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
