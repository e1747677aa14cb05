"""Writes population.csv: a dosing table of 24 simulated subjects."""

from pathlib import Path

import numpy as np

TRUTH = (
    "# Simulated by population.py: ka 1.2, CL 3 WT/70, V 20, with spreads of 0.4, 0.3 and 0.2, "
    "and 10% noise"
)


def main() -> None:
    random, rows = np.random.default_rng(0), [TRUTH, "ID,TIME,AMT,II,ADDL,WT,DV"]
    for subject in range(1, 25):
        weight = round(random.normal(70, 12))
        ka, clearance, volume = random.lognormal(
            np.log([1.2, 3 * weight / 70, 20]), [0.4, 0.3, 0.2]
        )
        t = np.sort(
            [*random.choice([0.5, 1, 2], 2, False), *random.choice([4, 8, 23, 26, 36], 3, False)]
        )
        since, ke = np.subtract.outer(t, [0, 12, 24]).clip(0), clearance / volume
        c = 100 / volume * ka / (ka - ke) * (np.exp(-ke * since) - np.exp(-ka * since)).sum(axis=1)
        rows.append(f"{subject},0,100,12,2,{weight},.")
        values = c * random.normal(1, 0.1, len(t))
        rows += [f"{subject},{a:g},.,.,.,{weight},{b:.2f}" for a, b in zip(t, values, strict=True)]
    Path(__file__).with_suffix(".csv").write_text("\n".join(rows) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
