"""The data of a cell, made again from the settings that its store keeps."""

import json
from typing import Any

import xarray as xr

from dsindy.core.errors import InputError
from dsindy.experiments import recordings
from dsindy.experiments.sources import source_from
from dsindy.experiments.systems import System


def regenerate(cell: xr.Dataset) -> xr.Dataset:
    """What the methods were given as `measured`, with the `truth` and its `derivative` if known.

    `cell` is a system's dataset with one sigma, n_samples and replicate selected, and one value
    of each swept setting of the system.
    """
    if "settings" not in cell.attrs:
        raise InputError("regenerate needs a system's dataset from a store, with its attributes")
    stored = json.loads(cell.attrs["settings"])
    settings = stored["system"]
    for name, (owner, key) in stored["axes"].items():
        if owner == "system":
            settings[key] = _decoded(_label(cell, name))
    contents = settings.get("contents")
    if contents and recordings.fingerprint(recordings.read(settings)) != contents:
        raise InputError(f"{settings['file']} has changed since the sweep read it")
    source = source_from(cell.attrs["system"], settings)
    sample = source.sample(*(_label(cell, name) for name in ("sigma", "n_samples", "replicate")))
    arrays = {"measured": sample.u}
    if isinstance(source, System) and sample.truth is not None:
        arrays |= {"truth": sample.truth, "derivative": source.field(sample.truth)}
    return xr.Dataset({name: sample.data.labelled(values) for name, values in arrays.items()})


def _label(cell: xr.Dataset, name: str) -> Any:
    if name not in cell.coords or cell[name].size != 1:
        raise InputError(f"select one {name} first, as in dataset.sel({name}=…)")
    return cell[name].item()


def _decoded(label: Any) -> Any:
    """A value that is no number was labelled by its JSON."""
    try:
        return json.loads(label)
    except (TypeError, ValueError):
        return label
