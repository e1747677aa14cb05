"""What the package offers, as plain data. Run this file to print it for a release."""

import argparse
import importlib
import inspect
import json
import re
import subprocess
import sys

from dsindy.cli import fit_options
from dsindy.methods import METHODS, default_options
from dsindy.results.schema import VARIABLES
from dsindy.sweep.settings.catalog import Catalog

FACES = ("dsindy", "dsindy.methods", "dsindy.report", "dsindy.results", "dsindy.sweep")
# What the manual offers beyond the faces' lists, and the objects that users are handed.
DOCUMENTED = (
    "dsindy.denoising.bounds.error_bounds",
    "dsindy.core.field.VectorField",
    "dsindy.core.library.Library",
    "dsindy.core.measurements.Measurements",
    "dsindy.core.measurements.Record",
    "dsindy.experiments.recordings.Recording",
    "dsindy.experiments.sampling.Sample",
    "dsindy.experiments.systems.System",
    *(f"dsindy.methods.pysindy.{name}" for name in ("stlsq", "weak", "ensemble")),
)


def find(path):
    """The object with this dotted name, which may be a member of a class."""
    module, _, name = path.rpartition(".")
    owner = (
        find(module) if module.rpartition(".")[2][0].isupper() else importlib.import_module(module)
    )
    return getattr(owner, name)


def parameters(function):
    """Each as [name, kind], and its default's text if it has one."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    paths = [f"{face}.{name}" for face in FACES for name in importlib.import_module(face).__all__]
    found = {}
    for path in (*paths, *DOCUMENTED):
        value = find(path)
        own = inspect.isclass(value) and not issubclass(value, BaseException | int)
        found[path] = parameters(value) if own or inspect.isfunction(value) else None
        for name in (name for name in (vars(value) if own else ()) if name[0] != "_"):
            member = getattr(value, name)
            found[f"{path}.{name}"] = parameters(member) if inspect.isfunction(member) else None
    return found


def help_text(*words):
    return subprocess.check_output([sys.executable, "-m", *words, "--help"], text=True)


def fit_flags():
    """Each flag of `dsindy fit` with how it takes its values, and its default."""
    fit_options.declare(parser := argparse.ArgumentParser())
    return {
        flag: [type(action).__name__, action.nargs, parser.get_default(action.dest)]
        for action in parser._actions
        for flag in action.option_strings
    }


def surface():
    catalog = Catalog()
    return {
        "signatures": signatures(),
        "options": {method: default_options(method) for method in METHODS},
        "fit_flags": fit_flags(),
        "flags": {
            command: sorted(set(re.findall(r"--[a-z-]+", help_text(*command.split()))))
            for command in ("dsindy", "dsindy report", "dsindy.sweep")
        },
        "files": {group: catalog.names(group) for group in ("system", "method", "sweeps")},
        "variables": {name: [v.per, *v.inner, v.dtype] for name, v in VARIABLES.items()},
    }


if __name__ == "__main__":
    sections = (
        f' "{title}": {{\n'
        + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items())
        + "\n }"
        for title, part in surface().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
