"""Whether the data determine the parameters."""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.expressions import Node
from dsindy.equations.solution import Solution
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.profiles import open_directions
from dsindy.likelihood.selection import Selection

_SHIFTED = 3.0  # standard errors
_REACH = 2.0  # of an interval, in standard deviations


def unidentifiable(fit: Fit) -> list[str]:
    if not len((written := fit.setting.written).low):
        return []
    names = np.empty(len(written.low), dtype=object)
    for parameter, slots in zip(written.dynamics.parameters, written.slots, strict=True):
        names[slots] = parameter.name
    matters = np.isin(
        names, [written.dynamics.parameters[j].name for j in written.dynamics.used(_chosen(fit))]
    )
    alone, together = [], []
    for direction in open_directions(fit) * matters:
        involved = list(dict.fromkeys(names[direction != 0]))
        if len(involved) == 1:
            alone += involved
        elif involved:
            together.append(_combination(involved, direction[direction != 0]))
    found = [f"the data do not determine {', '.join(dict.fromkeys(alone))}"] * bool(
        alone
    ) + together
    cure = "; fix a parameter or an initial value, as in k = 2 or x(0) = 1, or measure more states"
    return [message + cure for message in dict.fromkeys(found)]


def pressed(fit: Fit) -> str | None:
    """Parameters that the data would take well beyond their bounds."""
    written, values = fit.setting.written, fit.guess.parameters
    if not len(values) or fit.setting.shapes:
        return None
    system, units = fit.system, fit.units
    free = values + units * np.linalg.lstsq(system[:-1, :-1], system[:-1, -1])[0][: len(values)]
    beyond = np.abs(free - free.clip(written.low, written.high)) > _SHIFTED * fit.errors
    pairs = zip(written.dynamics.parameters, written.slots, strict=True)
    if not (names := [each.name for each, slots in pairs if beyond[slots].any()]):
        return None
    return f"the data would take {', '.join(names)} beyond the bounds; check those and the model"


def twin(selection: Selection, solution: Solution | None) -> str | None:
    """Another optimum, unless the intervals hold it."""
    for twin in selection.twins if solution else ():
        assert solution is not None
        own, other = solution.values, twin.guess.parameters
        low, high = np.transpose([solution.interval(slot, _REACH) for slot in range(len(own))])
        if ((low <= other) & (other <= high)).all():
            continue
        changed = [
            f"{parameter.name} = {other[slots[far][0]]:.4g}"
            for parameter, slots in zip(solution.dynamics.parameters, solution.slots, strict=True)
            if (far := ~np.isclose(own[slots], other[slots], 0.05, 0)).any()
        ]
        if changed:
            return (
                f"other values fit as well: {', '.join(changed)}; the intervals hold only around "
                "those that are given, and a bound such as k < 1 would decide"
            )
    return None


def _combination(names: list[str], shares: Floats) -> str:
    """`shares` are the relative changes of the parameters that cancel."""
    message = f"the data do not determine {', '.join(names[:-1])} and {names[-1]} separately"
    if len(shares) == 2 and abs(abs(shares[0] / shares[1]) - 1) < 0.05:
        return f"{message}, only {('/' if shares.prod() > 0 else ' ').join(names)}"
    return f"{message}, only in combination"


def _chosen(fit: Fit) -> list[Node]:
    return [fit.setting.library.formulas[j] for j in np.flatnonzero(fit.guess.support.any(axis=0))]
