"""The prior of all that is no term: −2 log of its odds against the plainest choice."""

import numpy as np

from dsindy.likelihood.candidates.prior import IDLE
from dsindy.likelihood.doubts.laws import failed
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.margins import CLEAR, CLOSE, HOPELESS
from dsindy.likelihood.observations.laws import law_penalty

PROCESS_NOISE = 15.0  # it can stand in for any term, so it costs about as much as one
# The prior of log σ falls toward zero noise as the root of σ, and above a third of the spread as a
# normal one does: no instrument is perfect, and few people record mostly noise.
_LOUD = 9.0
_TOTAL = 5.0  # half of another law's, since it is tried only on counts that never fall
_UNUSUAL, _UNMET = 6.0, 3 * HOPELESS  # of a law's conditions
_WIDER, _SMALLEST, _ALIKE = 3.0, 1e-4, 0.1
_FIRST, _LATER = 3.0, 1.5  # the least that an initial value costs
_NEGATIVE = 2.0  # people write their equations so that the parameters are positive


def penalty(frame: Frame, fit: Fit) -> float:
    mesh, reading = fit.guess.mesh, frame.reading
    laws = zip(mesh.sensors.laws, reading.told, reading.usual, strict=True)
    kinds = zip(mesh.input_kinds, frame.channels.input_kinds, strict=True)
    is_free, shares = np.isnan(fit.setting.given), fit.noise_shares.clip(max=1)
    motion = frame.motion[fit.setting.measured] * (frame.is_open or frame.is_law)
    is_swallowed = (motion > 0) & (fit.noise_shares**2 > 1 - motion / 2)
    return float(
        IDLE * is_swallowed.sum()  # to take a plain signal for noise is to give it no term
        + PROCESS_NOISE * (not fit.exact)
        + CLEAR * frame.derivatives
        + _of_a_law(frame, fit)
        + CLEAR * (is_free & np.isfinite(reading.given)).any()  # the user's σ is overruled
        + CLOSE * sum(own != first for own, first in kinds)
        + _TOTAL * (mesh.sensors.totals & reading.rising).sum()
        + sum(law_penalty(law, usual) for law, told, usual in laws if told is None)
        + np.sum(_LOUD * shares**2 - np.log(shares), where=is_free[fit.setting.measured])
    )


def _of_a_law(frame: Frame, fit: Fit) -> float:
    if (match := frame.match) is None:
        return 0.0
    unusual, unmet = (len(failed(each, match, fit)) for each in (match.usual, match.needs))
    return frame.cost + _UNUSUAL * unusual + _UNMET * bool(unmet)


def start_penalty(fit: Fit) -> float:
    """In the place of its `start_cost`. The prior of an initial value is no wider than a few times
    the value, and in later trajectories than the scatter of them all, absolute or relative."""
    guess, dynamics = fit.guess, fit.setting.written.dynamics
    free = np.setdiff1d(np.arange(len(guess.states)), dynamics.given)
    x, usual = guess.origins[:, free], fit.setting.initial_widths(guess)[free]
    sizes = np.hypot(x, _SMALLEST * usual)
    widths = np.minimum(usual, _WIDER * sizes)
    widths[1:] = np.minimum(widths, np.minimum(x.std(axis=0), np.log(sizes).std(axis=0) * sizes))[
        1:
    ]
    widths[1:] = np.maximum(widths, _ALIKE * sizes)[1:].clip(max=usual)
    least = len(free) * (_FIRST + _LATER * (len(x) - 1))
    return max(fit.start_cost + 2 * float(np.log(widths / usual).sum()), min(least, fit.start_cost))


def sign_penalty(fit: Fit) -> float:
    is_negative = (fit.guess.parameters < -fit.errors) & (fit.setting.written.high > 0)
    return _NEGATIVE * float(is_negative.sum())
