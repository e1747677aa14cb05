"""The paper's claims, each with the measurement that tests it."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import dsindy
from dsindy.results import summaries
from dsindy.sweep import load_system

from .common import markdown
from .evidence import Evidence, Ratio, cases, jackknife, plus_minus, slope, verdict
from .studies import BY_SIZE, SMALL, SYSTEMS, THEORY, Studies

COEFFICIENTS, RECONSTRUCTION = "coefficient_error", "reconstruction_error"
DENOISING, DERIVATIVE = "denoising_error", "derivative_error"
L1 = ["l1_sindy_raw", "l1_sindy"]
BASELINES = [*L1, "wsindy"]

Claim = tuple[str, str, Evidence]  # what the paper says, what was measured, and the outcome


def claims(studies: Studies) -> pd.DataFrame:
    parts = (_theory, _denoising, _derivatives, _recovery, _sizes, _lorenz96, _variants)
    rows = [
        (claim, quantity, evidence.measured, evidence.verdict)
        for part in parts
        for claim, quantity, evidence in part(studies)
    ]
    return pd.DataFrame(rows, columns=["claim", "quantity", "measured", "verdict"])


def as_markdown(table: pd.DataFrame) -> str:
    """A claim that is tested in several rows is named in the first."""
    table = table.assign(claim=table.claim.mask(table.claim.duplicated(), ""))
    return markdown([table.columns, *table.itertuples(index=False)])


def summary(studies: Studies) -> pd.DataFrame:
    """The means and standard errors behind the figures, averaged over the states."""
    tables = {
        (store, name): summaries.summary(results)
        for store in ("theory", "recovery")
        for name, results in getattr(studies, store).items()
    }
    table = pd.concat(tables, names=["store", "system"]).droplevel(-1).reset_index()
    table = table[table.done + table.failed > 0]
    return table.filter(regex="^(?!seconds|pending|(exact|simulation).*_sem|.*_median)")


def _values(results: xr.Dataset, measure: str, method: str, **where: object) -> xr.DataArray:
    return summaries.measured(results, measure, per_state=True).sel({"method": method, **where})


def _ratio(
    stores: dict, systems: list[str], measure: str, top: str, bottom: str, **where: object
) -> Ratio:
    sides = ([_values(stores[s], measure, m, **where) for s in systems] for m in (top, bottom))
    return Ratio(*map(cases, sides))


def _theory(studies: Studies) -> Iterator[Claim]:
    bounds = {name: studies.bounds(name) for name in THEORY}

    def over(method: str, line: str, states: dict[str, list[str] | slice]) -> Ratio:
        errors = [_values(studies.theory[n], DENOISING, method, state=s) for n, s in states.items()]
        lines = [bounds[n][line] + 0 * error for n, error in zip(states, errors, strict=True)]
        lines = [x.transpose(*error.dims) for x, error in zip(lines, errors, strict=True)]
        return Ratio(cases(errors), cases(lines))

    every = dict.fromkeys(THEORY, slice(None))
    second, third = {"duffing_ps1": ["u2"], "van_der_pol": ["u2"]}, {"rossler": ["u3"]}
    claim = "Projecting onto the true Φ* gives the optimal error"
    yield claim, "error / σ√(p + 1)", over("known_projection", "optimal", every).equal()
    claim = "Lemma 1 bounds that error"
    yield claim, "error / bound", over("known_projection", "known_projection", every).no_higher()
    tightest = np.exp(over("psdn", "psdn", every).each.max())
    evidence = Evidence(f"{tightest:.1e}", verdict(tightest < 1))
    yield "Theorem 1 bounds PSDN's error", "error / bound, at its largest", evidence
    claim = "IterPSDN improves on PSDN in u2 of Duffing and Van der Pol and u3 of Rössler"
    sides = (
        [
            _values(studies.theory[n], DENOISING, method, state=s)
            for n, s in (second | third).items()
        ]
        for method in ("iter_psdn", "psdn")
    )
    yield claim, "`iter_psdn` / `psdn`", Ratio(*map(cases, sides)).lower()
    claim = "IterPSDN reaches the optimal error"
    yield claim, "error / σ√(p + 1), those two u2", over("iter_psdn", "optimal", second).equal()
    others = every | {"rossler": ["u1", "u2"]}
    yield claim, "all states but Rössler's u3", over("iter_psdn", "optimal", others).no_higher()
    ratio = over("iter_psdn", "optimal", third)
    evidence = Evidence(str(ratio), verdict(0 < ratio.log < np.log(2)))
    yield "In Rössler's u3 it stays slightly above", "error / σ√(p + 1), under 2", evidence


def _denoising(studies: Studies) -> Iterator[Claim]:
    ratio = partial(_ratio, studies.recovery, measure=DENOISING, top="iter_psdn", bottom="gp")
    claim = "IterPSDN denoises at least as well as a Gaussian process"
    yield claim, "`iter_psdn` / `gp`, all systems", ratio(SYSTEMS).no_higher()
    claim = "It is better on Van der Pol and Rössler"
    yield claim, "`iter_psdn` / `gp`", ratio(["van_der_pol", "rossler"]).lower()
    claim = "They are equal on Duffing and Lorenz 96"
    yield claim, "`iter_psdn` / `gp`, Duffing", ratio(SMALL[:2]).equal()
    yield claim, "Lorenz 96", ratio(["lorenz96"]).equal()
    evidence = _time_ratio(studies, dsindy.denoise, "iter_psdn", "gp")
    yield "IterPSDN is the faster", "time, `iter_psdn` / `gp`", evidence


def _derivatives(studies: Studies) -> Iterator[Claim]:
    ratio = partial(_ratio, studies.recovery, measure=DERIVATIVE, top="dsindy")
    for other in L1:
        claim = "DSINDy's derivatives beat Tikhonov's"
        yield claim, f"`dsindy` / `{other}`", ratio(SYSTEMS, bottom=other).lower()
    results = studies.recovery[BY_SIZE]
    value, error = slope(_values(results, DERIVATIVE, "dsindy"))
    evidence = Evidence(plus_minus(value, error), verdict(abs(value + 0.5) < 0.05 + 2 * error))
    yield "Their error falls as 1/√N", "exponent of N, −0.5 within 0.05", evidence
    largest = results.n_samples.values[-1]
    for other in L1:
        evidence = ratio([BY_SIZE], bottom=other, sigma=1, n_samples=largest).lower()
        claim = "At σ = 1 they beat Tikhonov's once N is large"
        yield claim, f"`dsindy` / `{other}`, N = {largest}", evidence


def _recovery(studies: Studies) -> Iterator[Claim]:
    ratio = partial(_ratio, studies.recovery, top="dsindy")

    def but(*left_out: str) -> list[str]:
        return [name for name in SYSTEMS if name not in left_out]

    claim = "DSINDy's coefficients beat the baselines'"
    for other in L1:
        yield claim, f"`dsindy` / `{other}`", ratio(SYSTEMS, COEFFICIENTS, bottom=other).lower()
    evidence = ratio(but("rossler"), COEFFICIENTS, bottom="wsindy").lower()
    yield claim, "`dsindy` / `wsindy`, without Rössler", evidence
    evidence = ratio(["rossler"], COEFFICIENTS, top="wsindy", bottom="dsindy").lower()
    yield "On Rössler WSINDy's are better", "`wsindy` / `dsindy`", evidence

    beta = (
        studies.recovery["rossler"]
        .coefficients.sel({"method": "wsindy"})
        .sel(sigma=0.1, state="u3")
    )
    share, error = jackknife(float, (beta.sel(term="1") == 0).values.ravel())
    agrees = abs(share - 14 / 30) < 2 * np.hypot(error, np.sqrt(14 * 16 / 30**3))
    evidence = Evidence(plus_minus(share, error), verdict(agrees))
    yield "But at σ = 0.1 it misses β in 14 of 30 fits", "share of fits", evidence

    claim = "DSINDy's reconstructions beat the baselines'"
    for other in L1:
        yield claim, f"`dsindy` / `{other}`", ratio(SMALL, RECONSTRUCTION, bottom=other).lower()
    evidence = ratio(but("van_der_pol", "lorenz96"), RECONSTRUCTION, bottom="wsindy").lower()
    yield claim, "`dsindy` / `wsindy`, without Van der Pol", evidence
    evidence = ratio(["van_der_pol"], RECONSTRUCTION, bottom="wsindy").equal()
    yield "On Van der Pol WSINDy's are as good", "`dsindy` / `wsindy`", evidence


def _sizes(studies: Studies) -> Iterator[Claim]:
    results = studies.recovery[BY_SIZE]
    ratio = partial(_ratio, studies.recovery, [BY_SIZE], top="dsindy")
    least, sizes = results.sigma.values[0], results.n_samples.values
    for other in L1:
        claim = f"On Duffing PS2 at σ = {least:g}, ℓ1-SINDy does as well at every N"
        evidence = ratio(COEFFICIENTS, bottom=other, sigma=least).equal()
        yield claim, f"coefficients, `dsindy` / `{other}`", evidence
    evidence = ratio(COEFFICIENTS, bottom="wsindy", sigma=least, n_samples=sizes[:2]).lower()
    yield "There WSINDy struggles at N ≤ 500", "coefficients, `dsindy` / `wsindy`", evidence
    for measure, word in (COEFFICIENTS, "coefficients"), (RECONSTRUCTION, "reconstructions"):
        for other in BASELINES:
            evidence = ratio(measure, bottom=other, sigma=[0.1, 1]).lower()
            yield "At σ ≥ 0.1 DSINDy is best at every N", f"{word}, `dsindy` / `{other}`", evidence
    for method in ["dsindy", *BASELINES]:
        value, error = slope(_values(results, COEFFICIENTS, method, sigma=1))
        evidence = Evidence(
            plus_minus(value, error), verdict((value < -2 * error) == (method == "dsindy"))
        )
        claim = "At σ = 1 more samples help DSINDy alone"
        yield claim, f"exponent of N in the coefficient error, `{method}`", evidence


def _lorenz96(studies: Studies) -> Iterator[Claim]:
    for method in ["dsindy", *BASELINES]:
        times = _values(studies.recovery["lorenz96"], "prediction_time", method, sigma=1)
        value, error = jackknife(float, times.values.ravel())
        evidence = Evidence(
            plus_minus(value, error), verdict((value > 0.1) == (method == "dsindy"))
        )
        claim = "At σ = 1 DSINDy alone predicts Lorenz 96 (read as: for longer than 0.1)"
        yield claim, f"prediction time, `{method}`", evidence


def _variants(studies: Studies) -> Iterator[Claim]:
    ratio = partial(_ratio, studies.recovery, bottom="dsindy")
    for top, claim in (
        ("dsindy_consistent", "The choice of Gramian makes no difference"),
        ("dsindy_theory", "The choice of γ makes no difference"),
    ):
        for measure, word, systems in (
            (COEFFICIENTS, "coefficients", SYSTEMS),
            (RECONSTRUCTION, "reconstructions", SMALL),
        ):
            yield claim, f"{word}, `{top}` / `dsindy`", ratio(systems, measure, top).equal()
    evidence = _time_ratio(studies, dsindy.fit, "dsindy_theory", "dsindy")
    yield (
        "The theory's γ is the faster",
        "time of a whole fit, `dsindy_theory` / `dsindy`",
        evidence,
    )


def _time_ratio(studies: Studies, function: Callable, top: str, bottom: str) -> Evidence:
    """Timed here, on one thread at σ = 0.1: the studies' times include estimating σ by `gp`."""
    seconds = {top: [], bottom: []}
    for name in SYSTEMS:
        results, system = studies.recovery[name], load_system(name)
        n, degree = results.n_samples.item(), studies.degree(results)
        samples = [system.sample(0.1, n, k) for k in results.replicate.values[:5]]
        for method, rows in seconds.items():
            function(samples[0].t, samples[0].u, method=method, degree=degree)  # compiles
            rows.append([])
            for sample in samples:
                with threadpool_limits(1):
                    start = time.process_time()
                    function(sample.t, sample.u, method=method, degree=degree)
                    rows[-1].append(time.process_time() - start)
    return Ratio(*map(np.array, seconds.values())).lower()
