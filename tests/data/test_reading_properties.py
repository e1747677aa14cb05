"""Seeded random tables: each is read exactly, and each fault is found where it is."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dsindy import InputError, read

pytestmark = pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

NAMES = ["x", "y2", "prey", "red fox", "Größe (µm)", "v [m/s]", "a, b", 'the "c"', "T", "CO2 %"]
TITLES = ["# exported 2024-05-01, run 3", "Survey of 12 ponds", "", "% 1 2 3", "Operator: B"]
VALUES = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-999, 999).map(float)


@st.composite
def tables(draw):
    """Names, times, and states in which only the first two rows are sure to be complete."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    steps = draw(st.lists(st.integers(1, 40), min_size=4, max_size=12))
    t = draw(st.sampled_from([0, -5, 1990, 1.7e9])) + np.cumsum(steps) / 4
    rows = [
        draw(st.lists(cell, min_size=len(names), max_size=len(names)))
        for cell in [VALUES] * 2 + [VALUES | st.just(np.nan)] * (len(t) - 2)
    ]
    return names, t, np.array(rows)


@st.composite
def saved(draw, names, t, u, spoilt=None):
    """A file of the table in some dialect, and the line on which each row stands."""
    separator = draw(st.sampled_from(",;\t "))
    mark = draw(st.sampled_from("." if separator == "," else ".,"))
    missing = draw(
        st.sampled_from(["NA", "NaN", "n/a", "#N/A", "null"] + [""] * (separator != " "))
    )
    form = draw(st.sampled_from(["{!r}", "{:.17e}"]))
    place = draw(st.integers(0, len(names)))
    trailing = [""] * draw(st.integers(0, 2 * (separator != " ")))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))

    def line(time, cells):
        buffer = io.StringIO()
        row = [*cells[:place], time, *cells[place:], *trailing]
        csv.writer(buffer, delimiter=separator, quoting=quoting, lineterminator="").writerow(row)
        return buffer.getvalue()

    def written(value):
        return missing if np.isnan(value) else form.format(float(value)).replace(".", mark)

    lines = draw(st.lists(st.sampled_from(TITLES), max_size=3))
    lines.append(line(draw(st.sampled_from(["t", "Time (s)", "year"])), names))
    numbers = {}
    for i in range(len(t))[:: draw(st.sampled_from([1, -1]))]:
        lines += [""] * draw(st.integers(0, 1))
        cells = [
            spoilt[2] if spoilt and spoilt[:2] == (i, k) else written(x) for k, x in enumerate(u[i])
        ]
        lines.append(line(written(t[i]), cells))
        numbers[i] = len(lines)
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return (end.join(lines) + end * draw(st.integers(0, 2))).encode(encoding), numbers


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "data.txt"


@seeded
@given(table=tables(), data=st.data())
def test_every_dialect_is_read_exactly(path, table, data):
    names, t, u = table
    path.write_bytes(data.draw(saved(names, t, u))[0])
    measurements = read(path)
    assert measurements.names == tuple(names)
    assert_array_equal(measurements.records[0].t, t)
    assert_array_equal(measurements.u, u)


@seeded
@given(table=tables(), data=st.data(), fault=st.sampled_from(["lost", "1.2.3.4", "12x", "inf"]))
def test_a_spoilt_cell_is_named_by_row_and_column(path, table, data, fault):
    names, t, u = table
    i, k = data.draw(st.integers(0, len(t) - 1)), data.draw(st.integers(0, len(names) - 1))
    content, numbers = data.draw(saved(names, t, u, (i, k, fault)))
    path.write_bytes(content)
    with pytest.raises(InputError) as caught:
        read(path)
    assert f"row {numbers[i]}, column {names[k]!r}: {fault!r}" in str(caught.value)


@seeded
@given(
    table=tables(),
    data=st.data(),
    junk=st.binary(max_size=4) | st.text('",;\t\n:/-').map(str.encode),
)
def test_a_damaged_file_is_read_soundly_or_refused_in_one_line(path, table, data, junk):
    content, _ = data.draw(saved(*table))
    start = data.draw(st.integers(0, len(content)))
    path.write_bytes(content[:start] + junk + content[start + data.draw(st.integers(0, 30)) :])
    try:
        measurements = read(path)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert (np.diff(measurements.records[0].t) > 0).all()
        assert not np.isinf(measurements.u).any()
