"""The picture of a fit: data, fitted states and simulation, beside the residuals."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.core.files import write_whole
from dsindy.data.measurements import Measurements
from dsindy.data.tables.roles import as_list
from dsindy.equations.experiments import marks_in
from dsindy.equations.structure import state_index
from dsindy.model import population_plot
from dsindy.model.bands import solved, spread_of
from dsindy.model.fitted import Fitted, noise_laws, outliers
from dsindy.model.outlook import Outlook
from dsindy.model.running import Run, Scenario, measured_states
from dsindy.model.tracing import Trace

_MOST_STATES, _MOST_OF_POPULATIONS = 20, 4
_MOST_POINTS = 20_000  # of one trajectory; more would only darken the picture
# Okabe and Ito's colours, which readers with any colour vision can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_FEW = 100  # samples, below which a line through the fitted states would show its corners
_GAP = 10  # typical steps, across which the fitted states are not joined
_DATA: dict[str, Any] = {"linestyle": "none", "marker": "o", "markeredgewidth": 0}
_FIT: dict[str, Any] = {"linewidth": 3.5, "alpha": 0.3}
_FEW_FIT: dict[str, Any] = {"linestyle": "none", "marker": "+", "markersize": 7}
_BAND_POINTS = 1500
_BAND: dict[str, Any] = {"alpha": 0.15, "linewidth": 0}
_NOISE: dict[str, Any] = {"color": "0.9", "linewidth": 0, "zorder": 0}
_GROWING = {"counts": 1, "relative": 2, "lognormal": 2}  # the power of the value in its variance
_OUTLIER: dict[str, Any] = {"linestyle": "none", "marker": "x", "color": "black", "markersize": 4}
_FORECAST: dict[str, Any] = {"linewidth": 1.5}
_SIMULATION: dict[str, Any] = {"linewidth": 1.1, "linestyle": "--"}


def image_format(path: str | os.PathLike[str]) -> str:
    """The kind of picture that `path` asks for."""
    kind = Path(path).suffix[1:].lower()
    if kind not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise InputError(f"cannot tell what picture {path} should be; end it in .png, .pdf or .svg")
    return kind


def plot(
    model: Fitted,
    path: str | os.PathLike[str] | None,
    states: Sequence[str] | None,
    outlooks: Sequence[Outlook] = (),
) -> Figure:
    if path is None:
        return drawn(model, states, outlooks=outlooks)
    figure = drawn(model, states, picture := io.BytesIO(), image_format(path), outlooks)
    write_whole(path, picture.getvalue())
    return figure


def drawn(
    model: Fitted,
    states: Sequence[str] | None,
    picture: io.BytesIO | None = None,
    kind: str = "",
    outlooks: Sequence[Outlook] = (),
) -> Figure:
    """Into a `picture` of this kind, or else through pyplot."""
    names = _panels(model)
    chosen = [state_index(name, names) for name in as_list("states", states)]
    shown = chosen or list(range(min(len(names), _MOST_STATES)))
    with matplotlib.rc_context({"text.usetex": False}):
        if picture is None:
            from matplotlib.pyplot import figure as new_figure
        else:
            new_figure = Figure  # type: ignore[assignment]  # needs no screen
        columns = [k for k in shown if k < len(model.data.names)][:_MOST_OF_POPULATIONS]
        if model.dynamics.random and not outlooks and (not chosen or columns == chosen):
            figure = new_figure(
                figsize=population_plot.size_of(model, columns), layout="constrained"
            )
            population_plot.draw(figure, model, columns)
        else:
            figure = new_figure(figsize=(11, 1.2 + 2.1 * len(shown)), layout="constrained")
            _draw_all(figure, model, shown, outlooks)
            if not chosen and len(shown) < len(names):
                figure.suptitle(f"The first {len(shown)} of {len(names)} states")
        if picture is not None:
            figure.savefig(picture, format=kind, dpi=130)
    return figure


def _draw_all(figure: Figure, model: Fitted, shown: list[int], outlooks: Sequence[Outlook]) -> None:
    axes = figure.subplots(len(shown), 2, sharex="col", squeeze=False, width_ratios=[2, 1])
    _draw(model, axes, shown)
    for outlook in outlooks:
        _draw_ahead(outlook, axes[:, 0], shown)
    _legend(figure, model, bool(outlooks))


def _panels(model: Fitted) -> tuple[str, ...]:
    """The columns, and then the unmeasured states."""
    return tuple(dict.fromkeys(model.data.names + model.library.states))


def _colours(count: int, index: int) -> tuple[str, str, str]:
    """For the data, the fit and the simulation of one of `count` trajectories."""
    own = _COLOURS[index % len(_COLOURS)]
    return ("0.45", *_COLOURS[:2]) if count == 1 else (own, own, own)


def _draw(model: Fitted, axes: Any, shown: list[int]) -> None:
    data = model.cleaned
    ends = np.cumsum([len(record.t) for record in data.records])
    dots = _DATA | {"markersize": 4 if ends[-1] < 300 else 2, "rasterized": ends[-1] > 5000}
    extents, curves = [], [_curves(Run(model, index)) for index in range(len(data.records))]
    for index, record in enumerate(data.records):
        measured, fit, simulation = _colours(len(data.records), index)
        fitted, t, simulated = curves[index]
        u = np.column_stack([record.u, np.full_like(fitted[:, len(data.names) :], np.nan)])
        extents.append(np.column_stack([record.u, fitted[:, len(data.names) :]]))
        band = _band(Run(model, index), t) if index < len(_COLOURS) else None
        some = slice(None, None, 1 + len(record.t) // _MOST_POINTS)
        for (left, right), k in zip(axes, shown, strict=True):
            left.plot(record.t[some], u[some, k], color=measured, alpha=0.7, **dots)
            if k < len(data.names) or _fit_style(data) is _FIT:  # marks would pass for data
                left.plot(*_broken(record.t[some], fitted[some, k]), color=fit, **_fit_style(data))
            left.plot(t, simulated[:, k], color=simulation, **_SIMULATION)
            if band is not None:
                left.fill_between(band[0], *band[1][:, :, k], color=simulation, **_BAND)
            right.plot(record.t[some], (u - fitted)[some, k], color=measured, **dots)
    for (left, right), k in zip(axes, shown, strict=True):
        _frame(left, right, model, k, np.concatenate(extents)[:, k])
        if k < len(data.names) and np.isfinite(model.estimate.noise_level[k]):
            _draw_noise(right, model, k, np.concatenate([each[0][:, k] for each in curves]))
        if aside := [(o.time, o.value) for o in outliers(model) if o.state == _panels(model)[k]]:
            times, values = np.transpose(aside)  # those beyond the panel sit on its edge
            left.plot(times, values.clip(*left.get_ylim()), clip_on=False, **_OUTLIER)
    axes[0, 1].set_title("data − fit, and ±2σ", fontsize="medium")
    since = f" since {data.time_origin}".removesuffix("T00:00:00") * bool(data.time_origin)
    for panel, ticks in zip(axes[-1], (7, 3), strict=True):
        panel.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], min_n_ticks=3))
        panel.set_xlabel(
            "time" + f" ({data.time_unit}{since})" * bool(data.time_unit), parse_math=False
        )


def _draw_noise(panel: Axes, model: Fitted, k: int, fitted: Floats) -> None:
    """Where it grows with the fit, it does so above the floor that suits the residuals best."""
    data, sigma = model.cleaned, model.estimate.noise_level[k]
    panel.axhline(0, color="black", linewidth=0.6)
    if not (power := _GROWING.get(noise_laws(model)[data.names[k]])):
        panel.axhspan(-2 * sigma, 2 * sigma, **_NOISE)
        return
    sizes = abs(fitted) ** power / np.nanmean(abs(fitted[np.isfinite(data.u[:, k])]) ** power)
    tried = [sigma**2 * (floor + (1 - floor) * sizes) for floor in np.geomspace(1e-6, 1, 25)]
    variances = min(tried, key=lambda v: np.nansum(np.log(v) + (data.u[:, k] - fitted) ** 2 / v))
    ends = np.cumsum([len(record.t) for record in data.records])
    for record, reach in zip(data.records, np.split(2 * variances**0.5, ends[:-1]), strict=True):
        some = slice(None, None, 1 + len(reach) // _BAND_POINTS)
        panel.fill_between(record.t[some], -reach[some], reach[some], **_NOISE)


def _draw_ahead(outlook: Outlook, panels: Any, shown: list[int]) -> None:
    """The panels grow to hold the forecast, and its band as far as that is of the same size."""
    run, t = outlook.run, outlook.t
    best, ends = _by_panel(run, outlook.best), _by_panel(run, outlook.ends)
    colour = _colours(len(run.model.data.records), run.index)[1]
    for panel, k in zip(panels, shown, strict=True):
        limits = np.append(panel.get_ylim(), best[np.isfinite(best[:, k]), k])
        reach = limits.min() - np.ptp(limits), limits.max() + np.ptp(limits)
        low, high = np.nan_to_num(ends[:, :, k], nan=limits[0]).clip(*reach)
        panel.plot(t, best[:, k], color=colour, **_FORECAST)
        panel.fill_between(t, low, high, color=colour, **_BAND)
        panel.set_ylim(min(limits.min(), low.min()), max(limits.max(), high.max()))


def _fit_style(data: Measurements) -> dict[str, Any]:
    return _FEW_FIT if max(len(record.t) for record in data.records) < _FEW else _FIT


def _broken(t: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A curve with NaN in each gap of the record."""
    steps = np.diff(t)
    gaps = np.flatnonzero(steps > _GAP * np.median(steps)) + 1
    return np.insert(t, gaps, np.nan), np.insert(values, gaps, np.nan)


