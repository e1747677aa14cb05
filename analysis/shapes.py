"""ODEBench with default options: python -m analysis.shapes --suites FOLDER"""

import json

import pandas as pd

from .studies import Bench, Lines, main

SUCCESS = 0.9  # of R², in ODEFormer's protocol (d'Ascoli et al., arXiv:2310.05573)
METRICS = "metrics=[analysis.measures.true_form,analysis.measures.rebuilt]"


def odebench(bench: Bench) -> Lines:
    fits = bench.fits("ml_shapes", bench.suite("odebench.json"), METRICS)
    systems = json.loads((bench.suites / "odebench.json").read_text("utf-8"))["systems"]
    polynomial = [str(each["id"]) for each in systems if each["polynomial"]]
    fits["polynomial"] = fits.system.str.rpartition("_")[2].isin(polynomial)
    both = fits.system.str.contains("both")
    yield "systems", "reconstruct", "generalise", "true form, from both trajectories"
    for label, own in ("polynomial", fits.polynomial), ("other", ~fits.polynomial), ("all", True):
        one, two = fits[own & ~both], fits[own & both]
        counts = (_by_draw(one, one[r2] > SUCCESS) for r2 in ("rebuilt", "generalisation_r2"))
        yield f"{label}, {one.system.nunique()}", *counts, _by_draw(two, two.true_form == 1)


def _by_draw(fits: pd.DataFrame, passed: pd.Series) -> str:
    counts = passed.groupby(fits.replicate).sum()
    return f"{counts.mean():.3g}" + f" ({counts.min()} to {counts.max()})" * (len(counts) > 1)


if __name__ == "__main__":
    main(__doc__, odebench)
