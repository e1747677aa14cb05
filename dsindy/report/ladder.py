"""The picture of a model's ladder."""

import io
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsindy.model import ladder
from dsindy.model.fitted import Fitted


def misfit_against_size(model: Fitted) -> bytes:
    return rows_against_size(ladder.rows(model))


def rows_against_size(rungs: list[dict[str, Any]]) -> bytes:
    """As PNG. A line joins the likeliest rows of each size, which carry their numbers."""
    rows = [row | {"row": k} for k, row in enumerate(rungs)]
    best = [*{row["size"]: row for row in reversed(rows)}.values()]
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    for own, style in (
        (rows, {"marker": "o", "linestyle": "none", "color": "0.7", "label": "other rows"}),
        (best, {"marker": "o", "color": "#0072B2", "label": "the likeliest of each size"}),
        (
            [row for row in rows if row["chosen"]],
            {
                "marker": "*",
                "markersize": 16,
                "linestyle": "none",
                "color": "#D55E00",
                "label": "this model",
            },
        ),
    ):
        axes.semilogy([row["size"] for row in own], [row["misfit"] for row in own], **style)
    for row in best:
        place = row["size"], row["misfit"]
        axes.annotate(str(row["row"]), place, xytext=(6, 6), textcoords="offset points", size=8)
    axes.set(xlabel="size: fitted values", ylabel="misfit: rms over the spread")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
    return picture.getvalue()
