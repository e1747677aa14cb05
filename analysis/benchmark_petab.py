"""PEtab's real problems with their nominal values hidden, on an idle machine with two cores:
python -m analysis.benchmark_petab FOLDER [--pypesto PYTHON]

FOLDER holds those of Benchmarking-Initiative/Benchmark-Models-PEtab. PYTHON is that of an
environment with `pip install 'pypesto[fides,petab]' amici`, which cannot stand beside Hydra.
"""

import argparse
import contextlib
import os
import subprocess
import time
import warnings
from itertools import count
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import dsindy
from dsindy.likelihood.objective.objective import Objective
from dsindy.likelihood.objective.problem import StatedProblem
from dsindy.likelihood.objective.starts import Starts

from .paper.common import markdown
from .studies import Lines

# The best known negative log likelihoods. A problem is solved within 1.92 of that.
BEST = {"Bruno": -46.69, "Boehm": 138.22, "Crauste": 190.46, "Fiedler": -58.58, "Blasi": -1090.56}
BEST |= {"Weber": 296.2, "Zhao": 501.23, "Zheng": -293.68, "Elowitz": -65.64}
SOLVED, BUDGET = 1.92, 120


def file_of(folder: Path, name: str) -> Path:
    (own,) = folder.glob(f"{name}_*")
    return own / f"{own.name}.yaml"


def hidden(file: Path) -> StatedProblem:
    """Its inner loops are compiled on the way."""
    dsindy.fit(problem := dsindy.read(file), nominal=True)
    return problem.without_nominal_values()


def fits(folder: Path, names: list[str], seeds: int) -> Lines:
    yield "problem", "solved", "median seconds of the whole fit", "gaps"
    for name in names:
        problem, gaps, times = hidden(file_of(folder, name)), [], []
        for seed in range(seeds):
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                model = dsindy.fit(problem, budget=BUDGET, seed=seed)
            gaps.append(-model.log_likelihood - BEST[name])
            times.append(time.perf_counter() - began)
        solved = f"{sum(gap < SOLVED for gap in gaps)} of {seeds}"
        yield (
            name,
            solved,
            f"{np.median(times):.0f}",
            ", ".join(f"{gap + 0.005:.1f}" for gap in gaps),
        )


def beside_pypesto(folder: Path, names: list[str], python: str, seconds: float) -> Lines:
    """Both run at once, each on one core. Ours begins a new search after each success. Without any
    success, a time is only a lower bound."""
    yield "problem", "successes", "seconds for each", "pyPESTO's", "seconds for each", "ratio"
    script, ratios = Path(__file__).with_name("pypesto_starts.py"), []
    place = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": ""}
    place["PATH"] = f"{Path(python).parent}{os.pathsep}{place['PATH']}"
    for name in names:
        problem = hidden(file := file_of(folder, name))
        command = [python, "-P", script, file, str(seconds), Path("results/amici", name).absolute()]
        with subprocess.Popen(command, env=place, stdout=subprocess.PIPE, text=True) as child:
            if "ready\n" not in child.stdout:
                raise SystemExit(f"pyPESTO could not take {name}")
            ours = _successes(problem, BEST[name], seconds)
            rows = [line.split()[1:] for line in child.stdout if line.startswith("start ")]
        optima, times = np.array(rows, float).T
        theirs = int(np.sum(optima < BEST[name] + SOLVED))
        each = seconds / max(ours, 1), times.sum() / max(theirs, 1)
        ratios.append(each[0] / each[1])
        yield (
            name, str(ours), f"{'> ' * (not ours)}{each[0]:.2g}", f"{theirs} of {len(optima)}",
            f"{'> ' * (not theirs)}{each[1]:.3g}", f"{ratios[-1]:.2g}",
        )  # fmt: skip
    yield "geometric mean", "", "", "", "", f"{np.exp(np.log(ratios).mean()):.2g}"


def _successes(problem: StatedProblem, best: float, seconds: float) -> int:
    objective, end = Objective(problem), time.process_time() + seconds
    with threadpool_limits(1), np.errstate(all="ignore"):
        for found in count():
            with contextlib.closing(Starts(objective, 1000 + found).run()) as outcomes:
                for point, _ in outcomes:
                    if time.process_time() > end:
                        return found
                    if point and (point.cost + objective.constant) / 2 < best + SOLVED:
                        break
    raise AssertionError


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m analysis.benchmark_petab", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=BEST, action="append", help="by default all problems")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--pypesto", metavar="PYTHON", help="compare the first six with it instead")
    parser.add_argument("--seconds", type=float, default=120, help="for each of those")
    given = parser.parse_args()
    if given.pypesto:
        names = given.only or [*BEST][:6]
        print(markdown(beside_pypesto(given.folder, names, given.pypesto, given.seconds)))
    else:
        print(markdown(fits(given.folder, given.only or [*BEST], given.seeds)))


if __name__ == "__main__":
    main()
