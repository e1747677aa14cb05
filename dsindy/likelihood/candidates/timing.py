"""The parameters that say when something happens. The likelihood has an optimum in them wherever
that suits some feature of the data, so they must be searched for."""

from typing import NamedTuple

from dsindy.equations.calculus import summands
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import Node, parts_of, variable, variables_in
from dsindy.likelihood.candidates.parameters import is_timed_switch


class Timing(NamedTuple):
    """By their numbers: the `moments` on the record's clock, and the `lengths` of time."""

    moments: list[int]
    lengths: list[int]

    @staticmethod
    def of(dynamics: Dynamics) -> "Timing":
        moments: list[Node] = []
        lengths = [delay.lag for delay in dynamics.memories]
        for step in (each for formula in dynamics.formulas for each in parts_of(formula, "step")):
            if is_timed_switch(step, dynamics):
                others = [t for t in summands(step.args[0]) if t != variable(dynamics.clock)]
                (moments if len(others) == 1 else lengths).extend(others)
        for kind, timing, *_ in dynamics.jumps:
            moments += timing if kind == "at" else timing[1:] * (kind == "every")
            lengths += timing[kind == "dose" :][:1] * (kind in ("every", "dose"))
        first = dynamics.first_parameter
        on_the_clock = {int(each.value) - first for each in moments if each.op == "variable"}
        sums = [term for each in moments + lengths for term in summands(each) if not term.args]
        others_too = {k - first for term in sums for k in variables_in(term)} - on_the_clock
        return Timing(*(sorted(j for j in own if j >= 0) for own in (on_the_clock, others_too)))
