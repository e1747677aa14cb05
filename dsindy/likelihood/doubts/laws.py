"""Whether a named law is used as it usually is. Any arc is a part of some swing."""

from collections.abc import Mapping, Sequence

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.expressions import Node, number, substitute, variables_in
from dsindy.equations.laws.matching import Match
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit

_PLAIN = 0.05  # of the spread: the least turn


def out_of_character(frame: Frame, fit: Fit) -> str | None:
    if not (frame.match and (needs := failed(frame.match.needs, frame.match, fit))):
        return None
    return (
        f"a record of {frame.match.law.name} nearly always has {needs[0]}, so here it may fit by "
        "its shape alone; see the ladder for other models"
    )


def failed(
    conditions: Mapping[str, Node], match: Match, fit: Fit, values: Floats | None = None
) -> list[str]:
    """In the median trajectory, but with the turns of that which has the most, and the swing of
    the law's first state. The `values` of its parameters are by default the fit's."""
    if not conditions:
        return []
    guess, setting = fit.guess, fit.setting
    least = np.maximum(np.sqrt(guess.noise), _PLAIN * setting.spread)
    paths = np.split(guess.states, np.flatnonzero(guess.mesh.starts)[1:], axis=1)
    seen = np.flatnonzero(setting.measured[: len(guess.states)])
    most = max((turns(x[k], least[k]) for x in paths for k in seen), default=0)
    values = (
        np.median(guess.parameters[setting.written.slots], axis=1) if values is None else values
    )
    point = [
        *np.median(guess.origins, axis=0),
        *[0.0] * len(match.dynamics.signals),
        *values,
        most,
        np.ptp(guess.states[match.first_state]),
    ]
    return [text for text, condition in conditions.items() if not holds(condition, point)]


def holds(condition: Node, point: Sequence[float]) -> bool:
    try:
        return (
            substitute(condition, {k: number(point[k]) for k in variables_in(condition)}).value == 1
        )
    except InputError:  # it has no value there
        return False


def turns(x: Floats, least: float) -> int:
    """How often it goes back by at least so much."""
    rises = np.diff(x) > 0
    ends = x[np.concatenate([[True], rises[1:] != rises[:-1], [True]])].tolist()
    count, side, low, high = -1, 0, ends[0], ends[0]
    for value in ends:
        low, high = min(low, value), max(high, value)
        if side <= 0 and value > low + least:
            count, side, high = count + 1, 1, value
        elif side >= 0 and value < high - least:
            count, side, low = count + 1, -1, value
    return max(count, 0)
