"""Compare a method of your own with ours, PySINDy's and Operon, and write the tables of a paper.

    pip install '.[pysindy,operon]'
    python examples/compare.py odebench.json

The file holds the systems of ODEBench (arXiv:2310.05573), in the form of docs/experiments.md.
"""

import sys

import numpy as np
from scipy.integrate import cumulative_trapezoid

from dsindy import report
from dsindy.sweep import run


def integral_sindy(t, u, library, threshold=0.05):
    """Thresholded least squares on the integrated equations. It returns them as text."""
    integrals, sides = cumulative_trapezoid(library(u), t, axis=0, initial=0), []
    for x in u.T:
        kept = np.arange(len(library))
        for _ in library.terms:
            weights = np.linalg.lstsq(np.c_[integrals[:, kept], np.ones(len(t))], x)[0][:-1]
            large = abs(weights) >= threshold
            kept, weights = kept[large], weights[large]
        terms = (f"{w:+.10g} * {library.terms[j]}" for w, j in zip(weights, kept, strict=True))
        sides.append(" ".join(terms) or "0")
    return sides


def compare(file, ids, output):
    return run(
        systems="odebench",
        system={"file": file, "ids": ids},
        methods=[integral_sindy, "dsindy_ml", "pysindy_weak", "operon"],
        method={
            "integral_sindy": {"tune": {"threshold": [0.001, 0.01, 0.1]}},
            "dsindy_ml": {"degree": "auto"},
        },
        replicates=1,
        output=output,
    )


if __name__ == "__main__":
    results = compare(sys.argv[1], list(range(3, 40, 4)), "results/compared.zarr")
    print(report.ranking(results, "field_error").round(2))
    print(report.write_latex("results/compared.zarr", score="field_error"))
