"""How often a record plainly turns, which rules many laws out before any is fitted."""

from typing import NamedTuple

import numpy as np

from dsindy.equations.expressions import variables_in
from dsindy.equations.laws.matching import Match
from dsindy.likelihood.doubts.laws import holds, turns
from dsindy.likelihood.search.seeds.seed import Seed

_PLAIN, _SHARE = 4.0, 0.35  # a turn that is certain: in σ, and of the peak, as noise may grow
_MANY = 100


class Outline(NamedTuple):
    """The `fewest` turns that a solution through the data could have, and the `most`."""

    fewest: int = 0
    most: int = _MANY

    @staticmethod
    def of(seed: Seed) -> "Outline":
        """A spline may take fast swings for noise, and misses a turn at either end."""
        fewest, most, cuts = 0, 0, np.flatnonzero(seed.mesh.starts)[1:]
        for spline in seed.splines.values():
            noise, spread = spline.noise_level, spline.values.std()
            plain = max(_PLAIN * noise, min(_SHARE * abs(spline.values).max(), spread))
            paths = np.split(spline.values, cuts)
            fewest = max(fewest, int(np.median([turns(x, plain) for x in paths])))
            most = max(most, *(turns(x, noise) + 1 if 2 * noise < spread else _MANY for x in paths))
        return Outline(fewest, most if fewest < 2 else _MANY)

    def admits(self, match: Match) -> bool:
        """One state by itself cannot turn."""
        dynamics = match.template
        has_more = match.is_driven or dynamics.timed or dynamics.has_events
        if self.fewest and len(dynamics.states) == 1 and not has_more:
            return False
        place = len(dynamics.variables)
        own = [
            each for each in (match.usual | match.needs).values() if variables_in(each) == {place}
        ]
        counts = range(self.fewest, max(self.most, self.fewest) + 1)
        return any(all(holds(each, [n] * (place + 1)) for each in own) for n in counts)
