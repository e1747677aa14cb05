"""Parameters that differ between the trajectories, before any term is added for their differences.

Each trajectory gets its own value, under a prior that the values themselves give. That is close to
the evidence of a population, at the cost of an ordinary fit.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.likelihood.candidates.parameters import LAW_WIDTH
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.doubts.subjects import differences
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.inference.shooting.shot import Shot
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.laws.frames import descendant, frame_of, suits
from dsindy.likelihood.search.lines import Proposal, Result

_LAWS = 8  # of the best, since pooling hides which of them is right
_SPREADS, _ROUNDS = (0.02, 0.5), 3  # the least and the first, as shares; and fits to settle them
_MOST_VALUES = 400


def differing_parameters(archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
    pooled = [each for each in bests if each.frame.match and not each.frame.match.differing]
    for best in pooled[:_LAWS] if bests and len(bests[0].frame.data.records) > 1 else ():
        frame, match, fit = best.frame, best.frame.match, best.fit
        assert match is not None
        if isinstance(fit, Shot) and archive.is_first(differing_parameters, frame):
            chosen, count = differences(fit), len(frame.data.records)
            names = frozenset(match.template.parameters[j].name for j in chosen)
            own = replace(match, differing=names)
            is_small = len(fit.optimum.values) + count * len(chosen) <= _MOST_VALUES
            if chosen and is_small and suits(frame, own):
                # Their mean costs what one parameter would that is known as well.
                cost = len(chosen) * np.log(count * (LAW_WIDTH / _SPREADS[1]) ** 2)
                refit = partial(_about_their_means, fit, chosen)
                yield descendant(best, frame_of(frame, own, frame.cost + cost), refit)


def _about_their_means(fit: Fit, chosen: list[int], setting: Setting, guess: Guess) -> Fit | None:
    """By expectation and maximisation."""
    if not Shooting(setting, guess).applies:
        return None
    written, errors = setting.written, _SPREADS[1] * abs(guess.parameters)
    for _ in range(_ROUNDS):
        drawn = written
        for slots in written.slots[chosen]:
            values = guess.parameters[slots]
            centre = float(np.median(values)) or written.typical[slots[0]]
            spread = np.sqrt(values.var() + np.mean(errors[slots] ** 2)) / abs(centre)
            drawn = drawn.about(slots, centre, float(np.clip(spread, _SPREADS[0], LAW_WIDTH)))
        if (better := fit.refitted(replace(setting, written=drawn), guess)) is None:
            return None
        fit, guess, errors = better, better.guess, better.errors
    return fit
