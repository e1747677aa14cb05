"""The standard streams of a command."""

import io
import os
import sys


def print_any_name() -> None:
    """What the terminal cannot show is escaped."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def after_a_broken_pipe() -> int:
    """Discard what is still to be printed, and give the status of a death by SIGPIPE."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 141
