"""The notebooks and the paper's command, run on the quick studies in a copy of analysis/."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient
from PIL import Image

from analysis.paper.figures import FIGURES

ROOT = Path(__file__).parents[2]
PICTURES = {"first_look": 1, "own_sweep": 2, "step_by_step": 3, "paper_figures": len(FIGURES)}
LONG = ("own_sweep", "paper_figures")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Shared, so that the quick studies are computed once."""
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(ROOT / "analysis", folder / "analysis")
    return folder


def paper(project, *words):
    command = [sys.executable, "-m", "analysis.paper", *words]
    return subprocess.run(command, cwd=project, capture_output=True, encoding="utf-8")


def test_every_notebook_is_tested_and_stored_without_outputs():
    paths = sorted((ROOT / "analysis").glob("*.ipynb"))
    assert [path.stem for path in paths] == sorted(PICTURES)
    for path in paths:
        notebook = nbformat.read(path, 4)
        nbformat.validate(notebook)
        assert not any(
            cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells
        )


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.long] * (name in LONG)) for name in PICTURES],
)
def test_notebook_runs_and_draws_without_a_warning(name, project, monkeypatch):
    # The kernel is this Python, whatever kernels and settings the user has.
    for variable in "JUPYTER_DATA_DIR", "IPYTHONDIR":
        monkeypatch.setenv(variable, str(project / "jupyter"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(project / "analysis" / f"{name}.ipynb", 4)
    NotebookClient(notebook, timeout=1200).execute(cwd=project / "analysis")

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == PICTURES[name]
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
    if name == "own_sweep":
        bars = [output.get("data", {}).get("text/html", "") for output in outputs]
        assert sum(bar.startswith('<progress value="162" max="162">') for bar in bars) == 1


def test_one_command_makes_one_figure(project):
    done = paper(project, "example_duffing", "--quick", "executor=serial")
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == [
        str(Path("results/paper_quick/figures/paper_example_duffing.png"))
    ]
    with Image.open(project / done.stdout.strip()) as picture:
        assert len(picture.getcolors()) > 5


def test_a_misspelt_figure_is_refused_in_one_line(project):
    done = paper(project, "theroy")
    assert done.returncode != 0
    assert len(done.stderr.splitlines()) == 1
    assert "theory" in done.stderr


def test_the_docs_show_every_figure_and_the_summary_is_of_the_full_studies():
    page = (ROOT / "docs/paper.md").read_text("utf-8")
    for name in FIGURES:
        assert page.count(f"(figures/paper_{name}.png)") == 1
        assert (ROOT / f"docs/figures/paper_{name}.png").is_file()
    summary = pd.read_csv(ROOT / "docs/figures/paper_summary.csv")
    replicates = (summary.done + summary.failed).groupby(summary.store).agg(set)
    assert replicates.to_dict() == {"recovery": {30}, "theory": {50}}
