"""Where a sweep's data come from: known equations, or measurements."""

from dsindy.experiments.systems.known import System

__all__ = ["System"]
