"""The flags of `dsindy fit`, and their translation into arguments of `read` and `fit`."""

import argparse
import contextlib
import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError, check_integer, unknown
from dsindy.equations.expressions import spellings
from dsindy.equations.language.statements import MAX_CHARACTERS, items
from dsindy.methods import METHODS, default_options
from dsindy.methods.options import FitOptions

DEFAULT_METHOD = FitOptions.method

_DESCRIPTION = """\
Find the differential equations behind the measurements in text, Excel, MATLAB,
NetCDF, Zarr or npz files. Several files are several trajectories. A YAML file is
a PEtab problem, which brings its own equations.

A LIST has commas between its items, or its flag is repeated. TERMS is a list such
as "x, x y, sin(x)" for every equation, or "STATE: x, x y" for one."""
_EXAMPLES = """\
examples:
  dsindy fit data.csv
  dsindy fit pendulum.csv --terms "sin(theta)" --plot
  dsindy fit angle.csv --order 2
  dsindy fit decay.csv --equations "s' = -V s/(K + s)"
  dsindy fit field.nc --space x --report
  dsindy fit problem.yaml --budget 60
  dsindy fit runs.xlsx --group run --inputs voltage --degree 2 --save model.json
  dsindy fit pelts.csv --only "hare: hare, hare lynx" --only "lynx: lynx, hare lynx"
  dsindy fit data.csv --signs "x: +x, -x y" --constraints "x[x y] + y[x y] = 0\""""


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = "dsindy fit FILE [FILE ...] [options]"
    parser.description, parser.epilog = _DESCRIPTION, _EXAMPLES
    parser.add_argument("files", nargs="+", metavar="FILE", help="one row for each time")

    def group(title: str, *flags: tuple[str, str, str]) -> Any:
        section = parser.add_argument_group(title)
        for flag, value, text in flags:
            repeats = (
                value in ("LIST", "TERMS", "RELATION") or "=" in value or flag == "--equations"
            )
            section.add_argument(
                flag, metavar=value, help=text, action="append" if repeats else "store"
            )
        return section

    group(
        "columns, by name or, without a header, by number",
        ("--time", "COLUMN", "the times or dates (default: found)"),
        ("--dt", "STEP", "without such a column, the time between rows: 0.01 or 1/610"),
        ("--space", "NAMES", "the places of a field, as x or x,y: partial differential equations"),
        ("--group", "COLUMNS", "the columns that tell trajectories apart, with commas"),
        ("--states", "LIST", "the columns that get equations (default: all other numbers)"),
        ("--inputs", "LIST", "the columns that drive the system, and get no equation"),
        ("--names", "LIST", "new names for the states; without a header, for all after the time"),
        ("--where", "COLUMN=VALUE", "keep only these rows; may be repeated"),
        ("--time-unit", "UNIT", "count time in this unit, from nanoseconds to years"),
    )
    group(
        "if a file is ambiguous",
        ("--variable", "COLUMN", "names each row's variable in a long table"),
        ("--date-order", "ORDER", "the order within a date: dmy, mdy or ymd"),
        ("--decimal", "MARK", "the decimal mark, . or ,"),
        ("--encoding", "NAME", "the code page of a text file, such as cp1251"),
        ("--sheet", "NAME", "the sheet of a workbook"),
    )
    equations = group(
        "equations",
        ("--equations", "TEXT", "a text or SBML file, or lines with ; between; repeat to compare"),
        ("--order", "LIST", "search for x'' with 2, or by state as in x=2,z=1"),
        ("--shapes", "LIST", "true, false, or families such as hill,power (default: true)"),
        ("--laws", "LIST", "true, false, or only these names, families and files; see dsindy laws"),
        ("--degree", "N", "of the monomials (default: up to 3, as the data allow)"),
        ("--derivatives", "N", "of a field, the highest order in space (default: 4)"),
        ("--terms", "TERMS", "further candidates, such as sin(x) or x/(1+x)"),
        ("--require", "TERMS", "terms that must be there"),
        ("--exclude", "TERMS", "terms that must not be there"),
        ("--only", "TERMS", "these terms and no others"),
        ("--signs", "TERMS", 'terms with their signs: "STATE: +x, -x y"'),
        ("--constraints", "RELATION", 'linear in STATE[TERM], such as "x[x] <= -0.1"'),
    )
    equations.add_argument("--discrete", action="store_true", help="search for a map, x[n+1]")
    equations.add_argument(
        "--stable", action="store_true", help="quadratic equations that provably stay bounded"
    )
    method = group(
        "method",
        ("--method", "NAME", f"{', '.join(METHODS)} (default: {DEFAULT_METHOD})"),
        ("--sigma", "LIST", "the noise's standard deviation: 0.1, 0.1,2 or x=0.1 (default: found)"),
        (
            "--noise-law",
            "LIST",
            "auto, gaussian, relative, lognormal, counts, correlated or cumulative",
        ),
        ("--budget", "SECONDS", "end the search then, with the best model so far"),
        ("--option", "NAME=VALUE", "an option of the method, such as solver=clarabel"),
        ("--seed", "N", "of the starts of a PEtab problem (default: 0)"),
    )
    method.add_argument(
        "--nominal", action="store_true", help="take a PEtab problem's nominal values"
    )
    output = group(
        "output",
        ("--pick", "ROW", "give that row of the ladder in place of the best model"),
        ("--forecast", "TIME", "print and draw the band up to this time or date"),
        ("--save", "FILE", "write the model as JSON, for dsindy.load"),
    )
    output.add_argument(
        "--plot", nargs="?", const="", metavar="IMAGE", help="draw the fit (default: NAME_fit.png)"
    )
    output.add_argument(
        "--report",
        nargs="?",
        const="",
        metavar="PAGE",
        help="write an HTML page with all results (default: NAME_fit.html)",
    )
    form = output.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print the results as JSON")
    form.add_argument("--latex", action="store_true", help="print the equations as LaTeX")
    parser.set_defaults(method=DEFAULT_METHOD)


