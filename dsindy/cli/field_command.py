"""`dsindy fit --space`: read the files of a field, fit, and print, save or draw the model."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from dsindy.cli import fit_options
from dsindy.cli.messages import remarks, say, spelt
from dsindy.cli.outputs import check_row, write_outputs
from dsindy.core.errors import InputError


def run(arguments: argparse.Namespace, settings: dict[str, Any], row: int | None) -> None:
    from dsindy.data.fields.reading import read_grid
    from dsindy.fields.model import documents, printing
    from dsindy.methods.fitting import fit_quietly

    if arguments.forecast or len(rivals := fit_options.rivals(arguments)) > 1:
        raise InputError(
            "a field takes no --forecast, and only one --equations; --laws compares files"
        )
    said: list[str] = []
    with remarks(said) as log:
        data = read_grid(arguments.files, arguments.space, **fit_options.for_read(arguments))
        log.info(f"fitting {data.note}")
        settings |= fit_options.for_equations(arguments, data.names)
        settings |= {"method": arguments.method, "equations": next(iter(rivals.values()), None)}
        model: Any = fit_quietly(data, None, settings)
        rows = len(model.ladder)
        model = model.pick(row) if row is not None and row < rows else model
    if arguments.json:
        print(json.dumps(documents.results(model), indent=2))
    else:
        print(
            model.to_latex() if arguments.latex else f"{model}\n\n{printing.details(model, 0.95)}"
        )
    sys.stdout.flush()
    for message in model.warnings:
        say(f"warning: {message}")

    def report(path: str) -> None:
        from dsindy.report.field_page import write_field_page

        title = ", ".join(Path(file).name for file in arguments.files)
        write_field_page(model, path, title, [*map(spelt, said)], spelt)

    write_outputs(arguments, [model.save, model.plot, report])
    check_row(row, rows)
