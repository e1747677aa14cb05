"""How methods, labels and panels look in every figure."""

import math
import unicodedata
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from dsindy.results.schema import LABEL_NAMES, VARIABLES


class Look(NamedTuple):
    """A method's colour, and a marker that tells it apart without colour."""

    color: str
    marker: str

    def marks(self, size: float) -> dict[str, Any]:
        """Arguments of `Axes.plot`. A star is mostly gaps, so it is drawn larger."""
        return {**self._asdict(), "markersize": size * (1.55 if self.marker == "*" else 1)}


# Colours from the colour-blind safe sets of Okabe and Ito, and of Tol.
_LOOKS = {
    "dsindy": Look("#0072B2", "o"),
    "dsindy_theory": Look("#56B4E9", "D"),
    "dsindy_consistent": Look("#882255", "X"),
    "dsindy_ml": Look("#D55E00", "*"),
    "l1_sindy": Look("#E69F00", "s"),
    "l1_sindy_raw": Look("#CC79A7", "v"),
    "wsindy": Look("#009E73", "^"),
    "iter_psdn": Look("#332288", "o"),
    "psdn": Look("#44AA99", "s"),
    "gp": Look("#999933", "P"),
    "known_projection": Look("#888888", "d"),
    "pysindy_stlsq": Look("#AA4499", "<"),
    "pysindy_weak": Look("#661100", ">"),
    "pysindy_ensemble": Look("#117733", "p"),
    "operon": Look("#CC6677", "H"),
}
_SPARE = ("#EE3377", "#222255", "#997700", "#33BBEE", "#555555", "#994455", "#225555", "#BBCC33")
_MARKERS = "hP<>pXd"

REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
TITLES = {
    **{name: variable.long_name for name, variable in VARIABLES.items()},
    **LABEL_NAMES,
    "coefficient_error": "coefficient error",
    "field_error": "field error",
    "complexity": "complexity",
    "derivative_error": "derivative error",
    "denoising_error": "denoising error",
    "reconstruction_error": "reconstruction error",
    "prediction_time": "prediction time",
    "exact_terms": "share with exact terms",
    "simulation_failed": "share of failed simulations",
    "blew_up": "share that blew up",
    "strayed": "share that strayed",
    "generalisation_r2": "R² from an unseen state",
    "seconds": "seconds per fit",
}
_SYMBOLS = {"sigma": "σ", "n_samples": "N"}


def looks(methods: Iterable[str]) -> dict[str, Look]:
    """The look of each method. A user's method gets its own from its name, as far as they last."""
    found: dict[str, Look] = {}
    for name in sorted(map(str, methods)):
        seed, taken = zlib.crc32(name.encode(errors="replace")), [c for c, _ in found.values()]
        colours = (_SPARE[(seed + i) % len(_SPARE)] for i in range(len(_SPARE)))
        spare = Look(min(colours, key=taken.count), _MARKERS[seed % len(_MARKERS)])
        found[name] = _LOOKS.get(name, spare)
    return found


def plain(text: object, length: int = 40) -> str:
    """A user's `text` as Matplotlib must get it to draw it as it is, and not as mathematics."""
    shown = "".join(" " if unicodedata.category(c).startswith("C") else c for c in str(text))
    if len(shown) > length:
        shown = f"{shown[: length - 11]}…{shown[-10:]}"
    # A legend leaves out a label that starts with an underscore.
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def number(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def caption(place: dict[str, Any]) -> str:
    """Labels as a panel's title, such as "σ = 0.1, N = 500"."""
    parts = [
        plain(value if name == "state" else f"{_SYMBOLS.get(name, name)} = {number(value)}", 30)
        for name, value in place.items()
    ]
    return (", " if sum(map(len, parts)) < 30 else "\n").join(parts)


def panels(count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels on one y scale. It is not registered with pyplot."""
    columns = 2 if count == 4 else min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure((max(6.0, 0.6 + 3.1 * columns), 1 + 2.5 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, [tidy(ax) for ax in axes[:count]]


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.8)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9)
    return ax


def log_scale(ax: Axes, name: str) -> None:
    """Make the axis "x" or "y" logarithmic, with short labels however little it spans."""
    axis, scale = (ax.xaxis, ax.set_xscale) if name == "x" else (ax.yaxis, ax.set_yscale)
    scale("log", nonpositive="mask")
    axis.set_major_locator(_RoundNumbers())
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda x, _: f"{x:g}" if 1e-3 <= x < 1e5 else _power(x))


class _RoundNumbers(LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmax < 5 * vmin:
            return MaxNLocator(4).tick_values(vmin, vmax)
        steps = (1, 2, 5) if vmax < 40 * vmin else (1, 3) if vmax < 200 * vmin else (1,)
        return LogLocator(subs=steps, numticks=8).tick_values(vmin, vmax)


def _power(x: float) -> str:
    mantissa, exponent = f"{x:e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def add_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """One legend under the panels, with each label once."""
    handles: dict[tuple[str, str], Any] = {}
    for ax in axes:
        for handle in (line for line in ax.lines if not str(line.get_label()).startswith("_")):
            handles.setdefault((str(handle.get_label()), str(handle.get_color())), handle)
    if handles:
        labels = [label for label, _ in handles]
        room = int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, labels))))
        columns = math.ceil(len(labels) / math.ceil(len(labels) / max(room, 1)))
        figure.set_figheight(figure.get_figheight() + 0.2 * ((len(labels) - 1) // columns))
        figure.legend(
            handles.values(), labels,
            loc="outside lower center", ncols=columns, frameon=False, fontsize=9,
        )  # fmt: skip


def say_empty(ax: Axes) -> None:
    ax.text(0.5, 0.5, "no results", ha="center", va="center", color="0.4", transform=ax.transAxes)
