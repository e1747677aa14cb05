"""The fit of a field as an HTML file that needs nothing else."""

import io
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from dsindy.fields.model import printing
from dsindy.fields.model.fitted import Fitted, ladder_rows
from dsindy.fields.model.plotting import drawn
from dsindy.model.printing import rung_table
from dsindy.report.files import write_text
from dsindy.report.fit_page import inline, parted
from dsindy.report.ladder import rows_against_size
from dsindy.report.templates import rendered

_CAPTION = "The fit is the equations' own solution, in the first run."
_ANEW = " It begins anew from the denoised field six times."
_ADVICE = (
    "Add a run from another initial state: that tells rival terms apart best.",
    "If you know the mechanism, write it down with equations=.",
)


def write_field_page(
    model: Fitted,
    path: str | os.PathLike[str],
    title: str,
    reading: Sequence[str],
    spelt: Callable[[str], str],
) -> None:
    """`reading` tells how the files were read, and `spelt` puts a remedy in the user's terms."""
    drawn(model, picture := io.BytesIO(), "png")
    rungs = rung_table(rows := ladder_rows(model.estimate))
    page = rendered(
        "fit_page.html",
        caption=_CAPTION + _ANEW * (model.estimate.states is None),
        title=title,
        method=model.method,
        data=model.data.note,
        equations=printing.equations_text(model),
        doubts=[parted(spelt(message)) for message in model.estimate.warnings],
        tables=[
            ("Parameters" if model.estimate.parameters else "Terms", x)
            for x in printing.tables(model, 0.95)
        ],
        picture=inline(picture.getvalue()),
        ladder=rungs,
        ladder_picture=rungs and inline(rows_against_size(rows)),
        notes=[*map(spelt, printing.notes(model))],
        advice=[*map(spelt, _ADVICE)],
        reading=reading,
        rivals="",
        individuals=(),
        unmeasured="",
        outliers=(),
        more_outliers=0,
        runners_up=(),
    )
    write_text(Path(path).expanduser(), page)
