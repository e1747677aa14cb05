"""Dosing tables: what each row does, against sums of exponentials, and what is refused."""

import io

import numpy as np
import pandas as pd
import pytest

import dsindy
from dsindy.data.coercion import as_measurements

pytestmark = pytest.mark.filterwarnings("error")

K, T = 0.2, np.array([1.0, 3, 7, 12.5, 20, 30, 41])
HEADING = "TIME AMT RATE II ADDL SS EVID"


def table(*doses, values=1.0):
    rows = pd.DataFrame([dose.split() for dose in doses], columns=HEADING.split()).astype(float)
    samples = pd.DataFrame({"TIME": T, "DV": values, "EVID": 0})
    return pd.concat([rows, samples]).sort_values("TIME", kind="stable").assign(ID=1)


def bolus(times, amount=100, t=T):
    since = np.subtract.outer(t, times)
    return (amount * np.exp(-K * since.clip(0)) * (since >= 0)).sum(axis=-1)


def infusion(times, rate, length):
    since = np.subtract.outer(T, times)
    ran = since.clip(0, length)
    return (rate / K * -np.expm1(-K * ran) * np.exp(-K * (since.clip(0) - ran))).sum(axis=-1)


PAST = np.arange(-600.0, 1, 6)
CASES = {
    "further doses": (["0 100 0 6 2 0 1"], bolus([0, 6, 12])),
    "infusions": (["0 100 25 10 1 0 1"], infusion([0, 10], 25, 4)),
    "steady state": (["0 100 0 6 1 1 1"], bolus([*PAST, 6])),
    "overlapping infusions at steady state": (["0 100 10 6 0 1 1"], infusion(PAST, 10, 10)),
    "an endless infusion": (["0 0 5 0 0 1 1"], 25 * np.exp(-K * T)),
    "two steady states": (
        ["0 100 0 6 0 1 1", "2 50 0 6 0 2 1"], bolus(PAST) + bolus(PAST + 2, 50) * (T > 2)
    ),
    "a reset": (["0 100 2 6 9 0 1", "10 0 0 0 0 0 3"], infusion([0, 6], 2, 50) * (T < 10)),
    "a reset and a dose": (
        ["0 100 0 6 9 0 1", "10 40 0 0 0 0 4"], np.where(T < 10, bolus([0, 6]), bolus([10], 40))
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
def test_each_kind_of_row_is_fitted_saved_and_simulated(case, tmp_path):
    doses, expected = CASES[case]
    frame = table(*doses, values=expected / 2)
    dsindy.fit(frame, equations="A' = -k A; DV = A/V; A += AMT").save(tmp_path / "model.json")
    model = dsindy.load(tmp_path / "model.json")
    np.testing.assert_allclose(model.parameters, [K, 2], 1e-4)
    np.testing.assert_allclose(model.simulate(None, T).sel(state="A"), expected, 1e-4, 1e-6)


def read(text):
    return as_measurements(pd.read_csv(io.StringIO(text.replace(";", "\n")), sep=" ", dtype=str))


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
def test_rows_of_one_time_act_in_their_order_and_a_reset_may_begin_the_time_anew():
    before, later = 100 * np.exp(-1), 100 + 100 * np.exp(-1)
    data = read(
        f"id time amt evid dv;1 0 100 1 .;1 5 . 0 {before};1 5 100 1 .;1 5 . 0 {later};"
        f"1 0 50 4 .;1 5 . 0 {before / 2};1 10 . 0 {50 * np.exp(-2)}"
    )
    model = dsindy.fit(data, equations="DV' = -k DV; DV += AMT")
    assert model.parameters.item() == pytest.approx(K, 1e-5) and model.noise_level < 1e-3


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
def test_lines_take_their_compartments_and_new_doses_the_first():
    data = read("ID TIME AMT CMT DV;1 0 7 2 0;1 0 3 1 0;1 1 0 2 9;1 2 0 2 8;1 3 0 2 9")
    model = dsindy.fit(data, equations="a' = 0; b' = 0; DV = s (a + b); a += AMT; b += AMT")
    assert model.simulate(None, [1]).values[0, :2].tolist() == [3, 7]
    assert model.simulate(None, [2, 3], {"AMT": 5}).values[1, :2].tolist() == [8, 7]
    with pytest.raises(dsindy.InputError, match="row 0: no line takes the doses with CMT 2"):
        dsindy.fit(data, equations="a' = 0; DV = s a; a += AMT")
    with pytest.warns(dsindy.FitWarning, match="its doses are not given"):
        dsindy.fit(data, equations="DV' = 0")


def test_what_is_no_measurement_is_blank_and_covariates_stay():
    data = read("ID TIME AMT MDV WT conc;1 0 9 1 70 0;1 1 0 0 70 5;1 2 0 1 70 99;1 3 0 0 70 2")
    assert data.names == ("AMT", "WT", "conc") and (data.u[:, 1] == 70).all()
    np.testing.assert_array_equal(data.u[:, 2], [np.nan, 5, np.nan, 2])
    two = read("ID TIME AMT DVID DV;1 0 9 . .;1 1 . 1 5;1 1 . 2 6;1 2 . 2 7")
    assert two.names[1:] == ("DV1", "DV2") and two.u[1, 1:].tolist() == [5, 6]
    assert read("id t amt x;1 0 0 1;1 1 2 3;1 2 3 4").records[0].regimen is None


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2 100 0 0 0 0 0", "has an amount, but its EVID"),
        ("2 nan 0 0 0 0 1", "has no amount"),
        ("2 100 -2 0 0 0 1", "RATE of -1 or -2"),
        ("2 100 0 0 3 0 1", "additional doses need"),
        ("2 100 0 0 0 1 1", "a steady state needs"),
        ("2 100 0 6 1.5 0 1", "whole number"),
        ("2 -5 0 0 0 0 1", "cannot be negative"),
        ("2 100 0 0 0 0 7", "EVID must be"),
        ("2 0 5 0 0 0 2", "gives no dose"),
    ],
)
def test_a_row_that_contradicts_itself_is_named(row, cause):
    with pytest.raises(dsindy.InputError, match=f"row 2, column .*{cause}"):
        as_measurements(table("0 100 0 0 0 0 1", row).reset_index(drop=True))


