"""`fit` as a scikit-learn estimator, for `clone`, `GridSearchCV` and `cross_val_score`."""

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import FitWarning, InputError
from dsindy.data.coercion import as_measurements
from dsindy.methods.fitting import fit_with
from dsindy.methods.options import FitOptions, option_values

_ROWS = np.ndarray | pd.DataFrame | pd.Series


@dataclass(eq=False, repr=False)
class Estimator(FitOptions, BaseEstimator):
    """Finds the equations of states `X` measured at times `y`.

    As in PySINDy the states come first, and `predict` gives their derivatives. The times take
    the place of the target, so that cross-validation splits them along with the rows. Without
    `y`, `X` is a data frame that also holds the times, and any `group` and `inputs` columns.

    The parameters are those of `dsindy.fit`; `options` holds the method's own, and `horizon`
    is that of `Model.score`. After `fit`, `model_` is the `Model` and `coef_` its coefficients.
    """

    _: KW_ONLY
    options: Mapping[str, Any] | None = None
    horizon: float | None = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit states `X`, (sample, state), at times `y`; or a list of trajectories of each."""
        settings, options = option_values(self), self.options or {}
        if not isinstance(options, Mapping) or options.keys() & settings.keys():
            raise InputError(
                f"options must map the method's own options to values, got {self.options!r}"
            )
        t, u = _times_first(X, y)
        # Every split of a cross-validation gets the same states and terms.
        self.model_ = fit_with(t, u, {**settings, **options}, literal=True)
        self.coef_ = self.model_.coefficients.values
        self.n_features_in_ = len(self.model_.data.names + self.model_.data.input_names)
        self._new_names = self._renaming(X, y)
        return self

    def predict(self, X: Any) -> Floats:
        """The derivatives at each row of `X`, (sample, state)."""
        check_is_fitted(self)
        return self.model_.predict(self._renamed(X)).values

    def score(self, X: Any, y: Any = None) -> float:
        """R² of short forecasts of these measurements; see `Model.score`."""
        check_is_fitted(self)
        t, u = _times_first(self._renamed(X), y)
        return self.model_.score(
            t, u, inputs=self.inputs, time=self.time, group=self.group, horizon=self.horizon
        )

    def _renaming(self, X: Any, y: Any) -> dict[str, str]:
        """The state that each column became, where `names` renamed those of a data frame."""
        first = X[0] if isinstance(X, list | tuple) else X
        names = self.model_.data.names
        if self.names is None or not isinstance(first, pd.DataFrame) or names[0] in first:
            return {}
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # the fit gave them
            own = as_measurements(
                *_times_first(X, y), inputs=self.inputs, time=self.time, group=self.group
            )
        return dict(zip(own.names, names, strict=True))

    def _renamed(self, X: Any) -> Any:
        if isinstance(X, list | tuple) and self._new_names:
            return [self._renamed(trajectory) for trajectory in X]
        return X.rename(columns=self._new_names) if isinstance(X, pd.DataFrame) else X


def _times_first(X: Any, y: Any) -> tuple[Any, Any]:
    """The arguments of `fit`. Rows are put back in order, because splitters shuffle them."""
    if y is None:
        if isinstance(X, np.ndarray):
            raise InputError("the times are missing: call fit(states, times)")
        return X, None
    if not (isinstance(X, _ROWS) and isinstance(y, _ROWS | pd.Index) and X.ndim in (1, 2)):
        return y, X
    order = _order(y) if y.ndim == 1 and len(y) == len(X) else None
    # Shuffling cannot put a state in order and leave the times out of it.
    swapped = order is not None and X.ndim == 1 and pd.Index(X).is_monotonic_increasing
    if swapped or (y.ndim == 2 and y.shape[1] > 1):
        raise InputError("the estimator takes the states first and then the times: fit(u, t)")
    return (y, X) if order is None else (y.take(order), X.take(order, axis=0))


def _order(times: Any) -> Integers | None:
    """The permutation that sorts numbers or dates, if they do not already run one way."""
    index = pd.Index(times)
    in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
    return None if in_order or index.dtype.kind not in "iufmM" else index.argsort()
