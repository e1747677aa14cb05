"""How each input runs between its samples, by the evidence of the states."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import tick
from dsindy.denoising.spline import smoothing_spline
from dsindy.equations.inputs import BAND_LIMITED, HELD, LINEAR, NOISY, SMOOTH, is_held
from dsindy.likelihood.inference.collocation.refinement import Collocated, refine
from dsindy.likelihood.inference.collocation.steps import slopes
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.variances import without_process_noise
from dsindy.likelihood.observations.mesh import Mesh
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal


def input_kinds(archive: Archive) -> Iterator[Proposal]:
    """The best fit's terms with each other kind, for one input after another."""
    for frame in (each for each in archive.contenders if not each.dynamics.step):
        for k in range(len(frame.data.input_names)):
            best = archive.ranking(frame).best
            fit, data = best.fit, best.fit.guess.mesh.data
            if not archive.is_first(input_kinds, frame, k, bool(best.candidate.shapes)):
                continue
            own, is_setting = data.input_kinds[k], is_held(data.inputs[:, k])
            if data.input_names[k] in frame.dynamics.doses:
                continue
            if own == NOISY or not any(np.diff(r.inputs[:, k], 2).any() for r in data.records):
                continue
            tick("trying other kinds of input")
            for kind in (HELD, LINEAR) if is_setting else (HELD, LINEAR, SMOOTH, BAND_LIMITED):
                if kind != own:
                    yield Proposal(
                        Line.after(best, reach=0.0), kind, partial(_as_kind, fit, k, kind)
                    )
            if not (is_setting or frame.dynamics.needs_shooting):
                line = Line.after(best, process_noise=False, reach=0.0)
                yield Proposal(line, NOISY, partial(_as_noisy, fit, k))
            return


def _as_kind(fit: Fit, k: int, kind: str) -> Fit | None:
    """Finished only if it soon does better."""
    guess = replace(fit.guess, mesh=_mesh_with(fit.guess.mesh, k, kind))
    if isinstance(fit, Collocated):
        first = refine(fit.setting, guess, fit.exact, fit.deviance, iterations=8)
        if first is None or first.converged or first.deviance > fit.deviance:
            return first
        guess = first.guess
    return fit.refitted(fit.setting, guess)


def _as_noisy(fit: Fit, k: int) -> Fit | None:
    """The true input is then a curve of its own, of which a smoothed copy is the best guess. What
    that misses adds up as the noise itself would, and gives the states process noise of known
    size."""
    guess, setting, mesh = fit.guess, fit.setting, fit.guess.mesh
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
        return slopes(own, *setting.equations(guess), guess.states, drive)

    leak = steps.mean() * np.mean((velocity(spline.noise_level) - velocity(0.0)) ** 2, axis=1)
    sensors = replace(mesh.sensors, leak=mesh.sensors.leak + leak)
    guess = replace(guess, mesh=replace(_mesh_with(mesh, k, NOISY), sensed=sensors))
    return refine(setting, without_process_noise(setting, guess), True, iterations=20)


def _mesh_with(mesh: Mesh, k: int, kind: str) -> Mesh:
    kinds = (*mesh.input_kinds[:k], kind, *mesh.input_kinds[k + 1 :])
    return replace(mesh, data=replace(mesh.data, input_kinds=kinds))
