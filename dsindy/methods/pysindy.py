"""PySINDy's fits (de Silva et al. 2020; Kaptanoglu et al. 2022) as baselines for sweeps.

PySINDy leaves its threshold to the user. Unless one is given, a grid of them is tried, on plain
and on normalised columns, and each equation takes the candidate that best explains the
measurements for its number of terms. The search never sees the truth.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_integer, check_number
from dsindy.equations.library import Library
from dsindy.solvers.operators import integrate

try:
    import pysindy
except ImportError:
    raise InputError("PySINDy is not installed; install dsindy's extra [pysindy]") from None

_PLAIN_THRESHOLDS = np.geomspace(1e-3, 10, 21)
_RELATIVE_THRESHOLDS = np.geomspace(1e-3, 1, 16)
_SEGMENTS, _SHORTEST_SEGMENT = 25, 5
# Twice BIC's price of a term, as integrated noise is correlated and flatters extra terms.
_PRICE = 2.0

# Times, states, and the library at those states.
Series = tuple[Floats, Floats, Floats]


def stlsq(
    t: Any,
    u: Any,
    library: Library,
    inputs: Any = None,
    threshold: float | None = None,
    window: int = 11,
) -> Floats:
    """Thresholded least squares on differences of states smoothed over `window` samples."""
    series = _series(t, u, library, inputs)
    smoothing = {"window_length": check_integer("window", window, 5)}
    terms, slopes = [], []
    for (times, states, _), controls in zip(series, _each(t, inputs), strict=True):
        differences = pysindy.SmoothedFiniteDifference(smoother_kws=dict(smoothing))
        slopes.append(np.asarray(differences(states, times)))
        terms.append(library(differences.smoothed_x_, controls))
    return _search(series, np.concatenate(terms), np.concatenate(slopes), threshold)


def weak(
    t: Any,
    u: Any,
    library: Library,
    inputs: Any = None,
    threshold: float | None = None,
    test_functions: int = 200,
) -> Floats:
    """Thresholded least squares on the weak form, over randomly placed test functions."""
    series = _series(t, u, library, inputs)
    return _search(series, *_weak_form(series, test_functions), threshold)


def ensemble(
    t: Any,
    u: Any,
    library: Library,
    inputs: Any = None,
    threshold: float | None = None,
    test_functions: int = 200,
    models: int = 20,
) -> Floats:
    """The median of `models` weak-form fits to resampled test functions."""
    series, models = _series(t, u, library, inputs), check_integer("models", models, 1)

    def bagged(optimizer: Any) -> Any:
        return pysindy.EnsembleOptimizer(optimizer, bagging=True, n_models=models)

    return _search(series, *_weak_form(series, test_functions), threshold, bagged)


def _each(t: Any, values: Any) -> list:
    """`values` as one item for each trajectory."""
    if not isinstance(t, list):
        return [values]
    return [None] * len(t) if values is None else values


def _series(t: Any, u: Any, library: Library, inputs: Any) -> list[Series]:
    parts = list(zip(_each(t, t), _each(t, u), _each(t, inputs), strict=True))
    if any(np.isnan(states).any() for _, states, _ in parts):
        raise InputError("PySINDy cannot take missing values; the method dsindy_ml can")
    return [(times, states, library(states, controls)) for times, states, controls in parts]


def _weak_form(series: list[Series], test_functions: int) -> tuple[Floats, Floats]:
    terms, slopes = [], []
    for t, u, values in series:
        form = pysindy.WeakPDELibrary(
            pysindy.IdentityLibrary(),
            spatiotemporal_grid=t,
            K=check_integer("test_functions", test_functions, 1),
            # PySINDy's own half-width, widened on short records to span a few samples.
            H_xt=min(max((t[-1] - t[0]) / 20, 2 * np.diff(t).min()), (t[-1] - t[0]) / 2),
        )
        with warnings.catch_warnings(action="ignore"):  # of its own labelled axes
            terms.append(np.asarray(form.fit_transform(values)))
            slopes.append(np.asarray(form.convert_u_dot_integral(u)))
    return np.concatenate(terms), np.concatenate(slopes)


def _search(
    series: list[Series],
    terms: Floats,
    slopes: Floats,
    threshold: float | None,
    wrap: Callable[[Any], Any] = lambda optimizer: optimizer,
) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # of thresholds that leave no term
        fits = [wrap(each).fit(terms, slopes).coef_ for each in _optimizers(threshold, slopes)]
    candidates = np.array(fits)
    integrals, states = _segments(series)
    misfit = np.array([np.square(integrals @ c.T - states).sum(axis=0) for c in candidates])
    price = _PRICE * np.log(len(states)) * np.count_nonzero(candidates, axis=2)
    scores = len(states) * np.log(misfit + np.finfo(float).tiny) + price
    return candidates[scores.argmin(axis=0), np.arange(states.shape[1])]


def _optimizers(threshold: float | None, slopes: Floats) -> Iterator[Any]:
    if threshold is not None:
        yield pysindy.STLSQ(check_number("threshold", threshold, 0))
        return
    yield from map(pysindy.STLSQ, _PLAIN_THRESHOLDS)
    size = np.linalg.norm(slopes, axis=0).max()
    for share in _RELATIVE_THRESHOLDS:
        yield pysindy.STLSQ(share * size, alpha=1e-12, normalize_columns=True)


def _segments(series: list[Series]) -> tuple[Floats, Floats]:
    """∫Θ and u, each less its mean over every short stretch: a true model makes them agree."""
    pieces = []
    for t, u, values in series:
        count = max(1, min(_SEGMENTS, len(t) // _SHORTEST_SEGMENT))
        both = np.column_stack([integrate(t, values), u])
        pieces += [piece - piece.mean(axis=0) for piece in np.array_split(both, count)]
    joined, m = np.concatenate(pieces), series[0][1].shape[1]
    return joined[:, :-m], joined[:, -m:]
