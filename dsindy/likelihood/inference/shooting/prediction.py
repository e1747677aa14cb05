"""What written equations predict on a mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations.doses import doses_in
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import Protocol, marks_in
from dsindy.equations.flow.flow import Flow
from dsindy.equations.flow.planning import plan_of
from dsindy.equations.flow.randomness import Filter
from dsindy.likelihood.candidates.parameters import guarded
from dsindy.likelihood.observations.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Predictor:
    """The `flow` has a row for each sample. For each state and each output, one of its channels
    has the `means`. For those with a formula for their noise, one has the `deviations` of the
    measurements from that, and one the formula itself: with process noise, these differ."""

    flow: Flow
    mesh: Mesh
    means: Integers
    deviations: dict[int, tuple[int, int]]

    @staticmethod
    def of(dynamics: Dynamics, mesh: Mesh, sizes: Floats) -> "Predictor":
        data, dynamics = mesh.data, dynamics.rewritten(guarded)
        protocols = [
            Protocol(
                record.t[0],
                [mesh.curves(k)[j][1] for k in range(len(dynamics.inputs))],
                doses_in(dynamics, record.t, record.inputs, record.regimen),
                marks_in(dynamics, data, record),
            )
            for j, record in enumerate(data.records)
        ]
        plan = plan_of(dynamics, protocols, sizes)
        means = np.arange(len(sizes) + len(dynamics.outputs))
        spreads = enumerate(dynamics.spreads, len(means))
        deviations = {data.names.index(name): (place, place) for place, (name, _) in spreads}
        if dynamics.noises:
            vague = [k for k in deviations if k < len(sizes) and k not in dynamics.given]
            kalman, sensors = Filter(plan, dynamics.noises, vague), mesh.sensors
            for k, (_, place) in deviations.items():
                rows = data.split(
                    np.column_stack([data.t, sensors.values[:, k], sensors.weights[:, k]])
                )
                tables = [own[np.isfinite(own[:, 1])].T for own in rows]
                plan.channels += kalman.measure(plan.channels[k], plan.channels[place], tables)
                means[k], deviations[k] = len(plan.channels) - 2, (len(plan.channels) - 1, place)
        flow = Flow.of(dynamics, protocols, [record.t for record in data.records], sizes, plan)
        return Predictor(flow, mesh, means, deviations)

    @cached_property
    def by_node(self) -> Flow:
        return self.flow.at(np.split(self.mesh.times, np.flatnonzero(self.mesh.starts)[1:]))
