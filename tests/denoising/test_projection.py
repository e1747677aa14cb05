"""The projector that follows a moving library, against plain least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

from dsindy.denoising.projection import MovingProjector


@pytest.mark.parametrize(("m", "p", "n"), [(1, 1, 9), (2, 4, 512), (3, 7, 513), (5, 10, 1300)])
def test_every_projection_is_exact_through_drift_and_jumps(m, p, n):
    rng = np.random.default_rng(0)
    library, drift, u = rng.normal(size=(p, n)), rng.normal(size=(p, n)), rng.normal(size=(m, n))
    projector = MovingProjector(p, m)
    for call in range(30):
        library = rng.normal(size=(p, n)) if call == 15 else library + 1e-3 * drift
        basis = np.vstack([np.ones(n), cumulative_trapezoid(library, initial=0)]).T
        expected = basis @ np.linalg.lstsq(basis, u.T)[0]
        assert_allclose(projector(library, u).T, expected, rtol=0, atol=1e-9)
