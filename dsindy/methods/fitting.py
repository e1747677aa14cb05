"""`fit` and `denoise`, the package's two entry points."""

import dataclasses
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from dsindy.core.errors import FitWarning, InputError, check_choice, warn
from dsindy.core.threads import one_blas_thread
from dsindy.data.coercion import as_measurements
from dsindy.data.fields.grid import Grid
from dsindy.data.measurements import Measurements
from dsindy.equations.structure import Terms, choose_terms
from dsindy.likelihood.objective.problem import StatedProblem
from dsindy.methods import doubts
from dsindy.methods.denoised import Denoised, denoise_first
from dsindy.methods.options import FitOptions, option_names, option_values, shows_options
from dsindy.methods.problem import Problem, pose, read_sigma
from dsindy.methods.recognition import recognised
from dsindy.methods.registry import DENOISERS, DENOISING, METHODS, check_options
from dsindy.methods.waiting import shown_if_long
from dsindy.model.estimate import Estimate
from dsindy.model.model import Model
from dsindy.solvers.cone import SolverError


@shows_options
def fit(
    t: Any,
    u: Any = None,
    method: str = "dsindy_ml",
    degree: int | None = None,
    *,
    input_names: Sequence[str] | None = None,
    denoised: Denoised | None = None,
    space: Any = None,
    **options: Any,
) -> Model:
    """Find the differential equations behind noisy measurements, or fit written ones.

    Raises `InputError` for data or options that cannot be used, and issues a `FitWarning` for
    each reason not to trust the result. See docs/measurements.md.

    Parameters
    ----------
    t
        The times (N,), a time step, or a list of times for several trajectories. Or all the data:
        a pandas or xarray object, a list of them, or what `dsindy.read` returns.
    u
        The states (N, m), or a list of them, if `t` holds only times.
    method
        "dsindy_ml", or a published one: "dsindy", "dsindy_theory", "l1_sindy", "l1_sindy_raw"
        or "wsindy". Those need one complete, evenly sampled trajectory.
    degree
        The highest degree of the candidate terms. By default it is the highest, up to 3, that the
        data support.
    sigma
        The noise's standard deviation: a number, one per state, {state: σ}, or "gp" for the
        residual of a Gaussian process; or an array of each value's own. By default it is found.
    noise_law
        "auto", "gaussian", "relative", "lognormal", "counts", "correlated" or "cumulative"; or
        {state: law}.
    names
        The names of the states.
    inputs
        Measured inputs (N, q), or their columns in a table.
    input_names
        The names of inputs that are given as an array.
    time
        A table's column of times.
    group
        A table's column that tells trajectories apart.
    time_unit
        The unit in which dates are counted.
    terms
        Further candidate terms as text, such as "sin(x)". This and the next three take a list for
        all equations, or {state: list}.
    require
        Terms that must be there.
    exclude
        Terms that must not be there.
    only
        The whole equation: these terms and no others.
    signs
        {state: {term: "+" or "-"}}, for terms that may still be left out.
    constraints
        Linear relations such as "x[x y] + y[x y] = 0"; the terms named in them are kept.
    shapes
        Whether to try terms such as s/(K + s) or sin(x), or which of their families: "saturation",
        "hill", "sigmoid", "exponential", "power", "trigonometric", "friction", "forcing". By
        default they are tried if nothing is said of the terms.
    laws
        Whether to try the named laws beside the sums of terms; by default, if nothing is said of
        the terms. A list of names, families and files searches only those. See docs/laws.md.
    stable
        Ask for quadratic equations that provably stay bounded from any initial state.
    order
        The order of the equations: a number, or {state: order}. If nothing is said of the
        terms and no first-order model explains the data, orders 2 and 3 are tried.
    discrete
        Search for a map, x[n+1] = f(x).
    equations
        Written equations such as "s' = -V s/(K + s)", which may have parameters and unmeasured
        states. "+ ..." asks for a search for further terms. See docs/equations.md. An SBML
        file's name may stand among them.
    budget
        Seconds for the search, compiling aside, after which the best model so far is returned with
        a warning. Written equations use them for further starts. By default the search ends by
        counted work, which gives the same result on any machine.
    space
        The dimensions of space, such as "x" or ["x", "y"], for partial differential equations of
        a DataArray, a Dataset or a table; beside arrays, {"x": places}. The result is then a
        `FieldModel`. See docs/fields.md.
    derivatives
        With `space`, the highest order of a derivative in space; by default 4.
    denoised
        The result of `dsindy.methods.prepare`, for fits that share their denoising.
    **options
        The method's own; see `dsindy.methods.default_options`. A PEtab problem takes only
        `budget`, the `seed` of its starts, and `nominal=True` for no fit.
    """
    options |= {"method": method, "degree": degree, "input_names": input_names}
    return fit_with(t, u, options | ({} if space is None else {"space": space}), denoised)


def fit_with(
    t: Any, u: Any, options: dict[str, Any], denoised: Denoised | None = None, literal: bool = False
) -> Model:
    """`fit`. If `literal`, it keeps to the states and the terms that the options name or imply."""
    model = fit_quietly(t, u, options, denoised, literal)
    for message in model.warnings:
        warn(message)
    return model


