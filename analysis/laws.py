"""The study of named laws: python -m analysis.laws [draws] [first seed]"""

import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pandas as pd

import dsindy

from .law_cases import LAWS, OTHERS, record
from .paper.common import markdown
from .studies import percent

BINS = 0, 0.4, 0.6, 0.8, 0.95, 1


def verdict(task: tuple[bool, int, int]) -> dict[str, Any]:
    is_law, k, seed = task
    case = (LAWS if is_law else OTHERS)[k]
    warnings.simplefilter("ignore", dsindy.FitWarning)
    model = dsindy.fit(record(case, [k, seed, is_law]))
    likeliest = model.ladder.nlargest(3, "probability").law if is_law else []
    return {
        "is_law": is_law,
        "truth": case.law,
        "named": model.law is not None,
        "first": model.law == case.law,
        "among_three": case.law in [*likeliest],
        "probability": model.diagnostics["probability"],
        "warned": bool(model.warnings),
    }


def by_law(fits: pd.DataFrame) -> Iterator[Sequence[str]]:
    yield "true law", "fits", "heads the answer", "among the first three", "warned"
    for name, own in [*fits.groupby("truth", sort=False), ("all", fits)]:
        yield name, str(len(own)), *map(percent, (own["first"], own.among_three, own.warned))


def calibration(fits: pd.DataFrame) -> Iterator[Sequence[str]]:
    yield "probability of the law that heads the answer", "fits", "its mean", "it is the true one"
    named = fits[fits.named]
    for ends, own in named.groupby(pd.cut(named.probability, BINS), observed=True):
        title = f"{ends.left:.0%} to {ends.right:.0%}"
        yield title, str(len(own)), percent(own.probability), percent(own["first"])


def others(fits: pd.DataFrame) -> Iterator[Sequence[str]]:
    yield "system that is no law", "fits", "a law heads the answer", "and without a warning"
    for name, own in [*fits.groupby("truth", sort=False), ("all", fits)]:
        yield name, str(len(own)), percent(own.named), percent(own.named & ~own.warned)


if __name__ == "__main__":
    draws, first = (*map(int, sys.argv[1:]), *(20, 1000)[len(sys.argv) - 1 :])
    tasks = [
        (cases is LAWS, k, seed)
        for cases in (LAWS, OTHERS)
        for k in range(len(cases))
        for seed in range(first, first + draws)
    ]
    with ProcessPoolExecutor() as pool:
        fits = pd.DataFrame(pool.map(verdict, tasks))
    for table in (
        by_law(fits[fits.is_law]),
        calibration(fits[fits.is_law]),
        others(fits[~fits.is_law]),
    ):
        print(markdown(table))
