"""A store as one HTML file that needs nothing else."""

import base64
import io
import json
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from dsindy.core.errors import InputError
from dsindy.report import comparisons, curves, optima, style
from dsindy.report.files import beside, check_target, home_of, load, write_text
from dsindy.report.templates import rendered
from dsindy.results import summaries
from dsindy.results.ranks import Contest
from dsindy.results.regeneration import is_chaotic
from dsindy.results.schema import without_password

_MOST_ROWS, _MOST_RIVALS = 300, 30
_MOST_SYSTEMS_IN_FULL = 8
_PLACES = {"blew_up": 1, "strayed": 2, "seconds": 3}  # among a table's measures
_COUNTS = ("done", "failed", "pending")


@dataclass(frozen=True)
class Picture:
    """A figure as a data URL. In an image element, nothing in it can run or load."""

    title: str
    source: str
    folded: bool = False


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    is_numeric: list[bool]
    omitted: int


def write_report(
    store: str | os.PathLike, output: str | os.PathLike | None = None, score: str | None = None
) -> Path:
    """Write the figures, tables and provenance of `store` to one HTML file, and return its path.

    By default the file goes beside the store, or for a URL into the working folder. The methods are
    ranked by `score`, by default the first error that most of them have.
    """
    attributes, systems = load(store)
    default = beside(store, ".html")
    path = default if output is None else Path(output).expanduser()
    path = path / default.name if path.is_dir() else path
    check_target(path, store)
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is no .html file; choose another name for the report")

    in_full = len(systems) <= _MOST_SYSTEMS_IN_FULL
    sections = [_section(name, dataset, in_full) for name, dataset in systems.items()]
    page = rendered(
        "page.html",
        title=home_of(store).name,
        ranking=_ranking(systems, score),
        counts={key: sum(section["counts"][key] for section in sections) for key in _COUNTS},
        overview=list(_overview(systems)),
        sections=sections,
        in_full=in_full,
        has_bound=any(summaries.cramer_rao(dataset) is not None for dataset in systems.values()),
        provenance={key: _readable(value) for key, value in attributes.items()},
    )
    write_text(path, page)
    return path


def _ranking(systems: dict[str, xr.Dataset], score: str | None) -> dict[str, Any] | None:
    """None where there is nothing to rank, unless a score was asked for."""
    try:
        contest = Contest.of(systems, score)
    except InputError:
        if score is not None:
            raise
        return None
    ranking, shares = contest.ranking, contest.wins.map(lambda x: "" if x != x else f"{x:.0%}")
    table = {
        "method": ranking.index,
        "mean rank": ranking["rank"].round(2),
        "95% interval": [f"{x.low:.2f} to {x.high:.2f}" for x in ranking.itertuples()],
        "share failed": ranking["failed"].map(lambda x: float(f"{x:.3g}")),
        "beats": ranking["beats"],
    }
    shown = {
        "title": style.TITLES.get(contest.score, contest.score).removeprefix("share with "),
        "basis": contest.basis,
        "notes": contest.notes,
        "table": _table(pd.DataFrame(table)),
        "wins": _table(
            (shares + np.where(contest.beats, " *", "")).iloc[:, :_MOST_RIVALS].reset_index()
        ),
    }
    return shown if len(ranking) > 1 else None


def _overview(systems: dict[str, xr.Dataset]) -> Iterator[Picture]:
    if len(systems) > 1:
        leading = {comparisons.leading_error(d) for d in systems.values() if _has_results(d)}
        for measure in (name for name in comparisons.ERRORS if name in leading):
            having = {name: d for name, d in systems.items() if measure in d}
            figure = comparisons.plot_systems(having, measure)
            yield _picture(f"{style.TITLES[measure]} on each system", figure)


