"""The ladder's rows, each with an estimate of its own."""

from dataclasses import replace

import numpy as np

from dsindy.likelihood.inference.collocation.refinement import Collocated
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.margins import CLOSE
from dsindy.likelihood.outcome.estimates import as_estimate
from dsindy.likelihood.penalties import penalty
from dsindy.likelihood.selection import Rival, Selection
from dsindy.model.estimate import Estimate, Rung

_IMPROBABLE = (
    "the data favour another row of the ladder by far; the errors and probabilities of this one "
    "hold only given its terms"
)


def as_rungs(
    selection: Selection, chosen: Estimate, rows: list[Rival], of_all: tuple[str, ...]
) -> list[Rung]:
    """The warnings `of_all` hold for every row."""
    best, inflation = selection.best, selection.inflation
    own = next(row for row in rows if row.fit is best)
    constant = np.isfinite(selection.frame.data.u).sum() * np.log(2 * np.pi) / inflation
    least = best.score(inflation) + penalty(selection.frame, best) + constant - own.behind
    total, rungs = max(own.odds / selection.probability, sum(row.odds for row in rows)), []
    for row in rows:
        estimate, fit = chosen, row.fit
        if row is not own:
            estimate = as_estimate(Selection(row.frame, fit, fit.inflation), is_hurried=True)
            odds = row.odds / (own.odds or 1)
            note = f"Picked from the ladder, and {odds:.2g} times as probable as the best"
            notes = [note, *estimate.diagnostics["notes"]]
            doubts = [_IMPROBABLE] * bool(odds < np.exp(-CLOSE / 2))
            estimate = replace(
                estimate,
                warnings=(*of_all, *doubts, *estimate.warnings),
                diagnostics=estimate.diagnostics | {"notes": notes},
            )
        evidence = float(-(least + row.behind) / 2)
        rungs.append(Rung(estimate, fit.size, _misfit(fit), evidence, row.odds / total, row is own))
    return rungs


def _misfit(fit: Fit) -> float:
    """The residuals' rms over the spread. With process noise the states follow any data, so there
    it is the typical error of predicting each sample from those before."""
    mesh, setting = fit.guess.mesh, fit.setting
    counts = mesh.counts * setting.measured
    if isinstance(fit, Collocated) and not fit.exact:
        logs = fit.last.level - mesh.sensors.offset - 2 * counts @ np.log(setting.spread)
        return float(np.sqrt(np.exp(logs / counts.sum()) * fit.chi_squared / counts.sum()))
    shares = (fit.residuals / setting.spread)[(mesh.shares > 0) & setting.measured]
    return float(np.sqrt(np.mean(shares**2)))
