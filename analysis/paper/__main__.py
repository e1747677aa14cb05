"""Run what the paper's figures need, and draw them: python -m analysis.paper [FIGURE …]"""

import argparse
import io
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from dsindy.core.errors import InputError, check_choice

from .claims import as_markdown, claims, summary
from .figures import FIGURES
from .studies import STORES, Studies

DOCS = Path(__file__).parents[2] / "docs"
BEGIN, END = "<!-- claims -->\n", "<!-- end of claims -->\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m analysis.paper",
        description="Reproduce the paper's figures, and check its claims.",
        epilog=f"figures: {', '.join(FIGURES)}, claims",
    )
    parser.add_argument(
        "names", nargs="*", metavar="FIGURE|KEY=VALUE",
        help="what to make (default: all), and options of the sweep such as executor=serial",
    )  # fmt: skip
    parser.add_argument("--folder", type=Path, help="of the stores (default: results/paper)")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="use the small variants of the studies")
    size.add_argument("--docs", action="store_true", help="update docs/paper.md and its figures")
    parser.add_argument("--no-run", action="store_true", help="use the stores as they are")
    arguments = parser.parse_intermixed_args()

    options = [word for word in arguments.names if "=" in word] + ["quick=true"] * arguments.quick
    everything = [*FIGURES, "claims"]
    names = [check_choice("figure", w, everything) for w in arguments.names if "=" not in w]
    names = names or everything
    studies = Studies(arguments.folder or "results/paper" + "_quick" * arguments.quick)
    if not arguments.no_run:
        needed = STORES if "claims" in names else [FIGURES[name][0] for name in names]
        studies.run(dict.fromkeys(needed), options)

    folder = (DOCS if arguments.docs else studies.folder) / "figures"
    folder.mkdir(exist_ok=True)
    for name in (name for name in names if name in FIGURES):
        _save(FIGURES[name][1](studies), folder / f"paper_{name}.png")
    if "claims" in names:
        summary(studies).to_csv(folder / "paper_summary.csv", index=False, float_format="%.3g")
        print(table := as_markdown(claims(studies)))
        if arguments.docs:
            page = (DOCS / "paper.md").read_text("utf-8")
            page = page[: page.index(BEGIN)] + BEGIN + table + page[page.index(END) :]
            (DOCS / "paper.md").write_text(page, "utf-8")


def _save(figure: Figure, path: Path) -> None:
    """A palette makes the file a third of the size."""
    figure.savefig(drawing := io.BytesIO(), dpi=100)
    Image.open(drawing).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path)
    print(path)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"error: {error}")
    except subprocess.CalledProcessError as error:  # the sweep has said why
        sys.exit(error.returncode)
