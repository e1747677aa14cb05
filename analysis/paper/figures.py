"""One function for each figure. Bands are the paper's: std for denoising, else sem."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsindy.report import curves, style
from dsindy.results import summaries

from . import examples
from .studies import BY_SIZE, NAMES, SMALL, SYSTEMS, THEORY, Studies

DERIVATIVES = ["dsindy", "l1_sindy", "l1_sindy_raw"]
RECOVERY = [*DERIVATIVES, "wsindy", "dsindy_ml"]
VARIANTS = ["dsindy", "dsindy_theory", "dsindy_consistent"]
FAILURE = "failure"


def theory(studies: Studies) -> Figure:
    figure, axes = _grid(2, 4)
    methods = ["known_projection", "psdn", "iter_psdn"]
    bounds = {name: studies.bounds(name) for name in THEORY}
    for ax, (name, state) in zip(axes, _states(studies.theory, THEORY), strict=True):
        _panel(ax, studies.theory[name], "denoising_error", methods, "std", state=state)
        lines = bounds[name].sel(state=state)
        ax.plot(lines.n_samples, lines.noisy, ":", color="black", lw=1, label="measurements")
        ax.plot(lines.n_samples, lines.optimal, label="optimal, σ√(p + 1)", **style.REFERENCE)
        ax.set_title(f"{NAMES[name]}, {state}", fontsize=10)
    return _finished(figure)


def denoising(studies: Studies) -> Figure:
    return _by_state(studies, SYSTEMS, "denoising_error", ["iter_psdn", "gp"], 2, 5)


def derivatives(studies: Studies) -> Figure:
    return _by_state(studies, SMALL, "derivative_error", DERIVATIVES, 3, 3)


def derivatives_by_size(studies: Studies) -> Figure:
    rows = [("derivative_error", "u1"), ("derivative_error", "u2")]
    return _by_size(studies, rows, DERIVATIVES, "std")


def recovery(studies: Studies, name: str) -> Figure:
    results = studies.recovery[name]
    states = results.state.values.tolist()
    panels = [("coefficient_error", state) for state in states] + [("exact_terms", None)]
    panels += [("reconstruction_error", state) for state in states] + [(FAILURE, None)]
    return _measures(results, NAMES[name], panels, RECOVERY, 2)


def recovery_by_size(studies: Studies) -> Figure:
    rows = [(m, s) for m in ("coefficient_error", "reconstruction_error") for s in ("u1", "u2")]
    return _by_size(studies, [*rows, (FAILURE, None)], RECOVERY, "sem")


def lorenz96(studies: Studies) -> Figure:
    results = studies.recovery["lorenz96"]
    panels = [("coefficient_error", state) for state in results.state.values.tolist()]
    panels = [*panels[:3], ("exact_terms", None), *panels[3:], ("prediction_time", None)]
    return _measures(results, NAMES["lorenz96"], panels, RECOVERY, 2)


def lorenz96_derivatives(studies: Studies) -> Figure:
    results = studies.recovery["lorenz96"]
    panels = [("derivative_error", state) for state in results.state.values.tolist()]
    return _measures(results, NAMES["lorenz96"], panels, DERIVATIVES, 2)


def variants(studies: Studies) -> Figure:
    figure, axes = _grid(3, len(SYSTEMS))
    for column, name in enumerate(SYSTEMS):
        second = "prediction_time" if name == "lorenz96" else "reconstruction_error"
        measures = ["coefficient_error", second, "exact_terms" if name == "lorenz96" else FAILURE]
        for ax, measure in zip(axes[column :: len(SYSTEMS)], measures, strict=True):
            _panel(ax, studies.recovery[name], measure, VARIANTS, "sem")
        axes[column].set_title(NAMES[name], fontsize=10)
    return _finished(figure)


def variants_by_size(studies: Studies) -> Figure:
    rows = [("coefficient_error", None), ("reconstruction_error", None), (FAILURE, None)]
    return _by_size(studies, rows, VARIANTS, "sem")


# Each figure's name, the study that it needs, and what draws it.
FIGURES: dict[str, tuple[str, Callable[[Studies], Figure]]] = {
    "theory": ("paper_theory", theory),
    "denoising": ("paper_denoising", denoising),
    "derivatives": ("paper_derivatives", derivatives),
    "derivatives_by_size": ("paper_derivatives", derivatives_by_size),
    **{f"recovery_{name}": ("paper_recovery", partial(recovery, name=name)) for name in SMALL},
    "recovery_by_size": ("paper_recovery", recovery_by_size),
    "lorenz96": ("paper_lorenz96", lorenz96),
    "lorenz96_derivatives": ("paper_lorenz96", lorenz96_derivatives),
    "variants": ("paper_variants", variants),
    "variants_by_size": ("paper_variants", variants_by_size),
    "example_duffing": ("paper_examples", examples.duffing),
    "example_lorenz96": ("paper_examples", examples.lorenz96),
}


def _states(results: dict[str, xr.Dataset], systems: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Every state of the systems, but only the first of Lorenz 96, whose states are alike."""
    for name in systems:
        states = results[name].state.values.tolist()
        yield from ((name, state) for state in (states[:1] if name == "lorenz96" else states))


