"""Run the studies of dsindy_ml, and make their tables and picture: python -m analysis.likelihood"""

import argparse
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from dsindy.report import style
from dsindy.report.curves import draw
from dsindy.results import open_store

from .paper.common import markdown, run_study

Results = dict[str, xr.Dataset]
Line = Sequence[str]
OURS, OTHERS = "dsindy_ml", ("dsindy", "wsindy", "pysindy_weak")
METHODS = (OURS, *OTHERS)


def recovery(results: Results) -> Iterator[Line]:
    yield "system", "σ", "exact", "error/bound", "coverage", "warned", *OTHERS
    for name, sigma, cells in _conditions(results):
        ours, *others = (_of(cells, method) for method in METHODS)
        yield (
            name, f"{sigma:g}", _exact(ours), f"{_over_bound(ours):.2f}×", _coverage(ours),
            _percent(ours.warnings != ""),
            *(f"{_exact(fits)}; {float(f'{_over_bound(fits):.2g}'):g}×" for fits in others),
        )  # fmt: skip


def lorenz63(results: Results) -> Iterator[Line]:
    yield "N", "noise", *METHODS
    for _, sigma, cells in _conditions(results):
        shares = (_exact(_of(cells, method)) for method in METHODS)
        yield f"{cells.n_samples.item():,}", f"{sigma:.0%}", *shares


def odebench(results: Results) -> Iterator[Line]:
    yield "trajectories", *METHODS
    for label, both in ("first", False), ("both", True):
        groups = [data for name, data in results.items() if ("both" in name) == both]
        exact = sum(data.exact_terms.fillna(0).squeeze(["sigma", "n_samples"]) for data in groups)
        counts = dict(zip(exact.method.values, exact.transpose("method", ...).values, strict=True))
        yield label, *(_spread(counts[name]) if name in counts else "" for name in METHODS)


def limits(results: Results) -> Iterator[Line]:
    yield "data", "fits", *METHODS
    for kind, label in {
        "": "no noise: exact",
        "coarse": "coarse: exact",
        "lacking": "a true term not offered: warned",
    }.items():
        groups = [data for name, data in results.items() if _kind(name) == kind]
        found = {
            method: np.concatenate([_passed(_of(data, method), kind) for data in groups])
            for method in METHODS
        }
        yield label, str(len(found[OURS])), *(str(passed.sum()) for passed in found.values())


STUDIES = {study.__name__: study for study in (recovery, lorenz63, odebench, limits)}


def picture(rossler: xr.Dataset, chaos: xr.Dataset, path: Path) -> None:
    figure, _ = style.panels(1)
    figure.clear()
    figure.set_size_inches(8.4, 3.4)
    axes = left, right = [style.tidy(ax) for ax in figure.subplots(1, 2)]
    rossler, chaos = (
        data.sel({"method": list(METHODS)}).squeeze("n_samples", drop=True)
        for data in (rossler, chaos)
    )
    errors = np.sqrt((rossler.coefficient_error**2).mean("state"))
    bound = np.sqrt((rossler.cramer_rao**2).mean("state"))
    draw(left, np.sqrt((errors**2).mean("replicate", keepdims=True)), "sem", bound)
    left.set(title="Rössler", ylabel="rms coefficient error")
    draw(right, chaos.exact_terms.fillna(0), "sem")
    right.set(title="Lorenz 63", xscale="linear", xlabel="noise, as a share of the signal")
    right.set_xticks(chaos.sigma, [f"{sigma:.0%}" for sigma in chaos.sigma.values])
    style.add_legend(figure, axes)
    figure.savefig(path, dpi=110)


def _conditions(results: Results) -> Iterator[tuple[str, float, xr.Dataset]]:
    for name, data in results.items():
        for sigma in data.sigma.values:
            yield name, sigma, data.sel(sigma=sigma)


def _of(cells: xr.Dataset, method: str) -> xr.Dataset:
    return cells.sel({"method": method})


def _kind(name: str) -> str:
    return next((kind for kind in ("coarse", "lacking") if name.endswith(kind)), "")


def _passed(fits: xr.Dataset, kind: str) -> np.ndarray:
    return (fits.warnings != "" if kind == "lacking" else fits.exact_terms == 1).values.ravel()


def _exact(fits: xr.Dataset) -> str:
    """A fit that failed counts as wrong."""
    return _percent(fits.exact_terms == 1)


def _over_bound(fits: xr.Dataset) -> float:
    return float(np.sqrt(((fits.coefficient_error / fits.cramer_rao) ** 2).mean()))


def _coverage(fits: xr.Dataset) -> str:
    """Of the true terms; one that was not found is not covered."""
    inside = abs(fits.coefficients - fits.true_coefficients) <= 1.96 * fits.standard_errors
    return _percent(inside.where(fits.true_coefficients != 0))


def _percent(outcomes: xr.DataArray) -> str:
    return f"{float(outcomes.mean()):.0%}"


def _spread(counts: np.ndarray) -> str:
    return f"{counts.mean():.1f} ({counts.min():.0f} to {counts.max():.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m analysis.likelihood", description=__doc__)
    parser.add_argument("options", nargs="*", help="of the sweep, such as executor=serial")
    parser.add_argument("--folder", type=Path, default="results/likelihood", help="of the stores")
    parser.add_argument("--odebench", metavar="FILE", help="without it that study is left out")
    parser.add_argument("--no-run", action="store_true", help="use the stores as they are")
    arguments, results = parser.parse_args(), {}
    for name, table in STUDIES.items():
        store, options = arguments.folder / f"ml_{name}.zarr", arguments.options
        if name == "odebench" and arguments.odebench:
            options = [*options, f"system.file={arguments.odebench}"]
        if not arguments.no_run and (name != "odebench" or arguments.odebench):
            run_study(f"ml_{name}", [f"output={store}", *options])
        if store.exists():
            groups = sorted(open_store(store).items())
            results[name] = {system: node.to_dataset() for system, node in groups}
            print(markdown(table(results[name])))
    if {"recovery", "lorenz63"} <= results.keys():
        path = arguments.folder / "likelihood.png"
        picture(results["recovery"]["rossler"], results["lorenz63"]["lorenz63"], path)
        print(path)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:  # the sweep has said why
        sys.exit(error.returncode)
