"""The studies of written equations on short records: python -m analysis.short"""

import operator
import re
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.optimize import least_squares

import dsindy
from dsindy.equations.experiments import initial_states
from dsindy.equations.expressions import FUNCTIONS, Node

from .shooting import Shooting
from .studies import Bench, Lines, main, percent

STUDIES = "ml_short", "ml_short_unseen"  # the search was tuned on the first
SAME_OPTIMUM = 0.5  # in −2 log likelihood
MISFIT = "a term or .* missing"
EVIDENT = 20  # in χ²
_OPERATIONS = FUNCTIONS | {"+": operator.add, "-": operator.sub, "*": operator.mul}
_OPERATIONS |= {"/": operator.truediv, "^": lambda base, power: max(base, 0) ** power}
# Systems of the studies, each with equations that lack a compartment or a coupling.
LACKING = {
    "two_compartments": "c' = -k c",
    "transit": "a' = -k a; c' = k a - ke c; c(0) = 0",
    "consecutive": "B' = -k B; C' = k B; C(0) = 0",
    "absorbance": "A' = -k A; A(0) = 1; y = a A",
    "gene_expression": "m' = s - dm m; p' = q - dp p; m(0) = 0; p(0) = 0",
    "receptor": "L' = -k L; B' = a L - b B; B(0) = 0",
    "waning": "I' = beta I (1 - I) - gamma I",
    "saturable": "c' = s - Vm c/(Km + c); c(0) = 0",
    "turnover": "R' = kout (R0 - R)",
    "seir": "S' = -beta S I/1000; I' = beta S I/1000 - g I; R' = g I; S(0) = 1000; R(0) = 0",
    "chemostat": "X' = r X (1 - X/K); S' = 0.1 (10 - S) - q X S",
    "enzyme_complex": "S' = -k S; C' = a S - b C; C(0) = 0",
    "tumour": "T' = g T",
    "dimerisation": "M' = -2 kf M^2; D' = kf M^2; D(0) = 0",
    "polymerisation": "m' = -k m; y = a (2e-4 - m); m(0) = 2e-4",
    "self_heating": "c' = -k c; T' = q k c - h T; T(0) = 0",
    "autorepression": "m' = s - dm m; p' = 5 m - 0.03 p; m(0) = 0; p(0) = 0",
    "enterohepatic": "gut' = -ka gut; A' = ka gut - (ke + kb) A; bile' = kb A - kg bile;"
    "gut(0) = 2.5e-4; A(0) = 0; bile(0) = 0",
    "autoinduction": "c' = R - k c; c(0) = 0",
    "tracer_uptake": "p' = -kp p; f' = K1 p - k2 f; tissue = f; f(0) = 0",
    "cell_quota": "S' = -Vm S X/(2 + S); X' = Y Vm S X/(2 + S)",
    "self_poisoning": "N' = (r - c N) N; density = a N; N(0) = 1000",
    "saturated_incidence": "S' = -beta S I; I' = beta S I - gamma I",
}


@dataclass(frozen=True, eq=False)
class Reference(Shooting):
    """SciPy on any system of the studies, from the formulas as they were parsed."""

    def gap(self, fitted: np.ndarray) -> float:
        """What these parameters and initial states lose in −2 log likelihood, with each column's
        noise at its best, against the optimum that SciPy finds from the truth."""
        scale = np.where(
            self.truth != 0, self.truth, abs(self.system.truth(len(self.sample.t))).max() / 100
        )
        with warnings.catch_warnings(action="ignore"):
            best = least_squares(
                lambda x: self._errors(x * scale).ravel(), self.truth / scale, ftol=1e-5
            )
            squares = np.square([self._errors(fitted), best.fun.reshape(self.sample.u.shape)])
        return len(self.sample.t) * float(np.log(np.divide(*squares.sum(axis=1))).sum())

    @cached_property
    def _functions(self) -> list[list[Callable]]:
        dynamics = self.system.solution.dynamics
        own = {output.name: output.formula for output in dynamics.outputs}
        own |= {name: Node("variable", (), k) for k, name in enumerate(dynamics.states)}
        stated = initial_states(dynamics)
        starts = [stated.get(k, Node("variable", (), k)) for k in range(len(dynamics.states))]
        parts = starts, dynamics.sides, [own[x] for x in self.sample.data.names]
        return [[*map(_as_function, formulas)] for formulas in parts]

    def _errors(self, values: np.ndarray) -> np.ndarray:
        (starts, sides, columns), u = self._functions, self.sample.u
        given = dict(zip(dict(self.system.parameters), values.tolist(), strict=False))
        parameters = [given[each.name] for each in self.system.solution.dynamics.parameters]

        def at(functions: list[Callable], x: np.ndarray) -> list[float]:
            variables = x.tolist() + parameters
            return [function(variables) for function in functions]

        sizes = abs(self.system.truth(len(u))[0]).max(axis=0)
        try:
            start = at(starts, values[len(given) :])
            path = odeint(
                lambda x, _: at(sides, x), start, self.sample.t, rtol=1e-10, atol=1e-12 * sizes
            )
            found = np.array([at(columns, x) for x in path])
        except (ArithmeticError, ValueError):
            found = np.nan
        return np.nan_to_num((found - u) / self.sample.noise_level, nan=1e3).clip(-1e3, 1e3)


