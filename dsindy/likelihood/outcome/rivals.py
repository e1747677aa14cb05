"""The models that fit as well as the head of the answer, and what would part them from it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.tables.table import listed
from dsindy.likelihood.doubts.choice import CONFIDENT, names_a_law
from dsindy.likelihood.selection import Rival, Selection
from dsindy.model.bands import solved
from dsindy.model.fitted import Fitted
from dsindy.model.formulas import right_sides
from dsindy.model.running import Run, Scenario

_MOST, _ODDS = 3, 0.05
_ALIKE = 2.0  # in χ²
_APART = 3.0  # times the noise
_LONGER, _POINTS = 3, 240  # times the record's length, over which they are followed


def fitting_alike(selection: Selection) -> list[Rival]:
    """Those that are probable, and those that are as short and fit as closely, whatever the prior
    says. Without any law among them, they are the ordinary runners-up."""
    best, found = selection.best, []
    for rival in selection.rivals:
        loss = (rival.fit.misfit - best.misfit) / selection.inflation
        is_as_good = type(rival.fit) is type(best) and rival.fit.size <= best.size and loss < _ALIKE
        if rival.odds > _ODDS or is_as_good or (not found and selection.probability < CONFIDENT):
            found.append(rival)
    is_of_laws = names_a_law(selection) or any(rival.match for rival in found[:_MOST])
    return found[:_MOST] * is_of_laws


def as_rivals(
    selection: Selection, alike: Sequence[Rival], head: Fitted, models: Sequence[Fitted]
) -> dict[str, Any]:
    rivals = [
        {
            "law": rival.match and rival.match.law.name,
            "equations": _equations(model),
            "probability": rival.odds * selection.probability,
        }
        for rival, model in zip(alike, models, strict=True)
    ]
    return {"rivals": rivals, "parting": _parting(head, models[0])}


def undecided_laws(said: Mapping[str, Any], probability: float) -> str | None:
    if probability >= CONFIDENT or "rivals" not in said:
        return None
    own = said["law"]["name"] if "law" in said else "these equations"
    others = dict.fromkeys(each["law"] or "a sum of other terms" for each in said["rivals"])
    others = {f"another {name}" if name == own else name: None for name in others}
    return f"the data cannot decide between {own} and {listed(others)}; {said['parting']}"


def _equations(model: Fitted) -> str:
    sides = [*right_sides(model, 3).values()]
    return "; ".join(f"{head} = {sides[k]}" for k, head in model.dynamics.heads.items())


def _parting(head: Fitted, rival: Fitted) -> str:
    """A longer record if that will do, and else another quantity, or more samples where their
    solutions are furthest apart."""
    data, record = head.data, head.data.records[0]
    first, last = record.t[0], record.t[-1]
    t = np.linspace(first, first + _LONGER * (last - first), _POINTS + 1)
    gaps = abs(_course(head, t) - _course(rival, t)) / head.estimate.noise_level
    gaps = np.nan_to_num(gaps, nan=np.inf)
    if (is_apart := (gaps.max(axis=1) > _APART) & (t > last)).any():
        time = float(f"{t[is_apart.argmax()]:.3g}")
        time = time if time > last else t[is_apart.argmax()]
        return f"a record up to t = {data.time_text(time)} would part the first two"
    hidden = [{*each.dynamics.chains} - {*range(len(data.names))} for each in (head, rival)]
    for model, own in zip((head, rival), hidden, strict=True):
        if own:
            names = listed(model.library.states[k] for k in sorted(own))
            return f"measuring {names} too would part the first two"
    row, k = np.unravel_index(gaps.argmax(), gaps.shape)
    count = (_APART / max(gaps[row, k], 1e-9)) ** 2
    if count > 10 * len(data.u):
        return "only a record from another initial state would part the first two"
    time = data.time_text(float(f"{t[row]:.3g}"))
    return (
        f"about {np.ceil(count):.0f} more samples of {data.names[k]} near t = {time} would part "
        "the first two, or a record from another initial state"
    )


def _course(model: Fitted, t: Floats) -> Floats:
    """Of the columns, in the first trajectory. Inputs keep their last values."""
    run = Run(model)
    record, start = run.record, Scenario.as_recorded(run, t)
    held = np.append(record.t, t[t > record.t[-1] + record.step / 2])
    inputs = np.pad(record.inputs, ((0, len(held) - len(record.t)), (0, 0)), "edge")
    scenario = Scenario(t, start.start, start.given, (held, inputs))
    return solved(run, scenario, most_steps=20 * _POINTS).states[:, : len(model.data.names)]