def _curves(run: Run) -> tuple[Floats, Floats, Floats]:
    """For each panel the fit; and enough times to look smooth, with the simulation at those."""
    record, dynamics = run.record, run.dynamics
    if dynamics.counted or (dynamics.has_events and not dynamics.noises):
        fitted = _by_panel(run, Trace.as_recorded(run, record.t).solve().states)
    else:
        columns = run.columns(record.t, run.fitted, run.forcing(record.t, record.inputs))
        fitted = np.column_stack([columns, run.fitted[:, len(measured_states(run.model)) :]])
    if not np.isfinite(run.fitted[0]).all():
        return fitted, record.t, np.full_like(fitted, np.nan)
    t = np.linspace(record.t[0], record.t[-1], np.clip(3 * len(record.t), 1000, _MOST_POINTS))
    t = (
        _marked(run)
        if dynamics.counted
        else record.t
        if run.field.step
        else np.union1d(t, record.t[:100])
    )
    return (
        fitted,
        t,
        _by_panel(
            run,
            solved(
                run, Scenario.as_recorded(run, t), most_steps=100_000 + 20 * len(record.t)
            ).states,
        ),
    )


def _band(run: Run, t: Floats) -> tuple[Floats, Floats] | None:
    """Times, and the 95% band (2, time, panel) around the simulation."""
    if run.model.estimate.covariance is None or not np.isfinite(run.fitted[0]).all():
        return None
    t = t if run.dynamics.counted else t[:: 1 + len(t) // _BAND_POINTS]
    ends = _by_panel(run, spread_of(run, Scenario.as_recorded(run, t), 0.95))
    far = 100 * np.abs(ends[np.isfinite(ends)]).max(initial=0)
    return t, ends.clip(-far, far)


def _marked(run: Run) -> Floats:
    """The times of the samples of the first column that counts changes."""
    return marks_in(run.dynamics, run.model.data, run.record)[run.dynamics.counted[0]][1:]


def _by_panel(run: Run, values: Floats) -> Floats:
    """From the states and then the measured formulas, along the last axis."""
    m, measured = len(run.scale), len(measured_states(run.model))
    return values[..., np.r_[:measured, m : values.shape[-1], measured:m]]


def _frame(left: Axes, right: Axes, model: Fitted, k: int, values: Floats) -> None:
    """Limits that follow the data, so that a runaway simulation leaves the panel."""
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.12 * (high - low) or 0.1 * abs(high) or 1.0
    left.set_ylim(low - margin, high + margin)
    left.set_ylabel(_panels(model)[k], parse_math=False)
    right.ticklabel_format(axis="y", scilimits=(-3, 4))
    if k >= len(model.data.names):
        right.text(0.5, 0.5, "not measured", color="0.45", ha="center", transform=right.transAxes)
        right.set_yticks([])
    for panel in left, right:
        panel.spines[["top", "right"]].set_visible(False)


def _legend(figure: Figure, model: Fitted, looks_ahead: bool) -> None:
    data, count = model.data, len(model.data.records)
    colours = _colours(1, 0) if count == 1 else ("0.45",) * 3
    styles = (_DATA, _fit_style(data), _SIMULATION)
    handles = [Line2D([], [], color=c, **style) for c, style in zip(colours, styles, strict=True)]
    labels = ["data", "fit", "simulation from the first fitted state"]
    if model.estimate.covariance is not None:
        handles.append(Line2D([], [], color=colours[2], alpha=_BAND["alpha"], linewidth=8))
        labels.append("its 95% band")
    if looks_ahead:
        handles.append(Line2D([], [], color=colours[1], **_FORECAST))
        labels.append("forecast")
    if model.estimate.outliers:
        handles.append(Line2D([], [], **_OUTLIER))
        labels.append("outlier")
    if 1 < count <= len(_COLOURS):
        handles += [Line2D([], [], color=colour, linewidth=5) for colour in _COLOURS[:count]]
        labels += [record.label[:30] for record in data.records]
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
