"""Running the paper's studies, and reading their results."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from dsindy.denoising.bounds import ErrorBounds, error_bounds
from dsindy.equations.library import Library
from dsindy.results import open_store
from dsindy.sweep import load_system

from .common import run_study

# All studies but the first overlap, so they share a store and no fit is computed twice.
STORES = {
    "paper_theory": "theory.zarr",
    "paper_denoising": "recovery.zarr",
    "paper_derivatives": "recovery.zarr",
    "paper_recovery": "recovery.zarr",
    "paper_lorenz96": "recovery.zarr",
    "paper_variants": "recovery.zarr",
    "paper_examples": "recovery.zarr",
}
NAMES = {
    "duffing_ps1": "Duffing PS1",
    "duffing_ps2": "Duffing PS2",
    "van_der_pol": "Van der Pol",
    "rossler": "Rössler",
    "lorenz96": "Lorenz 96",
}
SYSTEMS, SMALL, BY_SIZE = list(NAMES), list(NAMES)[:4], "duffing_ps2_by_size"
THEORY = [name for name in NAMES if name != "duffing_ps2"]


class Studies:
    """The stores in `folder`. They are read once, on first use."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def run(self, studies: Iterable[str] = STORES, options: Sequence[str] = ()) -> None:
        """Compute what is missing, and forget what was read."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for study in studies:
            run_study(study, [*options, f"output={STORES[study]}"], self.folder)
        for name in ("theory", "recovery"):
            self.__dict__.pop(name, None)

    @cached_property
    def theory(self) -> dict[str, xr.Dataset]:
        return self._open("theory.zarr")

    @cached_property
    def recovery(self) -> dict[str, xr.Dataset]:
        return self._open("recovery.zarr")

    def bounds(self, name: str) -> xr.Dataset:
        """What theory expects of the denoising of one system, (n_samples, state)."""
        results, system = self.theory[name], load_system(name)
        problem = system.field, system.initial_states[0], system.t_end
        sizes, sigma = results.n_samples.values.tolist(), results.sigma.item()
        found = [error_bounds(*problem, n, sigma, self.degree(results)) for n in sizes]
        dimensions = ("n_samples", "state")
        return xr.Dataset(
            {
                key: (dimensions, np.array([getattr(bounds, key) for bounds in found]))
                for key in ErrorBounds.__annotations__.keys() - {"c2"}
            },
            {key: results[key].values for key in dimensions},
        )

    @staticmethod
    def degree(results: xr.Dataset) -> int:
        """Of the library that the methods were given."""
        library = Library.build(results.state.values.tolist(), terms=results.term.values.tolist())
        return int(library.exponents.sum(axis=1).max())

    def _open(self, store: str) -> dict[str, xr.Dataset]:
        return {name: node.to_dataset() for name, node in open_store(self.folder / store).items()}
