"""PEtab and SBML, on a problem that is made here: A → B in two conditions."""

import json
import socket
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from simulated import noisy, solved
from threadpoolctl import threadpool_limits

import dsindy
from dsindy import report
from dsindy.cli.main import main
from dsindy.results import load_model
from dsindy.sweep import run

libsbml = pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("error")

T = np.array([0.5, 1, 2, 2, 4, 8])
MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
SPECIES = (
    '<species id="{}" compartment="cell" initialConcentration="{}" hasOnlySubstanceUnits="false" '
    'boundaryCondition="false" constant="false"/>'
)
MODEL = f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="m">
<listOfCompartments><compartment id="cell" size="2" constant="true"/></listOfCompartments>
<listOfSpecies>{SPECIES.format("A", 1)}{SPECIES.format("B", 0)}</listOfSpecies>
<listOfParameters><parameter id="k" value="0.1" constant="true"/></listOfParameters>
<!-- more -->
<listOfReactions><reaction id="r" reversible="false">
<listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>
<listOfProducts><speciesReference species="B" stoichiometry="1" constant="true"/></listOfProducts>
<kineticLaw>{MATH.format("<apply><times/><ci>cell</ci><ci>k</ci><ci>A</ci></apply>")}</kineticLaw>
</reaction></listOfReactions></model></sbml>"""
START = np.repeat([1, 3], len(T))
VALUES = 5 * START * (1 - np.exp(-0.4 * np.tile(T, 2))) * np.exp(0.05 * np.sin(np.arange(12) ** 2))
FILES = {
    "problem.yaml": "format_version: 1\nparameter_file: parameters.tsv\nproblems:\n"
    "- {sbml_files: [model.xml], condition_files: [conditions.tsv],\n"
    "   observable_files: [observables.tsv], measurement_files: [measurements.tsv]}",
    "model.xml": MODEL,
    "conditions.tsv": "conditionId\tA\nlow\t1\nhigh\t3",
    "observables.tsv": "observableId\tobservableFormula\tnoiseFormula\tobservableTransformation\t"
    "noiseDistribution\ny\tobservableParameter1_y * B\tsd\tlin\tnormal",
    "parameters.tsv": "parameterId\tparameterScale\tlowerBound\tupperBound\tnominalValue\t"
    "estimate\tobjectivePriorType\tobjectivePriorParameters\n"
    "k\tlog10\t1e-4\t1e3\t20\t1\t\t\nscale\tlin\t0\t100\t1\t1\nsd\tlog10\t1e-4\t100\t1\t1",
    "measurements.tsv": "observableId\tsimulationConditionId\ttime\tmeasurement\t"
    + "observableParameters\n"
    + "\n".join(
        f"y\t{'low' if a == 1 else 'high'}\t{t}\t{y}\tscale"
        for a, t, y in zip(START, np.tile(T, 2), VALUES, strict=True)
    ),
}


@pytest.fixture
def written(tmp_path):
    """The problem's file, with each `old` text in any of its files replaced."""

    def write(*changes):
        texts = FILES
        for old, new in changes:
            assert any(old in text for text in texts.values())
            texts = {name: text.replace(old, new) for name, text in texts.items()}
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        return tmp_path / "problem.yaml"

    return write


def predicted(k, scale):
    return scale * START * (1 - np.exp(-k * np.tile(T, 2)))


DENSITIES = {
    "lin\tnormal": lambda mean, sd: stats.norm.logpdf(VALUES, mean, sd),
    "lin\tlaplace": lambda mean, sd: stats.laplace.logpdf(VALUES, mean, sd),
    "log\tnormal": lambda mean, sd: stats.lognorm.logpdf(VALUES, sd, scale=mean),
    "log10\tnormal": lambda mean, sd: stats.lognorm.logpdf(VALUES, sd * np.log(10), scale=mean),
}


@pytest.mark.parametrize(
    ("noise", "prior", "density"),
    [
        *((noise, "\t", stats.uniform(0, 1e3)) for noise in DENSITIES),
        ("lin\tnormal", "normal\t0.3;0.02", stats.norm(0.3, 0.02)),
        ("lin\tnormal", "logNormal\t-1.2;0.05", stats.lognorm(0.05, scale=np.exp(-1.2))),
        ("lin\tnormal", "uniform\t0.1;0.3", stats.uniform(0.1, 0.2)),
    ],
)
def test_the_optimum_is_that_of_petabs_own_objective(written, noise, prior, density):
    def log_likelihood(logs):
        k, scale, sd = np.exp(logs)
        return DENSITIES[noise](predicted(k, scale), sd).sum()

    best = minimize(
        lambda logs: -log_likelihood(logs) - density.logpdf(np.exp(logs[0])),
        np.log([0.29, 5, 0.1]), method="Nelder-Mead", tol=1e-9, options={"maxiter": 5000},
    ).x  # fmt: skip
    file = written(("lin\tnormal", noise), ("20\t1\t\t", f"20\t1\t{prior}"))
    model = dsindy.fit(dsindy.read(file))
    np.testing.assert_allclose(model.parameters, np.exp(best), 0.01)
    assert list(model.parameters.parameter) == ["k", "scale", "sd"]
    assert model.log_likelihood == pytest.approx(log_likelihood(best), abs=0.03)


