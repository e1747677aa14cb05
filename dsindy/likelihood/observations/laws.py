"""Laws under which the noise grows with the signal, and which values no law explains.

Everything here is of one channel: its measurements `u`, and the `fitted` values there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import gammaln

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.likelihood.observations.sensors import COUNTS, GAUSSIAN, LAWS, LOGNORMAL, RELATIVE

PENALTIES = {RELATIVE: 10.0, LOGNORMAL: 11.0, COUNTS: 10.0}  # on the scale of χ²
_FIRST_OUTLIER = 4.0  # the prior penalty of there being any
_WILD = 10.0  # spreads, over which an outlier may lie
_SLIGHTEST = 1e-3  # spreads; a smaller error is no outlier
_BURST = 5  # the longest run of outliers; a longer one is misfit
_FEWEST_DIFFERENCES = 100
_TRUSTED = 1.0  # how far, in the logarithm, a fitted value may be from its measurement


@dataclass(frozen=True, eq=False)
class Channel:
    """With `weights` known beforehand, the `spread` of the signal, and the number of `unknowns`
    that were fitted to it. Unless it is `fallible`, none of its values is an outlier."""

    u: Floats
    fitted: Floats
    weights: Floats
    spread: float
    unknowns: float
    fallible: bool = True


@dataclass(frozen=True, eq=False)
class Verdict:
    """A `law` with its `floor`, below which the noise shrinks no further. The `deviance` includes
    the `offset` of the outliers, and of working with other values than the measured ones."""

    law: str
    floor: float
    outliers: Mask
    deviance: float
    offset: float


def law_penalty(law: str, usual: str) -> float:
    """Any law but the `usual` one has its prior penalty."""
    return 0.0 if law == usual else PENALTIES.get(law, PENALTIES.get(usual, 0.0))


def best_law(
    channel: Channel, told: str | None, inflation: float, usual: str = GAUSSIAN
) -> Verdict:
    """The one that was `told`, or else the `usual` one unless another is worth its penalty."""
    plain = _with_best_floor(channel, told or usual)
    if told is not None or (usual == GAUSSIAN and not _grows(channel)):
        return plain
    laws = {GAUSSIAN, *PENALTIES} - {usual, *[COUNTS] * bool(channel.u.min() < 0)}
    rivals = [_with_best_floor(channel, law) for law in LAWS if law in laws]
    best = min(rivals, key=lambda each: each.deviance + law_penalty(each.law, usual))
    is_worth_it = (plain.deviance - best.deviance) / inflation > law_penalty(best.law, usual)
    return best if is_worth_it else plain


def variances_of_increments(channel: Channel, step: float) -> Floats:
    """Of a total that is rounded to `step`: as of counts, or in proportion, or all alike."""
    verdicts = (_with_best_floor(channel, law) for law in (GAUSSIAN, COUNTS, RELATIVE))
    best = min(verdicts, key=lambda each: each.deviance)
    shape = working(best.law, best.floor, channel.u, channel.fitted)[1]
    return shape * np.mean((channel.u - channel.fitted) ** 2 / shape) + step**2 / 12 + 1e-300


def working(law: str, floor: float, u: Floats, fitted: Floats) -> tuple[Floats, Floats, Floats]:
    """Gaussian values and their variances, up to a factor, that stand for `u` near the fit; and
    what that change of variable adds to the deviance."""
    if law == LOGNORMAL:  # in asinh(u / floor), which is a logarithm but for zero and the sign
        level = np.arcsinh(u / floor)
        step = np.clip(level - np.arcsinh(fitted / floor), -_TRUSTED, _TRUSTED)
        about = floor * np.sinh(level - step)
        variances = about**2 + floor**2
        return about + step * np.sqrt(variances), variances, np.log((u**2 + floor**2) / variances)
    if law == RELATIVE:
        return u, fitted**2 + floor**2, 0 * u
    return u, np.abs(fitted) + floor if law == COUNTS else np.ones(len(u)), 0 * u


def floor_of_growing_noise(u: Floats) -> float | None:
    """Before there is a fit: the floor of a relative law, if the fourth differences are far larger
    where the values are, and alternate there as those of noise do."""
    if len(u) < _FEWEST_DIFFERENCES:
        return None
    rough, sizes = np.diff(u, 4), np.sqrt(np.convolve(u**2, np.ones(5) / 5, "valid"))
    low, high = np.array_split(np.argsort(sizes[:-1]), 4)[::3]
    quiet, loud = np.median(np.abs(rough[low])), np.median(np.abs(rough[high]))
    if not 2 * np.median(sizes[high]) > loud > 3 * quiet > 0:  # a coarse signal is rougher still
        return None
    if np.mean(rough[high] * rough[high + 1] < 0) < 0.65:
        return None

    def deviance(floor: float) -> float:
        scales = np.hypot(sizes, floor)
        return len(rough) * np.log(np.mean(np.abs(rough) / scales)) + np.log(scales).sum()

    return min(np.geomspace(0.02, 1, 6) * np.abs(u).mean(), key=deviance)


def outliers_offset(count: Integers | int, u: Floats, spread: float) -> Floats:
    """Of saying which of the values they are, and where each lies: as far as any does, each way."""
    among, width = len(u), max(_WILD * spread, 2 * np.ptp(u))
    which = gammaln(among + 1) - gammaln(count + 1) - gammaln(among - count + 1)
    where = 2 * np.log(width) - np.log(2 * np.pi)
    return 2 * which + count * where + _FIRST_OUTLIER * (np.asarray(count) > 0)


def _grows(channel: Channel) -> bool:
    """A quick test of whether larger values have larger errors."""
    sizes, errors = np.abs(channel.fitted), np.abs(channel.u - channel.fitted)
    sizes, errors = np.log(sizes + 0.03 * sizes.mean()), np.log(errors + 0.3 * np.median(errors))
    return bool(np.corrcoef(sizes, errors)[0, 1] * np.sqrt(len(sizes)) > 2)


def _with_best_floor(channel: Channel, law: str) -> Verdict:
    if law not in PENALTIES:
        return _judged(channel, law, 0.0)
    sizes = np.abs(channel.u[channel.u != 0])
    usual = float(sizes.mean()) if len(sizes) else 1.0
    # A signal that passes through zero is never known well enough there for a lower floor.
    least = 0.1 * sizes.min(initial=usual) if channel.u.min() >= 0 else 1e-3 * usual
    if law == COUNTS:
        least = max(least, 0.3 * np.mean((channel.u - channel.fitted) ** 2) / usual)
    floors = np.geomspace(min(least, 0.3 * usual), 0.3 * usual, 7)
    return min((_judged(channel, law, floor) for floor in floors), key=lambda each: each.deviance)


def _judged(channel: Channel, law: str, floor: float) -> Verdict:
    """With as many of the largest lone errors set aside as makes the data most probable."""
    u, fitted, n = channel.u, channel.fitted, len(channel.u)
    values, variances, changes = working(law, floor, u, fitted)
    variances = variances * channel.weights
    errors, logs = (values - fitted) / np.sqrt(variances), np.log(variances) + changes
    if law in PENALTIES and (zero := u == 0).any() and not zero.all():
        logs[zero] = np.log(channel.weights[zero] * variances[~zero].mean())  # often set, not read
    suspects = np.flatnonzero(np.abs(errors) > 4.5 * np.median(np.abs(errors)))
    if len(suspects):
        around = median_filter(errors, 2 * _BURST + 1, mode="mirror")[suspects]
        lone = np.abs(around) < 0.4 * np.abs(errors[suspects])
        suspects = suspects[lone & (np.abs(u - fitted)[suspects] > _SLIGHTEST * channel.spread)]
        suspects = suspects[np.argsort(-np.abs(errors[suspects]))][: n // 4 * channel.fallible]

    def of_the_rest(parts: Floats) -> Floats:
        """The sum without none, one, two, … of the suspects."""
        return np.cumsum([np.delete(parts, suspects).sum(), *parts[suspects[::-1]]])[::-1]

    aside = np.arange(len(suspects) + 1)
    levels = np.log(of_the_rest(errors**2) / (n - aside) + 1e-300)
    fixed = np.minimum(channel.unknowns, n - aside)  # errors that the fit could have made small
    offsets = outliers_offset(aside, u, channel.spread)
    deviances = (
        (n - aside - fixed) * levels + fixed * levels[0] - aside + of_the_rest(logs) + offsets
    )
    count, outliers = int(deviances.argmin()), np.zeros(n, dtype=bool)
    outliers[suspects[:count]] = True
    offset = offsets[count] + changes[~outliers].sum()
    return Verdict(law, floor, outliers, float(deviances[count]), float(offset))
