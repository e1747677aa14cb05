"""One fit as an HTML file that needs nothing else."""

import base64
import io
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from dsindy.data.tables.table import listed
from dsindy.model import printing, subjects
from dsindy.model.fitted import Fitted, outliers
from dsindy.model.formulas import number_text
from dsindy.model.outlook import Outlook
from dsindy.model.plotting import drawn
from dsindy.report.files import write_text
from dsindy.report.ladder import misfit_against_size
from dsindy.report.templates import rendered

_MOST_OUTLIERS = 200
_TITLES = {
    "parameter": "Parameters",
    "between subjects": "How the subjects differ",
    "what follows": "What follows",
    "correction to": "Corrections, which the data support and a plot would hardly show",
}


def write_fit_page(
    model: Fitted,
    path: str | os.PathLike[str],
    title: str,
    reading: Sequence[str],
    spelt: Callable[[str], str],
    sections: Sequence[tuple[str, list[list[str]]]] = (),
    ahead: Sequence[Outlook] = (),
) -> None:
    """`reading` tells how the files were read, and `spelt` puts a remedy in the user's terms."""
    picture, aside = io.BytesIO(), outliers(model)
    drawn(model, None, picture, "png", ahead)
    rows = [[o.row, o.trajectory, f"{o.time:g}", o.state, f"{o.value:g}"] for o in aside]
    rungs = printing.ladder_table(model)
    page = rendered(
        "fit_page.html",
        title=title,
        caption="",
        method=model.method,
        data=printing.data_note(model.data),
        equations=printing.equations_text(model),
        rivals="\n".join(printing.rivals(model)),
        doubts=[parted(spelt(message)) for message in model.estimate.warnings],
        tables=[
            (_TITLES.get(table[0][0], "Terms"), table) for table in printing.tables(model, 0.95)
        ]
        + [*sections],
        individuals=_individuals(model),
        unmeasured=listed(name for name in model.library.states if name not in model.data.names),
        picture=inline(picture.getvalue()),
        ladder=rungs,
        ladder_picture=rungs and inline(misfit_against_size(model)),
        notes=[spelt(note) for note in printing.notes(model)],
        outliers=[["row", "trajectory", "time", "state", "value"], *rows[:_MOST_OUTLIERS]],
        more_outliers=max(len(rows) - _MOST_OUTLIERS, 0),
        runners_up=printing.runners_up(model),
        advice=[spelt(line) for line in _advice(model)],
        reading=reading,
    )
    write_text(Path(path).expanduser(), page)


def _individuals(model: Fitted) -> list[list[str]]:
    rows = [
        [label, *map(number_text, own.values())]
        for label, own in subjects.individuals(model).items()
    ]
    return rows and [["subject", *subjects.random_names(model)], *rows]


def inline(picture: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def parted(message: str) -> tuple[str, str]:
    """A doubt and its remedy."""
    doubt, _, cure = message.rpartition("; ")
    return (doubt, cure[0].upper() + cure[1:] + ".") if doubt and cure else (message, "")


def _advice(model: Fitted) -> Iterator[str]:
    if model.estimate.outliers:
        yield "Look up the outliers' rows in the original record."
    if model.dynamics.random:
        yield "Look for covariates that go with the subjects' own values, and compare a rival."
    if len(model.data.records) == 1:
        yield "Add a trajectory from another initial state: that tells rival terms apart best."
    if model.estimate.solution is None or "rivals" in model.estimate.diagnostics:
        yield "If you know part of the mechanism, write it down with equations=."
    yield "Test the model on a record that it has not seen: save it, and call its score."
