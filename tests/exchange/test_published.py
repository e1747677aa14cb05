"""PEtab's own test suite and real problems, where they are at hand."""

import numpy as np
import pandas as pd
import pytest
import yaml

import dsindy

pytest.importorskip("libsbml")
NOMINAL = {
    "Blasi": -642.827, "Boehm": 138.222, "Bruno": -46.688, "Crauste": 190.964, "Elowitz": -63.203,
    "Fiedler": -58.584, "Weber": 296.202, "Zhao": 777.344, "Zheng": -278.334,
}  # fmt: skip


def problem(petab_folder, name):
    (folder,) = (petab_folder / "problems").glob(f"{name}_*")
    return dsindy.read(folder / f"{folder.name}.yaml")


@pytest.mark.parametrize(("version", "count"), [("v1", 20), ("v2", 31)])
def test_the_suite_passes(petab_folder, version, count):
    files = sorted((petab_folder / "suite" / version).glob("*/_????.yaml"))
    assert len(files) == count
    for file in files:
        expected = yaml.safe_load(file.with_stem(f"{file.stem}_solution").read_text())
        model = dsindy.fit(dsindy.read(file), nominal=True)
        found = model.log_likelihood, model.chi2, model.diagnostics["log_prior"]
        wanted = expected["llh"], expected["chi2"], sum(expected.get("log_prior", {}).values())
        np.testing.assert_allclose(found, wanted, 0, 1e-3, err_msg=str(file))


@pytest.mark.parametrize("case", ["v1/0010", "v2/0016", "v2/0018", "v2/0031"])
def test_a_model_simulates_as_the_suite_says(petab_folder, case):
    folder = petab_folder / "suite" / case
    model = dsindy.fit(dsindy.read(folder / f"_{case[3:]}.yaml"), nominal=True)
    for name, rows in pd.read_csv(folder / "_simulations.tsv", sep="\t").groupby("observableId"):
        found = model.simulate(None, rows.time.values).sel(state=name)
        np.testing.assert_allclose(found, rows.simulation, atol=1e-3)


@pytest.mark.parametrize("name", NOMINAL)
def test_a_real_problem_has_its_likelihood(petab_folder, name):
    model = dsindy.fit(problem(petab_folder, name), nominal=True)
    assert -model.log_likelihood == pytest.approx(NOMINAL[name], abs=2e-3)


@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
def test_a_real_problem_is_solved_without_its_nominal_values(petab_folder):
    model = dsindy.fit(problem(petab_folder, "Bruno").without_nominal_values())
    assert -model.log_likelihood == pytest.approx(NOMINAL["Bruno"], abs=0.01)
