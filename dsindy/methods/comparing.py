"""Rival written equations on the same measurements."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsindy.core.errors import InputError, warn
from dsindy.data.coercion import as_measurements
from dsindy.data.measurements import Measurements
from dsindy.data.tables.table import listed
from dsindy.methods.fitting import fit_quietly
from dsindy.methods.options import FitOptions, option_names
from dsindy.methods.problem import pose
from dsindy.model import ladder
from dsindy.model.estimate import Criteria
from dsindy.model.model import Model

_PLAUSIBLE = 0.05


def compare(data: Any, rivals: Mapping[str, Any], **options: Any) -> pd.DataFrame:
    """Fit each of several written models, and rank them by their evidence, best first.

    `data` is what `fit` takes as its one argument, and `rivals` maps names to written equations,
    which must all measure the same columns. The `options` are those of `fit`, for all of them.

    The data frame is indexed by name. It has the columns of `Model.ladder`, and `log_likelihood`,
    `aic` and `bic`. The warnings of the plausible rivals are issued under their names.
    """
    models = fit_rivals(data, rivals, options)
    table = ranked(models)
    for name in table.index[table.probability >= _PLAUSIBLE]:
        for message in models[name].warnings:
            warn(f"{name}: {message}")
    return table


def fit_rivals(data: Any, rivals: Any, options: dict[str, Any]) -> dict[str, Model]:
    """All are checked before any is fitted."""
    if not isinstance(rivals, Mapping) or not rivals:
        raise InputError(
            f'rivals must map names to equations, as {{"one": text}}, got {rivals!r:.60}'
        )
    if "equations" in options:
        raise InputError("the equations to compare go in rivals, not in equations=")
    reading = {key: options[key] for key in option_names("data") if key in options}
    options = {key: value for key, value in options.items() if key not in reading}
    data = as_measurements(data, **reading)
    shared = {key: value for key, value in options.items() if key in option_names()}
    posed: dict[str, Measurements] = {}
    models: dict[str, Model] = {}
    name = ""
    try:
        for name, text in rivals.items():
            posed[name] = pose(data, FitOptions(**shared, equations=text)).data
            _check_alike(posed[name], *next(iter(posed.items())))
        for name, text in rivals.items():
            models[name] = fit_quietly(
                data, None, {"method": FitOptions.method, **options, "equations": text}
            )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return models


def ranked(models: Mapping[str, Model]) -> pd.DataFrame:
    """One effective sample size holds for all: that which the best leaves."""
    rows = []
    for model in models.values():
        assert model.estimate.criteria is not None
        own = next(row for row in ladder.rows(model) if row["chosen"])
        constant = np.isfinite(model.data.u).sum() * np.log(2 * np.pi)
        evidence = -(model.diagnostics["score"] + constant) / 2
        rows.append(own | {"log_evidence": evidence} | model.estimate.criteria._asdict())
    table = pd.DataFrame(
        rows, pd.Index(list(models), name="name"), [*ladder.COLUMNS, *Criteria._fields]
    )
    table = table.sort_values("log_evidence", ascending=False, kind="stable")
    inflation = models[table.index[0]].diagnostics["correlation_length"]
    odds = np.exp((table.log_evidence - table.log_evidence.iloc[0]) / inflation)
    return table.assign(probability=odds / odds.sum(), chosen=np.arange(len(table)) == 0)


def _check_alike(own: Measurements, name: str, first: Measurements) -> None:
    if set(own.names) != set(first.names):
        raise InputError(
            f"it measures {listed(own.names)}, but {name} measures {listed(first.names)}; rivals "
            "must explain the same columns"
        )
    if np.isfinite(own.u).sum() != np.isfinite(first.u).sum():
        raise InputError(
            f"it explains other samples than {name}; start both before the first one's interval"
        )
