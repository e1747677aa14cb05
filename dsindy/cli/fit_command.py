"""`dsindy fit`: read the files, fit, and print, save or draw the model."""

import argparse
import json
import os
import sys
import threading
import warnings
from pathlib import Path
from typing import Any

from dsindy.cli import field_command, fit_options
from dsindy.cli.messages import remarks, say, spelt
from dsindy.cli.outputs import check_row, write_outputs
from dsindy.core.errors import InputError
from dsindy.core.progress import keeping_the_best
from dsindy.methods import check_options

_PAGES = (".html", ".htm")


def run(arguments: argparse.Namespace) -> None:
    """Options and outputs are checked first, so that no fit is made in vain.

    After Ctrl-C in the search the best model so far is given, and the command then ends as an
    interrupted one does. The best is also given before the error if there is no row to pick.
    """
    reading, settings = fit_options.for_read(arguments), fit_options.for_method(arguments)
    rivals = fit_options.rivals(arguments)
    check_options(arguments.method, settings)
    settings |= fit_options.for_petab(arguments)
    if arguments.plot == "":
        arguments.plot = f"{Path(arguments.files[0]).stem}_fit.png"
    if arguments.report == "":
        arguments.report = f"{Path(arguments.files[0]).stem}_fit.html"
    _check_outputs(arguments)
    row, of_fields = fit_options.picked_row(arguments), fit_options.for_fields(arguments)
    if arguments.space is not None:
        field_command.run(arguments, settings | of_fields, row)
        return

    from dsindy.equations.posing import roles
    from dsindy.exchange.reading import read
    from dsindy.methods import comparing
    from dsindy.methods.fitting import fit
    from dsindy.model import ladder, outlook, printing, saving

    said: list[str] = []
    compared: list[Any] = []
    interrupted = threading.Event()
    with remarks(said) as log:
        data = read(arguments.files, **reading)
        log.info(f"fitting {printing.data_note(data)}")
        end = arguments.forecast and outlook.time_of(arguments.forecast, data)
        settings |= fit_options.for_equations(arguments, data.names)
        with warnings.catch_warnings(record=True) as doubts, keeping_the_best(interrupted.set):
            if len(rivals) > 1:
                models = comparing.fit_rivals(data, rivals, settings | {"method": arguments.method})
                ranking = comparing.ranked(models)
                model, compared = models[ranking.index[0]], ranking.reset_index().to_dict("records")
            else:
                model = fit(
                    data,
                    method=arguments.method,
                    equations=next(iter(rivals.values()), None),
                    **settings,
                )
            rows = len(ladder.rungs(model))
        messages = [*(str(doubt.message) for doubt in doubts), *model.warnings]
        if row is not None and row < rows:
            messages = [each for each in messages if each not in model.warnings]
            messages += (model := model.pick(row)).warnings
        if (solution := model.estimate.solution) is not None and not solution.variants:
            log.info(roles(data, model.dynamics))
        for note in model.diagnostics.get("notes", ()) if arguments.json or arguments.latex else ():
            log.info(note)
        ahead = outlook.outlooks(model, end) if arguments.forecast else []
    sections = printing.further_tables(compared, ahead)
    if arguments.json:
        further = {"comparison": compared, "forecast": [*map(outlook.as_plain, ahead)]}
        further = saving.plain({key: value for key, value in further.items() if value})
        print(json.dumps(saving.results(model) | further, indent=2))
    elif arguments.latex:
        print(model.to_latex())
    else:
        tables = (f"{title}:\n{printing.aligned(table)}" for title, table in sections)
        print(model, printing.summary_details(model, 0.95), *tables, sep="\n\n")
    sys.stdout.flush()
    for message in dict.fromkeys(messages):
        say(f"warning: {message}")  # below the result, where the reader's eye is

    def report(path: str) -> None:
        from dsindy.report.fit_page import write_fit_page

        title = ", ".join(Path(file).name for file in arguments.files)
        write_fit_page(model, path, title, [*map(spelt, said)], spelt, sections, ahead)

    def plot(path: str) -> None:
        from dsindy.model import plotting

        plotting.plot(model, path, None, ahead)

    write_outputs(arguments, [model.save, plot, report])
    if interrupted.is_set():
        raise KeyboardInterrupt
    check_row(row, rows)


def _check_outputs(arguments: argparse.Namespace) -> None:
    taken = [Path(os.path.realpath(os.path.expanduser(file))) for file in arguments.files]
    for flag in "--save", "--plot", "--report":
        if (path := getattr(arguments, flag[2:])) is None:
            continue
        target = Path(os.path.realpath(os.path.expanduser(path)))
        if any(target.is_relative_to(other) for other in taken):
            raise InputError(f"{flag} {path} would overwrite an input or the other output")
        if target.is_dir():
            raise InputError(f"{flag} needs a file's name, but {path!r} is a folder")
        folder = next(parent for parent in target.parents if parent.exists())
        if not (target.exists() or (folder.is_dir() and os.access(folder, os.W_OK))):
            raise InputError(f"cannot write {path}: {folder} is not a writable folder")
        taken.append(target)
    if arguments.save is not None:
        from dsindy.model.saving import check_target

        check_target(arguments.save)
    if arguments.report is not None and Path(arguments.report).suffix.lower() not in _PAGES:
        raise InputError(
            f"--report writes a page, so end its name in .html, got {arguments.report}"
        )
    if arguments.plot is not None:
        from dsindy.model.plotting import image_format

        image_format(arguments.plot)
