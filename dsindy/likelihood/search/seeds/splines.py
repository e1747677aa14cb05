"""What smoothing splines say of the states, their derivatives and the noise, before any fit."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.denoising.spline import Spline, smoothing_spline
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.observations.mesh import Mesh

NOISE_FLOOR = 1e-6  # of a state's spread
TRUSTING = 0.2  # samples: the bandwidth of a spline through the measurements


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


def first_process_noise(
    mesh: Mesh, noise: Floats, counts: Integers, bandwidth: Floats, order: int = 1
) -> Floats:
    """As much as makes equations of this order hold over about twice a spline's bandwidth."""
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


def trusting_guess(guess: Guess, setting: Setting) -> Guess:
    """A second start, through the measurements: coarse spikes look like noise to a spline."""
    mesh, states, process = guess.mesh, guess.states.copy(), guess.process_noise.copy()
    for chain in setting.written.dynamics.chains.values():
        if count := mesh.counts[k := chain[0]]:
            spline = smoothing_spline(mesh.paces, mesh.measured[:, k], TRUSTING)
            states[chain] = with_derivatives(mesh, spline, len(chain) - 1)
            if not mesh.is_map:
                process[chain[-1]] = first_process_noise(
                    mesh, guess.noise[k], count, np.ones(()), len(chain)
                )
    noise = np.maximum(guess.noise / 100, guess.floor)
    return replace(guess, states=states, noise=noise, process_noise=process)
