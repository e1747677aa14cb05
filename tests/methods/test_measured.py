"""The commands of docs/real-data.md against the values accepted for real measurements."""

import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from simulated import terms as terms_of

import dsindy
from dsindy.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::dsindy.FitWarning")

DOSE = "gut' = -ka gut; conc' = ka gut/V - ke conc; gut(0) = Dose; conc(0) = 0"
LOGISTIC = "N' = r N (1 - N/K)"
PC = "gause_1934_paramecium.csv --where Treatment=Pc --states Volume_Species1 --names N"
PA = "gause_1934_paramecium.csv --where Treatment=Pa --states Volume_Species2 --names N"
WRITTEN = [
    (
        "swinging_pendulum.txt",
        "o'' = -k sin(o - rest) - c o'",
        {"k": 1.356, "rest": 0.012, "c": 0.0121},
    ),
    (
        "two_masses.txt",
        "x1'' = f1 - a x1 + b x2 - c1 x1'; x2'' = f2 + c x1 - d x2 - c2 x2'",
        {"f1": 10242, "a": 85.8, "b": 78.0, "f2": -4129, "c": 31.5, "d": 34.6},
    ),
    (
        "silverbox.csv --dt 1/610.35",
        "V2'' = f - k V2 - c V2' - k3 V2^3 + g V1",
        {"f": -992, "k": 1.843e5, "c": 41.9, "k3": 7.28e5, "g": 1.861e5},
    ),
    (
        "heater_step.csv --names Q,T",
        "H' = (gain Q - (H - room))/tau; T' = (H - T)/lag",
        {"gain": 0.328, "room": 301.9, "tau": 118, "lag": 17.7},
    ),
    (
        "cascaded_tanks.csv",
        "a' = k4 uEst - k1 sqrt(a) - 10 max(a - 10, 0); "
        "yEst' = k2 sqrt(a) - k3 sqrt(yEst) - 10 max(yEst - 10, 0)",
        {"k1": 0.039, "k4": 0.030, "k2": 0.073, "k3": 0.067},
    ),
    (
        "school_influenza.txt",
        "S' = -beta S B/763; B' = beta S B/763 - gamma B; S(1) = 763 - B(1)",
        {"beta": 1.79, "gamma": 0.459},
    ),
    ("theophylline.csv --group Subject", DOSE, {"ka": 1.49, "ke": 0.080, "V": 0.485}),
    ("theophylline.csv --where Subject=1", DOSE, {"ka": 1.78, "ke": 0.054, "V": 0.369}),
    (
        "mesotrione.xlsx --sheet 2",
        "meso' = -k1 meso; MNBA' = f1 k1 meso - k2 MNBA; AMBA' = f2 k2 MNBA - k3 AMBA",
        {"k1": 0.0586},
    ),
    (
        "bacterial_growth.txt --where strain=D --where conc=0 --where replicate=1 --names N",
        LOGISTIC,
        {"r": 0.2, "K": 0.0996},
    ),
    (PC, LOGISTIC, {"r": 0.96, "K": 202}),
    (PA, LOGISTIC, {"r": 0.71, "K": 223}),
    (
        "hudson-bay-lynx-hare.csv --noise-law lognormal",
        "Hare' = a Hare - b Hare Lynx; Lynx' = d Hare Lynx - c Lynx",
        {"a": 0.55, "b": 0.028, "c": 0.8, "d": 0.024},
    ),
    (
        "alpha_pinene.txt --names y1,y2,y3,y4,y5",
        "y1' = -k y1; y2' = k1 y1",
        {"k": 8.89e-5, "k1": 5.93e-5},
    ),
    ("multiarm_single_pendulum.csv", "theta'' = k sin(theta) - c theta'", {"k": 64.22}),
    (
        "gause_didinium.csv --time Day --states Individuals_Prey,Individuals_Predator --names x,y",
        "x' = a x - b x y; y' = c x y - d y",
        {"a": 1.01, "b": 0.0815, "c": 0.0608, "d": 0.795},
    ),
]
# By file: parameters and coefficients; or the law, where another heads the answer.
ACCEPTED = {
    "swinging_pendulum.txt": {"omega": 1.356**0.5, "rest": 0.012, "c": 0.0121},
    "two_masses.txt": {"k11": 85.8, "k12": 78.0, "k21": 31.5, "k22": 34.6},
    "silverbox.csv": {"f": -992, "k": 1.843e5, "c": 41.9, "k3": 7.28e5, "gain": 1.861e5},
    "heater_step.csv": {"gain": 0.328, "level": 301.9},
    "multiarm_single_pendulum.csv": {"omega_": 64.22**0.5, "rest": math.pi},
    "hudson-bay-lynx-hare.csv": {"a": 0.55, "b": 0.028, "c": 0.024, "d": 0.8},
    "gause_didinium.csv": {"a": 1.01, "b": 0.0815, "c": 0.0608, "d": 0.795},
    "gause_1934_paramecium.csv": {"r": 0.96, "K": 202},
    "gause_1934_paramecium.csv Pa": {"r": 0.71, "K": 223},
    "orange_trees.csv": {"r": 0.00291, "K": 191},
    "eyam.csv": {"beta": 0.0193, "gamma": 3.09},
    "theophylline.csv": {"ka": 1.49, "ke": 0.080},
    "alpha_pinene.txt": {("u1", "u1"): -8.89e-5, ("u2", "u1"): 5.93e-5},
    "school_influenza.txt": "sir",
    "bombay_plague.csv": "sir",
    "cascaded_tanks.csv": "two_tanks",
    "lorenz_circuit.csv": {("x'", "x"): 446, ("x'", "x'"): -16.8, ("x'", "x z"): -122}
    | {("z", "x^2"): 4.5, ("z", "x x'"): 0.24, ("z", "z"): -3.9, ("x", "x'"): 1},
}


