"""What was given to a subject, and when."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsindy.core.arrays import Floats

# At its `time` the states are `reset`; then they are taken as after endless such doses, if `steady`
# is 1, or that is added to them, if it is 2; then the `amount` goes into the `compartment`, so many
# `times` at the `interval`. With a `rate` it is infused. The `row` is that of the user's table.
Events = NDArray[Any]
EVENT = np.dtype(
    [("time", "f8"), ("amount", "f8"), ("rate", "f8"), ("interval", "f8"), ("times", "i4"),
     ("steady", "i1"), ("reset", "?"), ("compartment", "U40"), ("row", "i4")]
)  # fmt: skip
INSTANT = 1e-7  # of a trajectory's length: by so much one row acts after another of the same time


class Regimen(NamedTuple):
    """The `events` of a dosing table, in their order, and its `column` of amounts."""

    column: str
    events: Events

    def on_a_clock(self, pace: float) -> "Regimen":
        """On one that counts so many times as fast."""
        events = self.events.copy()
        events["time"] *= pace
        events["interval"] *= pace
        events["rate"] /= pace
        return self._replace(events=events)


def boluses(t: Floats, amounts: Floats, compartment: str = "") -> Events:
    """One for each amount that is not zero."""
    events = np.zeros(np.count_nonzero(amounts), EVENT)
    events["time"], events["amount"] = t[amounts != 0], amounts[amounts != 0]
    events["times"], events["compartment"] = 1, compartment
    return events
