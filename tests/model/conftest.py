import numpy as np
import pytest

from dsindy.data.coercion import as_measurements
from dsindy.equations.library import Library
from dsindy.model.estimate import Estimate
from dsindy.model.model import Model


@pytest.fixture
def make_model():
    """Build a model from {state: {term: coefficient}}, without a fit."""

    def make(equations, data=None, inputs=(), **found):
        names = list(equations)
        if data is None:
            rng = np.random.default_rng(0)
            controls = rng.normal(size=(30, len(inputs))) if inputs else None
            u = rng.normal(size=(30, len(names)))
            data = as_measurements(0.1, u, names=names, inputs=controls, input_names=inputs or None)
        terms = [term for row in equations.values() for term in row]
        library = Library.build(names, 1, terms, data.input_names)
        coefficients = np.zeros((len(names), len(library)))
        for row, values in zip(coefficients, equations.values(), strict=True):
            row[[library.index(term) for term in values]] = list(values.values())
        states = np.nan_to_num(data.u)
        estimate = Estimate(coefficients, states, 0 * states, np.full(len(names), 0.1), **found)
        return Model("by_hand", library, data, estimate)

    return make
