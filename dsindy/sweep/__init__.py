"""Sweeps over systems, methods and noise: `run`, or `python -m dsindy.sweep --help`."""

from typing import TYPE_CHECKING, Any

from dsindy.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from dsindy.experiments.systems.known import System
    from dsindy.experiments.systems.recordings import Recording

__all__ = ["load_system", "run"]


def run(**keys: Any) -> "xr.DataTree":
    """Run or resume a sweep, and return all the results of its store, one dataset for each system.

    The keys are those of `python -m dsindy.sweep --help`, and `config_dir`; see docs/sweeps.md.
    A function among the `methods`, `systems` or `metrics` goes by its `__name__`, and may be
    defined in a notebook.

    A fit that fails is recorded in `status` and `message`. Bad settings raise `InputError`, and an
    interrupt raises `KeyboardInterrupt` once what has finished is stored.
    """
    from dsindy.sweep.running import results_of

    return results_of(keys)


def load_system(name: str, **settings: Any) -> "System | Recording":
    """The system that `system=name` runs, with `settings` as by `system.KEY=value`.

    Its `sample(sigma, n_samples, replicate)` is the data set of that cell of a sweep.
    """
    from dsindy.experiments.systems.sources import source_from
    from dsindy.sweep.running import arguments_of
    from dsindy.sweep.settings.configuration import configure

    overrides = {"systems": name, "methods": "known_projection", "system": settings}
    experiments = configure(arguments_of(overrides)).experiments
    if len(experiments) > 1:
        raise InputError(f"{name} holds {len(experiments)} systems; choose one with ids=")
    return source_from(experiments[0].name, experiments[0].system)
