"""The example, saved as people save their files, gives its equations in the file's unit of time."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xlwt

from dsindy.cli.main import main

FRAME = pd.read_csv(Path(__file__).parents[2] / "examples/predator_prey.csv", comment="#")
STEPS, STATES = np.arange(len(FRAME)), FRAME[["prey", "fox"]]
TRUTH = {"prey": {"prey": 1.0, "prey fox": -0.1}, "fox": {"fox": -1.5, "prey fox": 0.075}}


def timed(**columns):
    return pd.concat([pd.DataFrame(columns), STATES], axis=1).to_csv(index=False)


def with_rows(*rows):
    header, body = FRAME.to_csv(index=False).split("\n", 1)
    return "\n".join([header, *rows, body])


LONG = FRAME.melt("t")
MINUTES = 22 * 60 + 5 * STEPS
CLOCK = pd.Timestamp("2021-06-01 23:45") + pd.to_timedelta(10 * STEPS, "s")
PETAB = LONG.set_axis(["time", "observableId", "measurement"], axis=1)

# The text of each file, and its step and unit of time.
FILES = {
    "units_row": (with_rows("h,1/ha,1/ha"), 0.1, "hours"),
    "serial_dates": (timed(Date=44000 + STEPS / 4), 0.25, "days"),
    "yyyymm": (timed(date=100 * (1990 + STEPS // 12) + STEPS % 12 + 1), 1, "months"),
    "hhmm": (timed(time=100 * (MINUTES // 60 % 24) + MINUTES % 60), 5, "minutes"),
    "age": (timed(**{"age (yr BP)": 5000 - 10 * STEPS}), 10, "years"),
    "year_and_month": (timed(year=1990 + STEPS // 12, month=STEPS % 12 + 1), 1, "months"),
    "iso_weeks": (
        timed(week=pd.date_range("2019-11-04", periods=len(STEPS), freq="7D").strftime("%G-W%V")),
        1,
        "weeks",
    ),
    "past_midnight": (timed(time=CLOCK.strftime("%H:%M:%S")), 10, "seconds"),
    "unit_in_cell": (timed(time=[f"{2 * k} min" for k in STEPS]), 2, "minutes"),
    "rownames": (timed(rownames=STEPS + 1, t=FRAME.t), 0.1, None),
    "with_sd": (FRAME.assign(prey_sd=0.55, fox_err=0.35).to_csv(index=False), 0.1, None),
    "long": (LONG.to_csv(index=False), 0.1, None),
    "petab": (PETAB.assign(simulationConditionId="c0").to_csv(sep="\t", index=False), 0.1, None),
    "r_table": (FRAME.set_axis(STEPS + 1).to_csv(sep=" ", index_label=False), 0.1, None),
    "run_number": (
        "% prey fox\n" + FRAME.set_axis(0 * STEPS).to_csv(sep=" ", header=False),
        0.1,
        None,
    ),
    "logger": (
        '"TOA5","station","CR300"\nTIMESTAMP,RECORD,prey,fox\nTS,RN,n,n\n,,Smp,Smp\n'
        + timed(at=CLOCK, record=STEPS + 70).split("\n", 1)[1],
        10,
        "seconds",
    ),
    "transposed": (FRAME.T.to_csv(header=False), 0.1, None),
    "total": (FRAME.to_csv(index=False) + "Total,4000,2000\n", 0.1, None),
    "spreadsheet_error": (with_rows().replace("10.89", "#DIV/0!"), 0.1, None),
    "replicates": (
        pd.concat([FRAME, FRAME + np.array([0, 0.1, -0.05])]).sort_values("t").to_csv(index=False),
        0.1,
        None,
    ),
    "below_limit": (
        FRAME.assign(fox=FRAME.fox.astype(object).mask(FRAME.fox < 4, "<4.0")).to_csv(index=False),
        0.1,
        None,
    ),
    "blq": (
        FRAME.assign(fox=FRAME.fox.astype(object).mask(FRAME.fox < 4, "BLQ")).to_csv(index=False),
        0.1,
        None,
    ),
}


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def fit(line, text=None, status=0):
        if text is not None:
            Path("data.csv").write_text(text)
        code, (out, err) = main(["fit", *shlex.split(line), "--json"]), capsys.readouterr()
        assert code == status, err
        return err if status else json.loads(out)

    return fit


def assert_example(result, step=0.1):
    assert result["coefficients"].keys() == TRUTH.keys()
    for state, terms in TRUTH.items():
        expected = {term: value * 0.1 / step for term, value in terms.items()}
        assert result["coefficients"][state] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_is_read_as_it_is(fit, kind):
    text, step, unit = FILES[kind]
    result = fit("data.csv", text)
    assert result["time_unit"] == unit
    assert_example(result, step)


def test_an_old_workbook(fit):
    sheet = (book := xlwt.Workbook()).add_sheet("counts")
    for (row, column), cell in np.ndenumerate(np.vstack([FRAME.columns, FRAME.astype(object)])):
        sheet.write(row, column, cell)
    book.save("data.xls")
    assert_example(fit("data.xls"))


def test_a_matlab_structure(fit):
    scipy.io.savemat("data.mat", {"data": {name: FRAME[name].to_numpy() for name in FRAME}})
    assert_example(fit("data.mat"))


@pytest.mark.parametrize("ending", ["xls", "mat"])
def test_a_damaged_file_gets_one_line(fit, ending):
    head = {"xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "mat": b"MATLAB 5.0 MAT-file"}[ending]
    Path(name := f"data.{ending}").write_bytes(head + bytes(range(200)))
    assert re.fullmatch(rf"error: .*{name}.*\n", fit(name, status=2))


def test_the_hint_for_a_missing_time_leads_to_the_equations(fit):
    assert "--dt" in fit("data.csv", STATES.to_csv(index=False), status=2)
    assert_example(fit("data.csv --dt 1/10"))


def test_runs_are_told_apart_by_usual_names_or_else_the_hint_leads_to_the_equations(fit):
    halves = [
        part.assign(t=part.t - part.t.min()) for part in (FRAME[:67], FRAME[67:134], FRAME[134:])
    ]
    labels = [("north", 1), ("north", 2), ("south", 1)]
    frame = pd.concat(p.assign(site=a, plot=b) for p, (a, b) in zip(halves, labels, strict=True))
    assert_example(fit("data.csv", frame.to_csv(index=False)))
    unusual = frame.rename(columns={"site": "shore", "plot": "pond"})
    error = fit("data.csv --states prey,fox", unusual.to_csv(index=False), status=2)
    assert_example(fit("data.csv " + re.search(r"--group \S+", error)[0]))


def test_the_report_holds_the_fit_and_keeps_text_as_text(fit):
    frame = FRAME.rename(columns={"fox": "<b>fox</b>"})
    frame.loc[50, "prey"] = 999
    result = fit("data.csv --report", frame.to_csv(index=False))
    page = Path("data_fit.html").read_text("utf-8")
    assert [each["row"] for each in result["outliers"]] == [52]
    assert "<td>52</td>" in page
    assert "&lt;b&gt;fox" in page
    assert "<b>" not in page
    assert 'src="data:image/png' in page
