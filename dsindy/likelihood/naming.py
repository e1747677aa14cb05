"""Which named law a fit is: by its frame, or by its terms."""

import numpy as np

from dsindy.equations.algebra import identity
from dsindy.equations.laws.matching import Columns, Match
from dsindy.equations.laws.recognition import Naming, recognised
from dsindy.likelihood.doubts.laws import failed
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit


def match_of(frame: Frame, fit: Fit) -> Match | None:
    """A law with further terms is none."""
    if frame.match is not None:
        return None if fit.guess.support.any() else frame.match
    naming = naming_of(frame, fit, fit.inflation)
    return naming and naming.match


def naming_of(frame: Frame, fit: Fit, inflation: float) -> Naming | None:
    """Of a sum of terms. It must also do what the law's records do, such as swing."""
    guess, library, first = fit.guess, fit.setting.library, len(fit.guess.parameters)
    chosen = np.argwhere(guess.support).tolist()
    if frame.match or not frame.catalogue.laws or not 0 < len(chosen) == fit.size:
        return None
    own = recognised(
        frame.catalogue.laws,
        Columns.of(frame.data),
        frame.dynamics.parents,
        {(k, identity(library.formulas[j])): guess.coefficients[k, j] for k, j in chosen},
        inflation * fit.covariance[first:, first:],
    )
    return None if own is None or failed(own.match.needs, own.match, fit, own.values) else own