def test_the_result_is_the_same_on_any_number_of_cores(written):
    with threadpool_limits(2):
        both = dsindy.fit(dsindy.read(written()), seed=3)
    one, other = (dsindy.fit(dsindy.read(written()), seed=seed) for seed in (3, 4))
    assert one.diagnostics["optima"] == both.diagnostics["optima"] != other.diagnostics["optima"]


def test_a_fit_is_a_model_like_any_other(written, tmp_path):
    dsindy.fit(dsindy.read(written())).save(tmp_path / "model.json")
    model = dsindy.load(tmp_path / "model.json")
    expected = predicted(*model.parameters.values[:2])[-1]
    assert model.simulate(None, [0, 8], trajectory="high").sel(state="y")[1] == pytest.approx(
        expected
    )
    low, high = model.band(None, [8], trajectory="high").sel(state="y").values[0]
    assert expected - 1 < low < expected < high < expected + 1
    low, high = model.parameter_intervals().sel(parameter="k").values
    assert 0.3 < low < high < 0.5 and low * high == pytest.approx(
        model.parameters[0].item() ** 2, 1e-3
    )
    assert model.score() > 0.9


def test_the_command_gives_the_nominal_likelihood_and_a_page(written, tmp_path, capsys):
    assert main(["fit", str(written()), "--nominal", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["chi2"] == pytest.approx(np.sum((VALUES - predicted(20, 1)) ** 2))
    assert found["log_likelihood"] == pytest.approx(-found["chi2"] / 2 - 6 * np.log(2 * np.pi))
    assert main(["fit", str(written()), "--report", str(tmp_path / "page.html")]) == 0
    assert "The best optimum was met in" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert main(["fit", str(written()), "--degree", "2"]) == 2
    assert "takes no --degree" in capsys.readouterr().err


def test_a_measurement_at_rest_is_taken_there(written):
    model = dsindy.fit(
        dsindy.read(written(("\t8.0\t", "\tinf\t"), ("\t20\t", "\t1e-3\t"))), nominal=True
    )
    means = np.where(np.tile(T, 2) == 8, START, predicted(1e-3, 1))
    assert model.chi2 == pytest.approx(np.sum((VALUES - means) ** 2), 1e-6)
    assert model.states.sel(state="B")[-1] == pytest.approx(3, 1e-3)


RULE = f"<listOfRules><algebraicRule>{MATH.format('<ci>k</ci>')}</algebraicRule></listOfRules>"
ENTITY = '<!DOCTYPE sbml [<!ENTITY a SYSTEM "conditions.tsv">]><sbml '


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[model.xml]", "['http://localhost:9/model.xml']", "nothing is fetched"),
        (
            "sbml_files: [model.xml]",
            "model_files: {m: {language: pysb, location: m.py}}",
            "only SBML",
        ),
        ("format_version: 1", "format_version: !!python/object/apply:os.getcwd []", "is no YAML"),
        ("format_version: 1", "format_version: 3", "only 1 and 2"),
        (
            "format_version: 1",
            "format_version: 2.0.0\nextensions: {sciml: {}}",
            "extensions.*sciml",
        ),
        ("[conditions.tsv]", "[absent.tsv]", "cannot read .*absent.tsv"),
        ("<sbml ", ENTITY, "no DOCTYPE"),
        ("<!-- more -->", RULE, "algebraic rules are not supported"),
        ("<!-- more -->", "<a>" * 5000, "nests deeper"),
        ("<times/>", "<factorial/>", "factorial is not supported"),
        ("</model>", "", "this is no SBML"),
        (
            " * B",
            " * __import__('os').getcwd()",
            "observables.tsv, line 2: cannot read the formula",
        ),
        (" * B", " * 9^9^9^9", "not a finite number"),
        (" * B", " * C", "unknown name 'C'"),
        ("\tnormal", "\tpoisson", "poisson' is not supported"),
        ("y\thigh", "y\thigher", "measurements.tsv, line 8: unknown condition 'higher'"),
        ("\t0.5\t", "\t-1\t", "before the start"),
        ("\t0.5\t", "\t0,5\t", "time is '0,5', which is no number"),
        ("1e-4\t1e3", "1e4\t1e3", "no room"),
        ("20\t1\t\t", "20\t1\tnormal\t1;-1", "not the numbers of a normal prior"),
        ("observableTransformation", "observableTransformations", "did you mean 'observableT"),
        ("conditionId\tA", "conditionId\ta", "neither the model nor a formula has it"),
        ("\nk\tlog10", "\nk_\tlog10", "line 2: neither .* did you mean 'k'"),
        ("1e-4\t1e3", "-4\t3", "on the linear scale"),
        ("conditionId\tA", "conditionId,A", "parted by tabs"),
    ],
)
def test_what_is_wrong_or_unsupported_is_named(written, monkeypatch, old, new, cause):
    monkeypatch.delattr(socket, "socket")
    with pytest.raises(dsindy.InputError, match=cause):
        dsindy.read(written((old, new)))


