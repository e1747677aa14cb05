"""PySINDy's weak form of partial differential equations, as a baseline for sweeps.

It gets the same candidates as the other methods. Its threshold is chosen as in `pysindy.py`, but by
the weak form's own residual.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_integer
from dsindy.equations.library import Library
from dsindy.fields.terms import Vocabulary
from dsindy.fields.values import Values
from dsindy.methods.pysindy import _PRICE, _optimizers, pysindy


def weak(
    t: Floats,
    u: Floats,
    library: Library,
    names: Sequence[str],
    space: Mapping[str, Floats] | None = None,
    threshold: float | None = None,
    test_functions: int = 400,
) -> Floats:
    """Thresholded least squares over randomly placed test functions."""
    if space is None:
        raise InputError("pysindy_pde is for fields; pysindy_weak takes the other systems")
    vocabulary = Vocabulary(tuple(names), ("t", *space))
    terms = [*map(vocabulary.one, library.terms)]
    if any(each.orders[0] for each in terms):
        raise InputError("PySINDy's weak form has no second derivative in time")
    fluxes = list(dict.fromkeys(each.flux for each in terms))
    if (values := Values(vocabulary, fluxes)).wanted:
        raise InputError(
            "PySINDy's weak form takes here only derivatives of functions of the fields"
        )
    axes = [*space.values(), t]
    form: Any = pysindy.WeakPDELibrary(
        pysindy.IdentityLibrary(),
        derivative_order=max(sum(each.orders) for each in terms),
        spatiotemporal_grid=np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1),
        include_interaction=False,
        K=check_integer("test_functions", test_functions, 1),
    )
    features = np.moveaxis(values([t, *space.values()], np.moveaxis(u, -1, 0)), (0, 1), (-1, -2))
    with warnings.catch_warnings(action="ignore"):  # of its own labelled axes, and of thresholds
        columns = np.asarray(form.fit_transform(features))
        rates = np.asarray(form.convert_u_dot_integral(np.moveaxis(u, 0, -2)))
        orders = [(0,) * len(space), *map(tuple, np.asarray(form.multiindices).tolist())]
        matrix = columns[
            :, [orders.index(x.orders[1:]) * len(fluxes) + fluxes.index(x.flux) for x in terms]
        ]
        fits = np.array([each.fit(matrix, rates).coef_ for each in _optimizers(threshold, rates)])
    misfit = np.square(matrix @ fits.swapaxes(1, 2) - rates).sum(axis=1)
    scores = len(rates) * np.log(misfit + 1e-300) + _PRICE * np.log(len(rates)) * np.count_nonzero(
        fits, axis=2
    )
    return fits[scores.argmin(axis=0), np.arange(len(names))]
