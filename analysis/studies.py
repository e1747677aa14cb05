"""Running a study into a folder, and reading its fits as one table."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dsindy.results import open_store

from .paper.common import markdown, run_study

Lines = Iterable[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Bench:
    """Where the stores go and the suites are, and further options of every sweep."""

    folder: Path
    suites: Path | None
    options: Sequence[str]

    def fits(self, study: str, *options: str, tag: str = "") -> pd.DataFrame:
        """One row for each fit. The `error` is the rms over the states; a failure is not exact."""
        store = self.folder / f"{study}{f'_{tag}' * bool(tag)}.zarr"
        run_study(study, [f"output={store}", *options, *self.options])
        frames = []
        for name, node in sorted(open_store(store).items()):
            cells = node.to_dataset()
            error = np.sqrt((cells.coefficient_error**2).mean("state"))
            own = [key for key, each in cells.items() if set(each.dims) == set(cells.status.dims)]
            frames.append(cells[own].assign(error=error).to_dataframe().reset_index())
            frames[-1]["system"] = name
        fits = pd.concat(frames, ignore_index=True).copy()
        return fits.assign(exact=fits.exact_terms == 1, warned=fits.warnings != "")

    def suite(self, name: str) -> str:
        if self.suites is None:
            raise SystemExit(f"this study needs --suites FOLDER, the folder that holds {name}")
        return f"system.file={self.suites / name}"


def main(description: str, *tables: Callable[[Bench], Lines]) -> None:
    by_name = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("options", nargs="*", help="of the sweep, such as replicates=5")
    parser.add_argument("--only", choices=by_name, action="append", help="by default all tables")
    parser.add_argument("--folder", type=Path, default="results/likelihood", help="of the stores")
    parser.add_argument("--suites", type=Path, help="the folder of odebench.json and chaotic.json")
    given = parser.parse_args()
    for name in given.only or by_name:
        print(markdown(by_name[name](Bench(given.folder, given.suites, given.options))))


def percent(outcomes: pd.Series) -> str:
    return f"{outcomes.mean():.1%}".replace(".0%", "%")


def rms(values: pd.Series) -> float:
    return float(np.sqrt(np.mean(values**2)))
