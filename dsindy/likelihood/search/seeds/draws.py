"""Starts for the parameters and the unmeasured states. The same data always get the same ones."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.candidates.timing import Timing
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.search.seeds.scales import Scales
from dsindy.likelihood.search.seeds.splines import trusting_guess

_PLAIN = 8  # starts that keep every sign positive
_MOST, _WITH_NOTHING_TO_DRAW = 48, 4
_LENGTHS = 0.1, 8.0  # of time, over that in which the data change by their spread
_SEEDS, _FAIR = (1e-3, 0.05), 0.3  # of a state's size


@dataclass(frozen=True, eq=False)
class Draws:
    """Number 0 is the typical one, or the user's; later ones stray ever further."""

    scales: Scales
    setting: Setting
    start: Guess

    @property
    def most(self) -> int:
        is_open = len(self.start.parameters) or self.setting.floating.any()
        return _MOST if is_open else _WITH_NOTHING_TO_DRAW

    def paths(self, number: int) -> tuple[Guess, bool]:
        """And whether to be bold with them."""
        parameters = self.setting.written.dynamics.parameters
        cautious = self.setting.floating.any() or any(p.guess is not None for p in parameters)
        guess = self._drawn(number, np.random.default_rng(number))
        return guess, number % 2 == cautious

    def values(self, problem: Shooting, number: int) -> Floats:
        """A positive state that is unmeasured, or seems to start at zero, may start as a small seed
        or at a fair size. Which of them decides the basin, and the first sample does not tell."""
        guess = self._drawn(number, random := np.random.default_rng(number))
        first, sizes, floating = (
            guess.states[:, guess.mesh.starts].T,
            problem.sizes,
            self.setting.floating,
        )
        is_open = problem.is_positive[: len(sizes)] & (floating | (first < _SEEDS[1] * sizes))
        seeds = sizes * _SEEDS[0] * (_SEEDS[1] / _SEEDS[0]) ** random.random(len(sizes))
        fair = np.where(floating, first, _FAIR * sizes * random.random(len(sizes)))
        is_seed = random.random(len(sizes)) < 0.5 + 0.25 * ~floating if number else ~floating
        return problem.joined(
            guess.parameters, np.where(is_open, np.where(is_seed, seeds, fair), first)
        )

    @cached_property
    def timing(self) -> Timing:
        return Timing.of(self.setting.written.dynamics)

    def time_at(self, j: int, share: float) -> float:
        """So far through the range of parameter j: a moment within the record, or a length in
        proportion to the time in which the data change."""
        parameter, times = self.setting.written.dynamics.parameters[j], self.start.mesh.times
        if j in self.timing.moments:
            low, high = np.clip([times.min(), times.max()], parameter.low, parameter.high)
            return float(low + share * (high - low))
        longest = min(_LENGTHS[1] / self.scales.rate, np.ptp(times) / 2)
        low, high = np.clip(
            [longest * _LENGTHS[0] / _LENGTHS[1], longest], max(parameter.low, 0), parameter.high
        )
        return float(low + share**2 * (high - low))

    def _times(self, k: int) -> dict[int, float]:
        """Roberts's sequence, which fills the ranges evenly however short it is."""
        numbers, ratio = self.timing.moments + self.timing.lengths, 2.0
        for _ in range(30):
            ratio = (1 + ratio) ** (1 / (len(numbers) + 1))
        shares = (0.5 + k / ratio ** np.arange(1, len(numbers) + 1)) % 1
        return {j: self.time_at(j, share) for j, share in zip(numbers, shares, strict=True)}

    @cached_property
    def _trusting(self) -> Guess:
        return trusting_guess(self.start, self.setting)

    def _drawn(self, k: int, random: np.random.Generator) -> Guess:
        written, guess = self.setting.written, self._trusting if k % 4 > 1 else self.start
        parameters = written.dynamics.parameters
        sizes = self.scales.solve(random, 0.8 + k % _MOST / 24) if k else self.scales.solve()
        if k >= _PLAIN and k % 3 == 0:
            sizes *= random.choice([-1, 1], len(sizes), p=[0.25, 0.75])
        values, own = np.empty(len(guess.parameters)), sizes[len(sizes) - len(parameters) :]
        for slots, parameter, size in zip(written.slots, parameters, own, strict=True):
            told = parameter.guess
            values[slots] = (
                size if told is None else told * np.exp(random.normal(0, k % _MOST / 12))
            )
        for j, value in self._times(k).items():
            if parameters[j].guess is None or k >= _PLAIN:
                values[written.slots[j]] = value
        places = random.uniform(0.05, 0.95, len(values)) if k else 0.5
        floating = self.setting.floating[:, None]
        states = np.where(floating, sizes[: len(guess.states), None], guess.states)
        return replace(guess, states=states, parameters=written.within_bounds(values, places))
