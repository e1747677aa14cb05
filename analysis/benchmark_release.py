"""Small, large and long fits on an idle Linux machine, beside an earlier release if one is given:
python -m analysis.benchmark_release [CHECKOUT]"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from dsindy.experiments.systems.sampling import Sample
from dsindy.sweep import load_system

from .benchmark_sweep import SYSTEMS
from .networks import NETWORKS, Network
from .paper.common import markdown
from .studies import Lines

HERE = Path(__file__).resolve().parent
Fitter = Callable[..., dict]


@contextlib.contextmanager
def fitter(checkout: Path) -> Iterator[Fitter]:
    """Fits in one new process, which has loaded its inner loops."""
    command, place = [sys.executable, "-P", HERE / "timed_fit.py"], {"PYTHONPATH": str(checkout)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, env=os.environ | place, **pipes) as child,
    ):

        def fit(sample: Sample, rounds: int = 1, **options: object) -> dict:
            np.savez(file := f"{folder}/data.npz", t=sample.t, u=sample.u)
            order = {"file": file, "rounds": rounds, "options": options}
            print(json.dumps(order), file=child.stdin, flush=True)
            return json.loads(child.stdout.readline())

        fit(load_system("lorenz96").sample(0.1, 500), degree=2)
        yield fit


def small(release: Path, _: int) -> Lines:
    yield "system", "degree given", "over the release", "default", "over the release"
    with fitter(HERE.parent) as ours, fitter(release) as theirs:
        for name, (n, degree) in SYSTEMS.items():
            samples, cells = [load_system(name).sample(s, n) for s in (0.001, 0.01, 0.1, 1)], []
            for options in {"degree": degree}, {}:
                rounds = 1 if name == "lorenz96" else 5
                times = [
                    [f(s, rounds, **options)["seconds"] for f in (ours, theirs)] for s in samples
                ]
                new, old = np.mean(times, axis=0)
                cells += [f"{new:.3f}", f"{new / old:.2f}×"]
            yield name, *cells


def large(release: Path, draws: int) -> Lines:
    """The six states have degree 3, and the same noise."""
    yield "system", "exact", "seconds", "over the release on six states", "GB"
    six = load_system("lorenz96", noise="per_state", t_end=None, dt=0.01)
    with fitter(release) as theirs:
        unit = np.mean([theirs(six.sample(0.1, 2000, k), degree=3)["seconds"] for k in range(5)])
    for network in NETWORKS:
        samples = [network.sample(k) for k in range(max(1, round(draws * network.share)))]
        with fitter(HERE.parent) as ours:
            fits = [ours(sample, **network.options) for sample in samples]
        exact = sum(network.exact(fit["terms"]) == len(fit["terms"]) for fit in fits)
        seconds, memory = np.mean([fit["seconds"] for fit in fits]), fits[-1]["gigabytes"]
        costs = f"{seconds:.1f}", f"{seconds / unit:.1f}", f"{memory:.1f}"
        row = network.title, f"{exact} of {len(fits)}", *costs
        print(*row, sep="; ", file=sys.stderr, flush=True)
        yield row


def pysindy(_: Path, __: int) -> Lines:
    """Its weak form with the search of thresholds, on the first draw."""
    from dsindy.methods.pysindy import weak

    yield "system", "exact equations", "processor seconds"
    for network in NETWORKS:
        if (library := network.baseline) is not None:
            sample, began = network.sample(0), time.process_time()
            found = weak(sample.t, sample.u, library, test_functions=1000)
            exact = network.exact([np.array(library.terms)[row != 0].tolist() for row in found])
            row = network.title, f"{exact} of {len(found)}", f"{time.process_time() - began:.0f}"
            print(*row, sep="; ", file=sys.stderr, flush=True)
            yield row


def long(release: Path, _: int) -> Lines:
    yield "a million rows of Lorenz 63", "seconds", "GB"
    sample = load_system("lorenz63", dt=0.001).sample(0.1, 1_000_000)
    for label, checkout in ("now", HERE.parent), ("the release", release):
        with fitter(checkout) as fit:
            done = fit(sample, degree=2)
        yield label, f"{done['seconds']:.0f}", f"{done['gigabytes']:.2f}"


def published(release: Path, _: int) -> Lines:
    yield "method", "seconds at 20 states", "over the release"
    sample = Network.ring(20).sample(0)
    with fitter(HERE.parent) as ours, fitter(release) as theirs:
        for method in "wsindy", "l1_sindy":
            new, old = (fit(sample, method=method, degree=2)["seconds"] for fit in (ours, theirs))
            yield method, f"{new:.1f}", f"{new / old:.2f}×"


def main() -> None:
    tables = {table.__name__: table for table in (small, large, pysindy, long, published)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "release", type=Path, nargs="?", default=HERE.parent, help="a checkout; by default this one"
    )
    parser.add_argument("--only", choices=tables, action="append", help="by default all tables")
    parser.add_argument("--draws", type=int, default=10, help="of each large system")
    given = parser.parse_args()
    for name in given.only or tables:
        print(markdown(tables[name](given.release.resolve(), given.draws)), flush=True)


if __name__ == "__main__":
    main()
