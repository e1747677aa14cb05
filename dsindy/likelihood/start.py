"""The first guess: smoothing splines for the states and their derivatives, and no terms."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.data.measurements import Measurements
from dsindy.denoising.spline import Spline, smoothing_spline
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.likelihood.drive import Drive
from dsindy.likelihood.mesh import Mesh
from dsindy.likelihood.prior import build_prior
from dsindy.likelihood.regression import Guess, Setting
from dsindy.likelihood.sensors import Sensors

NOISE_FLOOR = 1e-6  # of a state's spread
TRUSTING = 0.2  # samples: the bandwidth of a spline through the measurements


def first_guess(
    data: Measurements,
    library: Library,
    structure: Structure,
    sigma: Floats,
    sensors: Sensors | None = None,
) -> tuple[Setting, Guess]:
    """For first-order equations of the measured states."""
    mesh = replace(Mesh.covering(data), sensed=sensors)
    splines = [smoothing_spline(mesh.paces, x) for x in mesh.measured.T]
    states, (spread, floor) = np.array([spline.values for spline in splines]), extent(mesh.measured)
    speeds = np.maximum([speed(mesh, s.slopes) for s in splines], spread / mesh.steps.sum())
    prior = build_prior(
        library, structure, np.concatenate([states, Drive.of_inputs(mesh).end.values]), speeds
    )
    noise = np.maximum([spline.noise_level**2 for spline in splines], floor)
    noise = np.maximum(noise, mesh.sensors.quantum**2 / 12)
    drift = first_drift(mesh, noise, mesh.counts, np.array([s.bandwidth for s in splines]))
    none, every = np.zeros_like(prior.allowed), np.ones(len(states), dtype=bool)
    guess = Guess(mesh, states, none, none.astype(float), noise, drift, floor)
    return Setting(library, structure, prior, spread, sigma, every, every, ~every), guess


def extent(u: Floats) -> tuple[Floats, Floats]:
    """The spread of each column, and the least variance of noise that it can be said to have."""
    size, spread = np.nanmax(np.abs(u), axis=0), np.nanstd(u, axis=0)
    spread = np.where(spread > 1e-12 * size, spread, np.where(size > 0, size, 1.0))
    return spread, np.maximum(NOISE_FLOOR * spread, 1e-13 * size) ** 2


def per_time(mesh: Mesh, slopes: Floats) -> Floats:
    """A spline's slopes, which count in the mesh's paces."""
    if mesh.paces is mesh.steps:
        return slopes
    after = np.arange(len(mesh)) + mesh.starts
    return slopes * mesh.paces[after] / mesh.steps[after]


def speed(mesh: Mesh, slopes: Floats) -> float:
    return float(np.sqrt(np.mean(per_time(mesh, slopes) ** 2)))


def first_drift(
    mesh: Mesh, noise: Floats, counts: Integers, bandwidth: Floats, order: int = 1
) -> Floats:
    """A drift that makes equations of this order hold over about twice a spline's bandwidth."""
    duration, memory = mesh.paces.sum(), 2 * bandwidth
    return noise * counts / duration / memory**2 / (memory * duration / counts) ** (2 * order - 2)


def with_derivatives(mesh: Mesh, spline: Spline, count: int) -> list[Floats]:
    """The spline and so many of its derivatives; for a map, its earlier values."""
    found = [spline.values]
    for _ in range(count):
        if mesh.is_map:
            found.append(np.where(mesh.starts, found[-1], np.roll(found[-1], 1)))
        else:
            found.append(per_time(mesh, spline.slopes))
            width = max(spline.bandwidth * len(mesh) / len(mesh.parts) / 2, TRUSTING)
            spline = replace(
                smoothing_spline(mesh.paces, found[-1], width), bandwidth=spline.bandwidth
            )
    return found


def trusting_guess(guess: Guess, setting: Setting | None = None) -> Guess:
    """A second start, through the measurements: coarse spikes look like noise to a spline."""
    mesh, states, drift = guess.mesh, guess.states.copy(), guess.drift.copy()
    written = None if setting is None else setting.written
    chains = (
        [[k] for k in range(len(states))] if written is None else written.dynamics.chains.values()
    )
    for chain in chains:
        if count := mesh.counts[k := chain[0]]:
            spline = smoothing_spline(mesh.paces, mesh.measured[:, k], TRUSTING)
            states[chain] = with_derivatives(mesh, spline, len(chain) - 1)
            if not mesh.is_map:
                drift[chain[-1]] = first_drift(mesh, guess.noise[k], count, np.ones(()), len(chain))
    noise = np.maximum(guess.noise / 100, guess.floor)
    return replace(guess, states=states, noise=noise, drift=drift)
