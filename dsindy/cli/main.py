"""The `dsindy` command. Nothing heavy is imported until the arguments have been read."""

import argparse
import difflib
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from dsindy.cli import fit_options
from dsindy.cli.messages import say, say_plainly
from dsindy.core.errors import InputError
from dsindy.core.streams import after_a_broken_pipe, print_any_name


class _Parser(argparse.ArgumentParser):
    """Takes flags only in full, and reports a mistake in one line like any other bad input."""

    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"dsindy {version('dsindy')}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; the status is 0, or 2 after bad input."""
    print_any_name()
    tell = say
    try:
        arguments = _arguments(argv)
        tell = say if arguments.run is _fit else say_plainly
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        return after_a_broken_pipe()
    except (InputError, OSError) as error:
        tell(f"error: {error}")
        return 2
    except MemoryError:
        say("error: out of memory; use fewer rows or a lower degree")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="dsindy",
        description="Find the differential equations behind noisy time series.",
        epilog="To compare methods over noise levels and sample sizes:\n"
        "  python -m dsindy.sweep --help",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    parser.set_defaults(run=lambda _: parser.print_help(), parser=parser)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    fit = commands.add_parser("fit", help="find the equations in a file of measurements")
    fit_options.declare(fit)
    fit.set_defaults(run=_fit, parser=fit)

    laws = commands.add_parser("laws", help="list the named laws that a search tries")
    laws.description = "List the named laws. Given one law, print its file, which you may copy."
    laws.add_argument("names", metavar="NAME", nargs="*", help="only these laws, families or files")
    laws.set_defaults(run=_laws, parser=laws)

    report = commands.add_parser("report", help="write a sweep's figures and tables as one page")
    report.description = "Write one self-contained HTML page for a sweep, and print its path."
    report.add_argument("store", metavar="STORE", help="a sweep's Zarr store, finished or not")
    report.add_argument("--output", metavar="FILE", help="the page (default: beside the store)")
    report.add_argument("--csv", metavar="FOLDER", help="also write the summaries there as CSV")
    report.add_argument(
        "--latex",
        metavar="FILE",
        nargs="?",
        const=True,
        help="also write the ranking's tables as LaTeX (default: beside the store)",
    )
    report.add_argument("--score", metavar="NAME", help="what to rank by, such as field_error")
    report.set_defaults(run=_report, parser=report)

    merge = commands.add_parser("merge", help="make one store of several sweeps' stores")
    merge.description = (
        "Write the cells of several stores into a new one, which a sweep can resume."
    )
    merge.add_argument("stores", metavar="STORE", nargs="+", help="they are left as they are")
    merge.add_argument("--output", metavar="STORE", required=True, help="the new store")
    merge.set_defaults(run=_merge, parser=merge)

    arguments, extra = parser.parse_known_args(argv)
    for word in extra:
        flags = re.findall(r"--[a-z-]+", arguments.parser.format_help())
        if close := difflib.get_close_matches(word.partition("=")[0], flags, n=1):
            arguments.parser.error(f"unknown option {word} (did you mean {close[0]}?)")
        hint = " (files come together, and a list takes commas)" * (arguments.parser is fit)
        arguments.parser.error(f"unexpected {word!r}{hint * (not word.startswith('-'))}")
    return arguments


def _fit(arguments: argparse.Namespace) -> None:
    from dsindy.cli.fit_command import run

    run(arguments)


def _laws(arguments: argparse.Namespace) -> None:
    from dsindy.equations.laws.catalogue import built_in, listed_laws
    from dsindy.fields import catalogue as of_fields

    own = [
        x
        for x in of_fields.built_in()
        if {x.name, x.family, "all"} & {*(arguments.names or ["all"])}
    ]
    names = [x for x in arguments.names if not any(x in (law.name, law.family) for law in own)]
    laws: list[Any] = [
        *(listed_laws(names) if names else () if arguments.names else built_in()),
        *own,
    ]
    if len(laws) == 1:
        print(laws[0].text.strip())
        return
    width = max(len(law.name) for law in laws)
    for family in dict.fromkeys(law.family for law in laws):
        print(family)
        for law in (each for each in laws if each.family == family):
            print(f"  {law.name:{width}}  {law.about}".rstrip())


def _report(arguments: argparse.Namespace) -> None:
    from dsindy.report import write_latex, write_report, write_summaries

    page = write_report(arguments.store, arguments.output, arguments.score)
    if arguments.csv is not None:
        write_summaries(arguments.store, arguments.csv)
        say_plainly(f"wrote the summaries to {arguments.csv}")
    if arguments.latex is not None:
        target = None if arguments.latex is True else arguments.latex
        say_plainly(f"wrote the tables to {write_latex(arguments.store, target, arguments.score)}")
    print(page)


def _merge(arguments: argparse.Namespace) -> None:
    from dsindy.results import merge
    from dsindy.results.schema import without_password

    merge(arguments.stores, arguments.output)
    print(without_password(arguments.output))
