"""What a search hands on: its choice, and what else is probable."""

from dataclasses import dataclass
from typing import NamedTuple

from dsindy.equations.laws.matching import Match
from dsindy.likelihood.candidates.candidate import form_of
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit


class Rival(NamedTuple):
    """Other equations: how far they are `behind` the chosen ones in −2 log evidence, and their
    `odds` against those. If they are a named law they have its `match`, and the titles of its other
    forms that fit about as well, its `readings`."""

    frame: Frame
    fit: Fit
    behind: float
    odds: float
    match: Match | None = None
    readings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Selection:
    """The `best` fit, when `inflation` samples count as one, and its `rivals`, likeliest first.
    Its `twins` have the same terms with other parameters, and fit about as well. At the knee of a
    ladder, there is a `closer` fit that the evidence would prefer."""

    frame: Frame
    best: Fit
    inflation: float
    rivals: tuple[Rival, ...] = ()
    twins: tuple[Fit, ...] = ()
    closer: Rival | None = None
    readings: tuple[str, ...] = ()

    @property
    def probability(self) -> float:
        """Of the best, among all that were fitted."""
        return 1 / (1 + sum(rival.odds for rival in self.rivals))

    def has_its_form(self, rival: Rival) -> bool:
        """Whether the best's shapes can stand for its own: they have the same values inside, to
        within a standard error."""
        if not self.has_its_terms(rival):
            return False
        best, count = self.best, sum(sum(shape.free) for shape in self.best.setting.shapes)
        inside = slice(len(best.guess.parameters) - count, None)
        apart = abs(rival.fit.guess.parameters[inside] - best.guess.parameters[inside])
        return bool((apart <= best.errors[inside]).all())

    def has_its_terms(self, rival: Rival) -> bool:
        """Whether that differs only in its choice among the same terms and shapes."""
        own, other = self.best.setting.shapes, rival.fit.setting.shapes
        alike = own is other or [*map(form_of, own)] == [*map(form_of, other)]
        return rival.frame is self.frame and alike
