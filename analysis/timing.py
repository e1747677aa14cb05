"""The study of delays, switches and jumps at unknown times: python -m analysis.timing"""

from pathlib import Path

import numpy as np
import yaml

from .studies import Bench, Lines, main, percent

STUDY = Path(__file__).parents[1] / "sweeps" / "ml_timing.yaml"
TIMES = "tau", "tc", "t1", "t2", "lag", "td", "T"
NEAR = 0.1  # of a time's true value


def timing(bench: Bench) -> Lines:
    """A fit has found its times if each is within a tenth of the truth, or the truth is inside its
    interval."""
    yield "system", "fits", "times found", "coverage of the times", "of all", "warned"
    fits = bench.fits("ml_timing", "metrics=analysis.measures.ends")
    systems = yaml.safe_load(STUDY.read_text(encoding="utf-8"))["system"]
    for row, fit in fits.iterrows():
        truth = {k: v for k, v in systems[fit.system]["parameters"].items() if k in TIMES}
        inside = np.array([fit[f"low_{k}"] <= v <= fit[f"high_{k}"] for k, v in truth.items()])
        is_near = [abs(fit[f"parameter_{k}"] / v - 1) < NEAR for k, v in truth.items()]
        fits.loc[row, ["found", "covered"]] = float((inside | is_near).all()), inside.mean()
    for name, own in [*fits.groupby("system"), ("all", fits)]:
        shares = own.found, own.covered, own.parameter_coverage.fillna(0), own.warned
        yield name, str(len(own)), *map(percent, shares)


if __name__ == "__main__":
    main(__doc__, timing)
