"""A sum with shapes may be a law in other words, as a x + b x log(x) is Gompertz's."""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.inference.collocation.steps import slopes
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.margins import CLEAR
from dsindy.likelihood.search.lines import Result

_BEYOND, _SAME = (0.5, 2.0), 0.03  # times the states, and the share by which the rates may differ


def folded(standings: dict[Result, float]) -> dict[Result, float]:
    """Without such sums, whose odds go to their laws."""
    found, least = dict(standings), min(standings.values(), default=0.0)
    laws = [each for each in standings if each.frame.is_law]
    for each in (x for x in standings if x.candidate.shapes and standings[x] < least + CLEAR):
        if law := next((own for own in laws if _are_the_same(own.fit, each.fit)), None):
            found[law] = -2 * float(np.logaddexp(-found[law] / 2, -found.pop(each) / 2))
    return found


def _are_the_same(law: Fit, other: Fit) -> bool:
    """As long, and with the same rates of change far beyond the data."""
    own, theirs = law.setting.written.dynamics, other.setting.written.dynamics
    if (law.size, own.parents) != (other.size, theirs.parents) or own.needs_shooting:
        return False
    mesh, x = other.guess.mesh, other.guess.states

    def rates(fit: Fit, factor: float) -> Floats:
        drive = fit.setting.drive(fit.guess.parameters, mesh)
        return slopes(mesh, *fit.setting.equations(fit.guess), factor * x, drive)

    pairs = ((rates(law, factor), rates(other, factor)) for factor in _BEYOND)
    return all((abs(a - b).sum(axis=1) < _SAME * abs(a).sum(axis=1)).all() for a, b in pairs)
