"""The command line: its spellings, its refusals, and what it prints."""

import os
import subprocess
import sys

import pytest
import yaml

from dsindy.sweep.settings.catalog import Catalog


@pytest.fixture
def settings(sweep):
    return lambda line: yaml.safe_load(sweep(f"{line} --cfg").out)["systems"]


def test_the_bare_command_is_the_main_job(settings):
    job = settings("+system=lorenz96")["lorenz96"]
    assert list(job["methods"]) == ["dsindy_ml", "dsindy", "l1_sindy", "wsindy"]
    assert (job["sigma"], job["n_samples"]) == ([0.01, 0.1, 1], [500, 2000, 8000])
    assert job["replicates"] == 2
    assert job["methods"]["wsindy"]["fit_weight"] == 0.4


@pytest.mark.parametrize(
    "line", ["system=spring,decay", "+system=[spring,decay]", "-m ++systems=spring,decay,spring"]
)
def test_lists_of_systems_stay_apart(settings, line):
    found = settings(line)
    assert list(found) == ["spring", "decay"]
    assert found["decay"]["system"]["equations"] == {"y": "-0.5 y"}


@pytest.mark.parametrize(
    "values", ["[0.1,0.2,0.3]", "0.1,0.2,0.3", "range(0.1,0.4,0.1)", "choice(1e-1,0.2,0.3,0.3)"]
)
def test_every_spelling_of_an_axis_gives_the_same_values(settings, values):
    assert settings(f"system=spring sigma={values}")["spring"]["sigma"] == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "choose a system"),
        ("system=lorenz69", "did you mean 'lorenz96'"),
        ("system=spring +sigmas=1", "did you mean 'sigma'"),
        ("system=spring methods=dsindi", "did you mean 'dsindy'"),
        ("system=spring system.dampin=1", "did you mean 'damping'"),
        ("system=spring methods=dsindy method.alfa=1", "did you mean 'alpha'"),
        ("system=spring methods=dsindy method.alpha=0.5,2", "alpha must be a number above 0"),
        ("system=spring method.dsindy.alpha=0.5", "dsindy is not among the methods"),
        ("system=spring methods=faulty", "the option fault needs a value"),
        ("system=spring sigma=-1", "sigma must be a number of at least 0, got -1"),
        ("system=spring sigma=nan", "sigma must be a number"),
        ("system=spring sigma=[]", "sigma has no values"),
        ("system=lorenz96 n_samples=83", "n_samples=83 is below the 84 terms"),
        ("system=spring n_samples=10.5", "n_samples must be a whole number"),
        ("system=spring replicates=0", "replicates must be a whole number"),
        ("system=spring timeout=0", "timeout must be a number above 0"),
        ("system=spring dry_run=maybe", "dry_run must be true or false"),
        ("system=spring executor=dask", "unknown executor 'dask'"),
        ("system=spring ray.worker=2", "did you mean 'ray.workers'"),
        ("system=spring executor=ray ray.address=head", "ray.address must be HOST:PORT"),
        ("system=spring system.initial_states=[1]", "one number for each of x, v"),
        ("system=spring system.equations.x=__import__(v)", "__import__"),
        ("system=spring --dry-run", "as in dry_run=true"),
        ("spring", "expected KEY=VALUE"),
        ("sweep=spring", "did you mean 'springs'"),
        ("system=spring quick=true", "needs a study that has a quick section"),
        ("system=spring output=", "output must be a path or a URL"),
        ("system=spring output=nowhere://store", "cannot use nowhere://store"),
        ("system=spring replicates=1000001", "2,000,002 cells, above the limit of 2,000,000"),
        ("system=spring sigma=range(0,1000000000000)", "more than the limit of 10,000"),
    ],
)
def test_a_bad_option_gets_one_line_that_names_the_cause(refusal, line, cause):
    assert cause in refusal(line)
    assert not os.listdir()


def test_help_lists_the_users_names_beside_the_packages(sweep):
    shown = sweep("--help").out
    assert all(name in shown for name in ("lorenz96", "spring", "wsindy", "regression", "springs"))


