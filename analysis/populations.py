"""The study of populations: python -m analysis.populations"""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from .studies import Bench, Lines, main, percent

STUDY = Path(__file__).parents[1] / "sweeps" / "ml_populations.yaml"
NOISE = "s", "a", "b"


def populations(bench: Bench) -> Lines:
    """A bias is that of the mean over the draws, and the largest among the system's parameters."""
    yield (
        "system", "samples a subject", "bias of typical values", "of spreads",
        "coverage of parameters", "of spreads", "warned",
    )  # fmt: skip
    fits = bench.fits("ml_populations")
    systems = yaml.safe_load(STUDY.read_text(encoding="utf-8"))["system"]
    for name, own in fits.groupby("system", sort=False):
        truth, design = systems[name]["parameters"], systems[name]
        spreads = {key: value for key, value in truth.items() if key.startswith("spread_")}
        typical = {f"parameter_{k}": v for k, v in truth.items() if "_" not in k and k not in NOISE}
        shares = own.parameter_coverage.fillna(0), own.spread_coverage.fillna(0), own.warned
        yield (
            name, str(design.get("subject_samples", len(design["times"]))), _bias(own, typical),
            _bias(own, spreads), *map(percent, shares),
        )  # fmt: skip


def _bias(fits: pd.DataFrame, truth: dict[str, float]) -> str:
    biases = np.array([fits[key].mean() / value - 1 for key, value in truth.items()])
    return f"{biases[abs(biases).argmax()]:+.1%}"


if __name__ == "__main__":
    main(__doc__, populations)
