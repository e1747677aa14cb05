"""Higher orders, where nothing was said of the terms and first-order equations do not do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.core.progress import tick
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.collocation.steps import slopes
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Proposal, Result
from dsindy.likelihood.search.moves.shapes import other_shapes
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.likelihood.search.verdict import chosen, missed, waving

Reframe = Callable[[dict[str, int]], Frame | None]

_MOST_STATES = 6
_GOOD = 0.05  # what the forecasts of a second order may miss, without a third being tried
_ITS_RATE = 0.35  # of its spread, by which a column may differ from another's rate of change


@dataclass(frozen=True, eq=False)
class HigherOrders:
    """`reframe` gives the frame with these orders, or None if there are too few samples."""

    reframe: Reframe

    def __call__(self, archive: Archive) -> Iterator[Seed | Proposal]:
        if not archive.frames or not archive.can_explore():
            return
        first, best = archive.ranking(archive.frames[0]).best, chosen(archive).best
        if (is_raised := best.frame is not first.frame) and not best.fit.unexplained.any():
            return
        for orders in archive.remember(HigherOrders, lambda: list(_orders_to_try(first))):
            is_wanted = max(orders.values()) == 2 or (
                _is_smooth(archive) and not (is_raised and missed(archive, best) < _GOOD)
            )
            is_due = is_wanted and archive.is_first(HigherOrders, *orders.items())
            if is_due and (frame := self.reframe(orders)) is not None:
                tick("trying a higher order")
                yield Seed.of(replace(frame, derivatives=sum(orders.values()) - len(orders)))
                return
        if not is_raised and _is_smooth(archive):
            second = [f for f in archive.frames if max(map(len, f.dynamics.chains.values())) == 2]
            yield from other_shapes(archive, second[-1:])


def giving_up(archive: Archive) -> list[Seed]:
    """On a higher order that has had its share of the work, and has not won."""
    for frame in archive.frames[1:]:
        if archive.has_had_its_share(frame) and chosen(archive).best.frame is not frame:
            archive.abandon(frame)
    return []


def _is_smooth(archive: Archive) -> bool:
    """Whether any derivative has helped, as it does wherever one is missing."""
    first, *others = map(archive.ranking, archive.frames)
    gains = (first.best.standing(r.inflation) - r.best.standing(r.inflation) for r in others)
    return max(gains, default=0) > 0 or not first.best.fit.unexplained.any()


def _orders_to_try(first: Result) -> Iterator[dict[str, int]]:
    """For the states that are not explained, with the fewest derivatives first."""
    columns, unexplained = np.array(first.frame.data.names), first.fit.unexplained
    wanted = unexplained if unexplained.any() else waving(first)
    names = [] if len(columns) >= _MOST_STATES else columns[wanted & ~_with_rates(first)].tolist()
    singly = [{name: 2} for name in names] if len(names) > 1 else []
    # A driven state is also one of third order, which would only hide what drives it.
    third = dict.fromkeys(names if unexplained.any() else (), 3)
    for orders in [*singly, dict.fromkeys(names, 2), third]:
        if orders and len(columns) + sum(orders.values()) - len(orders) <= _MOST_STATES:
            yield orders


def _with_rates(result: Result) -> Mask:
    """The states whose rate of change is itself a column, and those columns."""
    setting, guess = result.fit.setting, result.fit.guess
    states, drive = guess.states, setting.drive(guess.parameters, guess.mesh)
    rates, found = (
        slopes(guess.mesh, *setting.equations(guess), states, drive),
        np.zeros(len(states), bool),
    )
    for j, k in permutations(range(len(states)), 2):
        found[[j, k]] |= np.std(rates[j] - states[k]) < _ITS_RATE * np.std(states[k])
    return found
