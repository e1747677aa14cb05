"""`fit` as a scikit-learn estimator, for `clone`, `GridSearchCV` and `cross_val_score`."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.core.structure import Signs, Terms
from dsindy.methods.fitting import fit


class Estimator(BaseEstimator):
    """Finds the equations of states `X` measured at times `y`.

    As in PySINDy the states come first, and `predict` gives their derivatives. The times take
    the place of the target, so that cross-validation splits them along with the rows. Without
    `y`, `X` is a data frame that also holds the times, and any `group` and `inputs` columns.

    The parameters are those of `dsindy.fit`; `options` holds the method's own, and `horizon`
    is that of `Model.score`. After `fit`, `model_` is the `Model` and `coef_` its coefficients.
    """

    def __init__(
        self,
        method: str = "dsindy_ml",
        degree: int | None = None,
        *,
        sigma: Any = None,
        names: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        time: str | None = None,
        group: str | None = None,
        time_unit: str | None = None,
        terms: Terms = (),
        require: Terms = None,
        exclude: Terms = None,
        only: Terms = None,
        signs: Signs = None,
        constraints: str | Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        horizon: float | None = None,
    ) -> None:
        self.method = method
        self.degree = degree
        self.sigma = sigma
        self.names = names
        self.inputs = inputs
        self.time = time
        self.group = group
        self.time_unit = time_unit
        self.terms = terms
        self.require = require
        self.exclude = exclude
        self.only = only
        self.signs = signs
        self.constraints = constraints
        self.options = options
        self.horizon = horizon

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit states `X`, (sample, state), at times `y`; or a list of trajectories of each."""
        settings = self.get_params(deep=False)
        del settings["horizon"]
        options = settings.pop("options") or {}
        t, u = _times_first(X, y)
        self.model_ = fit(t, u, **settings, **options)
        self.coef_ = self.model_.coefficients.values
        self.n_features_in_ = len(self.model_.library.variables)
        return self

    def predict(self, X: Any) -> Floats:
        """The derivatives at each row of `X`, (sample, state)."""
        check_is_fitted(self)
        return self.model_.predict(X).values

    def score(self, X: Any, y: Any = None) -> float:
        """R² of short forecasts of these measurements; see `Model.score`."""
        check_is_fitted(self)
        t, u = _times_first(X, y)
        return self.model_.score(
            t, u, inputs=self.inputs, time=self.time, group=self.group, horizon=self.horizon
        )


def _times_first(X: Any, y: Any) -> tuple[Any, Any]:
    if y is None:
        if isinstance(X, np.ndarray):
            raise InputError("the times are missing: call fit(states, times)")
        return X, None
    if (
        isinstance(y, np.ndarray | pd.DataFrame)
        and y.ndim == 2
        and y.shape[1] > 1
        and np.ndim(X) < 3
    ):
        raise InputError("the estimator takes the states first and then the times: fit(u, t)")
    return y, X
