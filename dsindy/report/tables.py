"""A store's summaries as CSV files."""

import os
from pathlib import Path

import pandas as pd
import xarray as xr

from dsindy.report.files import check_target, load, write_text
from dsindy.results import summaries

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_summaries(store: str | os.PathLike, folder: str | os.PathLike) -> list[Path]:
    """Write summary.csv, terms.csv and problems.csv for all systems, and return their paths."""
    _, systems = load(store)
    tables = {"summary": summaries.summary, "terms": _terms, "problems": summaries.problems}
    paths = [Path(folder).expanduser() / f"{name}.csv" for name in tables]
    for path in paths:
        check_target(path, store)
    for path, table in zip(paths, tables.values(), strict=True):
        write_text(path, _as_csv({name: table(dataset) for name, dataset in systems.items()}))
    return paths


def _terms(dataset: xr.Dataset) -> pd.DataFrame:
    """The terms that are true or were found, with the share of fits that kept them."""
    shares = summaries.term_frequency(dataset, summaries.conditions(dataset))
    true = summaries.true_terms(dataset).broadcast_like(shares).transpose(*shares.dims)
    rows = ((shares > 0) | (true & shares.notnull())).transpose(*shares.dims).to_numpy().nonzero()
    columns = {name: shares[name].to_numpy()[i] for name, i in zip(shares.dims, rows, strict=True)}
    is_known = dataset["true_coefficients"].notnull().any()
    return pd.DataFrame(
        columns
        | {"share_found": shares.to_numpy()[rows]}
        | {"is_true_term": true.to_numpy()[rows] if is_known else None}
    )


def _as_csv(tables: dict[str, pd.DataFrame]) -> str:
    if not tables:
        return "system\r\n"
    whole = pd.concat(tables, names=["system"]).droplevel(1).reset_index(allow_duplicates=True)
    for k, dtype in enumerate(whole.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            whole.isetitem(k, whole.iloc[:, k].map(_inert))
    return whole.rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")


def _inert(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
