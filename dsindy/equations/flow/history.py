"""The past of the states that are delayed, as a polynomial for each step."""

from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import inner

PIECES, ERAS = range(2)


class History(NamedTuple):
    """Piece i ends at `ends[i]`, and holds for each delay the jets of its `source` and of that
    one's slope, at both ends: and then how far the middle lies off the cubic with those: (piece,
    delay, 5, jet). Piece 0 is the time before the start.

    A jump begins a new *era*, with the piece `firsts[era]` and at the time `beginnings[era]`, a
    jet. Each delay is in one of the `eras` and near one of the `cursors`. The `counts` are so far.
    """

    sources: Integers
    ends: Floats
    pieces: Floats
    firsts: Integers
    beginnings: Floats
    eras: Integers
    cursors: Integers
    counts: Integers


def history_for(sources: Integers, width: int, most_steps: int) -> History:
    room, count = most_steps + 2 if len(sources) else 1, len(sources)
    return History(
        sources, np.empty(room), np.empty((room, count, 5, width)), np.empty(room, np.int64),
        np.empty((room, width)), np.zeros(count, np.int64), np.zeros(count, np.int64),
        np.zeros(2, np.int64),
    )  # fmt: skip


@inner
def begin_history(history: History, x: Floats) -> None:
    """Before the start, the states are as they are now."""
    history.counts[PIECES] = history.counts[ERAS] = 1
    history.ends[0], history.firsts[0] = 0.0, 0
    for q in range(len(history.sources)):
        history.eras[q] = history.cursors[q] = 0
        for c in range(x.shape[1]):
            history.pieces[0, q, 0, c] = x[history.sources[q], c]


@inner
def record_step(
    history: History,
    end: float,
    before: Floats,
    after: Floats,
    first: Floats,
    last: Floats,
    middle: Floats,
    has_middle: bool,
) -> None:
    """The states `before` and `after` it, with their `first` and `last` slopes."""
    piece = history.counts[PIECES]
    history.ends[piece], history.counts[PIECES] = end, piece + 1
    h = end - history.ends[piece - 1]
    for q in range(len(history.sources)):
        k, own = history.sources[q], history.pieces[piece, q]
        for c in range(before.shape[1]):
            own[0, c], own[1, c] = before[k, c], after[k, c]
            own[2, c], own[3, c] = first[k, c], last[k, c]
            cubic = hermite(0.5, h, own[0, c], own[1, c], own[2, c], own[3, c])
            own[4, c] = middle[k, c] - cubic if has_middle else 0.0


@inner
def begin_era(history: History, time: float, shift: Floats) -> None:
    """At a time that moves as the `shift` says. Of several jumps at once, the first counts."""
    era, piece = history.counts[ERAS], history.counts[PIECES]
    if len(history.sources) and history.firsts[era - 1] < piece:
        history.firsts[era], history.counts[ERAS] = piece, era + 1
        history.beginnings[era, 0] = time
        for c in range(1, len(shift)):
            history.beginnings[era, c] = shift[c]


@inner
def hermite(share: float, h: float, x0: float, x1: float, f0: float, f1: float) -> float:
    change = x1 - x0
    bend = (1 - share) * (h * f0 - change) + share * (change - h * f1)
    return x0 + share * (change + (1 - share) * bend)


@inner
def read_past(
    history: History, q: int, time: float, lag: Floats, present: Floats, slope: Floats, jet: Floats
) -> float:
    """Delay q at this time, and its rate of change. Where the lag is shorter than the step under
    way, it lies on the parabola from that step's start, with the `slope` there, to the
    `present`."""
    era, count, then = history.eras[q], history.counts[PIECES], time - lag[0]
    is_latest, rate = era + 1 == history.counts[ERAS], 0.0
    if era == 0:
        for c in range(len(jet)):
            jet[c] = history.pieces[0, q, 0, c]
        return rate
    if is_latest and (then > history.ends[count - 1] or history.firsts[era] == count):
        ahead = time - history.ends[count - 1]
        back, start = min(lag[0], ahead), history.pieces[count, q, 0]
        for c in range(len(jet)):
            bend = (present[c] - start[c] - ahead * slope[c]) / ahead**2 if ahead > 0 else 0.0
            rate = slope[0] + 2 * bend * (ahead - back) if c == 0 else rate
            jet[c] = present[c] - back * (slope[c] + bend * (2 * ahead - back))
    else:
        low, high = history.firsts[era], (count if is_latest else history.firsts[era + 1]) - 1
        piece = min(max(history.cursors[q], low), high)
        while piece > low and history.ends[piece - 1] > then:
            piece -= 1
        while piece < high and history.ends[piece] < then:
            piece += 1
        history.cursors[q], own = piece, history.pieces[piece, q]
        h = history.ends[piece] - history.ends[piece - 1]
        s = (then - history.ends[piece - 1]) / h
        for c in range(len(jet)):
            jet[c] = hermite(s, h, own[0, c], own[1, c], own[2, c], own[3, c])
            jet[c] += 16 * (s * (1 - s)) ** 2 * own[4, c]
        rate = s * (1 - s) * (6 * (own[1, 0] - own[0, 0]) + 32 * (1 - 2 * s) * own[4, 0]) / h
        rate += (1 - s) * (1 - 3 * s) * own[2, 0] + s * (3 * s - 2) * own[3, 0]
    for c in range(1, len(jet)):
        jet[c] -= rate * lag[c]
    return rate


@inner
def begin_step(history: History, x: Floats) -> None:
    """Note the states from which the next step sets out."""
    for q in range(len(history.sources)):
        for c in range(x.shape[1]):
            history.pieces[history.counts[PIECES], q, 0, c] = x[history.sources[q], c]
