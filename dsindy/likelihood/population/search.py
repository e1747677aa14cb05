"""From a frame with random effects to its best optimum."""

import contextlib
from dataclasses import dataclass, field, replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import is_interrupt, on_interrupt, tick
from dsindy.equations.expressions import variables_in
from dsindy.likelihood.budget import Budget, OutOfTime
from dsindy.likelihood.candidates.timing import Timing
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.margins import CLOSE
from dsindy.likelihood.observations.laws import law_penalty
from dsindy.likelihood.observations.sensors import GAUSSIAN, RELATIVE
from dsindy.likelihood.population.descent import FINISHED, ROUGHLY, descent, with_other_modes
from dsindy.likelihood.population.marginal import Marginal, Point
from dsindy.likelihood.population.posing import completed, laws_of
from dsindy.likelihood.population.starts import pooled_fits
from dsindy.likelihood.population.subjects import Measure, Subjects

_FIRST_SPREADS = 0.3, 0.03
_OWN_NOISE = 0.3
_REVIEWS = 6
_FOR_THE_STARTS = 0.2  # of a budget, for each search of them


@dataclass(frozen=True, eq=False)
class Optimum:
    """Of the model in the `frame`, which may lack parameters of the `marginal` one: the `bounds`
    hold those at zero."""

    frame: Frame
    marginal: Marginal
    bounds: Floats
    point: Point
    penalty: float = 0.0

    @property
    def cost(self) -> float:
        return self.point.cost + self.penalty


@dataclass(eq=False)
class Search:
    """Its `optima` are in the order in which they are preferred among equals."""

    asked: Frame
    budget: Budget
    optima: list[Optimum] = field(default_factory=list)

    @property
    def best(self) -> Optimum:
        least = min(each.cost for each in self.optima)
        return next(each for each in self.optima if each.cost < least + CLOSE)

    def run(self) -> str | None:
        """By what it was cut short, if it was."""
        try:
            with self.budget.spending():
                self._from_each_start()
                if self.optima:
                    self._finish(self.optima.index(self.best))
                    self._with_constant_noise(self.optima.index(self.best))
        except OutOfTime:
            return f"by its budget of {self.budget.seconds:g} s; give it more with budget="
        except (KeyboardInterrupt, SystemError) as error:
            if not (is_interrupt(error) and (tell := on_interrupt.get()) and self.optima):
                raise
            tell()
            return "by Ctrl-C; let it run on"
        return None

    def _from_each_start(self) -> None:
        """Noise of no known law has both a constant part and one in proportion."""
        frame, seconds = completed(self.asked, laws_of(self.asked, RELATIVE)), self.budget.seconds
        if not (fits := pooled_fits(frame, seconds and _FOR_THE_STARTS * seconds)):
            return
        marginal = _marginal(frame, fits[0])
        for fit in fits:
            tick("fitting the subjects")
            values = np.empty(len(marginal.written.low))
            values[marginal.written.slots] = (fit.guess.parameters * _own_noise(frame))[:, None]
            points = (marginal.at(marginal.place_of(values, own)) for own in _FIRST_SPREADS)
            if point := next(filter(None, points), None):
                self.optima.append(Optimum(frame, marginal, marginal.bounds, point))
                self.budget.binds = True
                self._descend(-1, ROUGHLY)

    def _finish(self, k: int) -> None:
        for seed in range(_REVIEWS):
            own = self.optima[k]
            with contextlib.suppress(np.linalg.LinAlgError):
                if (point := with_other_modes(own.marginal, own.point, seed)) is None:
                    break
                self.optima[k] = replace(own, point=point)
                self._descend(k, ROUGHLY)
        self._descend(k, FINISHED)

    def _with_constant_noise(self, k: int) -> None:
        """That is the usual law, which the other must beat by its penalty."""
        own, frame = self.optima[k], completed(self.asked, laws_of(self.asked, GAUSSIAN))
        if frame.laws == own.frame.laws:
            return
        marginal, (place, bounds) = own.marginal, _held_constant(own, frame)
        if point := marginal.at(place, own.point):
            self.optima.append(Optimum(frame, marginal, bounds, point))
            self._descend(-1, ROUGHLY)
            plain = self.optima.pop()
            if plain.cost < own.cost + law_penalty(RELATIVE, GAUSSIAN):
                self.optima = [replace(x, penalty=plain.cost - own.cost) for x in self.optima]
                self.optima[k] = plain
                self._descend(k, FINISHED)

    def _descend(self, k: int, settled: float) -> None:
        own = self.optima[k]
        for point in descent(own.marginal, own.point, settled, own.bounds):
            self.optima[k] = replace(own, point=point)


def _held_constant(own: Optimum, frame: Frame) -> tuple[Floats, Floats]:
    """A place and bounds without the parts of the noise that the `frame` lacks. The constant part,
    which stands before each, takes its place."""
    marginal, dynamics, bounds = own.marginal, own.frame.dynamics, own.bounds.copy()
    values, noise = marginal.values_at(own.point.place), np.exp(own.point.modes.local.jets[:, 1, 0])
    for name, formula in dynamics.spreads:
        last = max(variables_in(formula), default=0)
        if dynamics.variables[last] not in frame.dynamics.variables:
            slot = marginal.written.slots[last - dynamics.first_parameter, 0]
            is_its = marginal.subjects.samples.channel == frame.channels.names.index(name)
            values[slot - 1], values[slot] = np.sqrt(np.mean(noise[is_its] ** 2)), 0
            bounds[:, slot] = 0
    return np.append(marginal.measure.places(values), own.point.place[len(values) :]), bounds


def _own_noise(frame: Frame) -> Floats:
    """A factor for each parameter. The noise of a pooled fit is mostly how the subjects differ, and
    from so much the effects may stay too small to take that over."""
    dynamics = frame.dynamics
    elsewhere = replace(dynamics, spreads=()).used(())
    is_noise = [j not in elsewhere and each.low == 0 for j, each in enumerate(dynamics.parameters)]
    return np.where(is_noise, _OWN_NOISE, 1.0)


def _marginal(frame: Frame, pooled: Fit) -> Marginal:
    dynamics, shared, values = frame.dynamics, pooled.setting.written, pooled.guess.parameters
    effects, sizes = [p.effect for p in dynamics.parameters], abs(pooled.guess.states).max(axis=1)
    measure = Measure.of(
        effects, np.where(shared.high > 0, abs(values), -abs(values)), shared.typical
    )
    subjects = Subjects.of(frame, np.where(sizes > 0, sizes, 1.0), measure)
    slots = dynamics.slots(len(subjects))
    owners = np.repeat(np.arange(len(slots)), 1 + np.ptp(slots, axis=1))
    by_slot = {key: getattr(shared, key)[owners] for key in ("low", "high", "typical")}
    written = replace(shared, dynamics=dynamics, slots=slots, **by_slot)
    return Marginal(_without_idle_zeros(subjects, measure.places(values).clip(-30, 30)), written)


def _without_idle_zeros(subjects: Subjects, psi: Floats) -> Subjects:
    """Those that no parameter could change, as before a first dose, would only say that there is no
    noise."""
    samples, flow = subjects.samples, subjects.predictor.flow
    is_zero = ~subjects.jets(np.tile(psi, (len(subjects), 1)))[:, 0].any(axis=1)
    is_zero &= (samples.value == 0) | (samples.side < 0)
    may_come = any(Timing.of(subjects.frame.dynamics)) & (flow.course.t[samples.row] > 0)
    return replace(subjects, samples=samples.taken(~is_zero | may_come))
