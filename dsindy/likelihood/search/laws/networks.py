"""Networks, reaction by reaction: chosen on the linearised problem, and decided by full fits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import nnls

from dsindy.core.arrays import Floats
from dsindy.equations.laws.law import Law
from dsindy.equations.laws.matching import Columns
from dsindy.equations.laws.networks import constant_of, network, reactions_among
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.evaluation import from_values
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.inference.shooting.shot import Shot
from dsindy.likelihood.margins import CLOSE, HOPELESS
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.laws.frames import descendant, frame_of, suits
from dsindy.likelihood.search.lines import Line, Proposal, Result
from dsindy.likelihood.search.seeds.seed import Seed

Reactions = frozenset[int]

_AT_ONCE, _MOST = 3, 40  # networks that are fitted
_OCCAM = 6.0  # about what a rate constant costs
_SLOWEST = 1e-3  # of its typical size, at which a new reaction starts


def other_reactions(
    archive: Archive, base: Frame, cost: float, bests: list[Result]
) -> Iterator[Proposal]:
    """For columns that can be amounts."""
    if (np.nanmin(base.data.u, axis=0) < -np.nanmax(base.data.u, axis=0) / 4).any():
        return
    for law in (x for x in base.catalogue.laws if reactions_among(x, len(base.data.names))):
        networks = archive.remember((_Networks, law), partial(_Networks, base, law, cost))
        own = [each for each in bests if each.frame in networks.fitted]
        if not own:
            yield from networks.first() if archive.is_first(_Networks, law) else ()
            continue
        most = _MOST if own[0].standing() < bests[0].standing() + HOPELESS else _AT_ONCE
        if len(networks.fitted) < most and archive.is_first(_Networks, own[0]):
            yield from networks.around(own[0])


class _Networks:
    """Those that were `fitted`, each with its numbers among all the `reactions`."""

    def __init__(self, base: Frame, law: Law, cost: float) -> None:
        self.base, self.law, self.cost, self.columns = base, law, cost, Columns.of(base.data)
        self.reactions = reactions_among(law, len(base.data.names))
        self.fitted: dict[Frame, Reactions] = {}

    def first(self) -> Iterator[Proposal]:
        """From a regression on the integrated splines, whose rates cannot be negative."""
        seed, (setting, guess) = self._whole, self._whole.start
        mesh, x, dynamics = guess.mesh, guess.states, seed.dynamics
        sides, slots = dynamics.library(dynamics.sides), self._slots
        inputs, columns = np.zeros((len(mesh), len(dynamics.signals))), []
        for slot in slots:
            values = np.tile(np.eye(len(guess.parameters))[slot], (len(mesh), 1))
            rates = sides(x.T, np.hstack([inputs, values]))
            columns.append(cumulative_trapezoid(rates, np.cumsum(mesh.steps), axis=0, initial=0))
        table = np.stack([*columns, x.T], axis=2) / setting.spread[: len(x), None]
        parts = np.split(table, np.flatnonzero(mesh.starts)[1:])
        table = np.concatenate([each - each.mean(axis=0) for each in parts]).reshape(
            -1, len(slots) + 1
        )
        if np.isfinite(table).all():
            sizes = np.linalg.norm(table[:, :-1], axis=0) + 1e-300
            rates = nnls(table[:, :-1] / sizes, table[:, -1], maxiter=30 * len(slots))[0] / sizes
            order = np.argsort(-rates * sizes)[: np.count_nonzero(rates)]
            for count in range(len(order), 0, -1):
                if frame := self._frame(frozenset(order[:count].tolist())):
                    seed = Seed.of(frame, keeps_spikes=True)
                    problem = Shooting(*seed.start)
                    known = self._by_name(rates)
                    start = [
                        known.get(each.name, usual)
                        for each, usual in zip(
                            frame.dynamics.parameters, problem.guess.parameters, strict=True
                        )
                    ]
                    values = problem.joined(np.array(start), problem.guess.origins)
                    yield Proposal(Line(seed, False), 0, partial(from_values, problem, values))
                    return

    def around(self, best: Result) -> Iterator[Proposal]:
        """With one reaction more or less, or with one for another."""
        if (system := self._linearised(best)) is None:
            return
        own, inflation = self.fitted[best.frame], best.fit.inflation
        others = [k for k in range(len(self.reactions)) if k not in own]
        choices = [own - {j} for j in own] + [own | {k} for k in others]
        choices += [own - {j} | {k} for j in own for k in others]
        trials = {}
        for choice in {own, *choices} - {frozenset()}:
            rates, chosen = np.zeros(len(self.reactions)), sorted(choice)
            rates[chosen], left = nnls(system[:, chosen], system[:, -1], maxiter=30 * len(chosen))
            if rates[chosen].all() or choice == own:
                trials[choice] = (
                    left**2 / inflation + self._cost(choice) + _OCCAM * len(choice),
                    rates,
                )
        hopeful = sorted(trials, key=lambda each: (trials[each][0], sorted(each)))
        fresh = [each for each in hopeful if each not in self.fitted.values()]
        for choice in fresh[:_AT_ONCE]:
            score, rates = trials[choice]
            if score < trials[own][0] + 2 * CLOSE and (frame := self._frame(choice)):
                rates = np.maximum(rates, _SLOWEST) * self._typical
                yield descendant(best, frame, **self._by_name(rates))

    def _linearised(self, best: Result) -> Floats | None:
        """χ² is ‖this @ (rates, −1)‖², with the rates in their typical sizes and all else at its
        best."""
        if not isinstance(fit := best.fit, Shot):
            return None
        setting, guess = self._whole.start
        own = fit.setting.written.dynamics.parameters
        known = dict(zip((each.name for each in own), fit.guess.parameters, strict=False))
        parameters = np.array([known.get(p.name, 0.0) for p in self._whole.dynamics.parameters])
        start = replace(fit.guess, parameters=parameters, support=guess.support)
        problem = Shooting(setting, start)
        values = problem.values_of(start)
        if (system := problem.linearised(values, 0.0, 1e-6)) is None:
            return None
        system /= np.sqrt(fit.guess.noise)[problem.seen[1], None]
        slopes, slots = system[:, 1:] / np.hypot(values, problem.knees), self._slots
        table = np.column_stack(
            [slopes[:, slots] * self._typical, system[:, 0] + slopes[:, slots] @ values[slots]]
        )
        rest = np.delete(system[:, 1:], slots, axis=1)
        return np.linalg.qr(table - rest @ np.linalg.lstsq(rest, table)[0], "r")

    def _frame(self, choice: Reactions) -> Frame | None:
        match = network(self.law, self.columns, [self.reactions[k] for k in sorted(choice)])
        if not suits(self.base, match):
            return None
        self.fitted[frame := frame_of(self.base, match, self._cost(choice))] = choice
        return frame

    def _cost(self, choice: Reactions) -> float:
        """A network is expected to have about one reaction for each column."""
        share = min(len(self.columns.names) / len(self.reactions), 0.5)
        absent = len(self.reactions) - len(choice)
        return self.cost - 2 * (len(choice) * math.log(share) + absent * math.log1p(-share))

    def _by_name(self, rates: Floats) -> dict[str, float]:
        parameters = self._whole.dynamics.parameters
        return {parameters[j].name: rate for j, rate in zip(self._slots, rates, strict=True)}

    @cached_property
    def _whole(self) -> Seed:
        """With all reactions. It is never fitted."""
        match = network(self.law, self.columns, self.reactions)
        return Seed.of(frame_of(self.base, match, 0.0), keeps_spikes=True)

    @cached_property
    def _slots(self) -> list[int]:
        match = self._whole.frame.match
        assert match is not None
        names = [each.name for each in match.template.parameters]
        return [names.index(constant_of(each)) for each in self.reactions]

    @cached_property
    def _typical(self) -> Floats:
        return self._whole.start[0].written.typical[self._slots]
