"""Where data come from: known equations, or a file."""

from collections.abc import Mapping
from typing import Any

from dsindy.equations.field import VectorField
from dsindy.experiments.systems import instruments, recordings
from dsindy.experiments.systems.fields import FieldSystem
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.recordings import Recording
from dsindy.experiments.systems.searches import Searches

Source = System | Recording
AnySource = Source | FieldSystem
KNOWN = System | FieldSystem  # those whose truth is
_ADDED = "unseen_states", "times", "subjects", "subject_samples"


def source_from(name: str, settings: Mapping[str, Any]) -> Any:
    """The source that a system's settings describe, as a store keeps them."""
    if "space" in settings:
        return FieldSystem.from_settings(name, settings)
    if settings.get("petab"):
        return Searches.from_settings(name, settings)
    return (Recording if "holdout" in settings else System).from_settings(name, settings)


def fingerprint_of(settings: Mapping[str, Any]) -> str:
    """Of what its files hold."""
    if settings.get("petab"):
        return Searches.from_settings("", settings).fingerprint
    return recordings.fingerprint(recordings.read(settings))


def true_field(source: AnySource) -> VectorField | None:
    return source.known_field if isinstance(source, KNOWN) else None


def written_equations(source: Source) -> str | None:
    """Those of a known system, with the names of their parameters; None if it has none."""
    if not isinstance(source, System) or source.function is not None:
        return None
    return source.text or "\n".join(f"{state}' = {side}" for state, side in source.equations)


def completed(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With the default of each setting that the store of an earlier release does not have."""
    added = instruments.DEFAULTS | (
        {} if settings.keys() & {"holdout", "petab", "space"} else dict.fromkeys(_ADDED)
    )
    return {**settings, **{key: value for key, value in added.items() if key not in settings}}
