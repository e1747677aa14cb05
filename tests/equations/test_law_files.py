"""The laws' files, their matches with a record's columns, and the sums of terms that are laws."""

from dataclasses import replace

import numpy as np
import pytest

from dsindy import InputError
from dsindy.data.coercion import as_measurements
from dsindy.equations.laws.catalogue import built_in, law_files, listed_laws
from dsindy.equations.laws.law import read_law
from dsindy.equations.laws.matching import Columns, check_law, matches

PROMISED = {
    "growth": "exponential logistic gompertz richards von_bertalanffy monod",
    "decay": "relaxation second_order michaelis_menten torricelli",
    "compartments": "absorption two_compartments absorption_two_compartments two_lags network",
    "epidemic": "sir seir sirs",
    "ecology": "lotka_volterra competition rosenzweig_macarthur delayed_logistic",
    "mechanics": "oscillator pendulum duffing van_der_pol drag friction",
}
SINTERING = "# pores that close\nx' = -k x^3\nk > 0\ngives: time to halve = 3/(2 k x^2)\n"


def names(laws):
    return [law.name for law in laws]


@pytest.mark.parametrize("family", PROMISED)
def test_each_family_has_its_textbook_laws(family):
    assert {*PROMISED[family].split()} <= {*names(listed_laws(family))}


@pytest.mark.parametrize("law", built_in(), ids=lambda law: law.name)
def test_a_law_of_the_package_is_a_file_that_a_user_could_copy(law, tmp_path):
    (copy := tmp_path / "copy.txt").write_text(law.text)
    (read,) = listed_laws(copy)
    assert (read.name, read.family, read.forms) == (law.name, law.family, law.forms)
    assert law.about and (law.forms or law.reactions)


def test_plain_equations_are_a_law_named_after_their_file(tmp_path):
    (path := tmp_path / "slow sintering.txt").write_text(SINTERING)
    (law,) = listed_laws([str(path)])
    assert (law.name, law.family, law.about) == ("slow_sintering", "own", "pores that close")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_may_come_from_any_editor(tmp_path, encoding):
    (path := tmp_path / "own.txt").write_text(SINTERING, encoding, newline="\r\n")
    assert listed_laws(path)[0].forms == read_law(SINTERING, "own").forms


def test_a_file_takes_the_place_of_the_law_with_its_name(tmp_path):
    (path := tmp_path / "logistic.txt").write_text(SINTERING)
    laws = listed_laws([path, "growth"])
    assert [law.about for law in laws if law.name == "logistic"] == ["pores that close"]
    assert law_files([str(path), "growth", "all"]) == [str(path)]


def test_two_files_cannot_share_a_name(tmp_path):
    for stem, power in ("a", 2), ("b", 3):
        (tmp_path / f"{stem}.txt").write_text(f"name: same\nx' = -k x^{power}")
    with pytest.raises(InputError, match="two files give a law the name same"):
        listed_laws(sorted(tmp_path.iterdir()))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ("logistik", "logistic"),
        ("missing.txt", "there is no file missing.txt"),
        ([], "laws must be true, false, or a list"),
        ([3], "laws must be true, false, or a list"),
    ],
)
def test_a_wrong_choice_is_named(asked, message):
    with pytest.raises(InputError, match=message):
        listed_laws(asked)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name: two words\nx' = -k x", "the name must be one word"),
        ("weight: -1\nx' = -k x", "the weight must be a positive number"),
        ("weight: nan\nx' = -k x", "the weight must be a positive number"),
        ("x' = -k x\nseen: y", "seen: y is no state"),
        ("x' = -k x\noptional: c", "optional: c is no parameter"),
        ("x' = -k x\ngives: half-life", "cannot read gives"),
        ("x' = -k x\ngives: half-life = log(2)/q", "gives: .*q"),
        ("x' = -k x\nneeds: q > 1", "needs: .*q"),
        ("x' = -k x\nrandom: k", "no random: line"),
        ("form: a\nx' = -k x\nform: b\nx' = -k (x", "line 4"),
    ],
)
def test_a_mistake_in_a_file_is_named(text, message):
    with pytest.raises(InputError, match=message):
        check_law(read_law(text, "own"))


def seen(name, *columns):
    return [each.seen for each in matches(listed_laws(name)[0], Columns(columns))]


def test_columns_are_matched_every_way_that_differs():
    assert len({*seen("lotka_volterra", "a", "b")}) == 2
    assert len(seen("competition", "a", "b")) == 1
    assert not seen("logistic", "a", "b")
    assert {*seen("oscillator", "a", "b")} == {("x", "x'"), ("x'", "x")}


def test_a_column_keeps_its_name_though_the_law_uses_it():
    (match,) = matches(listed_laws("logistic")[0], Columns(("K",)))
    assert match.dynamics.states == ("K",)
    assert {each.name for each in match.dynamics.parameters} == {"r", "K_"}


def test_each_input_gets_a_gain_that_the_law_can_do_without():
    columns = Columns(("T",), ("heat", "fan"), driven=True)
    (match,) = matches(read_law("x' = -k x", "own"), columns)
    assert {each.name for each in match.dynamics.parameters} == {"k", "gain_heat", "gain_fan"}
    assert len(match.optional) == 2


@pytest.mark.parametrize("law", built_in(), ids=lambda law: law.name)
def test_an_input_is_not_taken_for_a_parameter_with_its_name(law):
    for columns in ("u",), ("u", "w"):
        for match in matches(law, Columns(columns, ("push",), driven=True)):
            own = [each.name for each in match.template.parameters]
            other = replace(match, columns=Columns(columns, (own[0],), driven=True))
            assert len(other.dynamics.parameters) == len(own)


def test_a_law_may_name_the_inputs_itself():
    columns = Columns(("T",), ("heat",), driven=True)
    (match,) = matches(read_law("T' = g heat^2 - k T", "own"), columns)
    assert {each.name for each in match.dynamics.parameters} == {"g", "k"}


@pytest.mark.parametrize(("first", "origin"), [(0, 0), (2, 0), (1900, 1900), (-3, -3)])
def test_time_zero_is_the_laws_own_only_if_the_record_begins_near_it(first, origin):
    t = first + np.arange(12.0)
    assert Columns.of(as_measurements(t, np.exp(-np.arange(12.0)))).origin == origin
