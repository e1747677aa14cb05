"""How each input runs between its samples, by the evidence of the states."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.measurements import Measurements
from dsindy.denoising.spline import smoothing_spline
from dsindy.equations.inputs import BAND_LIMITED, HELD, LINEAR, NOISY, SMOOTH, is_held
from dsindy.likelihood.climbing import CLOSE
from dsindy.likelihood.collocation import slopes
from dsindy.likelihood.mesh import Mesh
from dsindy.likelihood.refinement import Fit, refine
from dsindy.likelihood.residuals import correlation_length
from dsindy.likelihood.selection import standing
from dsindy.likelihood.variances import without_drift


def first_kinds(data: Measurements, is_map: bool) -> tuple[str, ...]:
    """A setting is held, and so is every input of a map."""
    columns = range(len(data.input_names))
    held = (is_map or all(is_held(r.inputs[:, k]) for r in data.records) for k in columns)
    return tuple(HELD if yes else SMOOTH for yes in held)


def with_best_inputs(fit: Fit) -> Fit:
    """The same terms, with another kind for each input where that is clearly better."""
    data = fit.guess.mesh.data
    for k in () if fit.guess.mesh.is_map else range(len(data.input_names)):
        if not any(np.diff(record.inputs[:, k], 2).any() for record in data.records):
            continue
        own, setting = fit.guess.mesh.input_kinds[k], is_held(data.inputs[:, k])
        kinds = (HELD, LINEAR) if setting else (HELD, LINEAR, SMOOTH, BAND_LIMITED)
        rivals = [_as_kind(fit, k, kind) for kind in kinds if kind != own and own != NOISY]
        rivals += [] if setting or own == NOISY else [_as_noisy(fit, k)]
        best = min(filter(None, rivals), key=lambda each: standing([each]), default=fit)
        if standing([best]) < standing([fit]) - CLOSE * correlation_length(best):
            fit = refine(fit.last.setting, best.guess, best.exact) or fit
    return fit


def _as_kind(fit: Fit, k: int, kind: str) -> Fit | None:
    guess = replace(fit.guess, mesh=_mesh_with(fit.guess.mesh, k, kind))
    return refine(fit.last.setting, guess, fit.exact, fit.deviance, iterations=8)


def _as_noisy(fit: Fit, k: int) -> Fit | None:
    """The true input is then a curve of its own, of which a smoothed copy is the best guess. What
    that misses adds up as the noise itself would, and gives the states a drift of known size."""
    guess, setting, mesh = fit.guess, fit.last.setting, fit.guess.mesh
    values = mesh.data.inputs[:, k]
    steps = np.concatenate([np.diff(r.t, prepend=r.t[0]) for r in mesh.data.records])
    spline = smoothing_spline(steps, values)
    if not 1e-3 * values.std() < spline.noise_level < 0.7 * values.std():
        return None

    def velocity(shift: float) -> Floats:
        moved = np.eye(len(mesh.input_kinds))[k] * shift
        records = tuple(replace(r, inputs=r.inputs + moved) for r in mesh.data.records)
        own = replace(mesh, data=replace(mesh.data, records=records))
        drive = setting.drive(guess.parameters, own)
        return slopes(own, *fit.last.equations(guess), guess.states, drive)

    leak = steps.mean() * np.mean((velocity(spline.noise_level) - velocity(0.0)) ** 2, axis=1)
    sensors = replace(mesh.sensors, leak=mesh.sensors.leak + leak)
    guess = replace(guess, mesh=replace(_mesh_with(mesh, k, NOISY), sensed=sensors))
    return refine(setting, without_drift(setting, guess), True, iterations=15)


def _mesh_with(mesh: Mesh, k: int, kind: str) -> Mesh:
    kinds = (*mesh.input_kinds[:k], kind, *mesh.input_kinds[k + 1 :])
    return replace(mesh, data=replace(mesh.data, input_kinds=kinds))
