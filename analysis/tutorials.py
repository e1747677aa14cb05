"""Follow the tutorials as a reader would, and redraw their pictures:
python -m analysis.tutorials [NAME …]

A block with a `title` is a file to save. `console` and `python` blocks are run, and a `text` block
right after a `python` one is its output. In any output, "..." stands for what is left out.
"""

import contextlib
import io
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
TUTORIALS = {page.stem: page for page in sorted((ROOT / "docs/tutorials").glob("*.md"))}
_BLOCK = re.compile(
    r'^```(\w+)(?: title="([^"]*)")?\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?', re.DOTALL | re.M
)
_NUMBER = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)")
_TOLERANCE = 0.02  # for another machine's rounding, which moves where a fit stops


class Step(NamedTuple):
    code: str
    shown: str
    printed: str

    @property
    def missing(self) -> str | None:
        """The first line that the page shows, and that was not printed in its turn."""
        printed = iter(self.printed.splitlines())
        shown = (line for line in self.shown.splitlines() if line.strip(" ."))
        return next((line for line in shown if not any(_agree(line, x) for x in printed)), None)


def followed(page: Path, folder: Path) -> Iterator[Step]:
    """In a `folder` that has only the example files."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    names: dict[str, Any] = {}
    for language, title, code, shown in _BLOCK.findall(page.read_text("utf-8")):
        if title:
            (folder / title).parent.mkdir(parents=True, exist_ok=True)
            (folder / title).write_text(code, "utf-8")
        elif language == "python":
            yield Step(code, shown, _in_python(code, names, folder))
        elif language == "console":
            for each in re.split(r"(?m)^\$ ", code.replace("\\\n", ""))[1:]:
                command, _, output = each.partition("\n")
                yield Step(command, output, _in_a_shell(command, folder))


def pictures(page: Path) -> list[str]:
    return re.findall(r"\]\(\.\./figures/([\w-]+\.png)\)", page.read_text("utf-8"))


def _in_python(code: str, names: dict[str, Any], folder: Path) -> str:
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(action="always"),
    ):
        warnings.showwarning = lambda text, kind, *_: print(f"{kind.__name__}: {text}")
        exec(code, names)
    plt.close("all")
    return printed.getvalue()


def _in_a_shell(command: str, folder: Path) -> str:
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        command, shell=True, cwd=folder, env=os.environ | path | {"PYTHONUNBUFFERED": "1"},
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8",
    )  # fmt: skip
    if done.returncode:
        raise RuntimeError(f"{command} ended with {done.returncode}:\n{done.stdout}")
    return done.stdout


def _agree(shown: str, printed: str) -> bool:
    """In all words, and nearly in the numbers."""
    shown, printed = " ".join(shown.split()), " ".join(printed.split())
    words = _NUMBER.split(shown.removesuffix(" ..."))
    pattern = _NUMBER.pattern.join(map(re.escape, words[::2])) + ".*" * shown.endswith(" ...")
    return (match := re.fullmatch(pattern, printed)) is not None and all(
        math.isclose(float(own), float(theirs), rel_tol=_TOLERANCE)
        for own, theirs in zip(words[1::2], match.groups(), strict=True)
    )


def main() -> None:
    plt.switch_backend("agg")
    for name in sys.argv[1:] or TUTORIALS:
        with tempfile.TemporaryDirectory() as folder:
            for step in followed(TUTORIALS[name], Path(folder)):
                if step.missing or (step.printed and not step.shown):
                    print(f"{name} shows {step.missing!r} for\n{step.code}\n\n{step.printed}")
            for picture in pictures(TUTORIALS[name]):
                shutil.copy(Path(folder, picture), ROOT / "docs/figures")


if __name__ == "__main__":
    main()
