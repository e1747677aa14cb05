"""The figures show the numbers in the store."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsindy import InputError
from dsindy.report import plot_cost, plot_error, plot_failures, plot_systems, plot_terms, style
from dsindy.results import open_store

pytestmark = pytest.mark.filterwarnings("error")
BOUND = "Cramér–Rao bound"


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


@pytest.mark.parametrize("band", ["quartiles", "sem", "std"])
def test_curve_and_band_are_the_replicates_statistics(results, band):
    results = results.sel(n_samples=160, sigma=[0.01, 0.1]).sel({"method": "wsindy"})
    errors = results.coefficient_error.mean("state").to_pandas().T
    (ax,) = plot_error(results, band=band).axes
    centre = errors.median() if band == "quartiles" else errors.mean()
    top = errors.quantile(0.75) if band == "quartiles" else centre + getattr(errors, band)()
    assert_allclose(lines(ax)["wsindy"].get_data(), [[0.01, 0.1], centre])
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert_allclose([y[x == sigma].max() for sigma in (0.01, 0.1)], top)
    assert ax.get_xscale() == ax.get_yscale() == "log"


def test_only_the_coefficient_error_has_the_cramer_rao_line(results):
    ax = drawn(plot_error(results, against="sigma")).axes[1]
    bound = results.cramer_rao.sel(n_samples=160, sigma=[0.01, 0.1, 1])
    assert ax.get_title() == "N = 160"
    assert_allclose(lines(ax)[BOUND].get_data(), [bound.sigma, bound.mean("state")])

    ax = plot_error(results.sel(sigma=0.1), per_state=True).axes[1]
    assert ax.get_title() == "σ = 0.1, u2"
    assert_allclose(lines(ax)[BOUND].get_ydata(), results.cramer_rao.sel(sigma=0.1, state="u2"))
    assert BOUND not in lines(plot_error(results, "derivative_error").axes[0])


def test_failure_rate_counts_errors_but_not_pending_cells(results):
    ax = plot_failures(results, "sigma").axes[0]
    assert_allclose(lines(ax)["fussy"].get_data(), [[0, 0.01, 0.1], [1, 1, 1]])
    failed = results.simulation_failed.sel({"method": "wsindy", "n_samples": 80}).mean("replicate")
    assert_allclose(lines(ax)["wsindy"].get_ydata(), failed[:3])


def test_terms_start_with_the_true_ones(results):
    results = results.sel(n_samples=160, sigma=0.01)
    ax = plot_terms(results).axes[0]
    names = [label.get_text() for label in ax.get_xticklabels()]
    assert names[:4] == ["u1′: u2", "u2′: u1", "u2′: u2", "u2′: u1^3"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["dsindy", "wsindy", "fussy"]
    fitted = results.coefficients.sel({"method": ["dsindy", "wsindy", "fussy"]})
    shares = (fitted != 0).mean("replicate")
    true = [shares.sel(state=name[:2], term=name[5:]) for name in names[:4]]
    assert_allclose(ax.images[0].get_array()[:, :4].T, true)
    assert_allclose(ax.images[0].get_array()[::2, :4], [[1] * 4, [0] * 4])


def test_cost_and_systems_show_medians(store, results):
    own = results.sel({"method": "dsindy"})
    error = own.coefficient_error.mean("state").median()
    point = lines(plot_cost(results).axes[0])["dsindy"].get_xydata()
    assert_allclose(point, [[own.seconds.median(), error]])
    ax = plot_systems(open_store(store)).axes[0]
    assert_allclose(lines(ax)["dsindy"].get_xdata(), [error, np.nan])


def test_a_method_keeps_its_colour_whatever_is_beside_it(results):
    alone = results.sel({"method": ["fussy", "wsindy"]})
    figures = plot_error(results), plot_failures(alone), plot_cost(alone)
    for method in ("wsindy", "fussy"):
        assert len({lines(figure.axes[-1])[method].get_color() for figure in figures}) == 1
    names = [*results.method.values, *"abcdef"]
    assert len({look.color for look in style.looks(names).values()}) == len(names)


@pytest.mark.parametrize("plot", [plot_error, plot_failures, plot_terms, plot_cost])
def test_one_cell_is_drawn_and_none_is_said(results, plot):
    cell = results.sel({"method": "dsindy", "n_samples": 160, "replicate": 0})
    ax = drawn(plot(cell.sel(sigma=0.1))).axes[0]
    assert ax.lines and not ax.texts
    assert drawn(plot(cell.sel(sigma=1))).axes[0].texts[0].get_text() == "no results"


def test_a_panel_of_zero_errors_shares_a_logarithmic_axis(results):
    results.denoising_error.loc[{"sigma": 0}] *= 0
    figure = drawn(plot_error(results, "denoising_error", "n_samples"))
    assert {ax.get_yscale() for ax in figure.axes} == {"log"}


def test_names_are_not_read_as_mathematics(store, results):
    renamed = results.assign_coords(method=["_hidden", r"$\nonsense$", "a\nb", "x" * 200])
    texts = [text.get_text() for text in drawn(plot_failures(renamed)).legends[0].texts]
    assert texts[:2] == [" _hidden", r"\$\nonsense\$"]
    assert max(map(len, texts)) <= 40
    ax = drawn(plot_terms(open_store(store, "measured"))).axes[0]
    assert any(r"\$\nonsense\$" in label.get_text() for label in ax.get_xticklabels())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"against": "sigm"}, "did you mean 'sigma'"),
        ({"band": "range"}, "choose from: quartiles, sem, std"),
        ({"measure": "coefficients"}, "does not score a fit"),
    ],
)
def test_a_wrong_option_is_named(results, options, cause):
    with pytest.raises(InputError, match=cause):
        plot_error(results, **options)
