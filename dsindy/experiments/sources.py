"""Where data come from: known equations, or a file."""

from collections.abc import Mapping
from typing import Any

from dsindy.experiments.recordings import Recording
from dsindy.experiments.systems import System

Source = System | Recording


def source_from(name: str, settings: Mapping[str, Any]) -> Source:
    """The source that a system's settings describe, as a store keeps them."""
    return (System if "equations" in settings else Recording).from_settings(name, settings)
