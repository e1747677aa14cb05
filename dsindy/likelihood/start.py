"""The first guess: smoothing splines for the states, and no terms."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.measurements import Measurements
from dsindy.denoising.spline import smoothing_spline
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.likelihood.mesh import Mesh
from dsindy.likelihood.prior import build_prior
from dsindy.likelihood.regression import Guess, Setting

NOISE_FLOOR = 1e-6  # of a state's spread


def first_guess(
    data: Measurements, library: Library, structure: Structure, sigma: Floats
) -> tuple[Setting, Guess]:
    mesh = Mesh.covering(data)
    splines = [smoothing_spline(mesh.steps, x) for x in mesh.measured.T]
    states = np.array([spline.values for spline in splines])
    size, spread = np.nanmax(np.abs(data.u), axis=0), np.nanstd(data.u, axis=0)
    spread = np.where(spread > 1e-12 * size, spread, np.where(size > 0, size, 1.0))
    duration = mesh.steps.sum()
    speeds = np.maximum([np.sqrt(np.mean(s.slopes**2)) for s in splines], spread / duration)
    prior = build_prior(library, structure, np.concatenate([states, mesh.inputs[0]]), speeds)

    floor = np.maximum(NOISE_FLOOR * spread, 1e-13 * size) ** 2
    noise = np.maximum([spline.noise_level**2 for spline in splines], floor)
    # A drift that makes the equations hold over about twice the splines' own bandwidth.
    memory = 2 * np.array([spline.bandwidth for spline in splines])
    drift = noise * mesh.counts / duration / memory**2
    none = np.zeros_like(prior.allowed)
    guess = Guess(mesh, states, none, none.astype(float), noise, drift, floor)
    return Setting(library, structure, prior, spread, sigma), guess


def trusting_guess(guess: Guess) -> Guess:
    """A second start, through the measurements: coarse spikes look like noise to a spline."""
    mesh = guess.mesh
    states = np.array([smoothing_spline(mesh.steps, x, 0.2).values for x in mesh.measured.T])
    drift = guess.noise * mesh.counts / mesh.steps.sum() / 4
    noise = np.maximum(guess.noise / 100, guess.floor)
    return replace(guess, states=states, noise=noise, drift=drift)
