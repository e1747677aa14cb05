"""Arrays, pandas and xarray objects become the same measurements."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from dsindy import FitWarning, InputError
from dsindy.data.coercion import as_measurements

pytestmark = pytest.mark.filterwarnings("error::dsindy.FitWarning")

T = np.array([0.0, 0.5, 1.5, 2.0, 2.5, 4.0])
U = np.column_stack([np.cos(3 * T), np.sin(3 * T)])
NAMES = ("prey", "fox")
FRAME = pd.DataFrame({"t": T, "prey": U[:, 0], "fox": U[:, 1]})
ARRAY = xr.DataArray(U, {"time": T, "species": list(NAMES)})


def changed(array, place, value):
    array = array.astype(object if isinstance(value, str) else type(value))
    array[place] = value
    return array


FORMS = {
    "arrays": ((T, U), {"names": NAMES}),
    "lists": ((T.tolist(), U.tolist()), {"names": NAMES}),
    "column of times": ((T[:, None], U), {"names": NAMES}),
    "reversed": ((T[::-1], U[::-1]), {"names": NAMES}),
    "frame": ((FRAME,), {}),
    "time last": ((FRAME[["prey", "fox", "t"]],), {}),
    "named index": ((FRAME.set_index("t"),), {}),
    "unnamed index": ((pd.DataFrame(U, T, NAMES),), {}),
    "leftover index": ((FRAME.set_axis([9, 3, 4, 7, 8, 20]),), {}),
    "named time": ((FRAME.rename(columns={"t": "age"}),), {"time": "age"}),
    "picked states": ((FRAME.assign(other=1.0),), {"names": NAMES}),
    "renamed states": ((FRAME.set_axis(["t", "a", "b"], axis=1),), {"names": NAMES}),
    "series and frame": ((FRAME.t, FRAME[["prey", "fox"]]), {}),
    "series and its own frame": ((FRAME.t, FRAME), {}),
    "nullable": ((FRAME.convert_dtypes(),), {}),
    "numbers as text": ((FRAME.map(repr),), {}),
    "mapping": ((FRAME.to_dict("list"),), {}),
    "data array": ((ARRAY,), {}),
    "transposed data array": ((ARRAY.T,), {}),
    "times and data array": ((T, ARRAY.T), {}),
    "dataset": ((ARRAY.to_dataset("species"),), {}),
}


@pytest.mark.parametrize(("arguments", "options"), FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_measurements(arguments, options):
    data = as_measurements(*arguments, **options)
    assert data.names == NAMES
    assert_array_equal(data.records[0].t, T)
    assert_array_equal(data.u, U)


def test_default_names_and_a_time_step():
    data = as_measurements(0.25, U, inputs=T)
    assert (data.names, data.input_names) == (("u1", "u2"), ("input1",))
    assert_array_equal(data.records[0].t, 0.25 * np.arange(6))
    assert as_measurements(T, pd.DataFrame(U)).names == ("u1", "u2")
    assert as_measurements(FRAME.set_axis(["t", "450", "520"], axis=1)).names == ("u450", "u520")
    assert as_measurements(FRAME.set_index("t").fox).names == ("fox",)


def test_the_users_arrays_are_never_shared():
    t, u, inputs = T.copy(), U.copy(), changed(T, 2, np.nan)
    with pytest.warns(FitWarning, match="1 missing values of this input were interpolated"):
        (record,) = as_measurements(t, u, inputs=inputs).records
    assert np.isnan(inputs[2])
    assert record.inputs[2, 0] == 1.5
    assert not np.shares_memory(record.t, t)
    assert not np.shares_memory(record.u, u)


def test_missing_values_in_each_spelling():
    gap = changed(U, (2, 1), np.nan)
    masked = np.ma.masked_array(U, np.isnan(gap))
    for u in gap, masked, pd.DataFrame(gap).convert_dtypes(), np.where(np.isnan(gap), None, gap):
        assert_array_equal(as_measurements(T, u).u, gap)


def test_trajectories_of_different_lengths():
    short = FRAME[:4].assign(prey=U[:4, 0] + 1)
    long_form = pd.concat([FRAME.assign(run="a"), short.assign(run="b")])
    cube = long_form.set_index(["run", "t"]).to_xarray()
    for data in (
        as_measurements([T, T[:4]], [U, short[["prey", "fox"]].values], names=NAMES),
        as_measurements([FRAME, short[["fox", "t", "prey"]]]),
        as_measurements(long_form, group="run"),
        as_measurements(long_form.sort_values("t", kind="stable"), group="run"),
        as_measurements(long_form.set_index(["run", "t"]), group="run"),
        as_measurements(cube),
        as_measurements(cube.rename(run="pond").to_dataarray("state"), group="pond"),
    ):
        assert data.names == NAMES
        assert [record.t.tolist() for record in data.records] == [T.tolist(), T[:4].tolist()]
        assert_array_equal(data.u, long_form[["prey", "fox"]])
    assert [record.label for record in data.records] == ["a", "b"]
    assert_array_equal(as_measurements(data.labelled(data.u)).records[1].u, data.records[1].u)


def test_trajectories_may_share_their_times():
    for u in [U, 2 * U], np.stack([U, 2 * U]):
        assert_array_equal(as_measurements(T, u).records[1].u, 2 * U)


def test_inputs_by_name():
    for arguments in (FRAME,), (T, FRAME[["prey", "fox"]]), (ARRAY,):
        data = as_measurements(*arguments, inputs="fox")
        assert (data.names, data.input_names) == (("prey",), ("fox",))
        assert_array_equal(data.records[0].inputs, U[:, 1:])


@pytest.mark.parametrize(
    ("step", "unit", "count"),
    [("10ms", "seconds", 0.01), ("5min", "minutes", 5), ("6h", "hours", 6), ("7D", "days", 7)],
)
def test_dates_are_counted_in_a_unit_that_suits_their_step(step, unit, count):
    dates = pd.date_range("1990-03-01", periods=6, freq=step)
    for times in dates, dates.values, list(dates.to_pydatetime()), dates.astype(str):
        data = as_measurements(times, U)
        assert (data.time_unit, data.time_origin) == (unit, "1990-03-01T00:00:00")
        assert_allclose(data.records[0].t, count * np.arange(6), rtol=1e-14)
    durations = as_measurements(pd.DataFrame(U, dates - dates[0]))
    assert (durations.time_unit, durations.time_origin) == (unit, None)


def test_a_change_to_summer_time_leaves_no_gap():
    dates = pd.date_range("2024-03-31", periods=6, freq="h", tz="Europe/Berlin")
    data = as_measurements(pd.DataFrame(U, dates), time_unit="min")
    assert data.time_unit == "minutes"
    assert_array_equal(data.records[0].t, 60.0 * np.arange(6))


def test_periods_and_coarse_dates():
    for years in (
        pd.period_range("1900", periods=6, freq="Y"),
        np.arange("1900", "1906", dtype="M8"),
    ):
        data = as_measurements(years, U)
        assert data.time_unit == "years"
        assert_allclose(data.records[0].t, np.arange(6), atol=0.003)


def test_a_temperature_is_not_taken_for_the_time():
    assert as_measurements(FRAME.assign(T=300 - T)).names == (*NAMES, "T")
    assert as_measurements(pd.DataFrame({"T": 300 - T}, index=T)).records[0].t[-1] == 4


def test_columns_that_are_left_out_are_reported():
    with pytest.warns(FitWarning, match="left out as not numbers: 'site'"):
        assert as_measurements(FRAME.assign(site="Leeds")).names == NAMES
    with pytest.warns(FitWarning, match="left out as empty: 'wolf'"):
        assert as_measurements(FRAME.assign(wolf=np.nan)).names == NAMES


MISTAKES = [
    ((T, U[:5]), {}, "t has 6 samples but u has 5 rows"),
    ((T, U.T), {}, "pass u.T"),
    ((U, T), {}, "comes before u"),
    ((FRAME, "wsindy"), {}, "method='wsindy'"),
    ((T,), {}, "the states u are missing"),
    (("data.csv",), {}, r"dsindy.read\('data.csv'\)"),
    (([], []), {}, "got shape"),
    ((T[:1], U[:1]), {}, "only row"),
    ((T, [[1, 2], [3]] * 3), {}, "rows of u differ in length"),
    ((T, changed(U, (3, 1), np.inf)), {}, "row 3, column 'u2': 'inf' is infinite"),
    ((T, changed(U, (3, 1), "lost")), {}, "row 3, column 'u2': 'lost' is not a number"),
    ((T, changed(U, (3, 1), 1j)), {}, "complex"),
    ((T, changed(U, (slice(None), 1), np.nan)), {}, "column 'u2': every value is missing"),
    ((changed(T, 3, np.nan), U), {}, "row 3, column 't': the time is missing"),
    ((changed(T, 3, T[1]), U), {}, "row 3, column 't': the time .* repeats that of row 1"),
    ((changed(T, 3, 1.0), U), {}, "row 3, column 't': the time '1.0' is out of order"),
    ((-0.1, U), {}, "time step"),
    ((T, U), {"names": ["x"]}, "one name for each of 2 columns"),
    ((T, U), {"names": ["x", "x"]}, "2 columns are called 'x'"),
    ((T, U), {"names": ["x", 2]}, "names must hold text"),
    ((T, U), {"inputs": T[:3]}, "inputs has 3 rows"),
    ((T, U), {"time_unit": "dais"}, "did you mean 'days'"),
    ((T, U), {"group": "run"}, "group does not apply"),
    (([T, T], [U]), {}, "u holds 1 trajectories but t holds 2"),
    (([T, T], [U, U[:, :1]]), {}, "trajectory 2: its columns are u1, but"),
    ((T, np.ones((6, 201))), {}, "limit of 200"),
    ((0.1, np.broadcast_to(1.0, (2_000_001, 1))), {}, "limit of 2,000,000"),
    ((FRAME[["prey", "fox"]],), {}, "found no time among the columns 'prey', 'fox'"),
    ((FRAME.assign(day=T),), {}, "the time may be any of 't', 'day'"),
    ((FRAME,), {"inputs": ["foxx"]}, "did you mean 'fox'"),
    ((FRAME,), {"inputs": U}, "inputs must name"),
    ((FRAME,), {"time": "t", "group": "t"}, "two roles"),
    ((FRAME[["t"]],), {}, "no states"),
    ((FRAME[:0],), {}, "no rows"),
    ((pd.concat([FRAME.assign(pond=1), FRAME.assign(pond=2)]),), {}, "give group='pond'"),
    ((ARRAY.drop_vars("time"),), {}, "'time' has no coordinate"),
    ((ARRAY.expand_dims(pond=2),), {}, "name it with group="),
]


@pytest.mark.parametrize(("arguments", "options", "cause"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_named(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        as_measurements(*arguments, **options)


def test_a_column_with_the_usual_name_of_a_group_needs_no_option():
    data = as_measurements(pd.concat([FRAME.assign(tank=1), FRAME.assign(tank=2)]))
    assert [record.label for record in data.records] == ["1", "2"]
    assert data.names == ("prey", "fox")
