"""The likelihood of a fit with all its constants, and the information criteria."""

import numpy as np

from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.separate import Separate
from dsindy.likelihood.observations.sensors import STATED
from dsindy.model.estimate import Criteria


def criteria(frame: Frame, fit: Fit) -> Criteria | None:
    """The unknowns are the fitted values, less one for each equality among them; the initial
    states, unless they were integrated out; and each level and memory of noise that was fitted."""
    if isinstance(fit, Separate):
        return None
    setting, guess, sensors = fit.setting, fit.guess, fit.guess.mesh.sensors
    count = int(np.isfinite(frame.data.u).sum())
    unknowns = fit.size - sum(relation.is_equality for relation in setting.structure.relations)
    unknowns += int(np.sum(setting.measured & np.isnan(setting.given))) - len(
        frame.dynamics.spreads
    )
    if fit.exact and not (sensors.memory.any() or np.any(sensors.leak)):
        free = frame.dynamics.n_free
        deviance, unknowns = _at_the_best(fit), unknowns + free * guess.mesh.starts.sum()
    else:
        priors = np.append(
            setting.written.prior_residuals(guess.parameters),
            (guess.coefficients / setting.prior.ridge)[guess.support],
        )
        deviance = fit.deviance - float(priors @ priors)
        unknowns += np.count_nonzero(sensors.memory) + setting.perturbed.sum() * (not fit.exact)
    deviance = float(deviance + count * np.log(2 * np.pi))
    return Criteria(
        -deviance / 2, deviance + 2 * int(unknowns), deviance + float(unknowns * np.log(count))
    )


def _at_the_best(fit: Fit) -> float:
    """With each σ that was not given at its most likely value, which is a little below the one
    that is reported: that allows for the unknowns."""
    mesh, measured = fit.guess.mesh, fit.setting.measured
    weights, counts = mesh.weights[:, measured], mesh.counts[measured]
    shapes = (fit.guess.variances.T / fit.guess.noise)[:, measured]  # their logarithms add up to 0
    squares = np.nansum(fit.residuals[:, measured] ** 2 / weights / shapes, axis=0)
    likeliest = np.maximum(
        squares / counts, np.maximum(fit.guess.floor, mesh.sensors.poisson)[measured]
    )
    is_free = np.isnan(fit.setting.given) & (np.array(mesh.sensors.laws) != STATED)
    noise = np.where(is_free[measured], likeliest, fit.guess.noise[measured])
    logs = counts @ np.log(noise) + np.nansum(np.log(weights))
    return float(np.sum(squares / noise) + logs + mesh.sensors.offset)
