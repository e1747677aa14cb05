"""The ladder, the likelihood and the budget."""

import json
import pickle
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import curve_fit
from simulated import noisy, solved

import dsindy
from dsindy.cli.main import main
from dsindy.core import threads
from dsindy.core.progress import listener
from dsindy.likelihood import budget
from dsindy.likelihood.search import loop

pytestmark = pytest.mark.filterwarnings("ignore::dsindy.FitWarning")

KEYS = ["equations", "law", "size", "misfit", "log_evidence", "probability", "chosen"]
PREDATION = "x' = a x - b x y; y' = c x y - d y"


def predation(count=150, share=0.03):
    def slopes(_, u):
        return u[0] * (1.2 - 0.6 * u[1]), u[1] * (0.5 * u[0] - 0.9)

    return noisy(solved(slopes, [3, 1], np.linspace(0, 14, count), "x y"), share)


def decay(count=14):
    t = np.linspace(0, 8, count)
    return noisy(pd.DataFrame({"t": t, "x": 5 * np.exp(-0.4 * t)}), 0.05)


@pytest.fixture(scope="module")
def model():
    return dsindy.fit(predation())


def test_the_ladder_has_the_best_few_of_each_size_and_its_knee_at_the_truth(model):
    ladder = model.ladder
    assert list(ladder) == KEYS and ladder["size"].is_monotonic_increasing
    assert set(ladder.groupby("size").size().loc[1:6]) <= {2, 3} and set(range(7)) <= {
        *ladder["size"]
    }
    (chosen,) = ladder[ladder.chosen].itertuples()
    assert chosen.size == 4 and chosen.equations == "; ".join(str(model).splitlines()[1:])
    assert (
        chosen.misfit == pytest.approx(0.03, rel=0.15)
        and chosen.log_evidence == ladder.log_evidence.max()
    )
    assert ladder.misfit[ladder["size"] < 4].min() > 1.3 * chosen.misfit
    odds = np.exp(ladder.log_evidence - chosen.log_evidence)
    np.testing.assert_allclose(ladder.probability, odds * chosen.probability, atol=1e-9)
    assert 0.9 < ladder.probability.sum() < 1 + 1e-9


def test_every_row_can_be_picked_also_after_saving_or_pickling(model, tmp_path):
    model.save(tmp_path / "model.json")
    for copy in dsindy.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        pd.testing.assert_frame_equal(copy.ladder, model.ladder)
        assert (copy.log_likelihood, copy.aic, copy.bic) == (
            model.log_likelihood,
            model.aic,
            model.bic,
        )
        for row in model.ladder.itertuples():
            own, other = model.pick(row.Index), copy.pick(row.Index)
            assert np.count_nonzero(own.coefficients) == row.size
            assert own.ladder.chosen.idxmax() == row.Index and own.summary() == other.summary()
            np.testing.assert_allclose(other.derivatives, own.derivatives, atol=1e-3)
    short = model.pick(1)
    assert short.warnings and "(with process noise in" in str(short)
    short.save(tmp_path / "short.json")
    again = dsindy.load(tmp_path / "short.json").pick(int(model.ladder.chosen.idxmax()))
    np.testing.assert_array_equal(again.coefficients, model.coefficients)


@pytest.mark.parametrize("row", [-1, 1000, 0.5, "best"])
def test_a_row_that_is_not_there_is_refused(model, row):
    with pytest.raises(dsindy.InputError, match="row"):
        model.pick(row)


def test_a_published_method_is_the_only_row_of_its_ladder():
    model = dsindy.fit(predation(), method="wsindy", degree=2)
    assert model.ladder.chosen.tolist() == [True] and model.pick(0) is model and model.aic is None
    with pytest.raises(dsindy.InputError, match="wsindy takes no budget"):
        dsindy.fit(predation(), method="wsindy", budget=3)


def test_the_command_prints_and_picks_rows(model, tmp_path, capsys):
    predation().to_csv(path := tmp_path / "data.csv", index=False)
    page = tmp_path / "page.html"
    assert not main(["fit", str(path), "--pick", "7", "--json", "--report", str(page)])
    printed = json.loads(capsys.readouterr().out)
    assert [list(row) for row in printed["ladder"]] == [KEYS] * len(model.ladder)
    assert printed["ladder"][7]["chosen"] and printed["aic"] == pytest.approx(model.pick(7).aic)
    assert "Misfit against size" in page.read_text()
    assert main(["fit", str(path), "--pick", "700", "--save", str(tmp_path / "best.json")]) == 2
    assert str(dsindy.load(tmp_path / "best.json")) == str(model)


@pytest.mark.parametrize("options", [{"equations": "x' = -k x"}, {"only": ["x"]}])
@pytest.mark.parametrize("sigma", [None, 0.08])
def test_the_likelihood_is_that_of_least_squares(options, sigma):
    def curve(t, start, rate):
        return start * np.exp(-rate * t)

    frame = decay()
    residuals = frame.x - curve(frame.t, *curve_fit(curve, frame.t, frame.x)[0])
    expected = stats.norm.logpdf(residuals, scale=sigma or np.sqrt(np.mean(residuals**2))).sum()
    model, unknowns = dsindy.fit(frame, sigma=sigma, **options), 2 + (sigma is None)
    assert model.log_likelihood == pytest.approx(expected, abs=0.02)
    assert model.aic == pytest.approx(2 * unknowns - 2 * expected, abs=0.04)
    assert model.bic == pytest.approx(np.log(14) * unknowns - 2 * expected, abs=0.04)


