"""What a fit has decided unasked."""

from collections.abc import Iterator

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.tables.table import listed
from dsindy.equations.experiments import rows_with
from dsindy.equations.expressions import variables_in
from dsindy.likelihood.candidates.timing import Timing
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.separate import Separate


def notes(frame: Frame, fit: Fit, other: tuple[float, str] | None) -> list[str]:
    """`other` has the odds and the equations of a rival of another form."""
    found = [
        *_on_the_order(frame),
        *on_the_start(frame, fit.guess.mesh.times[fit.guess.mesh.starts]),
        *_on_the_sensors(fit),
        *_dates(frame, fit),
    ]
    for k in np.flatnonzero(frame.reading.rising & ~fit.guess.mesh.sensors.totals):
        found.append(
            f"{frame.channels.names[k]} never falls; if it is a running total, the errors are too "
            'small, and noise_law="cumulative" mends them'
        )
    if isinstance(fit, Separate):
        found.append(
            "With so many states each equation was fitted by itself, and the states are "
            "smoothing splines"
        )
    return found + [
        f"Another form is {odds:.2g} times as probable: {text}"
        for odds, text in filter(None, [other])
    ]


def _on_the_order(frame: Frame) -> Iterator[str]:
    if frame.derivatives:
        states, chains = frame.dynamics.states, frame.dynamics.chains.items()
        which = ", ".join(f"{states[k]} has order {len(own)}" for k, own in chains if own[1:])
        reason, remedy = (
            "No first-order equations explain the data",
            "order=1 keeps the first order",
        )
        yield f"{reason}, so {which}; {remedy}"


def on_the_start(frame: Frame, origins: Floats) -> Iterator[str]:
    """And on the jumps."""
    dynamics = frame.dynamics
    if dynamics.zeros:
        names = [dynamics.states[k] for k in dynamics.zeros]
        yield f"Taken to start at zero: {listed(names)}; {names[0]}(0) = … says otherwise"
    if dynamics.rest is not None and not np.ptp(origins):
        yield f"The states are at rest until t = {frame.data.time_text(origins[0])}"
    yield from _on_the_jumps(frame)


def _on_the_jumps(frame: Frame) -> Iterator[str]:
    """A sample at the time of a dose was often drawn just before it."""
    data, dynamics = frame.data, frame.dynamics
    felt = {name: {k} for k, name in enumerate(dynamics.states)}
    felt |= {name: variables_in(formula) for name, formula in dynamics.outputs}
    for k, name in enumerate(data.names):
        count = sum(
            int(np.isfinite(record.u[rows_with(dynamics, jump, record), k]).sum())
            for jump in dynamics.jumps
            if felt[name] & {*jump.states}
            for record in data.records
        )
        if count:
            yield (
                f"{name} jumps at the time of {count} of its samples, which count as taken after "
                "that; give one that was taken before it a slightly earlier time"
            )


def _dates(frame: Frame, fit: Fit) -> Iterator[str]:
    written = fit.setting.written
    for j in Timing.of(written.dynamics).moments if frame.data.time_origin else ():
        for slot in np.unique(written.slots[j]):
            date = frame.data.time_text(float(fit.guess.parameters[slot]), "min")
            yield f"As a date, {written.dynamics.parameters[j].name} is {date}"


def _on_the_sensors(fit: Fit) -> Iterator[str]:
    sensors, data = fit.guess.mesh.sensors, fit.guess.mesh.data
    for k, name in enumerate(data.names):
        for side, words in (1, "at least"), (-1, "at most"):
            if (rows := sensors.sides[:, k] == side).any():
                limits = data.u[rows, k]
                limit = f"{limits[0]:g}" if not np.ptp(limits) else "their limits"
                how = f"clipped, and count as {words} {limit}"
                yield f"{len(limits)} values of {name} are censored: they are {how}"
        if sensors.memory[k]:
            yield f"The noise of {name} is correlated over a time of {sensors.memory[k]:.3g}"
        if sensors.totals[k]:
            yield f"{name} is a running total: its noise adds up, and σ is that of one increment"
        if sensors.quantum[k]:
            yield f"The noise of {name} is mostly its rounding to {sensors.quantum[k]:.3g}"