def rows_of(*headings):
    """The cells of the page's tables under these."""
    page = (Path(__file__).parents[2] / "docs/real-data.md").read_text("utf-8")
    for heading in headings:
        lines = page.partition(f"## {heading}\n")[2].partition("\n## ")[0].splitlines()
        for line in [each for each in lines if each.startswith("|")][2:]:
            yield [cell.strip(" `*") for cell in line.split("|")[1:-1]]


LONG = ("silverbox", "soybean", "cascaded", "two_heaters", "theophylline", "multiarm", "lorenz")
FREE = [
    pytest.param(
        command, law, verdict, id=command, marks=[pytest.mark.long] * command.startswith(LONG)
    )
    for command, _, law, _, verdict, *_ in rows_of("With no equations")
]


@pytest.fixture
def fitted(measured_folder, tmp_path, capsys):
    def run(command, *more):
        name, *flags = shlex.split(command)
        saved = tmp_path / "model.json"
        words = [str(measured_folder / name), *flags, *more, "--json", "--save", str(saved)]
        assert not main(["fit", *words])
        return dsindy.load(saved), json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(("command", "equations", "accepted"), WRITTEN, ids=[w[0] for w in WRITTEN])
def test_written_equations_give_the_accepted_values(fitted, command, equations, accepted):
    model, printed = fitted(command, "--equations", equations)
    for name, value in accepted.items():
        error = model.parameter_errors.sel(parameter=name).item()
        assert printed["parameters"][name] == pytest.approx(value, rel=0.05, abs=2 * error), name


@pytest.mark.parametrize(("command", "law", "verdict"), FREE)
def test_a_free_search_gives_what_the_page_says(fitted, command, law, verdict):
    model, printed = fitted(command)
    assert printed["law"] == (law or None) and model.coefficients.any("term").all()
    assert np.isfinite(model.noise_level).all() and np.isfinite(model.coefficients).all()
    assert verdict == "first" or printed["warnings"] or printed["rivals"]
    accepted = ACCEPTED.get(command.split()[0] + " Pa" * ("=Pa" in command), {})
    if verdict in ("second", "third"):
        likeliest = model.ladder.nlargest(3, "probability").law.tolist()
        assert likeliest.index(accepted) == 1 + (verdict == "third")
    elif "lorenz" in command:
        rows = (terms_of(model.pick(row)) for row in model.ladder.query("size == 6").index)
        assert pytest.approx(accepted, rel=0.1) in rows
    else:
        found = terms_of(model) | printed["parameters"]
        tolerance = 0.15 if law in ("lotka_volterra", "absorption") else 0.05
        assert {key: found[key] for key in accepted} == pytest.approx(accepted, rel=tolerance)


def test_the_page_shows_the_written_fits_that_are_run_here():
    shown = {
        (row[0], row[1]) for row in rows_of("With written equations", "With subjects that differ")
    }
    populations = {("phenobarbital.dta", PHENOBARBITAL), ("orange_trees.csv", TREES)}
    assert shown == {row[:2] for row in WRITTEN} | populations


def test_the_pendulum_has_gravity_and_damping(measured_folder):
    data = dsindy.read(measured_folder / "multiarm_single_pendulum.csv")
    found = dsindy.fit(data, terms="sin(theta)").coefficients
    assert found.loc["theta", "omega"].item() == pytest.approx(1, rel=0.01)
    assert found.loc["omega", "sin(theta)"].item() == pytest.approx(64.22, rel=0.01)
    assert found.loc["omega", "omega"] < 0