def _section(name: str, dataset: xr.Dataset, in_full: bool) -> dict[str, Any]:
    swept = [key for key in summaries.conditions(dataset) if key not in ("sigma", "n_samples")]
    chaotic = is_chaotic(dataset)
    blew_up = curves.blew_up(dataset)
    told_apart = dataset.assign(blew_up=blew_up, strayed=dataset["simulation_failed"] - blew_up)
    overall, by_condition = (summaries.summary(told_apart, by) for by in (swept, None))
    measures = [name for name in summaries.measures(told_apart) if name != "simulation_failed"]
    measures.sort(
        key=lambda name: _PLACES.get(name, 0) - 9 * (chaotic and name == "prediction_time")
    )
    totals = summaries.summary(dataset, [])
    problems, notes = summaries.problems(dataset), summaries.notes(dataset)
    by_condition = by_condition[by_condition["done"] + by_condition["failed"] > 0]
    roles = dataset["role"].broadcast_like(dataset["method"]) if "role" in dataset.coords else None
    has_truth = bool(dataset["true_coefficients"].notnull().any())
    return {
        "name": name,
        "counts": {key: int(totals[key].sum()) for key in _COUNTS},
        "has_truth": has_truth,
        "are_searches": optima.are_searches(dataset),
        "references": [] if roles is None else roles["method"][roles == "reference"].data.tolist(),
        "overall": _table(_for_reading(overall, measures, notes)),
        "chaotic": chaotic,
        "by_condition": _table(_for_reading(by_condition, measures, notes)),
        "pictures": list(_pictures(dataset, in_full, chaotic)) if _has_results(dataset) else [],
        "problems": _table(problems.rename(columns={"first_cell": "first cell"})),
        "settings": _readable(dataset.attrs.get("settings", "")),
    }


def _has_results(dataset: xr.Dataset) -> bool:
    return bool(summaries.measured(dataset, "seconds").notnull().any())


def _pictures(dataset: xr.Dataset, in_full: bool, chaotic: bool) -> Iterator[Picture]:
    if optima.are_searches(dataset):
        yield _picture("the sorted optima", optima.plot_optima(dataset))
        return
    leading = comparisons.leading_error(dataset)

    def against(title: str, values: xr.DataArray, folded: bool = False) -> Iterator[Picture]:
        dimensions = curves.varying(values) or (["sigma"] if in_full else [])
        if values.isnull().all():
            return
        # A folded figure is drawn once: its panels hold the other dimensions.
        for x in dimensions[:1] if folded else dimensions:
            if values.name in dataset.data_vars:
                figure = curves.plot_error(dataset, str(values.name), x)
            else:
                figure = curves.plot_failures(dataset, x)
            yield _picture(f"{title} against {style.TITLES.get(x, x)}", figure, folded)

    if chaotic:
        yield from against("prediction time", summaries.measured(dataset, "prediction_time"))
    yield from against(style.TITLES[leading], summaries.measured(dataset, leading))
    if in_full:
        yield from against("failure rate", curves.failure(dataset))
    if summaries.term_frequency(dataset).notnull().any():
        yield _picture("how often each term is found", comparisons.plot_terms(dataset))
    if in_full:
        yield _picture("cost against accuracy", comparisons.plot_cost(dataset, leading))
        drawn = {leading, "simulation_failed", "seconds", "prediction_time" * chaotic}
        for measure in (name for name in summaries.measures(dataset) if name not in drawn):
            title = style.TITLES.get(measure, measure)
            yield from against(title, summaries.measured(dataset, measure), True)


def _picture(title: str, figure: Figure, folded: bool = False) -> Picture:
    # The browser draws the text, so it needs no glyphs from Matplotlib's fonts.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "dsindy"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.* natively")
        if (layout := figure.get_layout_engine()) is not None:  # else savefig draws it twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(drawing := io.BytesIO(), format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    return Picture(title[0].upper() + title[1:], source, folded)


def _for_reading(summary: pd.DataFrame, measures: list[str], notes: dict[str, str]) -> pd.DataFrame:
    """The labels and counts, with the mean of each rate and the median of every other measure."""
    names = {name: name for name in summary.loc[:, :"pending"]}
    for measure in measures:
        column = f"{measure}_{'mean' if measure in (*curves.RATES, 'strayed') else 'median'}"
        if column in summary:
            summary = summary.assign(**{column: summary[column].map(lambda x: float(f"{x:.3g}"))})
            names[column] = style.TITLES.get(measure, measure)
    table = summary[list(names)].rename(columns=names)
    if notes:
        table.insert(table.shape[1], "note", [notes.get(m, "") for m in summary["method"]], True)
    return table


def _table(frame: pd.DataFrame) -> Table:
    rows = [
        ["–" if pd.isna(value) else style.number(value) for value in row]
        for row in frame.head(_MOST_ROWS).itertuples(index=False)
    ]
    is_numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
    return Table(list(map(str, frame.columns)), rows, is_numeric, len(frame) - len(rows))


def _readable(value: Any) -> str:
    """An attribute's JSON with one entry a line, and without the passwords in any URL."""
    try:
        content = json.loads(value) if str(value).startswith(("{", "[")) else str(value)
    except ValueError:
        content = str(value)
    if not isinstance(content, str):
        content = json.dumps(content, indent=2, ensure_ascii=False)
    return without_password(content)
