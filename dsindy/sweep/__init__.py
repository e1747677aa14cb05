"""Sweeps over systems, methods and noise: `python -m dsindy.sweep --help`."""

from typing import TYPE_CHECKING, Any

from dsindy.core.errors import InputError

if TYPE_CHECKING:
    from dsindy.experiments.recordings import Recording
    from dsindy.experiments.systems import System

__all__ = ["load_system"]


def load_system(name: str, **settings: Any) -> "System | Recording":
    """The system that `system=name` runs, with `settings` as by `system.KEY=value`.

    Its `sample(sigma, n_samples, replicate)` is the data set of that cell of a sweep.
    """
    from dsindy.experiments.sources import source_from
    from dsindy.sweep.arguments import Arguments
    from dsindy.sweep.configuration import configure

    overrides = {"systems": name, "methods": "known_projection", "system": settings}
    experiments = configure(Arguments(overrides)).experiments
    if len(experiments) > 1:
        raise InputError(f"{name} holds {len(experiments)} systems; choose one with ids=")
    return source_from(experiments[0].name, experiments[0].system)
