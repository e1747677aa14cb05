"""Figures that pool the conditions: which terms are found, what accuracy costs, and all systems."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from dsindy.report import style
from dsindy.results import summaries

MOST_TERMS = 40
ERRORS = ("coefficient_error", "field_error", "reconstruction_error", "denoising_error")


def plot_terms(dataset: xr.Dataset) -> Figure:
    """How often each method keeps each term, over all the fits in `dataset`.

    The true terms come first. Of the others, those found most often are shown.
    """
    dataset = summaries.whole(dataset)
    frequency = summaries.term_frequency(dataset).dropna("method", how="all")
    methods = frequency["method"].to_numpy().tolist()
    if not methods:
        figure, (ax,) = style.panels(1)
        style.say_empty(ax)
        return figure
    shares = frequency.to_numpy().reshape(len(methods), -1)
    true, found = summaries.true_terms(dataset).to_numpy().ravel(), np.nansum(shares, axis=0)
    wanted = np.flatnonzero(true | (found > 0))
    shown = wanted[np.lexsort((-found[wanted] * ~true[wanted], ~true[wanted]))][:MOST_TERMS]
    states, terms = (dataset[name].to_numpy().tolist() for name in ("state", "term"))
    names = [
        f"{style.plain(states[k // len(terms)], 20)}′: {style.plain(terms[k % len(terms)], 30)}"
        for k in shown
    ]

    size = max(6.0, 1.8 + 0.27 * len(shown)), 1.6 + 0.3 * len(methods)
    longest = max(map(len, names), default=0)
    figure = Figure((size[0], size[1] + 0.05 * longest), layout="constrained")
    ax = figure.subplots()
    image = ax.imshow(shares[:, shown] if len(shown) else shares[:, :1], "Blues", aspect="auto")
    image.set_clim(0, 1)
    ax.set_facecolor("0.75")  # shows where a term was not offered
    ax.set_yticks(range(len(methods)), map(style.plain, methods), fontsize=9)
    ax.set_xticks(range(len(shown)), names, rotation=60, ha="right", rotation_mode="anchor", size=8)
    title = "terms found"
    if n_true := np.count_nonzero(true[shown]):
        ax.axvline(n_true - 0.5, color="black", linewidth=2.5)
        title = "true terms, and after the bar false ones" if n_true < len(shown) else "true terms"
    more = f" ({len(shown)} of {len(wanted)})" if len(shown) < len(wanted) else ""
    ax.set_title(title + more, fontsize=10)
    figure.colorbar(image, label="share of fits", aspect=10, pad=0.02)
    return figure


def plot_cost(dataset: xr.Dataset, measure: str | None = None) -> Figure:
    """Median error against median time: a small mark per condition, a large one for them all."""
    dataset = summaries.distinct(summaries.whole(dataset))
    measure = measure or leading_error(dataset)
    errors = summaries.measured(dataset, measure)
    seconds = summaries.measured(dataset, "seconds").where(errors.notnull())
    pooled = ["replicate", *summaries.conditions(dataset)]
    figure, (ax,) = style.panels(1)
    figure.set_figheight(4)
    looks = style.looks(dataset["method"].to_numpy().tolist())
    for i, method in enumerate(dataset["method"].to_numpy().tolist()):
        pair = seconds.isel(method=i), errors.isel(method=i)
        if pair[1].isnull().all():
            continue
        each, overall = (
            [summaries.statistics(values, over)["median"].to_numpy().ravel() for values in pair]
            for over in (["replicate"], pooled)
        )
        each, overall = ([np.where(np.isinf(x), np.nan, x) for x in xy] for xy in (each, overall))
        small, large = looks[method].marks(5), looks[method].marks(11)
        ax.plot(*each, ls="none", alpha=0.6, markeredgewidth=0, **small)
        ax.plot(*overall, ls="none", mec="white", zorder=3, label=style.plain(method), **large)
    if not ax.lines:
        style.say_empty(ax)
    for k, name in enumerate(("x", "y")):
        if any(np.greater(line.get_data()[k], 0).any() for line in ax.lines):
            style.log_scale(ax, name)
    ax.set(xlabel=style.TITLES["seconds"], ylabel=style.plain(style.TITLES.get(measure, measure)))
    style.add_legend(figure, [ax])
    return figure


def plot_systems(results: Mapping[str, xr.Dataset], measure: str = "coefficient_error") -> Figure:
    """Each method's median `measure` on each system of a store, over all its conditions."""
    systems = results.children if isinstance(results, xr.DataTree) else results
    medians: dict[str, list[float]] = {}
    for row, dataset in enumerate(systems.values()):
        values = summaries.measured(summaries.distinct(summaries.whole(dataset)), measure)
        found = summaries.statistics(values, [str(name) for name in values.dims[1:]])["median"]
        for method, median in found.dropna("method").to_series().items():
            medians.setdefault(str(method), [math.nan] * len(systems))[row] = median
    figure, (ax,) = style.panels(1)
    figure.set_size_inches(8, 1.4 + 0.24 * len(systems))
    looks = style.looks(medians)
    for method, column in medians.items():
        look = {"linestyle": "none", "label": style.plain(method), **looks[method].marks(6)}
        ax.plot(np.where(np.isinf(column), np.nan, column), range(len(systems)), **look)
        if len(beyond := np.flatnonzero(np.isinf(column))):  # most of its fits failed
            edge: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "clip_on": False}
            ax.plot(np.ones(len(beyond)), beyond, ">", color=looks[method].color, **edge)
    if not medians:
        style.say_empty(ax)
    elif any(0 < value < np.inf for column in medians.values() for value in column):
        style.log_scale(ax, "x")
    ax.set_yticks(range(len(systems)), map(style.plain, systems))
    ax.set_ylim(len(systems) - 0.4, -0.6)
    ax.set_xlabel(f"median {style.plain(style.TITLES.get(measure, measure))}")
    style.add_legend(figure, [ax])
    return figure


def leading_error(dataset: xr.Dataset) -> str:
    """The most telling error that these results have: a measured file has no true coefficients."""
    held = (
        name
        for name in ERRORS
        if name in dataset and summaries.measured(dataset, name).notnull().any()
    )
    return next(held, ERRORS[0])
