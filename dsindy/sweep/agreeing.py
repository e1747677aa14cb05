"""Where a store and a sweep agree although their settings differ.

That is where the user accepts an edit, and where the store is from an earlier release or another
version of Python, whose digest of the same code is another.
"""

import dataclasses
from collections.abc import Collection, Sequence

from dsindy.experiments.code import plugins
from dsindy.experiments.code.snapshots import PYTHON
from dsindy.experiments.scores.metrics import FAILED, codes_in
from dsindy.results.layout import ON_AXIS, Settings, Swept, differences
from dsindy.results.store import Store
from dsindy.sweep.grid import Grid

_CODE = ("function", "code", "imports", "depends")


def as_stored(store: Store, grid: Grid, forced: Collection[str]) -> tuple[Grid, list[str]]:
    """The grid, and notes on the keys that were meant for the user's methods alone.

    A method of the package that the store holds as run with such a key goes on with it, until it is
    `forced` to run again; on an axis, for good.
    """
    experiment, layout = grid.experiment, store.layout(grid.name)
    notes, kept = [], dict[str, Settings]()
    for label, unspared in experiment.unspared.items():
        spared, held = experiment.methods[label], layout.methods.get(label, {})
        keys = [key for key in unspared if unspared[key] != spared.get(key)]
        is_swept = ON_AXIS in map(held.get, keys)
        if held and not differences(held, unspared) and (is_swept or label not in forced):
            kept[label] = unspared
            remedy = "a new output" if is_swept else f"recompute=[{label}]"
            notes += [
                f"{label} keeps method.{key}, with which the store has run it; {remedy} gives it "
                "its own again"
                for key in keys
            ]
        else:
            notes += [
                f"method.{key} is for your own method, and {label} keeps its own; to set that too, "
                f"write method.{label}.{key}"
                for key in keys
            ]
    if kept:
        grid = Grid(dataclasses.replace(experiment, methods=experiment.methods | kept))
    return grid, notes


def reconcile(store: Store, grids: Sequence[Grid], accepted: Collection[str]) -> list[str]:
    """Give the store today's digests of the code that is unchanged or `accepted`; return notes."""
    unsure: set[str] = set()
    for grid in grids:
        layout, asked = store.layout(grid.name), grid.experiment
        if not layout.labels:
            continue
        pairs = {k: (held, asked.methods.get(k)) for k, held in layout.methods.items()}
        pairs[""], restated = (layout.system, asked.system), {}
        for label, (held, now) in pairs.items():
            name = label or grid.name
            if now is None or not plugins.is_users(now.get("function") or ""):
                restated[label] = held
            elif name in accepted:
                restated[label] = _accepting(held, now)
            else:
                is_same = _is_same(store, held, now)
                unsure |= {name} if is_same is None else set()
                digests = {key: now[key] for key in ("code", "imports")}
                restated[label] = held if is_same is False else held | digests
        same_code = _same_metrics(store, grid, accepted, unsure)
        new = dataclasses.replace(
            layout, system=restated.pop(""), methods=restated, same_code=same_code
        )
        if new != layout:
            store.restate(grid.name, new)
    names = ",".join(sorted(unsure))
    said = (
        f"the store's digest of {names} is from another version of Python, so the code is taken to "
        f"be unchanged; if it is not, give recompute=[{names}]"
    )
    return [said] * bool(unsure)


def _accepting(held: Settings, now: Settings) -> Settings:
    """With the code and the options that it has now. Their values must still agree."""
    kept = {k: v for k, v in held.items() if k in now or k == "tune" or v == ON_AXIS}
    added = (k for k, v in now.items() if k not in (*held, "tune") and not isinstance(v, Swept))
    return kept | {key: now[key] for key in (*added, *_CODE) if key in now}


def _is_same(store: Store, held: Settings, now: Settings) -> bool | None:
    """None if that cannot be told."""
    if "code" not in held or held.get("function") != str(now["function"]):
        return False
    if held["code"].startswith(plugins.SCHEME):
        if held["imports"] != now["imports"]:
            return False
        return held["code"] == now["code"] or _unless_foreign(store, held["code"])
    earlier = plugins.earlier_digests(now["function"])
    is_same = all(held.get(key, digest) == digest for key, digest in earlier.items())
    return is_same or _unless_foreign(store, held["code"])


def _unless_foreign(store: Store, code: str) -> bool | None:
    """False for a digest that differs from today's, unless it is bound to another Python."""
    if code.startswith(plugins.SCHEME):
        versions = [code.partition("@")[2] or PYTHON]
    else:
        versions = [run["versions"]["python"].rpartition(".")[0] for run in store.history]
    return False if set(versions) <= {PYTHON} else None


def _same_metrics(
    store: Store, grid: Grid, accepted: Collection[str], unsure: set[str]
) -> dict[str, str]:
    """The group's `same_code`. Metrics of which that cannot be told are added to `unsure`."""
    group, metrics = store.group(grid.name), grid.experiment.metrics
    same_code = dict(group.layout.same_code)
    for text in set(group.whole("scored_by").ravel().tolist()) if metrics else ():
        for metric in metrics:
            stored = codes_in(text).get(metric.name, FAILED)
            if (code := same_code.get(stored, stored)) not in (FAILED, metric.code):
                is_earlier = not code.startswith(plugins.SCHEME) and code == metric.earlier_code
                is_same = metric.name in accepted or is_earlier or _unless_foreign(store, code)
                unsure |= {metric.name} if is_same is None else set()
                same_code |= {} if is_same is False else {stored: metric.code}
    return same_code
