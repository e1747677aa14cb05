"""What the paper's studies and those of dsindy_ml share: running one, and printing a table."""

import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path


def run_study(name: str, options: Sequence[str], folder: Path | None = None) -> None:
    """Compute what is missing. A failed cell is a result; any other failure is an error."""
    command = [sys.executable, "-m", "dsindy.sweep", f"+sweep={name}", *options]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL)
    if done.returncode not in (0, 1):
        done.check_returncode()


def markdown(rows: Iterable[Sequence[str]]) -> str:
    """A table whose first row is its head."""
    head, *body = rows
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *body])