def test_the_columns_of_other_programs_are_read():
    data = read(
        "ID DATE TIME AMOUNT TINF CENS Y;1 1 08:00 9 3 . .;1 1 20:00 . . 0 5;1 2 08:30 . . 1 2"
    )
    assert data.t.tolist() == [8, 20, 32.5] and data.records[0].regimen.events["rate"] == 3
    assert data.names == ("AMOUNT", "Y") and data.details["side"][:, 1].tolist() == [0, 0, -1]
    data = read("ID TIME AMT BLQ LLOQ DV;1 0 9 0 1.5 0;1 1 0 0 1.5 5;1 2 0 1 1.5 0")
    assert data.u[2, 1] == 1.5 and data.details["side"][2, 1] == -1


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
def test_a_new_regimen_is_simulated_from_the_columns_of_a_table():
    model = dsindy.fit(
        table("0 9 0 0 0 0 1", values=bolus([0], 9)), equations="DV' = -k DV; DV += AMT"
    )
    regimen = {"AMT": 100, "RATE": 10, "II": 6, "SS": 1}
    found = model.simulate(None, [0, *T], regimen)[1:, 0]
    np.testing.assert_allclose(found, infusion(PAST, 10, 10), 1e-4)
    with pytest.raises(dsindy.InputError, match="unknown input 'junk'"):
        model.simulate(None, T, {"AMT": 1, "junk": 2})


def test_a_time_that_goes_back_is_named():
    with pytest.raises(dsindy.InputError, match=r"row 2, .*before that of the row above"):
        read("ID TIME AMT DV;1 0 9 0;1 5 0 3;1 4 0 2")


@pytest.mark.parametrize("time", ["age", "Time"])
def test_the_time_of_a_grouped_table_is_found(time):
    frame = pd.DataFrame({"rownames": range(1, 13), "Tree": np.repeat([1, 2, 3], 4)})
    frame = frame.assign(Year=np.repeat([1988, 1988, 1989], 4)) if time == "Time" else frame
    frame = frame.assign(**{time: np.tile([118, 484, 664, 1004], 3)}, size=np.sqrt(frame.rownames))
    data = as_measurements(frame)
    assert len(data.records) == 3 and data.t[1] == 484 and "rownames" not in data.names
