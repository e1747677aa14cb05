"""Several stores made one, and its tables for a paper."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from dsindy.cli.main import main
from dsindy.report import ranking
from dsindy.results import open_store

LINE = "system=spring,decay methods=regression,guess"


def merged(*stores, status=0):
    assert main(["merge", *stores, "--output", "merged"]) == status
    assert Path("merged", ".zmetadata").exists() == (status == 0)


@pytest.mark.parametrize(
    ("first", "second", "whole"),
    [
        ("system=decay", "system=spring", ""),
        ("methods=guess", "methods=regression", ""),
        ("sigma=0.1", "sigma=0.2,0.1,0.01", "sigma=0.01,0.1,0.2"),
        ("method.threshold=0.1", "method.threshold=0.5,0.1", "method.threshold=0.1,0.5"),
        ("system.t_end=2,3", "system.t_end=1,3", "system.t_end=1,2,3"),
        ("methods=guess method.degree=2", "methods=regression", "method.guess.degree=2"),
    ],
)
def test_parts_merge_into_the_whole_which_a_sweep_resumes(sweep, assert_same, first, second, whole):
    for words, output in (first, "a"), (second, "b"), (whole, "whole"):
        sweep(f"{LINE} {words} output={output}")
    merged("a", "b")
    assert_same("merged", "whole")
    assert not sweep(f"{LINE} {whole} output=merged").tasks
    history = json.loads(open_store("merged").attrs["history"])
    assert len(history) == 3 and history[-1]["command"] == "merge a b"


def test_a_metric_of_one_store_joins_the_cells_that_both_have(sweep, assert_same, capsys):
    Path("sizes.py").write_text("def size(u):\n    return u.std()")
    sweep(f"{LINE} replicates=3 output=a")
    sweep(f"{LINE} metrics=sizes.size output=b")
    merged("a", "b")
    with pytest.warns(UserWarning, match="data sets are left out, on which .* unscored"):
        ranking("merged", "size")
    assert len(sweep(f"{LINE} replicates=3 metrics=sizes.size output=merged").tasks) == 6
    Path("sizes.py").write_text("def size(u):\n    return u.var()")
    sweep(f"{LINE} metrics=sizes.size output=c")
    shutil.rmtree("merged")
    merged("b", "c", status=2)
    assert "the metric size has other code" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("body", "change", "cause"),
    [
        ("[[0, -1]]", "seed=1", "decay: seed was 0, is now 1"),
        ("[[0, -1]]", "method.degree=2", "mine: degree was 1, is now 2"),
        ("[[0, -len(os.listdir())]]", "", "replicate=0 of decay has other coefficients"),
        ("[[0, -1 / ('b' not in os.listdir())]]", "", "is done in one and has failed in the other"),
    ],
)
def test_what_disagrees_is_refused_by_name(sweep, own_method, capsys, body, change, cause):
    own_method(f"import os\ndef fit(t, u, degree):\n    return {body} if degree < 2 else '0'")
    sweep("system=decay methods=mine output=a")
    sweep(f"system=decay methods=mine {change} output=b", status=int("failed" in cause))
    merged("a", "b", status=2)
    said = capsys.readouterr().err
    assert "b disagrees with a" in said and cause in said and "--" not in said


def test_no_store_is_merged_over(sweep, capsys):
    sweep("system=decay output=a")
    assert main(["merge", "a", "--output", "a"]) == main(["merge", "a", "x", "--output", "c"]) == 2
    assert "a is a store already" in (said := capsys.readouterr().err) and "no store at x" in said


@pytest.fixture
def tables(sweep):
    """With a failing method, and labels that LaTeX would obey."""
    Path("sweeps").mkdir()
    Path("sweeps/odd.yaml").write_text("method: {fault: [raise, '\\input{x}$%_^é σ[']}", "utf-8")
    sweep(f"sweep=odd {LINE},faulty output=x.zarr", status=1)
    assert main(["report", "x.zarr", "--latex"]) == 0
    return Path("x.tex").read_text(encoding="ascii")


def test_the_tables_rank_and_escape_and_overwrite_only_their_own(tables):
    assert r"4 & faulty fault=raise & 4.00 & 3.54--4.00 & 100\% \\" in tables
    assert r"\textbackslash{}input\{x\}\$\%\_\^{}e sigma{[}" in tables and r"$\infty$" in tables
    Path("paper.tex").write_text("years of work")
    assert main(["report", "x.zarr", "--latex", "paper.tex"]) == 2
    assert main(["report", "x.zarr", "--latex", "--score", "exact_terms"]) == 0
    assert "Mean rank by exact terms" in Path("x.tex").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile_by_themselves_and_within_a_paper(tables):
    Path("paper.tex").write_text(r"\documentclass{article}\begin{document}\input{x}!\end{document}")
    for name in "x", "paper":
        done = subprocess.run(["pdflatex", "-halt-on-error", name], capture_output=True, text=True)
        assert done.returncode == 0 and Path(f"{name}.pdf").exists(), done.stdout