def for_read(arguments: argparse.Namespace) -> dict[str, Any]:
    given = vars(arguments)
    plain = ("time", "variable", "time_unit", "date_order", "decimal", "encoding", "sheet")
    where: dict[str, list[str]] = {}
    for column, value in _pairs("--where", arguments.where):
        where.setdefault(column, []).append(value)
    lists = {name: given[name] and _items(given[name]) for name in ("states", "inputs", "names")}
    return (
        {name: given[name] for name in plain}
        | lists
        | {"where": where, "group": arguments.group, "dt": _fraction(arguments.dt)}
    )


def for_method(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those arguments of `fit` that do not depend on the states' names."""
    own = default_options(arguments.method)
    options = {name: _value(text) for name, text in _pairs("--option", arguments.option)}
    for name in options.keys() - own.keys():
        raise unknown(f"option of {arguments.method}", name, own)
    return (
        options
        | {"degree": _value(arguments.degree), "sigma": _by_name("--sigma", arguments.sigma)}
        | {
            "order": _by_name("--order", arguments.order),
            "noise_law": _by_name("--noise-law", arguments.noise_law),
            "shapes": _by_name("--shapes", arguments.shapes),
            "laws": _by_name("--laws", arguments.laws),
            "stable": arguments.stable or None,
            "budget": _value(arguments.budget),
            "discrete": arguments.discrete or None,
        }
    )


def for_petab(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {"nominal": arguments.nominal or None, "seed": _value(arguments.seed)}
    given = {name: value for name, value in given.items() if value is not None}
    if given and Path(arguments.files[0]).suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--{next(iter(given))} is for a PEtab problem, such as problem.yaml")
    return given


def for_fields(arguments: argparse.Namespace) -> dict[str, Any]:
    if arguments.derivatives is not None and arguments.space is None:
        raise InputError(
            "--derivatives is for a field, which needs --space; --order is that in time"
        )
    return {"derivatives": _value(arguments.derivatives)}


def rivals(arguments: argparse.Namespace) -> dict[str, str]:
    """Each text of equations, by the name of its file or else by its number."""
    texts = arguments.equations or []
    names = [Path(text).stem if _is_file(text) else str(k) for k, text in enumerate(texts, 1)]
    names = names if len(set(names)) == len(names) else [str(k + 1) for k in range(len(names))]
    return dict(zip(names, map(_equations, texts), strict=True))


def picked_row(arguments: argparse.Namespace) -> int | None:
    return None if arguments.pick is None else check_integer("--pick", _value(arguments.pick), 0)


def for_equations(arguments: argparse.Namespace, states: Sequence[str]) -> dict[str, Any]:
    """The terms, signs and constraints, as `fit` takes them."""
    lists = ("terms", "require", "exclude", "only", "signs")
    chosen: dict[str, Any] = {
        name: _by_state(texts, states) for name in lists if (texts := getattr(arguments, name))
    }
    for state, terms in chosen.get("signs", {}).items():
        if unsigned := [term for term in terms if term[0] not in "+-"]:
            raise InputError(f"--signs needs + or - before each term, got {unsigned[0]!r}")
        chosen["signs"][state] = {term[1:].strip(): term[0] for term in terms}
    return chosen | {"constraints": arguments.constraints}


def _items(texts: Iterable[str]) -> list[str]:
    return [item for text in texts for item in items(text) if item]


def _pairs(flag: str, texts: Iterable[str] | None) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} needs NAME=VALUE, got {text!r}")
        pairs.append((name.strip(), value.strip()))
    return pairs


def _value(text: str | None) -> Any:
    """A number or a truth value if `text` spells one; `fit` checks what it gets."""
    if text is None:
        return None
    if text.lower() in ("true", "false", "null"):
        return json.loads(text.lower())
    for kind in int, float:
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def _fraction(text: str | None) -> Any:
    top, _, bottom = (_value(part) for part in (text or "").partition("/"))
    divides = all(isinstance(part, int | float) for part in (top, bottom)) and bottom
    return top / bottom if divides else _value(text)


def _is_file(text: str) -> bool:
    return os.path.isfile(text) or not re.search(r"=|->|<-|~|→|⇌", text)


def _equations(text: str) -> str:
    """The text itself if it is an equation, and else what the file of that name holds."""
    if not _is_file(text) or re.search(r"(?i)\.(xml|sbml) *(;|$)", text):
        return text
    try:
        with open(os.path.expanduser(text), "rb") as file:
            raw = file.read(8 * MAX_CHARACTERS)
    except OSError as error:
        raise InputError(
            f"--equations: {text} is no equation, and as a file: {str(error.strerror).lower()}"
        ) from None
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _by_name(flag: str, texts: list[str] | None) -> Any:
    """One value, a list of them, or one for each name."""
    given = _items(texts or ())
    if any("=" in item for item in given):
        return {state: _value(text) for state, text in _pairs(flag, given)}
    values = [_value(item) for item in given]
    return values if len(values) > 1 else next(iter(values), None)


def _by_state(texts: Iterable[str], states: Sequence[str]) -> dict[str, list[str]]:
    """The terms of each state. A name may hold a colon, and may be given without its unit."""
    known = {name: states[index] for name, index in spellings(states).items()}
    known = {name + "'" * k: state for name, state in known.items() for k in (1, 2, 3)} | known
    terms: dict[str, list[str]] = {}
    for text in texts:
        cuts = [(text[:i].strip(), text[i + 1 :]) for i, sign in enumerate(text) if sign == ":"]
        named = [(known[head], rest) for head, rest in cuts if head in known]
        if cuts and not named and not any(":" in state for state in states):
            raise unknown("state", cuts[0][0], states)
        for state, rest in named[-1:] or [(state, text) for state in states]:
            terms.setdefault(state, []).extend(_items([rest]))
    return terms
