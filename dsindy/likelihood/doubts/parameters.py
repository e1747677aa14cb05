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


def negative(fit: Fit) -> str | None:
    """Whoever writes a minus before a parameter expects it to be positive."""
    written, values = fit.setting.written, fit.guess.parameters
    dynamics = written.dynamics
    after_minus = set[int]().union(*(_subtracted(formula) for formula in dynamics.formulas))
    pairs = enumerate(
        zip(dynamics.parameters, written.slots, strict=True), dynamics.first_parameter
    )
    names = [
        each.name
        for k, (each, slots) in pairs
        if k in after_minus
        and each.low == -np.inf
        and each.high > 0
        and (each.guess or 0) >= 0
        and (values[slots] < -_REACH * fit.errors[slots]).any()
    ]
    if not names:
        return None
    return (
        f"{', '.join(names)} came out negative after a minus sign, so that term has the opposite "
        f"effect; check its sign, or add the bound {names[0]} > 0"
    )


def against_priors(fit: Fit) -> str | None:
    written, values = fit.setting.written, fit.guess.parameters
    far = abs(written.prior_residuals(values)) > _SHIFTED
    pairs = zip(written.dynamics.parameters, written.slots, strict=True)
    if not (names := [each.name for each, slots in pairs if each.prior and far[slots].any()]):
        return None
    return (
        f"the data have taken {', '.join(names)} over {_SHIFTED:g} widths from the prior; check "
        "that, its unit, and the model"
    )


def _subtracted(node: Node, is_negative: bool = False, is_term: bool = True) -> set[int]:
    """The variables that are factors of a term with a minus before it. In x - c, which may as well
    be x + 1, c is a place and has no sign."""
    if node.op == "variable":
        return {int(node.value)} if is_negative else set()
    if node.op in ("+", "-"):
        left, right = node.args
        is_place = not (is_term or right.args)
        return _subtracted(left, False, is_term) | _subtracted(
            right, node.op == "-" and not is_place, is_term
        )
    if node.op in ("*", "/"):
        is_negative = is_negative or _begins_with_a_minus(node)
        return set[int]().union(*(_subtracted(arg, is_negative, False) for arg in node.args))
    return set[int]().union(*(_subtracted(arg, False, False) for arg in node.args))


def _begins_with_a_minus(node: Node) -> bool:
    first = node.args[0]
    return (
        _begins_with_a_minus(first)
        if first.op in ("*", "/")
        else first.op == "number" and first.value < 0
    )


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
                f"those that are given, and a bound on {changed[0].split()[0]} would decide"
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
