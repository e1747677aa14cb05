"""The picture of many searches of one problem."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsindy.report import style
from dsindy.results import summaries

_SOLVED = 1.92  # half of χ²'s 95% quantile


def are_searches(dataset: xr.Dataset) -> bool:
    return '"petab": true' in dataset.attrs.get("settings", "") and "objective" in dataset


def plot_optima(dataset: xr.Dataset) -> Figure:
    """Each method's optima in order, above the best of all. A plateau is one that was met often."""
    values = summaries.distinct(summaries.whole(dataset))["objective"]
    methods, least = values["method"].to_numpy().tolist(), float(values.min())
    figure, (ax,) = style.panels(1)
    looks = style.looks(methods)
    for k, method in enumerate(methods):
        own = values.isel(method=k).to_numpy().ravel()
        gaps = np.sort(own[np.isfinite(own)]) - least
        ax.plot(np.arange(len(gaps)) + 1, gaps, label=style.plain(method), **looks[method].marks(6))
    ax.axhline(_SOLVED, label="as good as the best", **style.REFERENCE)
    ax.set_yscale("symlog", linthresh=1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="searches, best first", ylabel=f"objective above the best, {least:.6g}")
    style.add_legend(figure, [ax])
    return figure
