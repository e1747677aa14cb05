"""Every law gets a start or two, those that fit get more, and the best is searched in full."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from dsindy.core.progress import tick
from dsindy.data.measurements import Measurements
from dsindy.equations.laws.matching import Match
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.noise.reweighting import reweighted
from dsindy.likelihood.margins import CLEAR
from dsindy.likelihood.naming import naming_of
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.head import knee_inflation
from dsindy.likelihood.search.laws import networks, subjects
from dsindy.likelihood.search.laws.excerpt import excerpt
from dsindy.likelihood.search.laws.frames import descendant, frame_of, law_frames
from dsindy.likelihood.search.laws.outline import Outline
from dsindy.likelihood.search.lines import Line, Proposal, Result
from dsindy.likelihood.search.moves.restarts import Restarts
from dsindy.likelihood.search.ranking import follows
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.likelihood.search.verdict import chosen

_REACH = 2 * CLEAR  # that another law of noise, or a parameter less, may make up
_STARTS, _UNSETTLED = 1, 4  # of every law, and while none explains the data
_WORK = 3e6  # after which only the best law gets further starts, and after twice that none
_AT_ONCE = 4  # first starts, after which the best may have changed
_SIFTED = 5  # laws that go on from an excerpt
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
            partial(self._from_the_excerpt, archive),
            partial(networks.other_reactions, archive, self.base, self._frames[1]),
            partial(_noise, archive),
            partial(_without_options, archive),
            partial(subjects.driven_by_settings, archive),
            partial(subjects.differing_parameters, archive),
            partial(self._in_full, archive),
        )
        return next(filter(None, (list(step(bests)) for step in steps)), [])

    @cached_property
    def _frames(self) -> tuple[dict[Match, Frame], float]:
        return law_frames(self.base)

    def _starts(self, archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
        """One for each law that is due. No shot is finished that cannot come near the best."""
        is_spent = _spent(archive) > _WORK
        leader = next(
            iter(_sifted(self._first(archive)) if self._excerpt(archive) else bests), None
        )
        is_settled, new = is_spent or bool(leader and leader.fit.explains), 0
        shots = [own.shot.results[0].misfit for own in self._first(archive) if own.shot.results]
        for own in self._first(archive):
            own.ceiling = min(shots, default=np.inf) + _REACH
            count = sum(len(line.tried) for line in (own.shot, own.loose, own.collocated))
            if count < (_STARTS + (not own.shoots) if is_settled else _UNSETTLED):
                yield from own.proposals()[:1]
                if not count and (new := new + 1) == _AT_ONCE:
                    return

    def _from_the_excerpt(self, archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
        """The best few there, on the whole record."""
        for best in _sifted(self._first(archive))[: _SIFTED if self._excerpt(archive) else 0]:
            assert best.frame.match is not None
            own, guess = self._restarts(archive, best.frame.match), best.fit.guess
            origins = own.problem.guess.origins.copy()  # there are more behind any gaps
            origins[0] = guess.origins[0]
            is_wanted = follows(best.fit) or not archive.live()
            if own.shoots and is_wanted and archive.is_first(self, own):
                values = own.problem.joined(guess.parameters, origins)
                yield own.shot_from(("excerpt",), values)
                return

    def from_the_sums(self, archive: Archive) -> Iterator[Proposal]:
        """The best sum may be a law, or near a network, whose own starts have missed."""
        if not (archive.frames and (laws := archive.best_of_each_law())):
            return
        if not archive.is_first(self, best := chosen(archive).best):
            return
        if best.misfit < laws[0].misfit:
            yield from networks.along(archive, self.base, self._frames[1], best.fit)
        if (naming := naming_of(best.frame, best.fit, 1.0)) is None:
            return
        known = {
            p.name: x for p, x in zip(naming.match.dynamics.parameters, naming.values, strict=True)
        }
        for match in (each for each in self._frames[0] if each.whole == naming.match.whole):
            if (own := self._restarts(archive, match)).shoots:
                values = np.array([known.get(each.name, 0.0) for each in match.dynamics.parameters])
                yield own.shot_from(
                    ("sum", best), own.problem.joined(values, best.fit.guess.origins)
                )

    def _in_full(self, archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
        if archive.frames and _spent(archive) > 2 * _WORK:
            return
        if bests and (match := _forebear(bests[0]).frame.match) in self._frames[0]:
            yield from self._restarts(archive, match).proposals() if match else ()

    def _restarts(self, archive: Archive, match: Match) -> Restarts:
        """No value is set aside before there is a fit, as it may be a peak."""

        def make() -> Restarts:
            return Restarts(Seed.of(self._frames[0][match], keeps_spikes=True), archive.budget)

        return archive.remember((self, match), make)

    def _first(self, archive: Archive) -> list[Restarts]:
        """On the excerpt, if there is one. The simplest first."""

        def make() -> list[Restarts]:
            outline = Outline() if self.base.catalogue.alone else Outline.of(archive.seeds[0])
            frames, part = self._frames[0], self._excerpt(archive)
            order = sorted(filter(outline.admits, frames), key=lambda x: len(x.dynamics.variables))
            if part is None:
                return [self._restarts(archive, each) for each in order]
            seeds = (Seed.of(replace(frames[each], data=part), keeps_spikes=True) for each in order)
            return [Restarts(each, archive.budget, scouts=True) for each in seeds]

        return archive.remember(self, make)

    def _excerpt(self, archive: Archive) -> Measurements | None:
        return archive.remember((self, excerpt), partial(excerpt, archive.seeds[0]))


def _spent(archive: Archive) -> int:
    return sum(work for frame, work in archive.work.items() if frame.is_law)


def _sifted(trials: list[Restarts]) -> list[Result]:
    """The best of each, and the best first: as at the knee, since misfit is likely."""
    bests = (own.shot.results[0] for own in trials if own.shot.results)
    return sorted(bests, key=lambda each: each.merit(knee_inflation(each.frame)))


def _is_unsettled(archive: Archive) -> bool:
    """Whether there may be more to the data than a polynomial of the columns. One that is no law
    may be a series for one, if a shape has come close."""
    if not archive.frames:
        return True
    best = chosen(archive).best
    if not (best.fit.explains and best.frame.is_plain) or best.candidate.shapes:
        return True
    if len(best.frame.data.names) > 2 or naming_of(best.frame, best.fit, 1.0):
        return False
    standings = archive.ranking(best.frame).standings
    return any(each.candidate.shapes for each in standings)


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
