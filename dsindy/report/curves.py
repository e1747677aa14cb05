"""A measure against the noise level, the sample size or a swept setting."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from dsindy.core.errors import check_choice
from dsindy.report import style
from dsindy.results import summaries
from dsindy.results.regeneration import is_chaotic
from dsindy.results.schema import Status

MOST_PANELS = 12
RATES = ("exact_terms", "simulation_failed", "blew_up")
_SPANNING = [name for name in summaries.MEASURES if name.endswith(("_error", "seconds"))]
BANDS = ("quartiles", "sem", "std")


def plot_error(
    dataset: xr.Dataset,
    measure: str = "coefficient_error",
    against: str | None = None,
    *,
    band: str = "quartiles",
    per_state: bool = False,
) -> Figure:
    """Each method's `measure` against one dimension, with a panel for each value of the others.

    `band` is "quartiles" around the median of the replicates, or "sem" or "std" around their
    mean, with an arrow where failures make that infinite; a rate always shows its mean and "sem".
    Errors are averaged over the states unless `per_state`. The coefficient error comes with its
    Cramér–Rao bound.
    """
    check_choice("band", band, BANDS)
    dataset = summaries.whole(dataset)
    values = summaries.measured(dataset, measure, per_state)
    bound = summaries.cramer_rao(dataset) if measure == "coefficient_error" else None
    if bound is not None and not per_state:
        bound = bound.mean("state")
    return _plot(values, against, "sem" if measure in RATES else band, bound)


def plot_failures(dataset: xr.Dataset, against: str | None = None) -> Figure:
    """The share of fits that gave no model, or one whose simulation failed.

    On a chaotic system even a good model strays, so there a simulation fails only by blowing up.
    """
    return _plot(failure(summaries.whole(dataset)), against, "sem", None)


def failure(dataset: xr.Dataset) -> xr.DataArray:
    """1 where the fit or its simulation failed, 0 where neither did, and NaN while pending."""
    status = dataset["status"]
    broken = blew_up(dataset) if is_chaotic(dataset) else dataset["simulation_failed"]
    failed = (status > Status.DONE) | ((status == Status.DONE) & (broken == 1))
    return failed.where(status != Status.PENDING).rename("failure rate")


def blew_up(dataset: xr.Dataset) -> xr.DataArray:
    """Of format 1 that is not recorded, but it left an error of 1 in every state."""
    guess = (dataset["reconstruction_error"].min("state") >= 1) + 0 * dataset["simulation_failed"]
    return dataset["blew_up"].fillna(guess) if "blew_up" in dataset.data_vars else guess


def varying(values: xr.DataArray) -> list[str]:
    """The conditions of which more than one value has results."""
    known = values.notnull()
    return [
        str(name)
        for name in values.dims
        if name not in ("method", "replicate", "state")
        and known.any([other for other in known.dims if other != name]).sum() > 1
    ]


def _plot(values: xr.DataArray, x: str | None, band: str, bound: xr.DataArray | None) -> Figure:
    others = [str(name) for name in values.dims if name not in ("method", "replicate")]
    x = next(iter(varying(values)), "sigma") if x is None else x
    others.remove(check_choice("dimension", x, [name for name in others if name != "state"]))
    filled = np.argwhere(values.notnull().any(["method", "replicate", x]).to_numpy())
    shown = np.unique(np.linspace(0, len(filled) - 1, min(len(filled), MOST_PANELS)).round())
    figure, axes = style.panels(max(len(shown), 1))
    for ax, row in zip(axes, filled[shown.astype(int)], strict=False):
        place = {
            name: values[name].to_numpy()[i].item() for name, i in zip(others, row, strict=True)
        }
        line = None if bound is None else bound.sel({k: place[k] for k in place if k in bound.dims})
        draw(ax, values.sel(place), band, line)
        ax.set_title(style.caption(place), fontsize=10)
    if not len(filled):
        style.say_empty(axes[0])
    elif len(shown) < len(filled):
        figure.suptitle(f"{len(shown)} of {len(filled)} panels; select to see others", fontsize=10)
    for ax in axes:
        if (spec := ax.get_subplotspec()) is not None and not spec.is_first_col():
            ax.set_ylabel("")
    style.add_legend(figure, axes)
    return figure


def draw(ax: Axes, values: xr.DataArray, band: str, bound: xr.DataArray | None = None) -> None:
    """Draw `values` (method, x, replicate) as a curve with a band for each method."""
    found = summaries.statistics(values).transpose("method", ...)
    x = str(found["count"].dims[1])
    labels, methods = found[x].to_numpy(), found["method"].to_numpy().tolist()
    is_rate = values.name in (*RATES, "failure rate")
    if band == "quartiles":
        low, centre, high = (found[name].to_numpy() for name in ("lower", "median", "upper"))
    else:
        centre, reach = found["mean"].to_numpy(), np.nan_to_num(found[band].to_numpy(), posinf=0)
        low, high = centre - reach, centre + reach
    # Failures can make a figure infinite. Its band then runs to the edge of the finite ones.
    finite = np.concatenate([x[np.isfinite(x)] for x in (low, centre, high)])
    ends = (finite.min(), finite.max()) if len(finite) else (np.nan, np.nan)
    beyond, low, high = np.isinf(centre) * np.sign(centre), low.clip(*ends), high.clip(*ends)
    centre = np.where(np.isinf(centre), np.nan, centre)
    spans = values.name in _SPANNING or (
        values.name not in summaries.MEASURES and not (centre <= 0).any()
    )
    is_log = not is_rate and (centre > 0).any() and spans
    if is_rate:
        low, high = low.clip(0, 1), high.clip(0, 1)
        ax.set_ylim(-0.04, 1.04)
    elif is_log:  # a band that reaches towards zero is cut a decade under its curve
        low = np.where((low > 0) & (band == "quartiles"), low, np.maximum(low, centre / 10))

    is_curve = labels.dtype.kind in "iuf" and len(labels) > 1
    positions = labels if is_curve else np.arange(len(labels))
    _scale(ax, labels, is_curve)
    looks, present = style.looks(methods), np.flatnonzero(~np.isnan(centre).all(axis=1))
    for rank, i in enumerate(present):
        known = ~np.isnan(centre[i])
        at, look = positions[known], looks[methods[i]]
        if not is_curve:
            at = at + 0.7 * ((rank + 0.5) / len(present) - 0.5)
        if is_curve and len(at) > 1:
            ax.fill_between(at, low[i, known], high[i, known], color=look.color, alpha=0.18, lw=0)
        else:
            ax.vlines(at, low[i, known], high[i, known], color=look.color)
        ax.plot(
            at, centre[i, known], ls="-" if is_curve else "none", linewidth=1.4,
            markevery=1 + is_curve * (len(at) // 25), label=style.plain(methods[i]),
            **look.marks(4.5),
        )  # fmt: skip
    for i, j in np.argwhere(np.abs(beyond) == 1):
        edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        up = beyond[i, j] > 0
        ax.plot(positions[j], 1.0 * up, "^" if up else "v", color=looks[methods[i]].color, **edge)
    if bound is not None and (bound > 0).any():
        _draw_bound(ax, positions, bound.broadcast_like(found[x]).to_numpy(), is_curve)
    if is_log:
        style.log_scale(ax, "y")
    ax.set_xlabel(style.plain(style.TITLES.get(x, x)))
    ax.set_ylabel(style.plain(style.TITLES.get(str(values.name), values.name)))


def _draw_bound(ax: Axes, positions: np.ndarray, heights: np.ndarray, is_curve: bool) -> None:
    """A dashed curve, or a dash across each position."""
    at, heights = positions[heights > 0], heights[heights > 0]
    line: dict[str, Any] = {"label": "Cramér–Rao bound", **style.REFERENCE}
    if is_curve:
        ax.plot(at, heights, marker="_" if len(at) == 1 else "", markersize=18, **line)
    else:
        ax.plot(np.add.outer(at, [-0.4, 0.4, np.nan]).ravel(), heights.repeat(3), **line)


def _scale(ax: Axes, labels: np.ndarray, is_curve: bool) -> None:
    """A logarithmic x axis where the values span a decade, ticked at the values if few."""
    texts = [style.plain(style.number(label), 20) for label in labels.tolist()]
    if not is_curve:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(texts)) > 30 else {}
        every = 1 + len(texts) // 20
        ax.set_xticks(range(0, len(texts), every), texts[::every], **slant)
        ax.set_xlim(-0.5, len(labels) - 0.5)
        return
    positive = labels[labels > 0]
    if labels.min() >= 0 and positive.max() >= 10 * positive.min():
        if labels.min() > 0:
            style.log_scale(ax, "x")
        else:
            ax.set_xscale("symlog", linthresh=positive.min())
            ax.xaxis.set_minor_locator(NullLocator())
    places = ax.xaxis.get_transform().transform(np.sort(labels).astype(float))
    # Tick at the values themselves where their labels have room.
    if np.diff(places).min() / np.ptp(places) > 0.033 * (max(map(len, texts)) + 1):
        ax.set_xticks(labels, texts)
