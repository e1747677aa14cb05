"""What the command says beside its result: one line each, on standard error."""

import contextlib
import logging
import re
import sys
import warnings
from collections.abc import Iterator

from dsindy.methods.options import option_names

# Messages spell a remedy as Python's keyword argument; here it is the flag of that name.
_OF_READ = ("states", "where", "date_order", "decimal", "encoding", "sheet", "dt", "variable")
_KEYWORD = re.compile(
    rf"(?<![\w'\"/-])({'|'.join((*_OF_READ, 'space', 'derivatives', *option_names()))})=(?=(\S?))"
)


def say(message: str) -> None:
    print(spelt(message), file=sys.stderr)


def say_plainly(message: str) -> None:
    """For a command that has none of those flags."""
    print(_on_one_line(message), file=sys.stderr)


def spelt(message: str) -> str:
    """On one line, and with flags for keywords."""

    def flag(match: re.Match[str]) -> str:
        return "--" + match[1].replace("_", "-") + " " * (match[2] not in ",;.)")

    message = message.replace("discrete=True", "--discrete").replace("stable=True", "--stable")
    return _on_one_line(_KEYWORD.sub(flag, message))


def _on_one_line(message: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", message)


class _Remarks(logging.Handler):
    """Says each line once: at once to a terminal, and elsewhere only if nothing fails."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: dict[str, None] = {}
        self.waiting: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.add(record.getMessage())

    def add(self, line: str) -> None:
        if line not in self.seen:
            self.seen[line] = None
            (say if sys.stderr.isatty() else self.waiting.append)(line)


@contextlib.contextmanager
def remarks(said: list[str] | None = None) -> Iterator[logging.Logger]:
    """Report what is read and what is warned of meanwhile, also into `said`. An error stands
    alone in a log."""
    log, handler = logging.getLogger("dsindy.read"), _Remarks()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: handler.add(f"warning: {message}")
            yield log
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    if said is not None:
        said += handler.seen
    for line in handler.waiting:
        say(line)
