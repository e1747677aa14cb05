"""Large systems at 10% noise and N = 2000, for the benchmark of screening."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from dsindy.equations.library import Library
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sampling import Sample
from dsindy.sweep import load_system

N_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Network:
    """Each draw has its own initial states. It gets this `share` of the draws, and the fit's
    `options`; with none, PySINDy is given the sines of the differences."""

    title: str
    equations: list[str]
    dt: float = 0.01
    options: dict = field(default_factory=lambda: {"degree": 2})
    share: float = 1.0
    noise: str = "per_state"

    @staticmethod
    def ring(size: int) -> "Network":
        """Lorenz 96, with its states in a shuffled order."""
        u = [f"u{k + 1}" for k in np.random.default_rng(0).permutation(size)]
        slopes = {
            u[k]: f"({u[(k + 1) % size]} - {u[k - 2]}) {u[k - 1]} - {u[k]} + 8" for k in range(size)
        }
        return Network(f"Lorenz 96, {size} states", [slopes[f"u{k + 1}"] for k in range(size)])

    @staticmethod
    def triads(size: int) -> "Network":
        """Forced and damped states, of which random triples exchange energy."""
        generator = np.random.default_rng(0)
        slopes = [f"{generator.uniform(15, 25):.2f} - u{k + 1}" for k in range(size)]
        for triple in np.concatenate([generator.permutation(size) for _ in "abc"]).reshape(-1, 3):
            a, b = generator.uniform(0.4, 0.8, 2).round(2)
            for turn, weight in enumerate((a, b, -a - b)):
                own, first, second = np.roll(triple, turn)
                slopes[own] += f" {weight:+.2f} u{first + 1} u{second + 1}"
        return Network(f"a random network, {size} states", slopes)

    @staticmethod
    def oscillators(size: int) -> "Network":
        """Kuramoto's, each driven by two others at random."""
        generator, slopes = np.random.default_rng(0), []
        for k, rate in enumerate(generator.permutation(np.linspace(1, 10, size))):
            others = generator.choice(np.delete(np.arange(size), k), 2, replace=False)
            pulls = (
                f" + {generator.uniform(0.3, 0.6):.2f} sin(u{j + 1} - u{k + 1})" for j in others
            )
            slopes.append(f"{rate:.2f}" + "".join(pulls))
        return Network(f"{size} phase oscillators", slopes, 0.05, {}, 0.3, "absolute")

    @cached_property
    def states(self) -> list[str]:
        return [f"u{k + 1}" for k in range(len(self.equations))]

    @cached_property
    def baseline(self) -> Library | None:
        """The library for PySINDy, if it is small enough."""
        if not self.options:
            pairs = combinations(self.states, 2)
            return Library.build(self.states, 0, [f"sin({a} - {b})" for a, b in pairs])
        library = Library.build(self.states, self.options["degree"])
        return library if len(library) < 1000 else None

    def sample(self, draw: int) -> Sample:
        return self._system(draw).sample(0.1, N_SAMPLES, draw)

    def exact(self, terms: list[list[str]]) -> int:
        """How many equations have the true terms and no other."""
        truth = self._system(0).known_field
        names = np.array(truth.library.terms)
        return sum(
            _unordered(found) == _unordered(names[row != 0])
            for found, row in zip(terms, truth.coefficients, strict=True)
        )

    def _system(self, draw: int) -> System:
        start = np.random.default_rng(draw).normal(2, 3, len(self.states)).tolist()
        equations = dict(zip(self.states, self.equations, strict=True))
        timing = {"dt": self.dt, "t_end": None, "noise": self.noise}
        return load_system("lorenz63", equations=equations, initial_states=start, **timing)


def _unordered(terms: list[str]) -> set[frozenset[str]]:
    """So that sin(a - b) is sin(b - a)."""
    return {frozenset(term.replace("(", " ").replace(")", "").split()) for term in terms}


NETWORKS = (
    Network.ring(40),
    replace(Network.ring(40), title="the same at degree 3", options={"degree": 3}),
    replace(Network.ring(128), dt=0.025, share=0.3),
    Network.triads(39),
    Network.oscillators(30),
)
