"""The scores of a model with states or parameters of its own, matched with the truth by name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.field import Trajectory
from dsindy.equations.inputs import apart
from dsindy.experiments.scores.formulas import in_true_names
from dsindy.experiments.scores.targets import (
    Target,
    futures,
    held_out,
    r_squared,
    relative_error,
    simulation_scores,
)
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.populations import SPREAD
from dsindy.experiments.systems.recordings import Recording
from dsindy.experiments.systems.searches import Searches

if TYPE_CHECKING:
    from dsindy.model.fitted import Fitted
    from dsindy.model.running import Run


def score_written(
    source: System | Recording, n_samples: int, model: "Fitted", has_states: bool
) -> dict[str, Any]:
    """Those by state are NaN for a state that the truth lacks."""
    if isinstance(source, Searches) and (criteria := model.estimate.criteria):
        value, prior = criteria.log_likelihood, model.estimate.diagnostics.get("log_prior", 0)
        optimum = {"objective": -value - prior, "log_likelihood": value}
        return {"figures": optimum | _parameters({}, model)}
    if isinstance(source, Recording):
        return _on_held_out(source, model) | {"figures": _parameters({}, model)}
    figures = _parameters(dict(source.parameters), model)
    if source.is_random:  # there is no one course to compare with
        return {"figures": figures}
    scores = _simulations(source, n_samples, model, has_states) | {"figures": figures}
    if not has_states:
        return scores
    names = model.library.states
    shared = [name for name in names if name in source.states]
    own, theirs = [*map(names.index, shared)], [*map(source.states.index, shared)]
    found, true = model.estimate.states[:, own], np.concatenate(source.truth(n_samples))[:, theirs]
    slopes = np.concatenate(source.slopes(n_samples))[:, theirs]
    errors = np.sqrt(np.mean((found - true) ** 2, axis=0))
    figures |= {f"rms_error_{_word(n)}": float(e) for n, e in zip(shared, errors, strict=True)}
    return scores | {
        "denoising_error": _by_state(model, own, relative_error(found, true)),
        "derivative_error": _by_state(
            model, own, relative_error(model.estimate.derivatives[:, own], slopes)
        ),
    }


def _parameters(truth: dict[str, float], model: "Fitted") -> dict[str, float]:
    """A law's parameters are its own, unless the truth has all their names."""
    from dsindy.model.fitted import parameter_values
    from dsindy.model.head import law_of
    from dsindy.model.subjects import spreads

    if law_of(model) and not all(each.name in truth for each in parameter_values(model)):
        truth = {}
    of_spreads = {
        name.removeprefix(SPREAD): x for name, x in truth.items() if name.startswith(SPREAD)
    }
    has_intervals = model.estimate.covariance is not None
    return _figures("parameter", parameter_values(model), truth, has_intervals) | _figures(
        "spread", spreads(model), of_spreads, has_intervals
    )


def _figures(
    kind: str, values: Sequence[Any], truth: dict[str, float], has_intervals: bool
) -> dict[str, float]:
    figures = {f"{kind}_{_word(v.name)}": v.value for v in reversed(values)}
    if known := [(v, truth[v.name]) for v in values if v.name in truth]:
        figures[f"{kind}_error"] = max(abs(v.value - true) / (abs(true) or 1) for v, true in known)
        if has_intervals:
            figures[f"{kind}_coverage"] = float(np.mean([v.low <= x <= v.high for v, x in known]))
    return figures


