"""A store's ranking as LaTeX tables, for a paper."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dsindy.core.errors import InputError
from dsindy.report import style
from dsindy.report.files import beside, check_target, load, write_text
from dsindy.results import summaries
from dsindy.results.ranks import Contest

_MOST_ROWS, _MOST_LETTERS, _MOST_RIVALS = 36, 72, 6  # that fit a page
_MARK, _CONTINUED = "% Tables by dsindy.", "The last table, continued."
_DIGITS = re.compile(r"\d+")
_HEAD = rf"""{_MARK} This file compiles by itself, and \input takes just the tables.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\dsindyend{{}}
\else
  \def\dsindyend{{\end{{document}}}}
  \documentclass{{article}}
  \IfFileExists{{booktabs.sty}}{{\usepackage{{booktabs}}}}{{}}
  \begin{{document}}
\fi
\providecommand{{\toprule}}{{\hline}}\providecommand{{\midrule}}{{\hline}}
\providecommand{{\bottomrule}}{{\hline}}
"""
_ESCAPES = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$",
    "[": "{[}", "]": "{]}", "*": "{*}", '"': "''", "²": "$^2$", "…": r"\ldots{}",
}  # fmt: skip


def write_latex(
    store: str | os.PathLike, output: str | os.PathLike | None = None, score: str | None = None
) -> Path:
    """Write the ranking, who beats whom, and each system's median `score`, and return the path.

    By default the file goes beside the store, and the score is the first error that most methods
    have. An `output` that does not end in .tex is a folder.
    """
    path = beside(store, ".tex") if output is None else Path(output).expanduser()
    path = path if path.suffix == ".tex" else path / beside(store, ".tex").name
    check_target(path, store)
    if path.is_file() and not _MARK.encode().startswith(path.read_bytes()[: len(_MARK)]):
        raise InputError(f"{path} exists, and dsindy did not write it; choose another name")
    contest = Contest.of(systems := load(store)[1], score)
    remarks = [
        f"{name}: {text}" for d in systems.values() for name, text in summaries.notes(d).items()
    ]
    tables = [
        *_ranking(contest, [*contest.notes, *dict.fromkeys(remarks)]),
        *_duels(contest),
        *_medians(contest),
    ]
    write_text(path, "\n".join([_HEAD, *tables, "\\dsindyend\n"]))
    return path


def _ranking(contest: Contest, remarks: Sequence[str]) -> Iterator[str]:
    rows = [
        [f"{k}", _text(name), f"{x.rank:.2f}", f"{x.low:.2f}--{x.high:.2f}", _share(x.failed)]
        for k, (name, x) in enumerate(
            zip(contest.wins.index, contest.ranking.itertuples(), strict=True), 1
        )
    ]
    notes = "".join(f" Note: {remark}." for remark in remarks)
    caption = _text(f"Mean rank by {_title(contest)} over {contest.basis}{notes}")
    yield from _tables(caption, "rlrcr", ["", "method", "rank", r"95\% interval", "failed"], rows)


def _duels(contest: Contest) -> Iterator[str]:
    shares, count = contest.wins.to_numpy(), len(contest.entrants)
    caption = (
        "The share of data sets on which the row does better than the column; a tie counts half. "
        r"Bold: beyond chance, by sign tests with Holm's correction at 5\%."
    )
    for first in range(0, count if count > 1 else 0, _MOST_RIVALS):
        rivals = range(first, min(first + _MOST_RIVALS, count))
        rows = [
            [
                f"{k + 1}",
                _text(name),
                *(_bold(_share(shares[k, j]), contest.beats[k, j]) for j in rivals),
            ]
            for k, name in enumerate(contest.wins.index)
        ]
        header = ["", "method", *(f"{j + 1}" for j in rivals)]
        yield from _tables(_CONTINUED if first else caption, "rl" + "r" * len(rivals), header, rows)


def _medians(contest: Contest) -> Iterator[str]:
    medians = contest.medians
    best = medians.max(axis=1) if contest.higher_is_better else medians.min(axis=1)
    caption = _text(
        f"Median {_title(contest)} on each system, with a failure as the worst result. Bold: "
        "the best."
    )
    medians = medians.loc[sorted(medians.index, key=lambda name: _DIGITS.sub(_padded, name))]
    groups, room = list[list[str]](), 0
    for name in medians:
        if (width := max(10, len(name)) + 2) > room:
            groups.append([])
            room = _MOST_LETTERS - max(map(len, contest.systems))
        groups[-1].append(name)
        room -= width
    for first, names in enumerate(groups):
        part = medians[names]
        rows = [
            [_text(name), *(_bold(_number(x), x == best[name] and np.isfinite(x)) for x in row)]
            for name, row in part.iterrows()
        ]
        header = ["system", *map(_text, part.columns)]
        yield from _tables(
            _CONTINUED if first else caption, "l" + "r" * part.shape[1], header, rows
        )


def _tables(
    caption: str, columns: str, header: Sequence[str], rows: list[list[str]]
) -> Iterator[str]:
    for first in range(0, len(rows), _MOST_ROWS):
        head, *body = (
            " & ".join(row) + r" \\" for row in (header, *rows[first : first + _MOST_ROWS])
        )
        title = _CONTINUED if first else caption
        lines = [
            r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{title}}}", r"\smallskip",
            rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body,
            r"\bottomrule", r"\end{tabular}", r"\end{table}", "",
        ]  # fmt: skip
        yield "\n".join(lines)


def _padded(number: re.Match[str]) -> str:
    """So that system 3 sorts before system 11."""
    return number[0].zfill(12)


def _title(contest: Contest) -> str:
    return style.TITLES.get(contest.score, contest.score).removeprefix("share with ")


def _text(text: object) -> str:
    """As plain LaTeX prints it; a letter that it lacks goes by its name."""

    def printed(sign: str) -> str:
        if sign in _ESCAPES or " " <= sign <= "~":
            return _ESCAPES.get(sign, sign)
        plain = unicodedata.normalize("NFKD", sign)[0]
        return (
            plain
            if plain.isascii() and plain.isalpha()
            else unicodedata.name(sign, " ?").split()[-1].lower()
        )

    return "".join(map(printed, str(text)))


def _share(value: float) -> str:
    """Neither 0% nor 100% unless it is just that."""
    if np.isnan(value):
        return "--"
    return (
        rf"{100 * value:.0f}\%"
        if value in (0, 1) or 0.01 <= value <= 0.99
        else rf"{100 * value:.4g}\%"
    )


def _number(value: float) -> str:
    if not np.isfinite(value):
        return r"$-\infty$" if value < 0 else r"$\infty$"
    if value == 0 or 1e-3 <= abs(value) < 1e3:
        return f"${value:.3g}$"
    mantissa, exponent = f"{value:.1e}".split("e")
    return rf"${mantissa}\cdot10^{{{int(exponent)}}}$"


def _bold(text: str, is_bold: bool) -> str:
    return rf"{{\bfseries\boldmath {text}}}" if is_bold else text
