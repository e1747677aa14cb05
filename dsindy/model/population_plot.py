"""The picture of a population: observed against predicted, a visual predictive check, and each
subject's fit."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsindy.core.arrays import Floats
from dsindy.model.fitted import Fitted
from dsindy.model.running import Run, Scenario, measured_states
from dsindy.model.subjects import Cohort, population_of
from dsindy.model.tracing import Trace

_ACROSS, _MOST_SUBJECTS = 6, 60
_DRAWS, _MOST_DRAWN, _BINS, _PER_BIN = 300, 2_000_000, 10, 15
_LEVELS = 10, 50, 90
_OWN, _TYPICAL, _GREY = "#0072B2", "#D55E00", "0.3"
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3, "markeredgewidth": 0}


def size_of(model: Fitted, columns: list[int]) -> tuple[float, float]:
    return 11, len(columns) * (4.1 + 1.35 * _rows(model))


def draw(figure: Figure, model: Fitted, columns: list[int]) -> None:
    cohort, population, random = Cohort(model), population_of(model), np.random.default_rng(0)
    assert population is not None
    typical, own = (cohort.predictions(share * population.effects)[0] for share in (0, 1))
    count = int(np.clip(_MOST_DRAWN // len(own), 40, _DRAWS))
    drawn = np.array([cohort.drawn(random) for _ in range(count)])
    heights = [3.6, 0.5 + 1.35 * _rows(model)] * len(columns)
    parts = np.ravel(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights))
    for k, above, below in zip(columns, parts[::2], parts[1::2], strict=True):
        panels = above.subplots(1, 3, width_ratios=[1, 1, 1.7])
        _against(panels[0], model, k, typical[:, k], "a typical subject", _TYPICAL)
        _against(panels[1], model, k, own[:, k], "each subject", _OWN)
        _predictive_check(panels[2], model, k, drawn[:, :, k])
        _each_subject(below, model, k)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)


def _rows(model: Fitted) -> int:
    return math.ceil(min(len(model.data.records), _MOST_SUBJECTS) / _ACROSS)


def _time(model: Fitted) -> str:
    return "time" + f" ({model.data.time_unit})" * bool(model.data.time_unit)


def _against(
    panel: Axes, model: Fitted, k: int, predicted: Floats, whose: str, colour: str
) -> None:
    observed = model.data.u[:, k]
    panel.plot(predicted, observed, color=colour, alpha=0.6, rasterized=True, **_DOTS)
    both = np.append(observed, predicted[np.isfinite(observed)])
    panel.plot(*[[np.nanmin(both), np.nanmax(both)]] * 2, color="black", linewidth=0.7)
    panel.set_xlabel(f"predicted for {whose}")
    panel.set_ylabel(f"observed {model.data.names[k]}", parse_math=False)


def _predictive_check(panel: Axes, model: Fitted, k: int, drawn: Floats) -> None:
    """The data's percentiles should lie among those of simulated studies of the same design. What
    was censored is so in those too."""
    data = model.data
    seen, sides = np.isfinite(data.u[:, k]), data.details["side"][:, k]
    t, observed, drawn = data.t[seen], data.u[seen, k], drawn[:, seen]
    drawn = drawn.clip(
        data.u[sides < 0, k].max(initial=-np.inf), data.u[sides > 0, k].min(initial=np.inf)
    )
    edges = np.unique(t)
    if len(edges) > max(count := np.clip(len(t) // _PER_BIN, 3, _BINS), len(t) // 5):
        edges = np.unique(np.quantile(t, np.arange(count) / count, method="lower"))
    bins = np.searchsorted(edges, t, "right")
    members = [bins == own for own in np.unique(bins)]
    middles = [np.median(t[own]) for own in members]
    lines = np.transpose([np.percentile(observed[own], _LEVELS) for own in members])
    simulated = np.array([np.percentile(drawn[:, own], _LEVELS, axis=1) for own in members])
    bands = np.nanpercentile(simulated, [2.5, 97.5], axis=2).transpose(2, 0, 1)
    panel.plot(t, observed, color="0.6", alpha=0.5, rasterized=True, **_DOTS)
    for level, line, band in zip(_LEVELS, lines, bands, strict=True):
        colour, style = (_TYPICAL, "-") if level == 50 else (_OWN, "--")
        panel.fill_between(middles, *band, color=colour, alpha=0.2, linewidth=0)
        panel.plot(middles, line, style, color=colour, linewidth=1.3)
    lines_are = "the data's 10th, 50th and 90th\npercentiles, in their simulated 95% ranges"
    panel.set_title(f"Visual predictive check: {lines_are}", fontsize="medium")
    panel.set_xlabel(_time(model))


def _each_subject(part: Any, model: Fitted, k: int) -> None:
    records, dynamics, measured = model.data.records, model.dynamics, len(measured_states(model))
    panels = part.subplots(_rows(model), _ACROSS, sharey=True, squeeze=False).ravel()
    channel = k if k < measured else len(dynamics.states) + k - measured
    for index, (panel, record) in enumerate(zip(panels, records, strict=False)):
        t = (
            record.t
            if dynamics.counted
            else np.union1d(np.linspace(record.t[0], record.t[-1], 300), record.t)
        )
        for is_new, colour, style in (True, _TYPICAL, "--"), (False, _OWN, "-"):
            run = Run(model, index, is_new)
            path = Trace.of(run, Scenario.as_recorded(run, t)).solve(run.values, tolerance=1e-5)
            panel.plot(t, path.states[:, channel], style, color=colour, linewidth=1)
        panel.plot(record.t, record.u[:, k], color=_GREY, **_DOTS | {"markersize": 4})
        panel.set_title(record.label[:20], fontsize="small", pad=2, parse_math=False)
        panel.xaxis.set_major_locator(MaxNLocator(3))
        panel.tick_params(labelsize="small")
    for panel in panels[len(records) :]:
        panel.set_axis_off()
    values = np.concatenate([record.u[:, k] for record in records[: len(panels)]] + [np.zeros(0)])
    if np.isfinite(values).any() and (span := np.nanmax(values) - np.nanmin(values)):
        panels[0].set_ylim(np.nanmin(values) - 0.1 * span, np.nanmax(values) + 0.15 * span)
    some = f" (the first {len(panels)} of {len(records)})" * (len(records) > len(panels))
    title = (
        f"{model.data.names[k]} of each subject{some}, with its curve and, dashed, a typical one"
    )
    part.suptitle(title, fontsize="medium", parse_math=False)
    part.supxlabel(_time(model), fontsize="medium")
