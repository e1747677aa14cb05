"""The studies of noise, defects and doubt: python -m analysis.noise --suites FOLDER"""

from functools import cache

import numpy as np
import pandas as pd

from dsindy.report import style

from .measures import EDGES
from .studies import Bench, Lines, main, percent, rms

LAWS = ("gaussian", "relative", "lognormal", "counts", "correlated")
DEFECTS = {"outliers": (), "clipping": ("outliers=0", "clipping=0.1")}
DOUBT = "metrics=analysis.measures.doubt"


@cache
def _law(bench: Bench, law: str) -> pd.DataFrame:
    """The method `white` takes the noise for Gaussian."""
    size = ["sigma=0.1"] * (law == "counts")
    return bench.fits("ml_noise_laws", f"noise_law={law}", DOUBT, *size, tag=law)


@cache
def _defect(bench: Bench, name: str) -> pd.DataFrame:
    return bench.fits("ml_defects", *DEFECTS[name], DOUBT, tag=name)


@cache
def _chaotic(bench: Bench) -> pd.DataFrame:
    return bench.fits("ml_chaotic", bench.suite("chaotic.json"), DOUBT)


def laws(bench: Bench) -> Lines:
    yield "noise", "exact", "coverage", "error over told", "told over Gaussian"
    for law in LAWS:
        fits = _law(bench, law)
        found, told, white = (fits[fits.method == name] for name in ("dsindy_ml", "told", "white"))
        yield law, percent(found.exact), _coverage(found), _ratio(found, told), _ratio(told, white)


def defects(bench: Bench) -> Lines:
    yield "defect", "exact", "exact if blanked", "error over blanked", "coverage"
    for name in DEFECTS:
        fits = _defect(bench, name)
        kept, blanked = (fits[fits.blanked.astype(str) == word] for word in ("False", "True"))
        shares = percent(kept.exact), percent(blanked.exact)
        yield name, *shares, _ratio(kept, blanked), _coverage(kept)


def chaotic(bench: Bench) -> Lines:
    yield "record", "exact, by draw", "silently wrong", "missed"
    fits = _chaotic(bench)
    for kind, own in fits.groupby(fits.system.str.partition("_")[0]):
        counts = ", ".join(map(str, own.groupby("replicate").exact.sum()))
        missed = ", ".join(own.system[~own.exact].str.partition("_")[2].unique())
        yield str(kind), counts, f"{(~own.exact & ~own.warned).sum()} of {len(own)}", missed


def doubts(bench: Bench) -> Lines:
    """With the calibration plot, for which short records supply the doubtful terms."""
    parts = [*(_law(bench, law) for law in LAWS), *(_defect(bench, name) for name in DEFECTS)]
    usual = pd.concat([*parts, _chaotic(bench)]).query("method == 'dsindy_ml'")
    scarce = "methods=dsindy_ml", "n_samples=30,60", "sigma=0.1,0.2"
    short = bench.fits("ml_noise_laws", *scarce, DOUBT, tag="short")
    yield "fits", "number", "silently wrong", "exact fits that warn", "coverage"
    for label, fits in ("the studies above", usual), ("30 or 60 samples, 10 or 20% noise", short):
        shares = percent(~fits.exact & ~fits.warned), percent(fits.warned[fits.exact])
        yield label, str(len(fits)), *shares, _coverage(fits)
    _calibration(pd.concat([usual, short]), bench)


def _calibration(fits: pd.DataFrame, bench: Bench) -> None:
    counts, true, chance = (
        fits[[f"{name}_{k}" for k in range(1, len(EDGES))]].sum().to_numpy()
        for name in ("terms", "true", "chance")
    )
    figure, _ = style.panels(1)
    figure.clear()
    figure.set_size_inches(4.4, 4.2)
    axes, share = style.tidy(figure.subplots()), true / counts
    axes.plot([0, 1], [0, 1], color="0.6", linewidth=1)
    axes.errorbar(chance / counts, share, 2 * np.sqrt(share * (1 - share) / counts), fmt="o")
    axes.set(xlabel="probability given to a term", ylabel="share of such terms that are true")
    figure.savefig(bench.folder / "calibration.png", dpi=110)
    print(pd.DataFrame({"given": chance / counts, "true": share, "terms": counts}).round(3))


def _coverage(fits: pd.DataFrame) -> str:
    return f"{fits.covered.sum() / fits.true_terms.sum():.1%}"


def _ratio(fits: pd.DataFrame, others: pd.DataFrame) -> str:
    """Of the rms errors: the geometric mean over the systems, and the worst."""
    ratios = fits.groupby("system").error.agg(rms) / others.groupby("system").error.agg(rms)
    return f"{np.exp(np.log(ratios).mean()):.2f} (at most {ratios.max():.2f})"


if __name__ == "__main__":
    main(__doc__, laws, defects, chaotic, doubts)
