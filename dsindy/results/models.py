"""The model of a cell, from what its store keeps."""

import json
from typing import Any, cast

import numpy as np
import xarray as xr

from dsindy.core.errors import InputError, warn
from dsindy.data.measurements import Measurements, Record
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments.methods.method import Method
from dsindy.model import stated
from dsindy.model.abridged import restored, unpacked
from dsindy.model.model import Model
from dsindy.results.layout import Layout, decoded
from dsindy.results.regeneration import drawn, stored_settings
from dsindy.results.schema import Status, figure


def load_model(cell: xr.Dataset) -> Model:
    """The `dsindy.Model` that one cell of a store has fitted.

    `cell` is a system's dataset with one label of each dimension of a cell selected. The model's
    measurements are drawn again, and its `states` are followed from a few stored ones.
    """
    cell = cell.to_dataset() if isinstance(cell, xr.DataTree) else cell
    settings = stored_settings(cell)
    if many := [name for name, size in cell["status"].sizes.items() if size != 1]:
        name = "algorithm" if many[0] == "method" else many[0]
        raise InputError(f"select one {many[0]} first, as in dataset.sel({name}=…)")
    if (status := Status(cell["status"].item())) is not Status.DONE:
        cause = f": {cell['message'].item()}" * (status > Status.DONE)
        raise InputError(f"this cell has no model; its status is {status.name.lower()}{cause}")
    figures = {name: figure(name) for name in settings.get("figures", ())}
    name = Layout(axes=settings["axes"], variables=figures).name_of("fitted_model")
    if not (text := str(cell[name].item()) if name in cell else ""):
        return _from_coefficients(cell, settings)
    if "space" in settings["system"]:
        from dsindy.experiments.methods import fields

        return cast(Model, fields.restored(cell["method"].item(), text, cast(Any, drawn(cell)[1])))
    if "coefficients" not in (document := json.loads(text)):
        what = "denoises" if document["has_states"] else "returned a function that is no formula"
        raise InputError(f"this cell has no model, as its method only {what}")
    try:
        data = drawn(cell)[1].data
    except InputError as error:
        warn(f"the model comes without its measurements, as they cannot be drawn again: {error}")
        data, document["outliers"] = _stand_in(document), []
    return restored(document, data)


def _stand_in(document: dict[str, Any]) -> Measurements:
    """With the times of the anchors, and no values."""
    names, inputs = tuple(document["columns"]), tuple(document["inputs"])
    width, records = 1 + len(document["states"]), []
    times = [unpacked(each)[::width] for each in document.get("anchors", ())] or [np.arange(2.0)]
    for k, t in enumerate(times):
        u, signals = np.full((len(t), len(names)), np.nan), np.zeros((len(t), len(inputs)))
        records.append(Record(t, u, signals, str(k + 1)))
    return Measurements(tuple(records), names, inputs)


def _from_coefficients(cell: xr.Dataset, settings: dict[str, Any]) -> Model:
    """Formats 1 and 2 keep nothing else."""
    label = cell["method"].item()
    options = settings["methods"][label]
    for name, (owner, key) in settings["axes"].items():
        if owner != "system" and key in options:
            options[key] = decoded(cell[name].item())
    if not Method(options["function"], options["role"], options).keeps_to_its_library:
        raise InputError(
            f"this cell is from before stores kept models; recompute=[{label}] fits it again"
        )
    data = drawn(cell)[1].data
    table = cell["coefficients"].squeeze(cell["status"].dims).sel(state=list(data.names))
    table = table.dropna("term", how="all").transpose("state", "term")
    library = Library.build(data.names, None, table["term"].values.tolist(), data.input_names)
    return stated.of_field(options["function"], VectorField(library, table.values), data)
