"""Whether trajectories that were pooled have parameters of their own."""

from dataclasses import replace
from string import ascii_lowercase

import numpy as np
from scipy.special import fdtrc

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import minus, plus, times
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import initial_states
from dsindy.equations.expressions import to_text
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.prediction import Predictor

_FEWEST, _MOST_VALUES = 3, 20  # trajectories, and fitted values
_MOST_ROWS, _FEW_ROWS = 200, 30  # of a trajectory; among few, its differences may pass for noise
_BY_CHANCE = 1e-3
_PLAINLY = 1.5  # times less variance is left


def differing(frame: Frame, fit: Fit) -> str | None:
    if not (_can_be_told(frame, fit) and (chosen := differences(fit, _PLAINLY))):
        return None
    dynamics, values = _in_parameters(fit)
    names = ", ".join(dynamics.parameters[j].name for j in sorted(chosen))
    line = f"random{' normal' * bool((values[:, chosen] < 0).any())}: {names}"
    if not fit.guess.support.any():
        cure = f"if they are subjects, add the line {line}"
        return f"the trajectories plainly differ in {names}; {cure}"
    sides = (to_text(dynamics.sides[k], dynamics.variables, digits=4) for k in dynamics.heads)
    text = ", ".join(
        f"{head} = {side}" for head, side in zip(dynamics.heads.values(), sides, strict=True)
    )
    return (
        "the trajectories plainly differ, so their pooled terms may be wrong; if they are "
        f"subjects, write equations= such as {text}, with the line {line}"
    )


def differences(fit: Fit, gain: float = 1.0) -> list[int]:
    """The parameters that differ, if so many times less variance is then left. By an F test of the
    equations' own solution, linearised in each trajectory."""
    dynamics, values = _in_parameters(fit)
    if (systems := _linearised(fit, dynamics, values)) is None:
        return []
    shared = [j for j, each in enumerate(dynamics.parameters) if each.by or not each.each]
    own = [j for j in range(systems[0].shape[1] - 1) if j not in shared]
    first = last = _left(systems, own)
    chosen: list[int] = []
    while trials := {j: _left(systems, [*own, *chosen, j]) for j in shared if j not in chosen}:
        j, (squares, freedom) = min(trials.items(), key=lambda pair: pair[1][0])
        spent = last[1] - freedom
        ratio = (last[0] - squares) / max(spent, 1) / (squares / max(freedom, 1) + 1e-300)
        if not fdtrc(spent, freedom, ratio) < _BY_CHANCE / len(shared) * 10 ** bool(chosen):
            break
        chosen, last = [*chosen, j], (squares, freedom)
    # Noise that adds up would let them differ too, unless they then do better than its increments.
    pooled = min(
        first[0] / max(first[1], 1), 0.7 if fit.guess.mesh.sensors.totals.any() else np.inf
    )
    return chosen if chosen and pooled >= gain * last[0] / last[1] else []


def _can_be_told(frame: Frame, fit: Fit) -> bool:
    mesh, dynamics = fit.guess.mesh, fit.setting.written.dynamics
    records, rows = mesh.data.records, max(len(record.t) for record in mesh.data.records)
    is_late = any(c.time > r.t[0] for c in dynamics.conditions for r in records)
    is_solved = not (dynamics.step or dynamics.noises or is_late)
    is_whole = _FEWEST <= len(records) == len(frame.data.records) and rows <= _MOST_ROWS
    is_suspect = rows <= _FEW_ROWS or not fit.explains
    is_small = 0 < fit.size <= _MOST_VALUES and initial_states(dynamics) is not None
    return is_whole and is_solved and is_suspect and is_small


def _in_parameters(fit: Fit) -> tuple[Dynamics, Floats]:
    """With one for each term that was found; and their values, (trajectory, parameter)."""
    guess, written = fit.guess, fit.setting.written
    dynamics, sides = written.dynamics, list(written.dynamics.sides)
    letters = (x for x in ascii_lowercase if x not in (*written.dynamics.variables, "t"))
    for k, j in np.argwhere(guess.support):
        dynamics, size = dynamics.with_parameter(next(letters, "k"))
        join = plus if guess.coefficients[k, j] > 0 else minus
        sides[k] = join(sides[k], times(size, fit.setting.library.formulas[j]))
    own = guess.parameters[written.slots].T
    found = np.tile(abs(guess.coefficients[guess.support]), (len(own), 1))
    return replace(dynamics, sides=tuple(sides)), np.hstack([own, found])


def _linearised(fit: Fit, dynamics: Dynamics, values: Floats) -> list[Floats] | None:
    """By trajectory, a row for each measurement: its slopes by the parameters and the initial
    states, and then its error. None unless the solution roughly follows the data."""
    guess, mesh, p = fit.guess, fit.guess.mesh, values.shape[1]
    sizes = np.abs(guess.states).max(axis=1)
    predictor, m = Predictor.of(dynamics, mesh, np.where(sizes > 0, sizes, 1.0)), len(sizes)
    given = np.zeros((len(values), m + p, 1 + p + m))
    given[:, :, 0] = np.hstack([guess.origins, values])
    given[:, m + np.arange(p), 1 + np.arange(p)] = values
    given[:, np.arange(m), 1 + p + np.arange(m)] = sizes
    rows, channels = np.nonzero(mesh.sensors.ordinary & fit.setting.measured)
    jets = predictor.flow.solve(given, 1e-6).jets[rows, predictor.means[channels]]
    table = np.column_stack([jets[:, 1:], mesh.sensors.values[rows, channels] - jets[:, 0]])
    misfit = np.mean((table[:, -1] / fit.setting.spread[channels]) ** 2)
    if not (np.isfinite(table).all() and misfit < 1):
        return None
    nodes = mesh.samples[rows]
    is_total, errors = mesh.sensors.totals[channels], table[:, -1]
    variances = mesh.sensors.weights[rows, channels] * guess.variances[channels, nodes]
    table /= np.sqrt(np.where(is_total, 1.0, variances))[:, None]
    errors = np.where(
        is_total, mesh.errors(fit.setting.predicted(guess).T)[nodes, channels], errors
    )
    levels = np.bincount(channels, errors**2) / np.bincount(channels).clip(1)
    table /= np.sqrt(levels + 1e-300)[channels, None]
    table[:, :-1] /= np.linalg.norm(table[:, :-1], axis=0) + 1e-300
    return np.split(table, np.flatnonzero(np.diff(mesh.trajectories[nodes])) + 1)


def _left(systems: list[Floats], own: list[int]) -> tuple[float, int]:
    """The sum of squares and its degrees of freedom, if each trajectory has these unknowns for
    itself."""
    rest, freedom = [], 0
    for system in systems:
        part, _, rank, _ = np.linalg.lstsq(system[:, own], system, 1e-6)
        rest.append(np.delete(system - system[:, own] @ part, own, axis=1))
        freedom += len(system) - int(rank)
    table = np.concatenate(rest)
    step, _, rank, _ = np.linalg.lstsq(table[:, :-1], table[:, -1], 1e-6)
    return float(np.sum((table[:, -1] - table[:, :-1] @ step) ** 2)), int(freedom - rank)
