"""What a fit leaves behind: the plain record that `Model` labels, and that its helpers take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_number
from dsindy.data.measurements import Measurements
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.model.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A method's `estimate` on the terms of `library`, and the `data` it was made from."""

    method: str
    library: Library
    data: Measurements
    estimate: Estimate

    @cached_property
    def field(self) -> VectorField:
        return VectorField(self.library, self.estimate.coefficients)


def standard_errors(estimate: Estimate) -> Floats | None:
    """Of the coefficients, (state, term), if the method gives any."""
    if estimate.covariance is None:
        return None
    errors = np.zeros_like(estimate.coefficients)
    errors[estimate.coefficients != 0] = np.sqrt(np.diag(estimate.covariance))
    return errors


def intervals(model: Fitted, level: float) -> Floats:
    """The low and high bound of each coefficient, (state, term, 2), by Student's t."""
    from scipy.special import stdtrit

    if check_number("level", level, 0, 1, above=True) == 1:
        raise InputError("level must be below 1, such as 0.95")
    if (errors := standard_errors(model.estimate)) is None:
        raise InputError(f"{model.method} gives no intervals; the method dsindy_ml does")
    data = model.data
    unknowns = np.count_nonzero(errors) + len(data.names) * len(data.records)
    freedom = max(1, np.count_nonzero(~np.isnan(data.u)) - unknowns)
    reach = stdtrit(freedom, (1 + level) / 2) * np.array([-1, 1])
    return model.estimate.coefficients[..., None] + errors[..., None] * reach
