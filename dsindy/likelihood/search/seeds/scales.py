"""Plausible sizes of the parameters and the unmeasured states, by dimensional analysis.

The terms of a sum are alike in size, the argument of a function is about 1, and a state changes by
about its own size in the time that the data take to do so. In logarithms each of these is a linear
equation. Solving them all by least squares gives typical sizes; solving them with random errors
gives starts at which every term matters.
"""

from dataclasses import dataclass, field

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import summands
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import CHANGE, IF, Node, variables_in

_NOISE = 0.1  # of a column, and so is the change from one sample to the next
_LOOSE, _TIGHT, _VAGUE = 1.0, 2e-4, 30.0  # how far off an equation may be, in the logarithm


@dataclass(eq=False)
class Scales:
    """Of the variables of `dynamics`, given the `known` sizes (NaN for the others), those of the
    measured formulas, the data's `rate` of change, and the `frequencies` that stand out in them.

    A size is a linear form in the logarithms of those of the variables, of the frequency, and 1.
    """

    dynamics: Dynamics
    known: Floats
    outputs: Floats
    rate: float
    frequencies: Floats
    _forms: list[Floats] = field(default_factory=list, init=False)
    _slack: list[float] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        dynamics = self.dynamics
        self._basis = np.eye(len(self.known) + 2)
        for k in range(len(dynamics.states)):
            self.balance(k, dynamics.sides[k])
        for output, size in zip(dynamics.outputs, self.outputs, strict=True):
            self._alike(self._size(output.formula), self._constant(size), _LOOSE / 3)
        for condition in dynamics.conditions:
            self._alike(self._size(condition.value), self._basis[condition.state], _LOOSE / 3)
        for delay in dynamics.delays:
            self._alike(self._size(delay.lag), self._constant(0.2 / self.rate))
        self._relate_events()

    def _relate_events(self) -> None:
        dynamics, basis = self.dynamics, self._basis
        for k, delay in enumerate(
            dynamics.memories, dynamics.first_parameter - len(dynamics.memories)
        ):
            self._alike(basis[k], basis[delay.source], _TIGHT)
            self._alike(self._size(delay.lag), self._constant(1 / self.rate))
        for jump in dynamics.jumps:
            for state, value in zip(jump.states, jump.values, strict=True):
                self._alike(self._size(value), basis[state])
            for formula in jump.timing[jump.kind == "dose" :]:
                size = self._size(formula)
                if jump.kind != "when":
                    self._alike(size, self._constant(1 / self.rate), 2 * _LOOSE)
        for side in dynamics.rest.sides if dynamics.rest else ():
            self._size(side)
        columns = dict(zip(dynamics.states, basis, strict=False))
        columns |= {
            o.name: self._constant(x) for o, x in zip(dynamics.outputs, self.outputs, strict=True)
        }
        for name, formula in dynamics.spreads:
            for term in summands(formula):
                self._alike(self._size(term), columns[name] + self._constant(_NOISE), _LOOSE / 3)
        for k, noise in enumerate(dynamics.noises):
            self._alike(
                self._size(noise), basis[k] + self._constant(0.5 * self.rate**0.5), _LOOSE / 3
            )

    def balance(self, state: int, side: Node) -> None:
        """Each term of `side` changes the state at about the data's rate."""
        change = self._basis[state] + self._constant(1.0 if self.dynamics.step else self.rate)
        for term in summands(side):
            self._alike(self._size(term), change)

    def mention(self, term: Node) -> None:
        """A candidate term, whose own size says nothing."""
        self._size(term)

    def solve(self, random: np.random.Generator | None = None, boldness: float = 1.0) -> Floats:
        """The size of each variable: the typical one, or a random one."""
        unknown, slack = np.isnan(self.known), np.array(self._slack)
        forms = np.reshape(self._forms, (len(slack), len(self._basis))) / slack[:, None]
        frequency = self.frequencies[0] if random is None else random.choice(self.frequencies)
        logs = np.log(np.append(np.where(unknown, 1.0, self.known), [frequency, np.e]))
        matrix = np.concatenate([forms[:, :-2][:, unknown], np.eye(unknown.sum()) / _VAGUE])
        errors = np.zeros(len(slack)) if random is None else random.normal(0, boldness, len(slack))
        target = np.append(errors - forms @ logs, np.zeros(unknown.sum()))
        logs[:-2][unknown] = np.linalg.lstsq(matrix, target)[0]
        return np.exp(logs[:-2].clip(-300, 300))

    def _constant(self, value: float) -> Floats:
        return self._basis[-1] * (np.log(abs(value)) if value else np.nan)

    def _alike(self, left: Floats, right: Floats, slack: float = _LOOSE) -> None:
        if np.isfinite(form := left - right).all():  # a zero is like anything
            self._forms.append(form)
            self._slack.append(slack)

    def _size(self, node: Node) -> Floats:
        op, one = node.op, self._constant(1.0)
        if op == "variable":
            return self._basis[int(node.value)]
        if op == "number":
            return self._constant(node.value)
        if op == CHANGE:
            return self._size(node.args[0]) + self._constant(_NOISE)
        if op == IF:
            self._size(node.args[0])
            return self._size(Node("+", node.args[1:]))
        if op in ("sin", "cos", "tan", "exp", "sinh", "cosh", "tanh", "atan"):
            for term in summands(node.args[0]):
                self._argument(term, op in ("sin", "cos"))
            return one
        left, right = (
            self._size(node.args[0]),
            one if len(node.args) < 2 else self._size(node.args[1]),
        )
        if op in ("+", "-", "min", "max"):
            self._alike(left, right, _LOOSE / (1 if op in "+-" else 3))
            if not np.isfinite(left + right).all():
                return left if np.isfinite(left).all() else right
            return (left + right) / 2
        if op == "log":  # its argument is mostly a ratio, but may have units
            self._alike(left, one, 3 * _LOOSE)
        if op == "^":
            return left * self._exponent(node.args[1], right)
        return {"*": left + right, "/": left - right, "sqrt": left / 2, "abs": left}.get(op, one)

    def _exponent(self, node: Node, size: Floats) -> float:
        if node.op == "number":
            return node.value
        self._alike(size, self._constant(1.5), _LOOSE / 3)
        return -1.5 if node.op == "*" and node.args[0].value < 0 else 1.5

    def _argument(self, term: Node, periodic: bool) -> None:
        """A frequency must be hit, not merely approached; any other rate is like the data's."""
        clock = self.dynamics.clock
        if clock not in variables_in(term):
            self._alike(self._size(term), self._constant(1.0))
        elif periodic:
            self._alike(self._size(term), self._basis[clock] + self._basis[-2], _TIGHT)
        else:
            self._alike(self._size(term), self._basis[clock] + self._constant(self.rate))


def strong_frequencies(t: Floats, slopes: Floats, count: int = 6) -> Floats:
    """The highest peaks, as angular frequencies, in the spectrum of `slopes` (state, time)."""
    even = np.linspace(t[0], t[-1], n := min(2 * len(t), 2**14))
    power = np.zeros(8 * n + 1)
    for values in slopes:
        signal = np.interp(even, t, values)
        power += (
            np.abs(
                np.fft.rfft(np.hanning(n) * (signal - signal.mean()) / (signal.std() or 1), 16 * n)
            )
            ** 2
        )
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    peaks = peaks[np.argsort(-power[peaks])[:count]] if len(peaks) else np.array([16])
    return 2 * np.pi * peaks / (16 * n * (even[1] - even[0]))
