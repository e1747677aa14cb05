"""Measure the speed table: `python -m analysis.benchmark [NAME …]`, on an idle machine."""

import argparse

from dsindy.methods import warm_up

from . import benchmark_fits as fits
from . import benchmark_sweep as sweep

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        fits.cone,
        fits.denoising,
        fits.whole_fits,
        fits.l1_sindy,
        fits.likelihood,
        sweep.scoring,
        fits.threads,
        fits.scaling,
        fits.scaling_lorenz96,
        sweep.start_up,
        sweep.workers,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m analysis.benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark {unknown.pop()!r}; there are {', '.join(BENCHMARKS)}")
    warm_up()
    print("| work | seconds | baseline | seconds | ratio |\n|---|--:|---|--:|--:|")
    for name in names:
        for work, baseline, ours, theirs in BENCHMARKS[name]():
            faster = ours < theirs / 1.05
            ratio = f"{_short(theirs / ours)}× faster" if faster else f"{_short(ours / theirs)}×"
            print(
                f"| {work} | {_short(ours)} | {baseline} | {_short(theirs)} | {ratio} |", flush=True
            )


def _short(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


if __name__ == "__main__":
    main()
