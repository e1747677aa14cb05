"""What a sweep's figures say is so: of failures, of repeated cells, of time and of warnings."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dsindy import report
from dsindy.results import open_store
from dsindy.sweep import run

PROJECT = Path(__file__).parent / "project"
SPRING = {"systems": "spring", "config_dir": PROJECT, "executor": "serial", "output": "x.zarr"}
pytestmark = pytest.mark.usefixtures("inline")


def honest(t, u, library, threshold=0.1):
    weights = np.linalg.lstsq(library(u), np.gradient(u, t, axis=0))[0].T
    return np.where(abs(weights) < threshold, 0, weights), {"residual": np.diff(u, 2, 0).std()}


def quitter(t, u, library):
    if np.diff(u, 2, axis=0).std() > 0.3:
        raise ValueError("too noisy")
    return honest(t, u, library)


def worst(coefficients, true_coefficients):
    return abs(coefficients - true_coefficients).max()


def accuracy(coefficients, true_coefficients):
    return np.mean((coefficients != 0) == (true_coefficients != 0))


accuracy.higher_is_better = True


def test_giving_up_on_the_noisier_data_improves_no_figure(capsys):
    keys = {"methods": [honest, quitter], "metrics": [worst, accuracy], "replicates": 3}
    results = run(**SPRING, **keys, sigma=[0.001, 0.01, 0.5])["spring"].to_dataset()
    table = report.summary(results, by=[]).set_index("method")
    assert table.failed.tolist() == [0, 3] and table.exact_terms_mean["quitter"] == 2 / 3
    gain = table.loc["quitter"] - table.loc["honest"]
    for name in (c for c in table if c.endswith(("_mean", "_median")) and "seconds" not in c):
        sign = 1 if name.startswith(("exact_terms", "prediction_time", "accuracy")) else -1
        assert sign * gain[name] <= 0, name
    printed = dict(re.findall(r"(honest|quitter) +100 .* (\d+%)", capsys.readouterr().out))
    assert printed["quitter"] == "67%"
    medians = [
        line.get_xdata()[0] for line in report.plot_systems({"spring": results}).axes[0].lines
    ]
    assert medians[0] == medians[1]
    shares = report.plot_terms(results).axes[0].images[0].get_array()
    assert (shares[1, :3] <= shares[0, :3]).all()
    assert report.ranking(results).index.tolist() == ["honest", "quitter"]


def test_a_metric_that_raises_on_the_bad_fits_does_not_flatter_them():
    def fussy(coefficients, true_coefficients, u):
        assert u[0, 0] > 1
        return 1.0

    results = run(**SPRING, methods=honest, metrics=fussy, replicates=4)["spring"]
    assert 0 < results.fussy.count() < 8
    assert report.summary(results, by=[]).fussy_mean.item() == np.inf


def test_a_fit_that_only_repeats_along_an_option_counts_once():
    keys = {"methods": [honest, "guess"], "sigma": 0.01, "replicates": 3}
    results = run(**SPRING, **keys, method={"threshold": [0.1, 0.2]})["spring"].to_dataset()
    pooled = report.summary(results, by="sigma").set_index("method")
    assert pooled.done.to_dict() == {"honest": 6, "guess": 3}
    once = report.summary(results.sel(threshold=0.2), by="sigma").set_index("method")
    assert pooled.coefficient_error_sem["guess"] == once.coefficient_error_sem["guess"]
    assert report.summary(results, by="threshold").done.tolist() == [3] * 4
    assert "Cells: 9 done" in report.write_report("x.zarr").read_text(encoding="utf-8")


def tolerant(t, u, tolerance=0.1, drop=1):
    return [[0, -tolerance * drop]]


def test_an_option_that_is_named_like_an_argument_of_sel_has_a_second_name(capsys):
    options = {"tolerance": [0.1, 0.2], "drop": [1, 3]}
    tree = run(**SPRING | {"systems": "decay"}, methods=tolerant, method=options)
    assert "results.sel(method_tolerance=…)" in capsys.readouterr().out
    for found in tree, open_store("x.zarr", "decay"), xr.open_zarr("x.zarr", group="decay"):
        chosen = found.sel(method_tolerance=0.2, method_drop=3, algorithm="tolerant")
        chosen = chosen["decay"] if found is tree else chosen
        np.testing.assert_allclose(chosen.coefficients.sel(term="y"), -0.6)


def ridge(t, u, library, alpha=1.0, threshold=0.1):
    return honest(t, u, library, threshold)[0] * alpha


@pytest.mark.parametrize(
    ("peer", "option"), [("pysindy_stlsq", {"threshold": 5}), ("dsindy", {"alpha": [0.001, 1]})]
)
def test_an_option_of_the_users_method_leaves_the_packages_alone(peer, option, capsys):
    pytest.importorskip("pysindy", reason="needs the extra [pysindy]")
    alone = run(**SPRING | {"output": "alone"}, methods=peer)["spring"].coefficients
    both = run(**SPRING, methods=[peer, ridge], method=option)["spring"].to_dataset()
    assert abs(both.coefficients.sel(algorithm=peer) - alone.sel(algorithm=peer)).max() == 0
    assert (both.status == 1).all()
    assert f"write method.{peer}.{next(iter(option))}" in capsys.readouterr().err
    assert (both.coefficient_error.sel(algorithm="ridge") > 0.99).any()


COMPILING = {
    "numba": "import numba, time\ndef fit(t, u):\n    return [[0, rate(1.0)]]\n"
    "@numba.njit\ndef rate(x):\n    return slow(x)\ndef slow(x): ...\n"
    "@numba.extending.overload(slow)\ndef _(x):\n    time.sleep(3)\n    return lambda x: -x",
    "anything else": "import functools, time\ndef fit(t, u):\n    return [[0, rate(u.shape)]]\n"
    "@functools.cache\ndef rate(shape):\n    time.sleep(1.5)\n    return -1",
}


@pytest.mark.parametrize("kind", COMPILING)
def test_compiling_on_the_first_call_is_no_part_of_a_fits_time(sweep, own_method, kind):
    own_method(COMPILING[kind])
    sweep("system=decay methods=mine n_samples=50,60 timeout=2.5", inline=False)
    assert open_store("results/decay.zarr", "decay").seconds.max() < 1.5


@pytest.mark.parametrize("again", ["pass", "rate.compile('f8(f8)')"])
def test_a_method_that_has_used_numba_still_has_its_time_limit(sweep, own_method, again):
    own_method(
        "import numba, time\nrate = numba.njit(lambda x: -x)\ndef fit(t, u):\n    rate(1.0)\n"
        f"    for _ in range(500):\n        time.sleep(0.01); {again}\n    return [[0, -1]]"
    )
    run = sweep("system=decay methods=mine replicates=1 timeout=1", inline=False, status=1)
    assert "killed at the time limit of 1 s" in run.out


def test_compiling_without_end_is_stopped_too(sweep, own_method, monkeypatch):
    monkeypatch.setattr("dsindy.sweep.executors.supervisor.COMPILE_SECONDS", 2)
    own_method(COMPILING["numba"].replace("sleep(3)", "sleep(30)"))
    run = sweep("system=decay methods=mine replicates=1 timeout=1", inline=False, status=1)
    assert re.search(r"time limit of 1 s, beside \d s of compiling", run.out)


def test_the_summary_says_that_fits_have_warned(sweep):
    t = np.linspace(0, 6, 120)
    np.savetxt("a.csv", np.c_[t, np.exp(-t)], delimiter=",", header="t,u", comments="")
    said = sweep("system=measured system.file=a.csv methods=faulty method.fault=warn").out
    assert "2 warned (faulty on measured): doubtful" in said
    assert re.search(r"warned +failed.*\n.*\n faulty .* 2 +0", said)
