"""From a selection to an `Estimate` at the samples, in the user's terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.field import VectorField
from dsindy.equations.solution import Solution
from dsindy.likelihood.candidates.candidate import Candidate
from dsindy.likelihood.doubts import doubts
from dsindy.likelihood.doubts.choice import names_a_law
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.evaluation import as_one_solution
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.profiles import Visit, profiles
from dsindy.likelihood.inference.solutions import covariance_of, solution_of
from dsindy.likelihood.naming import naming_of
from dsindy.likelihood.observations.gaps import fill_gaps
from dsindy.likelihood.outcome.criteria import criteria
from dsindy.likelihood.outcome.finishing import as_written, finished, for_simulation, moderated
from dsindy.likelihood.outcome.laws import as_its_law, corrections, described, other_values
from dsindy.likelihood.outcome.notes import notes
from dsindy.likelihood.outcome.rivals import as_rivals, fitting_alike, undecided_laws
from dsindy.likelihood.penalties import penalty
from dsindy.likelihood.selection import Rival, Selection
from dsindy.model.estimate import Alternative, Estimate, OtherForm
from dsindy.model.fitted import Fitted
from dsindy.model.formulas import right_side
from dsindy.model.running import derivatives_at

_LEAST_ODDS = 0.003
_MOST_FORMS = 8


def as_estimate(selection: Selection, is_hurried: bool = False) -> Estimate:
    """One that `is_hurried` is given as the search left it."""
    frame, inflation, best = selection.frame, selection.inflation, selection.best
    shown = best
    if not is_hurried:
        best = finished(as_written(best) if frame.match else best)
        shown = moderated(for_simulation(best, inflation))
    close = tuple(rival for rival in selection.rivals if rival.odds > _LEAST_ODDS)
    alike = [rival for rival in close if selection.has_its_form(rival)]
    others = [rival for rival in close if not selection.has_its_form(rival)][:_MOST_FORMS]
    estimate = _bare(frame, shown, inflation, alike)
    forms = tuple(OtherForm(_bare(r.frame, r.fit, inflation, []), r.odds) for r in others)
    visited: list[Visit] = []
    is_dear = is_hurried and frame.match and not frame.is_short  # a rival on a long record
    if (solution := estimate.solution) is not None and frame.dynamics.parameters and not is_dear:
        solution = replace(solution, profiles=profiles(best, inflation, visited))
    other = _changes(selection, others[0], forms[0].estimate) if others else None
    selection = replace(selection, best=best)
    estimate = replace(
        estimate,
        solution=solution,
        other_forms=forms,
        warnings=tuple(doubts(selection, solution, other)),
        diagnostics=_diagnostics(selection, shown)
        | {"notes": notes(frame, shown, None if names_a_law(selection) else other)},
        criteria=criteria(frame, shown),
    )
    return _with_its_head(estimate, replace(selection, best=shown), visited)


def _with_its_head(estimate: Estimate, selection: Selection, visited: list[Visit]) -> Estimate:
    """Its law, the corrections, and the rivals that fit alike."""
    frame, best, said = selection.frame, selection.best, dict[str, Any]()
    if not frame.catalogue.laws:
        return estimate
    if (closer := selection.closer) is not None:
        whole, count = as_one_solution(closer.fit) or closer.fit, np.isfinite(frame.data.u).sum()
        found = corrections(estimate, _bare(closer.frame, whole, 1.0, []), count)
        said["corrections"] = found
    match = None if best.guess.support.any() else frame.match
    if naming := naming_of(frame, best, selection.inflation):
        estimate = as_its_law(estimate, naming, selection)
        match = naming.match if estimate.solution and estimate.solution.values.size else None
    if match is not None:
        others = other_values(selection, visited) if match is frame.match else []
        said["law"] = described(match, estimate, others) | {"readings": list(selection.readings)}
    if alike := fitting_alike(selection):
        models = [fitted(each.frame, each.fit) for each in alike]
        said |= as_rivals(selection, alike, fitted(frame, best), models)
    doubt = (
        [own]
        if names_a_law(selection) and (own := undecided_laws(said, selection.probability))
        else []
    )
    return replace(
        estimate, diagnostics=estimate.diagnostics | said, warnings=(*doubt, *estimate.warnings)
    )


def fitted(frame: Frame, fit: Fit) -> Fitted:
    """Enough of a model to forecast with."""
    estimate = _bare(frame, fit, 1.0, [])
    return Fitted("dsindy_ml", frame.terms, frame.data, estimate).as_for(estimate)


def _bare(frame: Frame, fit: Fit, inflation: float, rivals: list[Rival]) -> Estimate:
    """Without anything that is said about it. The `rivals` have its form."""
    guess, terms, fits = fit.guess, frame.terms, [fit, *(rival.fit for rival in rivals)]
    used = np.any([each.guess.support for each in fits], axis=(0, 1))
    solution: Solution | None = None
    if frame.is_plain and not used[len(terms) :].any():
        found = [_on_terms(each, len(terms), inflation) for each in fits]
        field = VectorField(terms, found[0][0])
    else:
        solutions = [solution_of(each, terms, inflation, used) for each in fits]
        found = [(s.vector_field().coefficients, s.coefficient_covariance()) for s in solutions]
        solution = replace(solutions[0], trajectories=len(frame.data.records))
        if (
            len(frame.rows[0]) < len(frame.data.t)
            or solutions[0].trajectories != solution.trajectories
        ):
            solution = replace(solution, origins=None)  # it was cut at gaps
        field = solution.vector_field()

    data, (kept, rows) = replace(frame.data, input_kinds=guess.mesh.input_kinds), frame.rows
    states = fill_gaps(data, kept, guess.states.T[guess.mesh.samples[rows]], field)
    outliers, sensors = np.zeros((len(states), len(data.names)), dtype=bool), guess.mesh.sensors
    outliers[kept] = sensors.outliers[rows][:, frame.columns]
    return Estimate(
        field.coefficients,
        states,
        derivatives_at(data, states, field, solution),
        (guess.solved.levels if guess.solved else np.sqrt(guess.noise))[frame.columns],
        found[0][1],
        tuple(Alternative(c, r.odds, cov) for (c, cov), r in zip(found[1:], rivals, strict=True)),
        solution=solution,
        noise_laws=tuple(sensors.laws[k] for k in frame.columns),
        outliers=tuple((row, column) for row, column in np.argwhere(outliers).tolist()),
        input_kinds=data.input_kinds,
        library=field.library,
    )


def _on_terms(fit: Fit, count: int, inflation: float) -> tuple[Floats, Floats]:
    """The coefficients and their covariance, without the parameters of shapes that have gone."""
    first = len(fit.guess.parameters)
    return fit.guess.coefficients[:, :count], covariance_of(fit, inflation)[first:, first:]


def _changes(selection: Selection, rival: Rival, estimate: Estimate) -> tuple[float, str]:
    """The odds of a rival, and those of its equations whose terms are not the best's."""
    one, other = (
        Candidate.of(fit.setting, fit.guess, False) for fit in (selection.best, rival.fit)
    )
    rows = {k for k, _ in (one.terms ^ other.terms) | (one.shapes ^ other.shapes)}
    assert estimate.library is not None
    lines = [
        f"{head} = {right_side(estimate.library, estimate.coefficients[k], 3)}"
        for k, head in rival.frame.dynamics.heads.items()
        if k in rows or one.states != other.states or selection.frame.match or rival.frame.match
    ]
    return rival.odds, "; ".join(lines)


def _diagnostics(selection: Selection, shown: Fit) -> dict[str, Any]:
    best = selection.best
    guess, names = best.guess, np.array(best.guess.mesh.data.names)
    return {
        "probability": selection.probability,
        "drift": [0.0 if best.exact else float(each) ** 0.5 for each in guess.process_noise],
        "process_noise": [] if shown.exact else names[shown.unexplained].tolist(),
        "correlation_length": selection.inflation,
        "nodes": len(guess.mesh),
        "score": best.score() + penalty(selection.frame, best),
        "unexplained": names[best.unexplained].tolist(),
        "unresolved_noise": names[_lost_in_process_noise(shown)].tolist(),
    }


def _lost_in_process_noise(fit: Fit) -> Mask:
    """The channels whose noise is far below what that adds from one sample to the next."""
    guess, m = fit.guess, len(fit.guess.states)
    added = guess.process_noise * guess.mesh.paces.sum() / np.maximum(guess.mesh.counts[:m], 1)
    lost = guess.noise < np.maximum(np.pad(added / 50, (0, len(guess.noise) - m)), 2 * guess.floor)
    return lost & fit.setting.measured & np.isnan(fit.setting.given) & (not fit.exact)
