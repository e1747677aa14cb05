"""The time to rank a store of 100,000 cells, beside the time to open it:
`python -m analysis.benchmark_ranking [STORE]`."""

import contextlib
import io
import sys
import timeit
from typing import Any

import numpy as np

from dsindy import report
from dsindy.results import open_store
from dsindy.sweep import run

SYSTEMS = ["duffing_ps1", "duffing_ps2", "van_der_pol", "rossler", "lorenz63"]


def guess(t: Any, u: Any, library: Any, seed: int, size: float = 1.0) -> Any:
    """Each state decays at a random rate, which is quick to score."""
    rates = size * np.random.default_rng(seed).random(u.shape[1])
    return -rates[:, None] * np.eye(len(rates), len(library), 1)


def main(store: str = "results/ranked.zarr") -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        run(
            systems=SYSTEMS, methods=guess, method={"size": [0.5, 1, 2, 4], "degree": 1},
            system={"t_end": 1}, sigma=[0.01, 0.02, 0.05, 0.1, 0.2], n_samples=20, replicates=1000,
            output=store,
        )  # fmt: skip
    tree = open_store(store)
    opening = min(timeit.repeat(lambda: open_store(store), number=1, repeat=5))
    ranking = min(timeit.repeat(lambda: report.ranking(tree), number=1, repeat=5))
    cells = sum(int((node.status == 1).sum()) for node in tree.children.values())
    print(
        f"{cells:,} cells: {opening:.3f} s to open, {ranking:.3f} s to rank, "
        f"{ranking / opening:.2f}×"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
