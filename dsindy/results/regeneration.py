"""The data of a cell, made again from the settings that its store keeps."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from dsindy.core.errors import InputError
from dsindy.experiments.code import plugins
from dsindy.experiments.scores import scoring
from dsindy.experiments.systems.fields import FieldSample
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sampling import Sample
from dsindy.experiments.systems.sources import Source, fingerprint_of, source_from
from dsindy.results.layout import decoded


def regenerate(cell: xr.Dataset) -> xr.Dataset:
    """What the methods were given as `measured`, with the `truth` and its `derivative` if known.

    `cell` is a system's dataset with one sigma, n_samples and replicate selected, and one value
    of each swept setting of the system.
    """
    source, sample = drawn(cell)
    if isinstance(sample, FieldSample):
        grid = sample.data
        return xr.Dataset({"measured": grid.labelled(grid.u), "truth": grid.labelled(sample.truth)})
    arrays = {"measured": sample.u}
    if isinstance(source, System) and sample.truth is not None:
        slopes = np.concatenate(source.slopes(_label(cell, "n_samples")))
        arrays |= {
            "truth": sample.truth,
            "derivative": slopes[:, np.isin(source.states, source.observed)],
        }
    labelled = {name: sample.data.labelled(values) for name, values in arrays.items()}
    if sample.data.input_names:
        inputs = np.concatenate([record.inputs for record in sample.data.records])
        names = {"input": list(sample.data.input_names)}
        labelled["inputs"] = xr.DataArray(inputs, names, ("time", "input"))
    return xr.Dataset(labelled)


def stored_settings(cell: xr.Dataset) -> dict[str, Any]:
    if "settings" not in getattr(cell, "attrs", ()):
        raise InputError("this needs a system's dataset from a store, with its attributes")
    return json.loads(cell.attrs["settings"])


def drawn(cell: xr.Dataset) -> tuple[Source, Sample]:
    stored = stored_settings(cell)
    settings = stored["system"]
    for name, (owner, key) in stored["axes"].items():
        if owner == "system":
            settings[key] = decoded(_label(cell, name))
    contents = settings.get("contents")
    if contents and fingerprint_of(settings) != contents:
        raise InputError(f"{settings['file']} has changed since the sweep read it")
    if path := settings.get("function"):
        plugins.read_anew()
        is_current = settings["code"].startswith(plugins.SCHEME)
        now = plugins.digests(path) if is_current else plugins.earlier_digests(path)
        if any(settings[key] != now[key] for key in now):
            raise InputError(f"{path} has changed since the sweep ran it")
    source = source_from(cell.attrs["system"], settings)
    return source, source.sample(*(_label(cell, n) for n in ("sigma", "n_samples", "replicate")))


def is_chaotic(dataset: xr.Dataset) -> bool:
    """Whether the known system of these results is chaotic, at either end of its swept settings."""
    stored = json.loads(dataset.attrs.get("settings", "{}"))
    axes = {name: key for name, (owner, key) in stored.get("axes", {}).items() if owner == "system"}
    if (
        stored.get("system", {}).keys() & {"equations", "space"} != {"equations"}
        or not axes.keys() <= dataset.coords.keys()
    ):
        return False
    ends = (
        stored["system"] | {k: decoded(dataset[n].values.flat[i].item()) for n, k in axes.items()}
        for i in (0, -1)
    )
    size = int(dataset["n_samples"].max())
    return any(_is_chaotic(json.dumps(settings), size) for settings in ends)


@lru_cache(maxsize=256)
def _is_chaotic(settings: str, n_samples: int) -> bool:
    return scoring.is_chaotic(System.from_settings("", json.loads(settings)), n_samples)


def _label(cell: xr.Dataset, name: str) -> Any:
    if name not in cell.coords or cell[name].size != 1:
        raise InputError(f"select one {name} first, as in dataset.sel({name}=…)")
    return cell[name].item()