def _by_state(
    studies: Studies, systems: list[str], measure: str, methods: list[str], rows: int, columns: int
) -> Figure:
    figure, axes = _grid(rows, columns)
    for ax, (name, state) in zip(axes, _states(studies.recovery, systems), strict=True):
        _panel(ax, studies.recovery[name], measure, methods, "std", state=state)
        ax.set_title(f"{NAMES[name]}, {state}", fontsize=10)
    return _finished(figure)


def _by_size(studies: Studies, rows: list[tuple], methods: list[str], band: str) -> Figure:
    results = studies.recovery[BY_SIZE]
    sigmas = results.sigma.values.tolist()
    figure, axes = _grid(len(rows), len(sigmas))
    places = ((measure, state, sigma) for measure, state in rows for sigma in sigmas)
    for ax, (measure, state, sigma) in zip(axes, places, strict=True):
        _panel(ax, results.sel(sigma=[sigma]), measure, methods, band, state)
        ax.set_title(f"σ = {sigma:g}" + (f", {state}" if state else ""), fontsize=10)
    figure.suptitle(NAMES["duffing_ps2"])
    return _finished(figure)


def _measures(
    results: xr.Dataset, title: str, panels: list[tuple], methods: list[str], rows: int
) -> Figure:
    figure, axes = _grid(rows, len(panels) // rows)
    for ax, (measure, state) in zip(axes, panels, strict=True):
        _panel(ax, results, measure, methods, "sem", state)
        ax.set_title(state or "", fontsize=10)
    figure.suptitle(title)
    return _finished(figure)


def _panel(
    ax: Axes,
    results: xr.Dataset,
    measure: str,
    methods: list[str],
    band: str,
    state: str | None = None,
) -> None:
    """One measure of one state, or its mean over them, against whichever of σ and N varies."""
    results = results.sel({"method": [name for name in methods if name in results.method]})
    results = results.sel(state=[state]) if state else results
    fixed = "n_samples" if results.sizes["n_samples"] == 1 else "sigma"
    values = curves.failure(results) if measure == FAILURE else summaries.measured(results, measure)
    bound = results.cramer_rao.mean("state") if measure == "coefficient_error" else None
    curves.draw(ax, values.squeeze(fixed), band, None if bound is None else bound.squeeze(fixed))
    ax.set_ylabel(ax.get_ylabel(), fontsize=9)


def _grid(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure((2.7 * columns + 0.4, 2.1 * rows + 0.8), layout="constrained")
    return figure, [style.tidy(ax) for ax in figure.subplots(rows, columns).flat]


def _finished(figure: Figure) -> Figure:
    for ax in figure.axes:
        if not ax.get_subplotspec().is_last_row():
            ax.set_xlabel("")
    style.add_legend(figure, figure.axes)
    return figure
