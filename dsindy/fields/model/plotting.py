"""The data, the fit and the residuals, over space and time."""

import io
import os
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsindy.core.arrays import Floats
from dsindy.core.files import write_whole
from dsindy.fields.model.fitted import Fitted
from dsindy.fields.model.simulation import solved
from dsindy.model.plotting import image_format

_FEW = 12  # times or places, up to which each gets a curve
_TITLES = "data", "fit", "residual"
_PIECES, _TOLERANCE = 6, 1e-4


def plot(model: Fitted, path: str | os.PathLike[str] | None) -> Figure:
    if path is None:
        return drawn(model)
    figure = drawn(model, picture := io.BytesIO(), image_format(path))
    write_whole(path, picture.getvalue())
    return figure


def drawn(model: Fitted, picture: io.BytesIO | None = None, kind: str = "") -> Figure:
    """Of the first run: into a `picture` of this kind, or else through pyplot."""
    data, run = model.data, model.data.run()
    t, measured = data.t[run], data.u[:, run]
    simulated = _piecewise(model, t) if model.estimate.states is None else model.estimate.states
    moments: list[int | None] = [None] if len(data.space) == 1 else [len(t) // 4, len(t) - 1]
    with matplotlib.rc_context({"text.usetex": False, "text.parse_math": False}):
        if picture is None:
            from matplotlib.pyplot import figure as new_figure
        else:
            new_figure = Figure  # type: ignore[assignment]  # needs no screen
        count = len(data.names) * len(moments)
        figure = new_figure(figsize=(11, 0.4 + 3 * count), layout="constrained")
        rows = iter(figure.subfigures(count, squeeze=False)[:, 0])
        for name, u, own in zip(data.names, measured, simulated[:, : len(t)], strict=True):
            for k, row in zip(moments, rows, strict=False):
                if k is None and min(u.shape) <= _FEW:
                    _curves(row.subplots(1, 2, width_ratios=(3, 2)), model, name, u, own)
                elif k is None:
                    _maps(
                        row.subplots(1, 3, sharey=True),
                        (data.axes[1], t),
                        (data.space[0], "t"),
                        name,
                        u,
                        own,
                    )
                else:
                    cut: tuple[Any, ...] = (
                        k,
                        slice(None),
                        slice(None),
                        *(n // 2 for n in u.shape[3:]),
                    )
                    where = "".join(
                        f", {x} = {axis[j]:.3g}"
                        for x, axis, j in zip(data.space[2:], data.axes[3:], cut[3:], strict=True)
                    )
                    _maps(
                        row.subplots(1, 3, sharey=True),
                        data.axes[1:3],
                        data.space,
                        f"{name} at t = {t[k]:.3g}{where}",
                        u[cut].T,
                        own[cut].T,
                    )
        if picture is not None:
            figure.savefig(picture, format=kind, dpi=130)
    return figure


def _piecewise(model: Fitted, t: Floats) -> Floats:
    """Begun anew from the denoised field a few times, so that neither its noise nor chaos grows."""
    pieces, equations = [], model.estimate.equations
    for rows in np.array_split(np.arange(len(t)), min(_PIECES, len(t) // 2)):
        pieces.append(solved(model, equations, None, t[rows], tolerance=_TOLERANCE))
    return np.concatenate(pieces, axis=1)


def _maps(
    panels: list[Axes],
    axes: tuple[Floats, ...],
    labels: tuple[str, ...],
    name: str,
    u: Floats,
    own: Floats,
) -> None:
    low, high = np.nanpercentile(u, [0.5, 99.5])
    rest = np.ma.masked_invalid(u - own)
    size = np.percentile(abs(rest.compressed()), 99) if rest.count() else 1
    looks = [{"vmin": low, "vmax": high}] * 2 + [{"vmin": -size, "vmax": size, "cmap": "RdBu_r"}]
    for panel, values, title, look in zip(panels, (u, own, rest), _TITLES, looks, strict=True):
        mesh = panel.pcolormesh(*axes, values, shading="nearest", rasterized=True, **look)
        panel.set(title=f"{name}: {title}", xlabel=labels[0])
        if title != _TITLES[0]:
            panel.figure.colorbar(mesh, ax=panel)
    panels[0].set_ylabel(labels[1])


def _curves(panels: list[Axes], model: Fitted, name: str, u: Floats, own: Floats) -> None:
    """One for each time, or for each place if those are fewer."""
    data = model.data
    (across, by), (along, label) = (data.t[: len(u)], "t"), (data.axes[1], data.space[0])
    if len(across) > len(along):
        (across, by), (along, label), u, own = (along, label), (across, by), u.T, own.T
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(across)))
    for place, values, fit, colour in zip(across, u, own, colours, strict=True):
        panels[0].plot(along, values, ".", color=colour, markersize=4)
        panels[0].plot(along, fit, color=colour, label=f"{by} = {place:.4g}")
        panels[1].plot(along, values - fit, ".-", color=colour, markersize=3, linewidth=0.5)
    panels[1].axhline(0, color="0.5", linewidth=0.8)
    panels[0].set(title=f"{name}: data and fit", xlabel=label)
    panels[1].set(title="residual", xlabel=label)
    panels[0].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