def _as_function(node: Node) -> Callable[[list[float]], float]:
    if not node.args:
        return (
            operator.itemgetter(int(node.value)) if node.op == "variable" else lambda _: node.value
        )
    operation, (first, *others) = _OPERATIONS[node.op], map(_as_function, node.args)
    if others:
        return lambda x: operation(first(x), others[0](x))
    return lambda x: operation(first(x))


@cache
def _fits(bench: Bench) -> pd.DataFrame:
    parts = {study: bench.fits(study, "metrics=analysis.measures.start") for study in STUDIES}
    return pd.concat(parts, names=["study"]).copy().reset_index(0).reset_index(drop=True)


def optimum(bench: Bench) -> Lines:
    yield "system", "fits", "optimum found", "coverage", "another optimum named", "false alarms"
    fits = _fits(bench)
    with ProcessPoolExecutor() as pool:
        fits = fits.assign(gap=list(pool.map(_gap, fits.to_dict("records"), chunksize=8)))
    fits = fits.assign(named=fits.warnings.str.contains("other values fit as well"))
    for name, own in [*fits.groupby("system"), *fits.groupby("study")]:
        covered = own.parameter_coverage[~own.named].fillna(0)
        figures = (
            own.gap < SAME_OPTIMUM,
            covered,
            own.named,
            own.warnings.str.contains(MISFIT),
        )
        yield name, str(len(own)), *(percent(each) if len(each) else "" for each in figures)


def _gap(fit: dict) -> float:
    problem = Reference(fit["system"], fit["replicate"], fit["study"])
    values = [fit[f"parameter_{name}"] for name, _ in problem.system.parameters]
    values += [fit[f"start_{name}"] for name in problem.system.states]
    return problem.gap(np.array(values)) if np.isfinite(values).all() else np.inf


def lacking(bench: Bench) -> Lines:
    """Of the fits in which the whole equations gain so much, at the true noise level."""
    yield "system", f"fits that would gain over {EVIDENT}", "median gain", "warned"
    cells = _fits(bench).query("system in @LACKING").to_dict("records")
    with ProcessPoolExecutor() as pool:
        fits = pd.DataFrame(pool.map(_without_a_compartment, cells)).query("gain > @EVIDENT")
    for name, own in [*fits.groupby("system"), *fits.groupby("study")]:
        yield name, str(len(own)), f"{own.gain.median():.0f}", percent(own.warned)


def _without_a_compartment(fit: dict) -> dict:
    problem = Reference(fit["system"], fit["replicate"], fit["study"])
    data, squares = problem.sample.data, []
    with warnings.catch_warnings(action="ignore"):
        for text in problem.system.text, LACKING[fit["system"]]:
            model = dsindy.fit(data, equations=text)
            squares.append(_chi_squared(model, problem))
    warned = any(re.search(MISFIT, each) for each in model.warnings)
    return fit | {"gain": squares[1] - squares[0], "warned": warned}


def _chi_squared(model: dsindy.Model, problem: Reference) -> float:
    data = problem.sample.data
    found = model.simulate(None, data.t).sel(state=list(data.names)).values
    return float(np.square((found - data.u) / problem.sample.noise_level).sum())


if __name__ == "__main__":
    main(__doc__, optimum, lacking)
