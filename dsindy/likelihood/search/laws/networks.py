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
from dsindy.likelihood.candidates.setting import Guess
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.evaluation import from_values
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.inference.shooting.shot import Shot
from dsindy.likelihood.margins import CLOSE, HOPELESS
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.laws.frames import descendant, frame_of, suits
from dsindy.likelihood.search.lines import Line, Proposal, Result
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.solvers.triangular import triangular_factor

Reactions = frozenset[int]

_AT_ONCE, _MOST = 3, 40  # networks that are fitted
_OCCAM = 6.0  # about what a rate constant costs
_ROUGH = 0.02  # of the spread, that a spline's integral may be off


def other_reactions(
    archive: Archive, base: Frame, cost: float, bests: list[Result]
) -> Iterator[Proposal]:
    for networks in _of_each_law(archive, base, cost):
        own = [each for each in bests if each.frame in networks.fitted]
        if not own:
            yield from networks.first() if archive.is_first(networks) else ()
            continue
        most = _MOST if own[0].merit() < bests[0].merit() + HOPELESS else _AT_ONCE
        if len(networks.fitted) < most and archive.is_first(_Networks, own[0]):
            yield from networks.around(own[0])


def along(archive: Archive, base: Frame, cost: float, fit: Fit) -> Iterator[Proposal]:
    """From the states of another fit, in the place of the splines."""
    for networks in _of_each_law(archive, base, cost):
        if len(fit.guess.states) == len(base.data.names):
            yield from networks.first(fit.guess)


def _of_each_law(archive: Archive, base: Frame, cost: float) -> Iterator["_Networks"]:
    """For columns that can be amounts."""
    if (np.nanmin(base.data.u, axis=0) >= -np.nanmax(base.data.u, axis=0) / 4).all():
        for law in (x for x in base.catalogue.laws if reactions_among(x, len(base.data.names))):
            yield archive.remember((_Networks, law), partial(_Networks, base, law, cost))


class _Networks:
    """Those that were `fitted`, each with its numbers among all the `reactions`."""

    def __init__(self, base: Frame, law: Law, cost: float) -> None:
        self.base, self.law, self.cost, self.columns = base, law, cost, Columns.of(base.data)
        self.reactions = reactions_among(law, len(base.data.names))
        self.fitted: dict[Frame, Reactions] = {}

    def first(self, paths: Guess | None = None) -> Iterator[Proposal]:
        """From a regression on the integrated `paths`, by default the splines."""
        if (system := self._integrated(paths or self._whole.start[1])) is None:
            return
        for choice, rates in self._hopeful(system, frozenset(range(len(self.reactions))))[:1]:
            if choice not in self.fitted.values() and (frame := self._frame(choice)):
                seed, known = Seed.of(frame, keeps_spikes=True), self._by_name(rates)
                problem, parameters = Shooting(*seed.start), frame.dynamics.parameters
                values = problem.values_of(problem.guess)
                values[: len(parameters)] = [known.get(each.name, 0.0) for each in parameters]
                yield Proposal(Line(seed, False), 0, partial(from_values, problem, values))

    def around(self, best: Result) -> Iterator[Proposal]:
        if (system := self._linearised(best)) is None:
            return
        hopeful = self._hopeful(system / np.sqrt(best.fit.inflation), self.fitted[best.frame])
        fresh = [each for each in hopeful if each[0] not in self.fitted.values()]
        for choice, rates in fresh[:_AT_ONCE]:
            if frame := self._frame(choice):
                yield descendant(best, frame, self._by_name(rates).items())

    def _hopeful(self, system: Floats, start: Reactions) -> list[tuple[Reactions, Floats]]:
        """With their rates, best first: as far as one reaction more or less, or one for another,
        keeps leading."""
        scores: dict[Reactions, tuple[float, Floats]] = {}
        everything, choices, here = range(len(self.reactions)), [start], None
        while choices:
            for chosen in (sorted(each) for each in choices if each and each not in scores):
                rates = np.zeros(len(everything))
                rates[chosen], left = nnls(system[:, chosen], system[:, -1], maxiter=1000)
                if own := frozenset(np.flatnonzero(rates).tolist()):
                    scores[own] = left**2 + self._cost(own) + _OCCAM * len(own), rates
            order = sorted(scores, key=lambda each: scores[each][0])
            if not order or order[0] == here:
                break
            here = order[0]
            others = [k for k in everything if k not in here]
            choices = [here - {j} for j in here] + [here | {k} for k in others]
            choices += [here - {j} | {k} for j in here for k in others]
        near = (each for each in order if scores[each][0] < scores[order[0]][0] + 2 * CLOSE)
        return [(each, scores[each][1] * self._typical) for each in near]

    def _integrated(self, guess: Guess) -> Floats | None:
        """As `_linearised`, but with these states for the solution."""
        setting, dynamics = self._whole.start[0], self._whole.dynamics
        mesh, x, sides = guess.mesh, guess.states.T, dynamics.library(dynamics.sides)
        others, columns = np.zeros((len(mesh), len(dynamics.variables) - len(dynamics.states))), []
        for slot, size in zip(self._slots, self._typical, strict=True):
            rates = sides(x, others + size * np.eye(others.shape[1])[len(dynamics.signals) + slot])
            columns.append(cumulative_trapezoid(rates, np.cumsum(mesh.steps), axis=0, initial=0))
        noise = np.maximum(np.sqrt(guess.noise), _ROUGH * setting.spread)
        table = (np.stack([*columns, x], axis=2) / noise[:, None])[mesh.samples]
        table = np.concatenate([part - part.mean(axis=0) for part in mesh.data.split(table)])
        table = table.reshape(-1, len(columns) + 1)
        return triangular_factor(table) if np.isfinite(table).all() else None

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
        return triangular_factor(table - rest @ np.linalg.lstsq(rest, table)[0])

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
        logs = len(choice) * math.log(share) + absent * math.log1p(-share)
        return self.cost - 2 * (logs + math.log(self.law.weight))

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