def test_lynx_and_hare_follow_lotka_and_volterra(measured_folder):
    published = {
        "Hare": {"Hare": 0.55, "Lynx Hare": -0.028},
        "Lynx": {"Lynx": -0.80, "Lynx Hare": 0.024},
    }
    data = dsindy.read(measured_folder / "hudson-bay-lynx-hare.csv")
    model = dsindy.fit(data, only={state: list(terms) for state, terms in published.items()})
    assert (model.coefficients != 0).sum() == 4
    for state, terms in published.items():
        for term, value in terms.items():
            assert model.coefficients.loc[state, term].item() == pytest.approx(value, rel=0.2)


@pytest.mark.parametrize("options", [{"only": ["N", "N^2"]}, {"degree": 2}], ids=str)
@pytest.mark.parametrize(
    ("culture", "column", "rate", "capacity"),
    [("Pc", "Volume_Species1", 0.96, 202), ("Pa", "Volume_Species2", 0.71, 223)],
)
def test_gauses_monocultures_grow_logistically(
    measured_folder, options, culture, column, rate, capacity
):
    path = measured_folder / "gause_1934_paramecium.csv"
    data = dsindy.read(path, where={"Treatment": culture}, states=[column], names=["N"])
    growth, crowding = dsindy.fit(data, **options).coefficients.loc["N", ["N", "N^2"]].values
    assert growth == pytest.approx(rate, rel=0.15)
    assert -growth / crowding == pytest.approx(capacity, rel=0.15)


def test_pinenes_total_is_noticed_among_sums_of_terms(measured_folder):
    with pytest.warns(dsindy.FitWarning, match="indistinguishable"):
        dsindy.fit(dsindy.read(measured_folder / "alpha_pinene.txt"), laws=False)


@pytest.mark.parametrize("command", ["eyam.csv", "mesotrione.xlsx --sheet 2"])
def test_every_column_that_plainly_moves_gets_terms(fitted, command):
    assert fitted(command, "--laws", "false")[0].coefficients.any("term").all()


def test_didinium_needs_no_process_noise(fitted):
    model, printed = fitted(WRITTEN[-1][0], "--equations", WRITTEN[-1][1])
    assert printed["parameters"] == pytest.approx(WRITTEN[-1][2], rel=0.15)
    assert "process noise" not in str(model)


PHENOBARBITAL = (
    "A' = -CL/V A; DV = A/V; A += AMT; CL = cl WGT; V = v WGT if(APGR < 5, 1 + p, 1); "
    "sd(DV) = s DV; random: cl, v"
)
TREES = "x' = r x (1 - x); circumference = K x; x(0) = x0; random normal: K"


def test_phenobarbital_has_nonmems_optimum(fitted):
    printed = fitted("phenobarbital.dta", "--equations", PHENOBARBITAL)[1]
    typical = {"cl": 0.004696, "v": 0.9843, "p": 0.159, "s": 0.115}
    assert printed["parameters"] == pytest.approx(typical, rel=0.02) and not printed["warnings"]
    assert printed["spreads"] == pytest.approx({"cl": 0.171, "v": 0.167}, rel=0.05)
    assert -2 * printed["log_likelihood"] == pytest.approx(
        586.276 + 155 * math.log(2 * math.pi), abs=0.5
    )


def test_the_orange_trees_differ_as_in_nlme(fitted):
    printed = fitted("orange_trees.csv", "--equations", TREES)[1]
    assert printed["parameters"]["K"] == pytest.approx(191, rel=0.02)
    assert printed["log_likelihood"] == pytest.approx(-132, abs=0.5)
    logistic = "circumference' = r circumference (1 - circumference/K)"
    assert (
        "add the line random: K"
        in fitted("orange_trees.csv", "--equations", logistic)[1]["warnings"][0]
    )


def test_nonmems_regimens_are_reproduced(reference_folder):
    text = "gut' = -1.5 gut; A' = 1.5 gut - 1.1/20 A; cp = 1000 A/V; gut += amt; A += amt"
    model = dsindy.fit(dsindy.read(reference_folder / "dosing.csv"), equations=text)
    for record in model.data.records:
        found = model.simulate(None, record.t, trajectory=record.label).sel(state="cp")
        assert found.values == pytest.approx(record.u[:, 0], rel=1e-4)
    assert model.parameters.item() == pytest.approx(20, rel=1e-5)
