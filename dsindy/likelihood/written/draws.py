"""Starts for the parameters and the unmeasured states. The same data always get the same ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsindy.likelihood.regression import Guess, Setting
from dsindy.likelihood.start import trusting_guess
from dsindy.likelihood.written.scales import Scales

_PLAIN = 8  # starts that keep every sign positive


def draws(scales: Scales, setting: Setting, start: Guess, count: int) -> Iterator[Guess]:
    """The first is the typical one, or the user's; later ones stray ever further."""
    written, random = setting.text, np.random.default_rng(0)
    parameters, starts = written.dynamics.parameters, (start, trusting_guess(start, setting))
    for k in range(count):
        sizes, guess = (
            scales.solve(random, 0.8 + k / 24) if k else scales.solve(),
            starts[k % 4 // 2],
        )
        if k >= _PLAIN and k % 3 == 0:
            sizes *= random.choice([-1, 1], len(sizes), p=[0.25, 0.75])
        values, own = np.empty(len(guess.parameters)), sizes[len(sizes) - len(parameters) :]
        for slots, parameter, size in zip(written.slots, parameters, own, strict=True):
            told = parameter.guess
            values[slots] = size if told is None else told * np.exp(random.normal(0, k / 12))
        places = random.uniform(0.05, 0.95, len(values)) if k else 0.5
        states = np.where(setting.floating[:, None], sizes[: len(guess.states), None], guess.states)
        yield replace(guess, states=states, parameters=written.within_bounds(values, places))
