"""Fields whose equations and solutions are known exactly."""

import numpy as np
import xarray as xr


def field(values, t, name="u", **space):
    """From a function of the time and the places."""
    axes = {"t": np.asarray(t, float)} | {key: np.asarray(x, float) for key, x in space.items()}
    return xr.DataArray(values(*np.meshgrid(*axes.values(), indexing="ij")), axes, name=name)


def noisy(u, share, seed=0):
    """With white noise of this share of its rms."""
    size = share * float(np.sqrt((abs(u) ** 2).mean()))
    return u + size * np.random.default_rng(seed).normal(size=u.shape)


def plume(t, x, speed=0.7, spreading=0.08):
    """Two puffs of u_t = spreading u_xx − speed u_x."""
    widths = 0.5 + 4 * spreading * t, 1.5 + 4 * spreading * t
    puffs = zip((4, 9), widths, strict=True)
    return sum(np.exp(-((x - start - speed * t) ** 2) / w) / np.sqrt(w) for start, w in puffs)


def burgers(t, x, nu=0.1, sharp=0.3):
    """Cole and Hopf's solution of u_t = −u u_x + nu u_xx, with the period 2π."""
    first, second = 0.55 * np.exp(-nu * t), sharp * np.exp(-4 * nu * t)
    slope = -first * np.sin(x) + 2 * second * np.cos(2 * x)
    return -2 * nu * slope / (1 + first * np.cos(x) + second * np.sin(2 * x))


def found(model):
    """The nonzero coefficients, by term if there is one field."""
    own = model.coefficients
    series = (own[0] if len(own) == 1 else own).to_series()
    return series[series != 0].to_dict()
