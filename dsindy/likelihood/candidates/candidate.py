"""A model as a value, apart from its unknowns and from how they are inferred."""

from dataclasses import dataclass

from dsindy.equations.dynamics import Dynamics


@dataclass(frozen=True)
class Candidate:
    """With `process_noise`, white noise of a fitted size enters the equations."""

    dynamics: Dynamics
    process_noise: bool = False
