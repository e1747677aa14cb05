"""The statistics and the rules by which the paper's claims are judged."""

import numpy as np
import pytest
import xarray as xr

from analysis.paper.evidence import Ratio, cases, jackknife, plus_minus, slope


def errors(means, seed):
    """Thirty replicates of each case, 1% apart."""
    scatter = np.random.default_rng(seed).normal(1, 0.01, (len(means), 30))
    return np.array(means)[:, None] * scatter


def test_the_jackknife_of_a_mean_is_its_standard_error():
    x = np.random.default_rng(0).exponential(size=30)
    assert jackknife(float, x) == pytest.approx((x.mean(), x.std(ddof=1) / np.sqrt(30)))


def test_scatter_that_both_sides_share_cancels():
    shared = np.random.default_rng(0).exponential(size=(4, 30))
    ratio = Ratio(shared / 2, shared)
    assert (np.exp(ratio.log), ratio.error) == pytest.approx((0.5, 0))


@pytest.mark.parametrize(
    ("ratios", "lower", "no_higher", "equal"),
    [
        ([0.5] * 10, "holds", "holds", "**fails**"),
        ([2.0] * 10, "**fails**", "**fails**", "**fails**"),
        ([1.05] * 10, "**fails**", "holds", "holds"),
        ([0.5] * 9 + [2.0], "holds", "holds", "**fails**"),
        ([0.5] * 8 + [2.0] * 2, "**in part**", "**in part**", "**fails**"),
        ([0.5] * 5 + [2.1] * 5, "**fails**", "**in part**", "**in part**"),
    ],
)
def test_verdicts(ratios, lower, no_higher, equal):
    ratio = Ratio(errors(ratios, 0), errors([1.0] * 10, 1))
    found = [rule().verdict for rule in (ratio.lower, ratio.no_higher, ratio.equal)]
    assert found == [lower, no_higher, equal]


def test_cases_keep_their_replicates_together():
    array = xr.DataArray(np.arange(6).reshape(2, 3), dims=["replicate", "state"])
    assert cases([array, array.isel(state=0)]).tolist() == [[0, 3], [1, 4], [2, 5], [0, 3]]


def test_slope_finds_the_exponent():
    sizes = np.array([100, 400, 1600])
    values = xr.DataArray(errors(sizes**-0.5, 0), {"n_samples": sizes}, ["n_samples", "replicate"])
    value, error = slope(values)
    assert abs(value + 0.5) < 3 * error < 0.01


def test_a_value_is_rounded_to_its_error():
    assert plus_minus(0.12345, 0.021) == "0.12 ± 0.02"
    assert plus_minus(0.12345, 0.0021) == "0.123 ± 0.002"