def fit_quietly(
    t: Any, u: Any, options: dict[str, Any], denoised: Denoised | None = None, literal: bool = False
) -> Model:
    # Trial values may overflow, and are dropped for it; it is the result that is checked.
    with one_blas_thread(), np.errstate(all="ignore"), shown_if_long():
        if isinstance(t, StatedProblem):
            from dsindy.methods.stated import fit_stated

            return fit_stated(t, options | {"u": u, "denoised": denoised})
        if isinstance(t, Grid) or "space" in options:
            from dsindy.methods.fields import fit_field

            return cast(Model, fit_field(t, u, options | {"denoised": denoised}))
        data, given, own = _pose(t, u, **options)
        general = METHODS[given.method].general
        free = general and given.asks_for_the_best and not literal
        found: dict[str, Any] = {}
        if general and not given.discrete:
            data, found = recognised(data, free and given.inputs is None)
        return _solve(pose(data, given, free), given.method, own, denoised, found)


def check(data: Measurements, method: str, **options: Any) -> None:
    """Raise the `InputError` with which a method or a denoiser would refuse to start."""
    if isinstance(data, StatedProblem):
        from dsindy.methods.stated import checked

        checked(data, options | {"method": method})
        return
    if method == "gp":
        data.regular(method)
        return
    like = "dsindy" if method in DENOISERS else method
    data, given, _ = _pose(data, None, like, None, **options)
    METHODS[like].load("check")(pose(data, given), method)


def _pose(
    t: Any, u: Any, method: str, input_names: Any = None, **options: Any
) -> tuple[Measurements, FitOptions, dict[str, Any]]:
    """The checked measurements, the options that all methods share, and the method's own."""
    given = FitOptions(
        method, **{name: options.pop(name) for name in option_names() if name in options}
    )
    options = check_options(method, options)
    return (
        as_measurements(t, u, input_names=input_names, **option_values(given, "data")),
        given,
        options,
    )


def _solve(
    problem: Problem,
    method: str,
    options: dict[str, Any],
    denoised: Denoised | None,
    found: dict[str, Any],
) -> Model:
    """`found` are the diagnostics of what was made of the columns."""
    entry = METHODS[method]
    if entry.denoises:
        record = problem.single_record(method)
        settings = {name: options.pop(name) for name in DENOISING}
        options["denoised"] = denoised or denoise_first(problem, method, **settings)
        if options["denoised"].states.shape != record.u.shape:
            raise InputError("denoised was prepared from other measurements")
    elif denoised is not None:
        raise InputError(f"{method} does not start from denoised states")
    estimate = _estimate(method, problem, options)

    def completed(own: Estimate) -> Estimate:
        with np.errstate(all="ignore"):
            said = [*problem.doubts, *doubts.indistinguishable_terms(problem, own), *own.warnings]
        if not entry.general and not own.warnings:
            said += doubts.unexplained_states(problem, own)
        diagnostics = own.diagnostics | found
        if "notes" in found:
            diagnostics["notes"] = [*found["notes"], *own.diagnostics.get("notes", ())]
        ladder = own.ladder and own.ladder.mapped(completed)
        return dataclasses.replace(
            own, warnings=tuple(said), diagnostics=diagnostics, ladder=ladder
        )

    return Model(method, problem.library, problem.data, estimate).as_for(completed(estimate))


def _estimate(method: str, problem: Problem, options: dict[str, Any]) -> Estimate:
    try:
        estimate: Estimate = METHODS[method].load(method)(problem, **options)
    except SolverError as error:
        raise problem.beyond_precision(method, error) from error
    parts = estimate.coefficients, estimate.states, estimate.noise_level, estimate.covariance
    if not all(part is None or np.isfinite(part).all() for part in parts):
        raise problem.beyond_precision(method, "its result is not finite")
    return estimate


def denoise(
    t: Any,
    u: Any = None,
    method: str = "iter_psdn",
    degree: int | None = None,
    sigma: Any = None,
    *,
    names: Sequence[str] | None = None,
    terms: Terms = (),
    **options: Any,
) -> xr.DataArray:
    """Remove the noise from one evenly sampled trajectory; the result is (time, state).

    `method` is "iter_psdn", "psdn" or "gp". The first takes the options `alpha`,
    `max_iterations` and `check_divergence`. The other arguments are those of `fit`.
    """
    check_choice("method", method, DENOISERS)
    data = as_measurements(t, u, names=names)
    denoised = _prepare(data, degree, sigma, terms, options | {"denoiser": method})
    for message in denoised.warnings:
        warn(message)
    return data.labelled(denoised.states)


def prepare(
    t: Any,
    u: Any = None,
    *,
    degree: int | None = None,
    sigma: Any = None,
    names: Sequence[str] | None = None,
    terms: Terms = (),
    **options: Any,
) -> Denoised:
    """Denoise once for several fits, each of which takes the result as `denoised`."""
    return _prepare(as_measurements(t, u, names=names), degree, sigma, terms, options)


def _prepare(
    data: Measurements, degree: int | None, sigma: Any, terms: Terms, options: dict[str, Any]
) -> Denoised:
    for name in options.keys() - DENOISING:
        check_choice("denoising option", name, DENOISING)
    options = check_options("dsindy", options)
    with one_blas_thread():
        problem = Problem(data, *choose_terms(data, degree, terms), read_sigma(sigma, data))
        return denoise_first(problem, options["denoiser"], **{k: options[k] for k in DENOISING})


def warm_up(methods: Iterable[str] = METHODS) -> None:
    """Compile the inner loops of these methods or denoisers, or load them from the disk."""
    t = np.linspace(0, 6, 100)
    u = np.column_stack([np.sin(t), np.cos(t)]) + np.random.default_rng(0).normal(0, 0.01, (100, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        for method in methods:
            if method in DENOISERS:
                denoise(t, u, method, degree=1)
            else:
                fit(t, u, method, degree=1).field.integrate(u[0], t)
