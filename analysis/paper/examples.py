"""The models fitted to one record, simulated beside its measurements."""

import numpy as np
from matplotlib.figure import Figure

from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.report import style
from dsindy.results import regenerate
from dsindy.sweep import load_system

from .studies import NAMES, Studies

METHODS = ["l1_sindy_raw", "l1_sindy", "wsindy", "dsindy"]  # the last is drawn on top


def duffing(studies: Studies) -> Figure:
    """From the true initial state, over twice the training time."""
    return _example(studies, "duffing_ps2", sigma=0.1, start=0, end=20)


def lorenz96(studies: Studies) -> Figure:
    """From the true state at the end of training."""
    return _example(studies, "lorenz96", sigma=1, start=5, end=8)


def _example(studies: Studies, name: str, sigma: float, start: float, end: float) -> Figure:
    """Always the first replicate, so that no flattering record is picked."""
    cell = studies.recovery[name].sel(sigma=sigma, replicate=0).squeeze("n_samples")
    data, system, states = regenerate(cell), load_system(name), cell.state.values.tolist()
    t = np.arange(100 * end + 1) / 100
    truth = system.field.integrate(system.initial_states[0], t, 1e-12).states[t >= start]
    t, looks = t[t >= start], style.looks(METHODS)
    library = Library.build(states, terms=cell.term.values.tolist())

    figure = Figure((10, 1.3 + 1.2 * max(len(states), 3)), layout="constrained")
    left, right = figure.subplots(len(states), 2, sharex="col", sharey="row").T
    for k, state in enumerate(states):
        dots = {"color": "0.6", "markersize": 1.5, "label": "measurements"}
        style.tidy(left[k]).plot(data.time, data.measured[:, k], ".", **dots)
        left[k].plot(data.time, data.truth[:, k], color="black", linewidth=1, label="truth")
        style.tidy(right[k]).plot(t, truth[:, k], color="black", linewidth=2.5)
        left[k].set(ylabel=state, ylim=left[k].get_ylim())  # a blow-up leaves the panel
    for method in METHODS:
        coefficients = cell.coefficients.sel({"method": method}).values
        if np.isfinite(coefficients).all():
            path = VectorField(library, coefficients).integrate(truth[0], t, bound=1e4).states
            for ax, column in zip(right, path.T, strict=True):
                ax.plot(t, column, color=looks[method].color, linewidth=1.3, label=method)
    if start:
        lasts = start + cell.prediction_time.sel({"method": "dsindy"}).item()
        for ax in right:
            ax.axvline(lasts, color="black", linestyle=":", label="dsindy 10% wrong")
    left[0].set_title(f"{NAMES[name]}, σ = {sigma:g}, N = {cell.n_samples.item()}", fontsize=10)
    right[0].set_title("fitted models", fontsize=10)
    for ax in left[-1], right[-1]:
        ax.set_xlabel("time")
    style.add_legend(figure, figure.axes)
    return figure
