"""The coefficients of some terms that make the least χ² = rᵀ C⁻¹ r, where C depends on them too.

Holding C fixed would let the columns' own noise shrink them. This is Hansen's continuously updated
estimator, with Newey and Windmeijer's covariance for many weak tests.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.fields.weak.noise import Noise, whitened
from dsindy.likelihood.budget import spend

_MOST_STEPS = 8
_SETTLED = 2.0  # in χ²: so near, the last of Newton's steps needs no check


@dataclass(frozen=True, eq=False)
class Fit:
    """The `weights` (equation, term) of the residual: the coefficients in the `support`, and −1 on
    the left sides. The `root` of its covariance, and the `residual` that this has whitened.

    The coefficients have the `covariance`, which is larger than the inverse of the `curvature` by
    what the columns' noise adds."""

    support: Mask
    weights: Floats
    chi_squared: float
    root: Floats
    residual: Floats
    gradient: Floats
    curvature: Floats
    covariance: Floats
    converged: bool = False

    @property
    def step(self) -> Floats:
        return -_solve(self.curvature, self.gradient)

    @property
    def weakness(self) -> Floats:
        """For each coefficient, how much more than χ²₁ it gains by chance."""
        plain = _solve(self.curvature, np.eye(len(self.gradient))).diagonal()
        return np.maximum(self.covariance.diagonal() / plain, 1.0)


def fitted(noise: Noise, support: Mask, weights: Floats, hopeless: float = np.inf) -> Fit | None:
    """By Newton's method from these `weights`, unless χ² will stay above the `hopeless`."""
    if (here := _at(noise, support, weights)) is None:
        return None
    share = 1.0
    for _ in range(_MOST_STEPS):
        step, moved = here.step, here.weights.copy()
        gain, scale = -float(step @ here.gradient), max(here.chi_squared / noise.usable.sum(), 1e-9)
        moved[support] += share * step
        if gain < _SETTLED * scale or here.chi_squared - 3 * gain > hopeless:
            whole = here.weights.copy()
            whole[support] += step
            least = max(here.chi_squared - gain, 0.0)
            return replace(
                here, weights=whole, chi_squared=least, converged=gain < _SETTLED * scale
            )
        there = _at(noise, support, moved)
        is_better = there is not None and there.chi_squared < here.chi_squared
        here, share = (there or here, 1.0) if is_better else (here, share / 4)
    return here


def placed(noise: Noise, columns: Floats, support: Mask) -> Floats:
    """The `columns` of the terms in the `support`, each in its own equation's rows."""
    equations, terms = np.nonzero(support)
    found = np.zeros((len(terms), len(columns), noise.equations))
    found[np.arange(len(terms)), :, equations] = columns.T[terms]
    return found.reshape(len(terms), len(columns) * noise.equations).T


def _at(noise: Noise, support: Mask, weights: Floats) -> Fit | None:
    spend()
    if (root := noise.factor(weights)) is None:
        return None
    columns = noise.form.columns[0]
    residual = whitened(root, (columns @ weights.T).reshape(-1, 1))[:, 0]
    plain = placed(noise, columns, support)
    with_r, of_r, own = _correlations(
        noise, support, weights, whitened(root, residual[:, None], True)[:, 0]
    )
    both = np.hstack([plain - with_r, of_r])
    cleaned, turned = np.split(whitened(root, both) if both.size else both, 2, axis=1)
    meat, curvature = cleaned.T @ cleaned, (cleaned - turned).T @ (cleaned - turned) - own
    sizes = np.sqrt(meat.diagonal())
    if not (np.isfinite(curvature).all() and sizes.all()):
        return None
    if np.linalg.eigvalsh(curvature / np.outer(sizes, sizes)).min(initial=1) <= 0:
        curvature = meat  # far from a minimum
    covariance = _solve(curvature, _solve(curvature, meat).T)
    gradient, chi_squared = residual @ cleaned, float(residual @ residual)
    return Fit(support, weights, chi_squared, root, residual, gradient, curvature, covariance)


def _correlations(
    noise: Noise, support: Mask, weights: Floats, multipliers: Floats
) -> tuple[Floats, Floats, Floats]:
    """With λ = C⁻¹ r and the columns g: Cov(g, r) λ and Cov(r, g) λ, each (test, column); and
    λᵀ Cov(g, g) λ."""
    form, parts = noise.form, noise.parts(weights)
    columns = np.argwhere(support).tolist()
    chosen = [(i, k, each) for i, (k, j) in enumerate(columns) for each in form.sources[j]]
    places = [(k, source.orders) for _, k, source in chosen]
    numbers = [form.fluxes.index(source.flux) for *_, source in chosen]
    backs = {part: noise.back(multipliers, part) for part in {*parts, *places}}
    with_r, of_r = np.zeros((2, len(chosen), len(form.usable), noise.equations))
    own = np.zeros((len(chosen), len(chosen)))
    for i, (place, number) in enumerate(zip(places, numbers, strict=True)):
        pulled = np.zeros_like(backs[place])
        for part, mixed in parts.items():
            if (patches := np.tensordot(mixed, noise.of_fluxes[number], 1)).any():
                cells = noise.in_cells(patches)
                pulled += cells * backs[part]
                of_r[i, :, part[0]] += noise.forth(cells * backs[place], part[1])
        with_r[i, :, place[0]] = noise.forth(pulled, place[1])
        for j in range(i + 1):
            cells = noise.in_cells(noise.of_fluxes[number, numbers[j]])
            own[i, j] = own[j, i] = np.vdot(cells * backs[place], backs[places[j]])
    shape = len(chosen), len(noise.usable)
    sums = np.eye(len(columns))[[i for i, *_ in chosen]]
    return with_r.reshape(shape).T @ sums, of_r.reshape(shape).T @ sums, sums.T @ own @ sums


def _solve(matrix: Floats, vectors: Floats) -> Floats:
    sizes = np.sqrt(matrix.diagonal())
    scaled = matrix / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes))
    return (np.linalg.solve(scaled, (vectors.T / sizes).T).T / sizes).T
