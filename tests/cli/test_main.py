"""The `dsindy` command, from a file to its equations."""

import json
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import dsindy
from dsindy.cli.main import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "predator_prey.csv"
TRUTH = {"prey": {"prey": 1.0, "prey fox": -0.1}, "fox": {"fox": -1.5, "prey fox": 0.075}}


@pytest.fixture
def frame():
    return pd.read_csv(EXAMPLE, comment="#")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds the example as data.csv."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, "data.csv")

    def run(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.fixture
def found(run):
    return lambda line: json.loads(run(f"fit {line} --json").out)["coefficients"]


def assert_equations(found, expected, rel):
    assert found.keys() == expected.keys()
    for state, terms in expected.items():
        assert found[state] == pytest.approx(terms, rel=rel)


def test_the_example_is_what_its_script_writes(frame):
    assert_allclose(frame, runpy.run_path(EXAMPLE.with_suffix(".py"))["measure"](), atol=0.00501)


def test_the_example_gives_its_equations_and_no_warning(run):
    out, err = run("fit data.csv --json")
    result = json.loads(out)
    assert_equations(result["coefficients"], TRUTH, rel=0.02)
    for state, terms in TRUTH.items():
        for term, value in terms.items():
            low, high = result["intervals"][state][term]
            assert low < value < high
            assert high - low == pytest.approx(4 * result["standard_errors"][state][term], rel=0.05)
    assert result["noise_level"] == pytest.approx({"prey": 0.56, "fox": 0.34}, rel=0.1)
    assert "201 rows; time in column 't'; states prey, fox" in err
    assert "warning" not in err


def test_the_printed_saved_and_drawn_models_are_the_librarys(run, frame):
    model = dsindy.fit(frame)
    assert run("fit data.csv --save out/model.json --plot").out == model.summary() + "\n"
    assert dsindy.load("out/model.json").coefficients.identical(model.coefficients)
    assert Path("data_fit.png").read_bytes().startswith(b"\x89PNG")
    assert run("fit data.csv --latex").out == model.to_latex() + "\n"


def test_every_kind_of_file_gives_the_same_equations(found, frame):
    frame[::-1].to_csv("eu.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    frame.to_excel("book.xlsx", index=False)
    frame.set_index("t").to_xarray().to_netcdf("data.nc")
    frame.set_index("t").to_xarray().to_zarr("data.zarr", consolidated=False)
    np.savez("data.npz", **frame)
    np.savetxt("bare.txt", frame)
    clean = found("data.csv")
    for line in [
        "eu.csv",
        "book.xlsx",
        "data.nc",
        "data.zarr --states prey,fox",  # Zarr keeps no order of its variables
        "data.npz",
        "bare.txt --names prey,fox",
    ]:
        assert_equations(found(line), clean, rel=1e-9)


def test_other_units_change_only_the_units_of_the_answer(found, frame):
    dates = pd.Timestamp("1990-01-01") + pd.to_timedelta((240 * frame.t).round(), unit="h")
    frame.assign(t=dates, fox=1e-6 * frame.fox).to_csv("dated.csv", index=False)
    expected = found("data.csv")
    for state, terms in expected.items():
        for term in terms:
            terms[term] *= 1e6 ** (("fox" in term) - (state == "fox")) / 10
    assert_equations(found("dated.csv"), expected, rel=1e-6)


def test_groups_of_uneven_incomplete_records(found, frame):
    rng = np.random.default_rng(0)
    ponds = frame.assign(pond=np.where(frame.t < 13, "north", "south"), t=frame.t % 13)
    ponds.loc[rng.random(len(ponds)) < 0.2, "fox"] = np.nan
    ponds[rng.random(len(ponds)) < 0.7].to_csv("ponds.csv", index=False)
    assert_equations(found("ponds.csv --group pond"), TRUTH, rel=0.05)
    assert_equations(found("ponds.csv --where pond=north"), TRUTH, rel=0.05)


def test_inputs_and_terms_in_the_time(found):
    def slopes(t, u):
        return -0.5 * u + 2 * np.cos(1.3 * t)

    t = np.linspace(0, 20, 200)
    x = solve_ivp(slopes, (0, 20), [3], t_eval=t, rtol=1e-9).y[0]
    x += np.random.default_rng(0).normal(0, 0.02, len(t))
    pd.DataFrame({"t": t, "x (m)": x, "f": np.cos(1.3 * t)}).to_csv("driven.csv", index=False)
    expected = {"x (m)": {"x (m)": -0.5, "f": 2}}
    assert_equations(found("driven.csv --inputs f"), expected, rel=0.02)
    line = "driven.csv --states x --inputs t --terms 'x: cos(1.3 t), sin(x)'"
    assert_equations(found(line), {"x (m)": {"x (m)": -0.5, "cos(1.3 t)": 2}}, rel=0.02)


def test_terms_signs_and_constraints(found):
    assert "1" in found("data.csv --require 'fox: 1'")["fox"]
    assert "prey" not in found("data.csv --exclude 'prey: prey'")["prey"]
    assert found("data.csv --signs 'prey: -prey'")["prey"].get("prey", 0) <= 0
    result = found(
        "data.csv --only 'prey: prey, prey*fox' --only \"fox': fox, fox prey\" "
        "--constraints '0.75 prey[prey fox] + fox[prey fox] = 0'"
    )
    assert_equations(result, TRUTH, rel=0.02)
    assert result["fox"]["prey fox"] == pytest.approx(-0.75 * result["prey"]["prey fox"])


def test_a_published_method_with_its_options(run, frame):
    line = "fit data.csv --method wsindy --degree 2 --sigma prey=0.5,fox=0.3 --option overlap=0.5"
    result = json.loads(run(f"{line} --json").out)
    model = dsindy.fit(frame, method="wsindy", degree=2, sigma=[0.5, 0.3], overlap=0.5)
    assert result["coefficients"]["prey"]["prey"] == model.coefficients.loc["prey", "prey"]
    assert result["standard_errors"] is result["intervals"] is None


def test_a_doubt_is_given_with_the_flag_that_cures_it(run):
    out, err = run("fit data.csv --degree 1 --json")
    assert "do not explain" in json.loads(out)["warnings"][0]
    assert "warning: the equations do not explain" in err
    assert "--degree" in err


MISTAKES = {
    "fit absent.csv": "cannot read absent.csv: no such file",
    "fit": "required: FILE",
    "fitt data.csv": "invalid choice: 'fitt'",
    "fit data.csv --degre 2": "did you mean --degree",
    "fit data.csv --degree two": "degree must be a whole number",
    "fit data.csv --method dsindi": "did you mean 'dsindy'",
    "fit data.csv --option alpha=1": "unknown option of dsindy_ml 'alpha'",
    "fit data.csv --sigma 1,2,3": "one for each of the 2 states",
    "fit data.csv --time prey": "row 6, column 'prey': the time",
    "fit data.csv --states fax": "did you mean 'fox'",
    "fit data.csv --where fox": "--where needs NAME=VALUE",
    "fit data.csv --terms 'fax: fox'": "did you mean 'fox'",
    "fit data.csv --terms 'sin(t)' --method dsindy": "the method dsindy_ml takes parameters",
    "fit data.csv --report data.txt": "end its name in .html",
    "fit data.csv --terms 'open(prey)'": "unknown name 'open'",
    "fit data.csv --signs 'prey: prey'": "needs + or - before each term",
    "fit data.csv --method dsindy --require prey": "the method dsindy_ml takes them",
    "fit data.csv --json --latex": "not allowed with",
    "fit data.csv --save data.csv": "would overwrite an input",
    "fit data.csv --save a.png --plot a.png": "would overwrite an input or the other output",
    "fit data.csv --save .": "is a folder",
    "fit data.csv --plot data.csv/fit.png": "would overwrite an input",
    "fit data.csv --plot fit.doc": "end it in .png",
    "report absent.zarr": "absent.zarr",
}


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_gets_one_line_and_changes_nothing(run, line):
    out, err = run(line, status=2)
    (message,) = err.splitlines()
    assert message.startswith("error: ")
    assert MISTAKES[line] in message
    assert not out
    assert [path.name for path in Path().iterdir()] == ["data.csv"]
    assert Path("data.csv").read_bytes() == EXAMPLE.read_bytes()


def test_report_prints_the_path_of_its_page(run):
    settings = "+system=van_der_pol methods=[wsindy] sigma=0.01 n_samples=300 replicates=1"
    sweep = [sys.executable, "-m", "dsindy.sweep", *settings.split()]
    subprocess.run([*sweep, "executor=serial", "output=s.zarr"], check=True, capture_output=True)
    page = Path(run("report s.zarr --csv tables").out.strip())
    assert "wsindy" in page.read_text(encoding="utf-8")
    assert "wsindy" in "".join(file.read_text("utf-8") for file in Path("tables").glob("*.csv"))


@pytest.mark.parametrize("line", ["--help", "fit --help", "report --help", "--version"])
def test_help_loads_nothing_heavy(line):
    command = [sys.executable, "-X", "importtime", "-m", "dsindy", *line.split()]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    loaded = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert done.stdout.startswith(("usage: dsindy", "dsindy "))
    assert "argparse" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "matplotlib", "ray"}
