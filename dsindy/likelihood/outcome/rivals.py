"""The models that fit as well as the head of the answer, and what would part them from it."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from dsindy.data.tables.table import listed
from dsindy.likelihood.doubts.choice import CONFIDENT, names_a_law
from dsindy.likelihood.doubts.laws import out_of_character
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.selection import Rival, Selection
from dsindy.model.continuation import course
from dsindy.model.fitted import Fitted
from dsindy.model.formulas import equation_lines

_MOST, _ODDS = 3, 0.05
_ALIKE = 2.0  # in χ²
_LIKE = 1.2  # times the noise
_APART = 3.0  # times the noise
_LONGER, _POINTS = 3, 240  # times the record's length, over which they are followed


def fitting_alike(selection: Selection) -> list[Rival]:
    """Those that are probable; one that is as good but for the prior; and beside a sum of terms, a
    law that a plot would not tell from it. Without any law they are the ordinary runners-up."""
    rivals = selection.rivals
    equal = [each for each in rivals if _is_as_good(selection, each)][:1]
    likely = [each for each in rivals if each.odds > _ODDS and each not in equal]
    if not (likely or equal) and selection.probability < CONFIDENT:
        likely = [rivals[0]]
    if not selection.frame.match and not any(each.match for each in likely):
        near = (x for x in rivals if x.frame.is_law and _looks_alike(selection.best, x.fit))
        equal = [*islice(near, 1)]
    found = sorted(equal + likely[: _MOST - len(equal)], key=lambda each: -each.odds)
    return found * (names_a_law(selection) or any(each.match for each in found))


def _looks_alike(one: Fit, other: Fit) -> bool:
    return bool(one.exact and (other.noise_shares < _LIKE * one.noise_shares).all())


def _is_as_good(selection: Selection, rival: Rival) -> bool:
    """No longer, and about as good by Akaike's criterion. On a short record a name alone must
    not win silently."""

    def closeness(frame: Frame, fit: Fit) -> tuple[float, int]:
        starts = frame.dynamics.n_free * len(frame.data.records)
        return (fit.deviance - fit.start_cost) / selection.inflation, fit.size + starts

    is_named = selection.frame.match and selection.frame.is_short
    if not (is_named and selection.best.exact and rival.fit.exact):
        return False
    if out_of_character(rival.frame, rival.fit):
        return False
    own, theirs = closeness(selection.frame, selection.best), closeness(rival.frame, rival.fit)
    return theirs[1] <= own[1] and theirs[0] + 2 * theirs[1] < own[0] + 2 * own[1] + _ALIKE


def as_rivals(
    selection: Selection, alike: Sequence[Rival], head: Fitted, models: Sequence[Fitted]
) -> dict[str, Any]:
    rivals = [
        {
            "law": rival.match and rival.match.law.name,
            "form": rival.match.form.title if rival.match else "",
            "equations": "; ".join(equation_lines(model)),
            "probability": rival.odds * selection.probability,
            "as_good": _is_as_good(selection, rival),
        }
        for rival, model in zip(alike, models, strict=True)
    ]
    return {"rivals": rivals, "parting": _parting(head, models[0])}


def undecided_laws(said: Mapping[str, Any], probability: float) -> str | None:
    rivals = said.get("rivals", ())
    if not rivals or (probability >= CONFIDENT and not any(each["as_good"] for each in rivals)):
        return None
    own = said["law"]["name"] if "law" in said else "these equations"
    named = (each for each in rivals if each["as_good"] or probability < CONFIDENT)
    others = dict.fromkeys(each["law"] or "a sum of other terms" for each in named)
    others = {f"another {name}" if name == own else name: None for name in others}
    return f"the data cannot decide between {own} and {listed(others)}; {said['parting']}"


def _parting(head: Fitted, rival: Fitted) -> str:
    """A longer record if that will do, or more samples where their solutions are furthest apart;
    and else another quantity."""
    data, record = head.data, head.data.records[0]
    first, last = record.t[0], record.t[-1]
    t = np.linspace(first, first + _LONGER * (last - first), _POINTS + 1)
    gaps = abs(course(head, t) - course(rival, t)) / head.estimate.noise_level
    gaps = np.nan_to_num(gaps, nan=np.inf)
    if (is_apart := (gaps.max(axis=1) > _APART) & (t > last)).any():
        time = float(f"{t[is_apart.argmax()]:.3g}")
        time = time if time > last else t[is_apart.argmax()]
        return f"a record up to t = {data.time_text(time)} would part the first two"
    row, k = np.unravel_index(gaps.argmax(), gaps.shape)
    count = (_APART / max(gaps[row, k], 1e-9)) ** 2
    if count > 10 * len(data.u):
        for model in head, rival:
            if hidden := sorted({*model.dynamics.chains} - {*range(len(data.names))}):
                names = listed(model.library.states[k] for k in hidden)
                return f"the first two give nearly one curve, and only measuring {names} would tell"
        return "only a record from another initial state would part the first two"
    near = data.time_text(float(f"{t[row]:.3g}"))
    return (
        f"about {np.ceil(count):.0f} more samples of {data.names[k]} near t = {near} would part "
        "the first two, or a record from another initial state"
    )
