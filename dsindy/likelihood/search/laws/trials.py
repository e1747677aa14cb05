"""Every law gets a start or two, those that fit get more, and the best is searched in full."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from dsindy.core.progress import tick
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.noise.reweighting import reweighted
from dsindy.likelihood.margins import CLEAR
from dsindy.likelihood.naming import naming_of
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.laws import networks, subjects
from dsindy.likelihood.search.laws.frames import descendant, frame_of, law_frames
from dsindy.likelihood.search.laws.outline import Outline
from dsindy.likelihood.search.lines import Line, Proposal, Result
from dsindy.likelihood.search.moves.orders import with_rates
from dsindy.likelihood.search.moves.restarts import Restarts
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.likelihood.search.verdict import chosen

_REACH = 2 * CLEAR  # that another law of noise, or a parameter less, may make up
_STARTS, _UNSETTLED = 1, 4  # of every law, and while none explains the data
_WORK = 3e6  # after which no law gets a further start
_AT_ONCE = 4  # first starts, after which the best may have changed
_NEEDLESS = 3.5  # standard errors


@dataclass(frozen=True, eq=False)
class NamedLaws:
    """Those of the `base` frame's catalogue."""

    base: Frame

    @property
    def go_first(self) -> bool:
        """On a long record the sums are cheaper, and often leave nothing to do."""
        return self.base.catalogue.alone or self.base.is_short

    def __call__(self, archive: Archive) -> list[Proposal]:
        progress = sum(len(line.tried) for line in archive.lines if line.seed.frame.is_law)
        is_due = self.go_first or progress or _is_unsettled(archive)
        if not (is_due and archive.is_first(self, progress)):
            return []
        tick("trying the named laws")
        bests = archive.best_of_each_law()
        steps = (
            partial(self._starts, archive),
            partial(networks.other_reactions, archive, self.base, self._frames[1]),
            partial(_noise, archive),
            partial(_without_options, archive),
            partial(subjects.driven_by_settings, archive),
            partial(subjects.differing_parameters, archive),
            partial(self._in_full, archive),
        )
        return next(filter(None, (list(step(bests)) for step in steps)), [])

    @cached_property
    def _frames(self) -> tuple[list[Frame], float]:
        return law_frames(self.base)

    def _starts(self, archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
        """One for each law that is due. No shot is finished that cannot come near the best."""
        is_spent = sum(work for frame, work in archive.work.items() if frame.is_law) > _WORK
        is_settled, new = is_spent or (bool(bests) and bests[0].fit.explains), 0
        shots = [own.shot.results[0].misfit for own in self._restarts(archive) if own.shot.results]
        for own in self._restarts(archive):
            own.ceiling = min(shots, default=np.inf) + _REACH
            count = sum(len(line.tried) for line in (own.shot, own.loose, own.collocated))
            if count < (_STARTS + (not own.shoots) if is_settled else _UNSETTLED):
                yield from own.proposals()[:1]
                if not count and (new := new + 1) == _AT_ONCE:
                    return

    def from_the_sums(self, archive: Archive) -> Iterator[Proposal]:
        """The best sum may be a law whose own starts have missed."""
        if not (archive.frames and archive.best_of_each_law()):
            return
        if not archive.is_first(self, best := chosen(archive).best):
            return
        if naming := naming_of(best.frame, best.fit, 1.0):
            for own in self._restarts(archive):
                frame, guess = own.shot.seed.frame, best.fit.guess
                if frame.match and frame.match.whole == naming.match.whole and own.shoots:
                    names = (each.name for each in naming.match.dynamics.parameters)
                    known = dict(zip(names, naming.values, strict=True))
                    values = [known.get(each.name, 0.0) for each in frame.dynamics.parameters]
                    yield own.shot_from(
                        ("sum", best), own.problem.joined(np.array(values), guess.origins)
                    )

    def _in_full(self, archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
        for own in self._restarts(archive):
            if bests and own.shot.seed.frame is _forebear(bests[0]).frame:
                yield from own.proposals()

    def _restarts(self, archive: Archive) -> list[Restarts]:
        """The simplest first. No value is set aside before there is a fit, as it may be a peak."""

        def make() -> list[Restarts]:
            outline = Outline() if self.base.catalogue.alone else Outline.of(archive.seeds[0])
            frames = [each for each in self._frames[0] if each.match and outline.admits(each.match)]
            frames.sort(key=lambda each: len(each.dynamics.variables))
            return [Restarts(Seed.of(each, keeps_spikes=True), archive.budget) for each in frames]

        return archive.remember(self, make)


def _is_unsettled(archive: Archive) -> bool:
    """Whether there may be more to the data than a polynomial of the columns. One that is no law
    may be a series for one: if a shape has come close, or it is a mechanical system."""
    if not archive.frames:
        return True
    best = chosen(archive).best
    if not (best.fit.explains and best.frame.is_plain) or best.candidate.shapes:
        return True
    if len(best.frame.data.names) > 2 or naming_of(best.frame, best.fit, 1.0):
        return False
    has_a_rate = len(best.frame.data.names) == 2 and bool(with_rates(best).all())
    return has_a_rate or any(
        each.candidate.shapes for each in archive.ranking(best.frame).standings
    )


def _forebear(result: Result) -> Result:
    while result.line.parent is not None:
        result = result.line.parent
    return result


def _within(reach: float, bests: list[Result]) -> Iterator[Result]:
    for each in bests:
        inflation = bests[0].fit.inflation
        if each.merit(inflation) < bests[0].merit(inflation) + reach:
            yield each


def _noise(archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
    """The law and the outliers that suit each fit, in the place of the first reading. Where
    the best has gained much by those, others may gain more."""
    gains = (_gain(each) for each in bests)
    for best in _within(_REACH + 3 * max(gains, default=0), bests):
        if _noise not in best.line.tried and archive.is_first(_noise, best):
            line = Line.after(best, replaces=(best.line,))
            yield Proposal(line, _noise, partial(reweighted, best.fit, best.frame.reading))


def _gain(result: Result) -> float:
    parent = result.line.parent
    return max(parent.merit() - result.merit(), 0) if parent and _noise in result.line.tried else 0


def _without_options(archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
    """Each law without the optional parameter that it needs least."""
    for best in _within(_REACH, bests):
        fit, frame, match = best.fit, best.frame, best.frame.match
        assert match is not None
        needs = abs(fit.guess.parameters) / fit.errors / np.sqrt(fit.inflation)
        names = (each.name for each in match.template.parameters)
        by_name = dict(zip(names, needs[fit.setting.written.slots].max(axis=1), strict=True))
        name = min(match.optional, key=by_name.__getitem__, default=None)
        if name and by_name[name] < _NEEDLESS and archive.is_first(_without_options, frame):
            shorter = replace(match, without=match.without | {name})
            yield descendant(best, frame_of(frame, shorter, frame.cost))
