"""Choices of terms under one fixed weighting, which are cheap enough to try by the thousand.

Least squares would favour columns that are mostly noise. So a choice is scored by its residual over
what noise alone would leave, and its best coefficients are an eigenvector: Anderson and Rubin's
limited-information maximum likelihood.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.fields.weak.fitting import placed
from dsindy.fields.weak.noise import Noise, whitened

Choice = tuple[int, ...]  # of the candidates, counted through all equations

_TRIES, _NARROWEST = 120, 3  # choices of each size that the beam looks at, and its least width
_RIDGE, _LOUDEST = 1e-12, 3.0


class Screen:
    """Of the `allowed` terms with these `costs`, beside the `sides` (equation, term) that are −1 on
    the left. Each choice that is `known` has its χ² and its cost.

    Any signal can be hidden under the noise of a high derivative. So a choice's noise may have at
    most a few times the power of the left sides, as the quadratic form of its `loudness` tells.
    That is taken under the first weighting, and handed on."""

    def __init__(
        self,
        noise: Noise,
        root: Floats,
        allowed: Mask,
        sides: Floats,
        costs: Floats,
        loudness: Floats | None,
    ) -> None:
        grams = []
        for columns in noise.form.columns:
            both = np.column_stack([placed(noise, columns, allowed), (columns @ sides.T).ravel()])
            grams.append((own := whitened(root, both)).T @ own)
        self.sizes = np.sqrt(grams[0].diagonal()).clip(1e-150)
        self.gram, self.noise = np.array(grams) / np.outer(self.sizes, self.sizes)
        scales = self.sizes / self.sizes[-1]
        self.handed_on = grams[1] / grams[0][-1, -1] / _LOUDEST if loudness is None else loudness
        self.loudness = self.handed_on / np.outer(scales, scales)
        self.gram += _RIDGE * np.eye(len(self.sizes))
        self.count, self.tests, self.costs = len(costs), int(noise.usable.sum()), costs
        self.known: dict[Choice, tuple[float, float]] = {}

    def scores(self, inflation: float) -> dict[Choice, float]:
        return {x: chi_squared / inflation + cost for x, (chi_squared, cost) in self.known.items()}

    @property
    def excess(self) -> float:
        """What the closest choice leaves, over what the noise would."""
        return min(self.known.values())[0] / self.tests

    def explore(
        self,
        inflation: float,
        starts: Iterable[Choice],
        required: Choice,
        constants: Choice,
        most: int,
        idle: int,
    ) -> None:
        """Upward by a beam, until so many sizes were `idle`: also from the `constants`, without
        which a field far from zero gains nothing by its own term. Then downward from all terms, and
        around the best and the `starts`."""

        def score(choice: Choice) -> float:
            chi_squared, cost = self.known[choice]
            return chi_squared / inflation + cost

        for best in self.add([required, tuple(sorted({*required, *constants}))]):
            beam = [best]
            while len(beam[0]) < min(most, self.count, len(best) + idle + (self.excess > 2) * most):
                grown = self.add(x for each in beam for x in self._longer(each))
                beam = sorted(grown, key=score)[: max(_TRIES // self.count, _NARROWEST)]
                best = min(best, beam[0], key=score)
        self.add(each for each in self._eliminated(required) if len(each) <= most)
        inflation, visited = max(self.excess, inflation), set[Choice]()
        for here in self.add([*starts, min(self.known, key=score)]):
            while here not in visited:
                visited.add(here)
                shorter = [tuple(k for k in here if k != j) for j in here if j not in required]
                others = (
                    x for own in (here, *shorter) for x in self._longer(own) if len(x) <= most
                )
                here = min(self.add([here, *shorter, *others]), key=score)

    def add(self, choices: Iterable[Choice]) -> list[Choice]:
        """Each once."""
        found = list(dict.fromkeys(choices))
        fresh = [each for each in found if each not in self.known]
        for size in {*map(len, fresh)}:
            alike = [each for each in fresh if len(each) == size]
            rows = np.array([(*each, self.count) for each in alike])
            pairs = zip(
                self._best(rows)[0].tolist(),
                self.costs[rows[:, :-1]].sum(axis=1).tolist(),
                strict=True,
            )
            self.known.update(zip(alike, pairs, strict=True))
        return found

    def coefficients(self, choice: Choice) -> Floats:
        weights = self._best(np.array([[*choice, self.count]]))[1][0]
        return weights[:-1] / self.sizes[[*choice]] * self.sizes[-1]

    def plainly(self, choices: list[Choice]) -> tuple[Floats, Floats, Floats]:
        """By least squares, which suits those that lack a term: the coefficients, the covariance
        and the χ² of each. They are all of one size."""
        rows = np.array(choices, dtype=int)
        inverse, pulls = (
            np.linalg.inv(self.gram[rows[:, :, None], rows[:, None]]),
            self.gram[rows, -1],
        )
        values, sizes = (inverse @ pulls[..., None])[..., 0], self.sizes[rows]
        left = np.maximum(1 - np.sum(values * pulls, axis=1), 0) * self.sizes[-1] ** 2
        return -values / sizes * self.sizes[-1], inverse / sizes[:, None] / sizes[..., None], left

    def _longer(self, choice: Choice) -> Iterator[Choice]:
        for k, (low, high) in enumerate(zip((-1, *choice), (*choice, self.count), strict=True)):
            before, after = choice[:k], choice[k:]
            yield from [(*before, j, *after) for j in range(low + 1, high)]

    def _best(self, rows: Integers) -> tuple[Floats, Floats]:
        places = rows[:, :, None], rows[:, None, :]
        inverse = np.linalg.inv(np.linalg.cholesky(self.gram[places]))
        ratios, vectors = np.linalg.eigh(inverse @ self.noise[places] @ inverse.swapaxes(1, 2))
        weights = (vectors[:, None, :, -1] @ inverse)[:, 0]
        weights /= weights[:, -1:] + 1e-300
        weights = weights.clip(-1e50, 1e50)
        excess = np.fmax(np.einsum("ci,cij,cj->c", weights, self.loudness[places], weights), 1)
        return excess * self.tests / ratios[:, -1].clip(1e-100), weights

    def _eliminated(self, required: Choice) -> Iterator[Choice]:
        """From all terms, without the least significant in turn."""
        left = list(range(self.count))
        inverse = np.linalg.inv(self.gram[:-1, :-1] + 1e-9 * np.eye(self.count))
        while len(left) > len(required):
            yield tuple(left)
            needs = (inverse @ self.gram[left, -1]) ** 2 / inverse.diagonal()
            k = int(np.where([j in required for j in left], np.inf, needs).argmin())
            inverse = inverse - np.outer(inverse[k], inverse[k]) / inverse[k, k]
            inverse = np.delete(np.delete(inverse, k, 0), k, 1)
            del left[k]