def _simulations(
    system: System, n_samples: int, model: "Fitted", has_states: bool
) -> dict[str, Any]:
    from dsindy.model.running import Run

    pairs = zip(
        model.library.states, in_true_names(model.field, system).library.states, strict=True
    )
    names = [true if true in system.observed else own for own, true in pairs]
    shared = [name for name in names if name in system.states]
    compared = [name for name in shared if name in system.observed] or shared
    if not compared or not set(model.dynamics.inputs) <= set(system.input_names):
        return {}
    columns = [names.index(name) for name in compared]
    groups = futures(
        system, n_samples, tuple(map(system.states.index, compared)), bool(model.field.step)
    )

    def adapted(target: Target, run: Run) -> Target:
        """States that the truth lacks start as fitted; or else, derivatives as they truly are."""
        fitted, known = run.fitted_at(target.t[:1])[0], dict(target.known or {})
        if (
            known
            and not (has_states or system.has_events)
            and system.known_field
            and not system.field.step
        ):
            signals = system.driven(target.inputs, target.t)
            rates = system.field([[*known.values()]], signals and signals(target.t[:1]))[0]
            known = {f"{x}'": rate for x, rate in zip(system.states, rates, strict=True)} | known
        start = np.array(
            [known.get(name, value) for name, value in zip(names, fitted, strict=True)]
        )
        curves = dict(zip(system.input_names, apart(target.inputs), strict=True))
        if model.dynamics.has_events:
            return replace(
                target,
                inputs=(run, [*map(curves.get, model.dynamics.inputs)]),
                start=start,
                columns=tuple(columns),
            )
        inputs = model.dynamics.forcing(
            [curves[name] for name in model.dynamics.inputs], run.values, *target.t[[0, -1]]
        )
        return replace(target, scale=run.scale, inputs=inputs, start=start, columns=tuple(columns))

    rebuilt, predicted = (
        [adapted(t, Run(model, k)) for k, t in enumerate(group)] for group in groups[:2]
    )
    scores = simulation_scores(_followed(model), rebuilt, predicted)
    if groups[2] and len(shared) == len(names) and not model.dynamics.has_events:
        scores["generalisation_r2"] = np.mean(
            [r_squared(model.field, adapted(t, Run(model))) for t in groups[2]]
        )
    return scores | {
        "reconstruction_error": _by_state(model, columns, scores["reconstruction_error"])
    }


def _on_held_out(recording: Recording, model: "Fitted") -> dict[str, Any]:
    """The held-out time is reached from the last fitted state, which has the unmeasured ones."""
    from dsindy.equations.posing import select_columns
    from dsindy.model.running import Run, measured_states

    data, count = select_columns(recording.data, model.dynamics), len(measured_states(model))
    whole = replace(recording, data=data)
    if not count or len(parts := held_out(whole)) != len(data.records):
        return {}
    targets = [
        _reached(Run(model, k), record.t, record.inputs, part, count)
        for k, (record, part) in enumerate(zip(data.records, parts, strict=True))
    ]
    scores = simulation_scores(_followed(model), targets, targets, skip=1)
    return scores | {
        "reconstruction_error": _by_state(model, list(range(count)), scores["reconstruction_error"])
    }


def _reached(run: "Run", t: Floats, inputs: Floats, target: Target, count: int) -> Target:
    forcing, last = run.forcing(t, inputs), run.record.t[-1]
    later = target.t > last
    u = np.concatenate([np.full((1, count), np.nan), target.u[later, :count]])
    return Target(
        np.append(last, target.t[later]),
        u,
        run.scale,
        target.max_steps + 10 * len(t),
        (run, None, t, inputs) if run.dynamics.has_events else forcing,
        None,
        run.fitted[-1],
        tuple(range(count)),
    )


class _FromItsStart:
    """Stands for the field of equations with events. The states at one time do not tell all of
    those, so each simulation goes by way of the fitted start."""

    @staticmethod
    def integrate(start: Floats, t: Floats, tolerance: float, inputs: Any, **_: Any) -> Trajectory:
        """The `inputs` are the run, and its inputs as curves or else as times and values."""
        from dsindy.model.running import Scenario
        from dsindy.model.tracing import Trace

        run, curves, *sampled = inputs
        scenario = Scenario.as_recorded(run, t)
        scenario = replace(scenario, inputs=tuple(sampled) or scenario.inputs)
        return Trace.of(run, scenario, curves=curves).solve(run.values, tolerance=tolerance)


def _followed(model: "Fitted") -> Any:
    return _FromItsStart if model.dynamics.has_events else model.field


def _by_state(model: "Fitted", columns: list[int], values: Floats) -> Floats:
    whole = np.full(len(model.library.states), np.nan)
    whole[columns] = values
    return whole


def _word(name: str) -> str:
    return "".join(sign if sign.isalnum() else "p" if sign == "'" else "_" for sign in name)
