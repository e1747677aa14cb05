"""Summaries of a small set of results whose every figure is known."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from dsindy.core.errors import InputError
from dsindy.results import CELL, Status, summaries


@pytest.fixture
def results():
    """Method a is done at σ = 0.1 and pending at σ = 1. Of b, three cells at σ = 1 failed."""
    status = np.ones((2, 2, 1, 4), dtype="i1")
    status[0, 1], status[1, 1, 0, 1:] = Status.PENDING, [Status.ERROR] * 2 + [Status.TIMED_OUT]
    error = np.broadcast_to(np.outer([1, 2, 3, 10], [0.5, 1.5]), (*status.shape, 2))
    coefficients = np.ones((*status.shape, 2, 2))
    coefficients[0, ..., 1:, 0, 0], coefficients[1, ..., 1] = 0, np.nan
    message, warnings = np.full((2, *status.shape), "", dtype=object)
    message[1, 1, 0, 1:] = "u1 is 1e+300 at t = 0.5", "u1 is 7 at t = 2", "killed after 60 s"
    warnings[0, 0, 0] = "u1 drifts\nu2 drifts", "u1 drifts", "", ""
    return xr.Dataset(
        {
            "status": (CELL, status),
            "message": (CELL, message),
            "warnings": (CELL, warnings),
            "coefficient_error": ((*CELL, "state"), error.copy()),
            "prediction_time": (CELL, np.full(status.shape, np.nan)),
            "coefficients": ((*CELL, "state", "term"), coefficients),
            "true_coefficients": (("state", "term"), [[0, 1], [-1, 0]]),
            "cramer_rao": (("sigma", "n_samples", "state"), [[[0.1, 0.3]], [[1, 3]]]),
        },
        {"method": ["a", "b"], "sigma": [0.1, 1], "n_samples": [100], "replicate": range(4)}
        | {"state": ["u1", "u2"], "term": ["u1", "u2"]},
    )


def test_statistics_agree_with_pandas():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((9, 40)) < np.linspace(0, 1, 40), np.nan, rng.normal(size=(9, 40)))
    array = xr.DataArray(values, {"replicate": range(9), "sigma": range(40)})
    table, found = array.to_pandas(), summaries.statistics(array)
    assert {0, 1, 9} <= set(table.count())
    for name in ("count", "mean", "std", "sem", "median"):
        assert_allclose(found[name], getattr(table, name)(), err_msg=name)
    assert_allclose([found.lower, found.upper], table.quantile([0.25, 0.75]))


def test_summary_counts_every_cell_and_a_failure_as_the_worst(results):
    table = summaries.summary(results).set_index(["method", "sigma"])
    counts = [[4, 0, 0], [0, 0, 4], [4, 0, 0], [1, 3, 0]]
    assert_array_equal(table[["done", "failed", "pending"]], counts)
    assert_allclose(table.coefficient_error_mean, [4, np.nan, 4, np.inf])
    assert_allclose(table.coefficient_error_median, [2.5, np.nan, 2.5, np.inf])
    assert_allclose(
        table.coefficient_error_sem, [np.sqrt(50 / 12), np.nan, np.sqrt(50 / 12), np.inf]
    )
    assert_allclose(table.cramer_rao, [0.2, 2, 0.2, 2])
    assert "prediction_time_mean" not in table


def test_summary_pools_what_it_is_not_split_by(results):
    assert_allclose(summaries.summary(results, by=[]).coefficient_error_median, [2.5, 6.5])
    assert list(summaries.summary(results, by="sigma").columns[:3]) == ["method", "sigma", "done"]
    with pytest.raises(InputError, match="did you mean 'sigma'"):
        summaries.summary(results, by=["sigm"])


def test_an_infinite_error_ranks_last_and_is_not_dropped(results):
    results.coefficient_error[0, 0, 0, 0] = np.inf
    row = summaries.summary(results).iloc[0]
    assert row.coefficient_error_median == 6.5
    assert row.coefficient_error_mean > 1e50


@pytest.mark.parametrize(
    ("place", "median"),
    [
        ({"method": "a", "sigma": 0.1}, 2.5),
        ({"replicate": 3}, 10),
        ({"state": "u2", "term": "u1", "n_samples": 100}, 3.75),
    ],
)
def test_any_selection_is_summarised(results, place, median):
    row = summaries.summary(results.sel(place)).iloc[0]
    assert (row.method, row.sigma, row.coefficient_error_median) == ("a", 0.1, median)


def test_terms_are_counted_among_the_fits_that_were_offered_them(results):
    expected = [[[0.25, 1], [1, 1]], [[1, np.nan], [5 / 8, np.nan]]]
    assert_array_equal(summaries.term_frequency(results), expected)
    assert_array_equal(summaries.true_terms(results), [[False, True], [True, False]])


def test_problems_alike_but_for_numbers_are_counted_together(results):
    assert summaries.problems(results).values.tolist() == [
        ["error", "b", 2, "u1 is 1e+300 at t = 0.5", "sigma=1.0, n_samples=100, replicate=1"],
        ["timed out", "b", 1, "killed after 60 s", "sigma=1.0, n_samples=100, replicate=3"],
        ["warning", "a", 2, "u1 drifts", "sigma=0.1, n_samples=100, replicate=0"],
        ["warning", "a", 1, "u2 drifts", "sigma=0.1, n_samples=100, replicate=0"],
    ]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: xr.DataTree.from_dict({"x": d, "y": d}), "choose from: x, y"),
        (lambda d: d.coefficient_error, "one system's results"),
        (lambda d: "results.zarr", "open_store"),
        (lambda d: d.sel(sigma=1, drop=True), "no coordinate sigma"),
        (lambda d: d.sel(sigma=slice(2, 3)), "selection has no sigma"),
    ],
)
def test_what_is_not_one_systems_results_is_refused(results, spoil, cause):
    with pytest.raises(InputError, match=cause):
        summaries.summary(spoil(results))


@pytest.mark.parametrize(
    ("measure", "cause"),
    [("coeficient_error", "did you mean 'coefficient_error'"), ("message", "does not score")],
)
def test_what_is_no_measure_is_refused(results, measure, cause):
    with pytest.raises(InputError, match=cause):
        summaries.measured(results, measure)