def test_a_law_in_logarithms_carries_its_jacobian():
    t = np.linspace(0, 8, 40)
    x = 5 * np.exp(-0.4 * t + np.random.default_rng(0).normal(0, 0.2, len(t)))
    line = np.polyval(np.polyfit(t, np.log(x), 1), t)
    expected = stats.lognorm.logpdf(x, np.std(np.log(x) - line), scale=np.exp(line)).sum()
    model = dsindy.fit(t, x, names=["x"], equations="x' = -k x", noise_law="lognormal")
    assert model.log_likelihood == pytest.approx(expected, abs=1)


def test_the_likelihood_with_process_noise_is_that_of_a_random_walk():
    rng, t = np.random.default_rng(0), np.arange(500.0)
    x = np.cumsum(rng.normal(0, 1, len(t))) + rng.normal(0, 1, len(t))
    model = dsindy.fit(t, x, names=["x"], only=["1"], noise_law="gaussian")
    walk = model.diagnostics["drift"][0] ** 2 * np.minimum.outer(t, t) + x.var()
    covariance = walk + model.noise_level.item() ** 2 * np.eye(len(t))
    mean = x[0] + model.coefficients.item() * t
    assert "process noise in x" in str(model)
    expected = stats.multivariate_normal.logpdf(x, mean, covariance)
    assert model.log_likelihood == pytest.approx(expected, abs=1)


@pytest.fixture
def clock(monkeypatch):
    """One on which each sign of work takes a millisecond."""
    ticks = []
    monkeypatch.setattr(budget.stopwatch, "now", lambda: len(ticks) / 1000)
    token = listener.set(ticks.append)
    yield ticks
    listener.reset(token)


def test_a_budget_that_runs_out_gives_the_best_so_far(clock):
    whole = dsindy.fit(predation(40, 0.1), budget=1000, laws=False)
    needed, clock[:] = len(clock), []
    cut = dsindy.fit(predation(40, 0.1), budget=needed / 4000, laws=False)
    assert needed / 4 <= len(clock) < needed / 3
    assert "cut short by its budget" in cut.warnings[0] and "cut short" not in str(whole.warnings)
    assert cut.ladder.chosen.sum() == 1 and len(clock) < needed / 3
    assert dsindy.fit(predation(40, 0.1), budget=1e-9).coefficients.any()


def test_written_equations_spend_a_budget_on_further_starts(clock):
    plain = dsindy.fit(predation(25, 0.1), equations=PREDATION)
    needed, clock[:] = len(clock), []
    patient = dsindy.fit(predation(25, 0.1), equations=PREDATION, budget=1000)
    assert 1.2 * needed < len(clock) < 20 * needed and patient.warnings == plain.warnings
    np.testing.assert_allclose(patient.parameters, plain.parameters, rtol=0.01)


@pytest.mark.parametrize("seconds", [0, -1, "soon", float("nan")])
def test_a_budget_is_a_positive_number(seconds):
    with pytest.raises(dsindy.InputError, match="budget"):
        dsindy.fit(decay(), budget=seconds)


def test_the_result_is_the_same_on_one_core_and_on_two(monkeypatch):
    monkeypatch.setattr(loop, "_THREADED", 0)
    found = []
    for cores in 1, 2:
        monkeypatch.setattr(threads, "_MOST_THREADS", cores)
        with threads._controller().limit(limits=2, user_api="blas"):
            found.append(dsindy.fit(predation(30, 0.15)))
            pd.testing.assert_frame_equal(found[0].ladder, found[-1].ladder, check_exact=True)
        assert threads._allowed == [cores]
    np.testing.assert_array_equal(found[0].states, found[1].states)


_WAITS = """
import signal, sys, time
from dsindy.cli.main import main
from dsindy.core.progress import listener

def wait(stage):
    if stage == "judging the noise":
        print("waiting", flush=True)
        time.sleep(600)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
listener.set(wait)
sys.exit(main(sys.argv[1:]))
"""


def test_ctrl_c_in_the_command_prints_the_best_so_far(tmp_path):
    predation().to_csv(path := tmp_path / "data.csv", index=False)
    command = [sys.executable, "-c", _WAITS, "fit", path, "--save", tmp_path / "model.json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as child:
        assert child.stdout.readline() == "waiting\n"
        time.sleep(0.1)
        child.send_signal(signal.SIGINT)
        out, err = child.communicate()
    assert child.returncode == 130 and "\na = 1." in out and "cut short by Ctrl-C" in err
    assert dsindy.load(tmp_path / "model.json").coefficients.any()


def test_in_python_ctrl_c_still_ends_the_fit():
    def interrupt(stage):
        if stage == "judging the noise":
            raise KeyboardInterrupt

    token = listener.set(interrupt)
    with pytest.raises(KeyboardInterrupt):
        dsindy.fit(predation())
    listener.reset(token)


def test_a_rival_shape_counts_in_probabilities_intervals_and_bands(tmp_path):
    frame = noisy(solved(lambda _, s: -2 * s / (5 + s), [6], np.linspace(0, 12, 150), "s"), 0.01)
    dsindy.fit(frame, laws=False).save(tmp_path / "model.json")
    model = dsindy.load(tmp_path / "model.json")
    chances = model.probabilities.sel(state="s")
    shape = chances.idxmax().item()
    assert shape.startswith("s/(4.9")
    assert 0.003 < chances.sel(term="s^3") < 1 - chances.sel(term=shape) + 0.003
    # Far beyond the data its series falls ever faster, where the saturation does not.
    assert model.band([30], [0, 1], level=0.9).sel(time=1).min() > 27
    assert model.band([30], [0, 1], level=0.999).sel(time=1).min() < 25
    ends = model.intervals(0.999, conditional=False).sel(state="s", term=shape)
    assert ends[0] < -2 and ends[1] == 0


def test_an_improbable_row_says_so(model):
    assert "favour another row" in model.pick(0).warnings[0] and not model.warnings
