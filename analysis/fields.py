"""The study of fields: python -m analysis.fields [STORE]"""

import sys
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from dsindy.sweep import run

from .paper.common import markdown


def table(results: xr.DataTree) -> Iterator[Sequence[str]]:
    yield "system", "noise", "exact", "error", "coverage", "warned", "wsindy: exact", "error"
    for name, tree in results.children.items():
        for sigma in tree.sigma.values:
            cells = tree.to_dataset().sel(sigma=sigma).squeeze("n_samples")
            ours, theirs = (cells.sel(algorithm=each) for each in ("dsindy_ml", "wsindy"))
            true = ours.true_coefficients
            inside = abs(ours.coefficients - true) <= 1.96 * ours.standard_errors
            coverage = inside.where(abs(true) > 0).mean().item()
            both = [_accuracy(each) for each in (ours, theirs)]
            warned = (ours.warnings != "").mean().item()
            yield name, f"{sigma:.0%}", *both[0], f"{coverage:.0%}", f"{warned:.0%}", *both[1]


def _accuracy(cells: xr.Dataset) -> tuple[str, str]:
    error = np.median(cells.coefficient_error.mean("state").fillna(np.inf))
    return f"{cells.exact_terms.fillna(0).mean().item():.0%}", f"{float(f'{100 * error:.2g}'):g}%"


if __name__ == "__main__":
    store = sys.argv[1] if sys.argv[1:] else "results/ml_fields.zarr"
    print(markdown(table(run(sweep="ml_fields", output=store))))