def test_a_sweep_shares_the_searches_and_draws_their_optima(written, tmp_path):
    keys = {
        "systems": "petab",
        "replicates": 2,
        "output": tmp_path / "x.zarr",
        "executor": "serial",
    }
    results = run(**keys, system={"file": str(written())})["petab"].to_dataset()
    best = dsindy.fit(dsindy.read(written())).log_likelihood
    np.testing.assert_allclose(results.log_likelihood.values.ravel(), [best] * 2, 1e-5)
    one, other = (load_model(results.isel(replicate=k)) for k in (0, 1))
    assert one.diagnostics["optima"] != other.diagnostics["optima"]
    assert "The sorted optima" in report.write_report(keys["output"]).read_text(encoding="utf-8")
    with pytest.raises(dsindy.InputError, match="contents"):
        run(**keys, system={"file": str(written(("high\t3", "high\t4")))})


def test_an_sbml_model_is_fitted_to_an_ordinary_table(written, capsys):
    model = written().with_name("model.xml")
    t = np.linspace(0, 8, 20)
    frame = noisy(
        pd.DataFrame({"t": t, "A": 2 * np.exp(-0.4 * t), "y": 6 * (1 - np.exp(-0.4 * t))}), 0.01
    )
    assert dsindy.fit(frame[["t", "A"]], equations=model).parameters.item() == pytest.approx(
        0.4, 0.02
    )
    frame.to_csv(table := model.with_name("table.csv"), index=False)
    assert main(["fit", str(table), "--equations", f"{model}; y = s B; k = 0.4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"] == pytest.approx({"s": 3}, 0.02)


@pytest.mark.parametrize(
    "text",
    [
        None,
        "x'' = -k x - 0.1 x'; when x < -0.5: x' = 0",
        "x' = if(t > 3.3, a, 1e-7) - k x; at 2, 5: x += 0.5",
        "g' = -g; x' = g - k sqrt(abs(x)) sign(x); g(1) = 0; every 2 from 1 to 5: g += a",
        "x' = a - k x; start: steady with a = 1",
    ],
)
def test_what_is_written_as_sbml_is_valid_and_solves_alike(written, text):
    t = np.linspace(1, 8, 30)
    frame = noisy(solved(lambda _, x: 2 - 0.7 * x, [0.3], t, "x"), 0.02)
    with warnings.catch_warnings(action="ignore"):  # few of these suit the data
        model = dsindy.fit(frame, equations=text)
    document = libsbml.readSBMLFromString(model.to_sbml())
    document.checkConsistency()
    assert not any(
        document.getNumErrors(kind)
        for kind in (libsbml.LIBSBML_SEV_ERROR, libsbml.LIBSBML_SEV_FATAL)
    )
    file, path = written(), model.simulate(None, t).sel(state="x").values
    model.to_sbml(file.with_name("model.xml"))
    tables = {
        "conditions": {"conditionId": ["c"]},
        "parameters": {"parameterId": ["unused"], "nominalValue": 1, "estimate": 0},
        "observables": {"observableId": ["y"], "observableFormula": "x", "noiseFormula": 1e-4},
        "measurements": {
            "observableId": "y",
            "simulationConditionId": "c",
            "time": t - ("steady" not in str(text)),  # a rest ends at zero
            "measurement": path,
        },
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(file.with_name(f"{name}.tsv"), sep="\t", index=False)
    assert dsindy.fit(dsindy.read(file)).chi2 < 1