@pytest.mark.parametrize("line", ["--help", "system=lorenz96 sigma=-1", "system=lorenz96 --cfg"])
def test_options_are_checked_without_the_heavy_libraries(line):
    program = (
        "import sys; from dsindy.sweep.command import main; main(sys.argv[1:]); "
        "print({'ray', 'zarr', 'xarray', 'numba', 'cvxpy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program, *line.split()], capture_output=True)
    assert done.stdout.splitlines()[-1] == b"set()"


def test_a_reader_that_has_left_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        command = [sys.executable, "-m", "dsindy.sweep", "--help"]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("study", Catalog().names("sweeps"))
def test_every_bundled_study_composes(settings, request, study):
    text = next(
        path.read_text()
        for root in Catalog().roots
        if (path := root / "sweeps" / f"{study}.yaml").exists()
    )
    if "DSINDY_REFERENCE" in text:
        request.getfixturevalue("reference_folder")
    if "pysindy" in text:
        pytest.importorskip("pysindy")
    needs_file = "odebench" in text and "DSINDY_REFERENCE" not in text
    folder = request.getfixturevalue("reference_folder") if needs_file else None
    file = f"system.file={folder}/odebench_polynomial.json" if folder else ""
    assert settings(f"+sweep={study} {file}")


def test_a_run_ends_with_a_table_and_the_line_that_opens_the_store(sweep):
    lines = sweep("system=spring methods=regression,guess").out.splitlines()
    rows = {line.split()[0]: line.split()[1:] for line in lines if line.strip()}
    assert rows["method"][:3] == ["N", "σ=0.001", "σ=0.01"]
    assert float(rows["regression"][1]) < 0.02 and rows["regression"][3] == "100%"
    assert float(rows["guess"][1]) > 0.5 and rows["guess"][3] == "0%"
    assert lines[-4:] == [
        "Cells: 8 done, 0 failed, 0 pending",
        "Store: results/spring.zarr",
        'Open it: results = xr.open_zarr("results/spring.zarr", group="spring")',
        'One method: results.sel(algorithm="regression")',
    ]
    assert os.listdir() == ["results"] and os.listdir("results") == ["spring.zarr"]


def test_an_output_may_have_any_name(sweep):
    sweep(["system=decay", "output=résultats (1), [a]=b/x.zarr"])
    assert os.listdir() == ["résultats (1), [a]=b"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("methods=dsindy system.initial_states=[[1,0],[0,1]]", "2 trajectories at once"),
        ("methods=wsindy,psdn,gp uneven=0.5", "uneven time steps"),
        ("methods=l1_sindy n_samples=4", "needs at least 5 samples"),
        ("methods=dsindy_ml method.require=[x] method.exclude=[x]", "both required and ruled out"),
        ("system.equations.v=v^3+x", "the true solution from [1.0, 0.0] blows up"),
        ("noise_law=counts", "needs states of at least 0"),
    ],
)
def test_a_dry_run_refuses_a_grid_that_every_fit_would(refusal, line, cause):
    message = refusal(f"system=spring {line} dry_run=true")
    assert "every fit would be refused" in message and cause in message


def test_the_cells_that_will_be_refused_are_named_up_front(sweep):
    line = "system=spring methods=dsindy,regression missing=0,0.1"
    note = "4 cells will be refused; dsindy on spring: dsindy cannot take missing values"
    assert note in sweep(f"{line} dry_run=true").out
    assert note in sweep(line, status=1).err


def test_a_large_ring_gets_other_defaults_and_says_which_methods_cannot(sweep):
    said = sweep("+system=lorenz96 system.size=128 dry_run=true").out
    assert "0 failed, 4 pending" in said
    assert "dsindy and l1_sindy cannot" in said
    assert "2 cells will be refused; wsindy on lorenz96: the library would have 8385 terms" in said
    own = sweep(
        "+system=lorenz96 system.size=24 system.degree=3 methods=dsindy,dsindy_ml dry_run=true"
    )
    assert "dsindy on lorenz96: the library would have 2925 terms" in own.out


def test_wsindys_settings_for_lorenz96_are_explained_beside_its_rows(sweep):
    line = "system=lorenz96 system.degree=2 methods=wsindy,guess sigma=0.1 n_samples=100"
    assert "wsindy: its default settings for Lorenz 96 were chosen for N = 2000" in sweep(line).out


def test_a_first_sweep_says_that_it_compiles_and_compiles_only_what_it_runs(start, tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    line = "system=spring methods=wsindy executor=serial"
    assert start(line, env=env).finish().count("note: compiling") == 1
    kernels = {path.name.partition(".")[0] for path in tmp_path.rglob("*.nbi")}
    assert kernels == {"evaluation", "integration"}
    assert "compiling" not in start(f"{line} replicates=3", env=env).finish()
