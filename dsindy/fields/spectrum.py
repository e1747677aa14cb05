"""What a field's spectrum tells: its noise, how far its signal reaches, and its smooth part."""

import numpy as np
from scipy import fft, ndimage
from scipy.special import ndtri

from dsindy.core.arrays import Floats

_SAMPLE = 300_000  # cells, from which a level or a spectrum is taken
_EXCESS, _PLAIN = 0.15, 3.0  # over the noise's power: what still counts as signal, and as much so
_GATE = 2.0  # times the noise's power, below which a mode is dropped
_REFILLS = 8


def noise_level(u: Floats) -> float:
    """From the modes that are in the upper half of every axis. A shock reaches some of them, so it
    is their median that counts."""
    own = filled(_window(u))
    modes = fft.dctn(own, norm="ortho")[tuple(slice(n // 2, None) for n in own.shape)]
    rough, share = np.median(abs(modes)) / ndtri(0.75), np.isfinite(_window(u)).mean()
    kept = modes[abs(modes) <= 4 * rough]
    return float(np.sqrt(np.mean(kept**2) / share))


def bandwidth(u: Floats, axis: int, sigma: float) -> int:
    """The number of half waves along this axis up to which the signal stands out of the noise."""
    stride = max(round((u.size / _SAMPLE) ** (1 / (u.ndim - 1))), 1)
    lines = np.moveaxis(u, axis, -1)[(slice(None, None, stride),) * (u.ndim - 1)]
    power = np.mean(fft.dct(lines, norm="ortho").reshape(-1, u.shape[axis]) ** 2, axis=0)
    return 1 + int(np.cumsum(np.minimum(power / sigma**2 - 1, _PLAIN) - _EXCESS).argmax())


def smoothed(u: Floats, sigma: float) -> Floats:
    """By Wiener's filter, with each mode's power taken from its neighbours'."""
    modes = fft.dctn(u, norm="ortho")
    power = ndimage.uniform_filter(modes**2, 5 if u.ndim < 3 else 3)
    modes *= 1 - _GATE * sigma**2 / np.maximum(power, _GATE * sigma**2 + 1e-300)
    return fft.idctn(modes, norm="ortho", overwrite_x=True)


def filled(u: Floats) -> Floats:
    """With each missing cell as smooth as can be among its neighbours."""
    if not (missing := np.isnan(u)).any():
        return u
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    found, stencil = u[tuple(nearest)], np.array([-1, 4, 10, 4, -1]) / 16
    for _ in range(_REFILLS):
        smooth = found
        for axis in range(u.ndim):
            smooth = ndimage.correlate1d(smooth, stencil, axis, mode="nearest")
        found[missing] = smooth[missing]
    return found


def _window(u: Floats) -> Floats:
    """Its middle, if it is large."""
    share = min(_SAMPLE / u.size, 1) ** (1 / u.ndim)
    sizes = (min(n, max(int(share * n), 16)) for n in u.shape)
    own = u[tuple(slice((n - k) // 2, (n + k) // 2) for n, k in zip(u.shape, sizes, strict=True))]
    return own if np.isfinite(own).mean() > 0.5 else u
