"""What lies ahead of the record: `--forecast`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.measurements import Measurements
from dsindy.model.bands import solved, spread_of
from dsindy.model.fitted import Fitted
from dsindy.model.formulas import number_text
from dsindy.model.running import Run, Scenario

_POINTS, _MOST_POINTS, _ROWS, _MOST_TRAJECTORIES = 200, 5000, 10, 6


@dataclass(frozen=True, eq=False)
class Outlook:
    """From the last sample on: the `best` simulation of the states and the measured formulas, and
    the `ends` of its 95% band. Inputs keep their last values, and there are no further doses."""

    run: Run
    t: Floats
    best: Floats
    ends: Floats

    @property
    def names(self) -> list[str]:
        return [*self.run.dynamics.states, *(each.name for each in self.run.dynamics.outputs)]


def time_of(text: str, data: Measurements) -> float:
    """A number, or a date if the times are dates; after the last sample."""
    try:
        time = float(text)
    except ValueError:
        time = data.time_of(text)
    if not (last := min(float(record.t[-1]) for record in data.records)) < time < np.inf:
        raise InputError(f"--forecast needs a time after the last sample, {data.time_text(last)}")
    return time


def outlooks(model: Fitted, end: float) -> list[Outlook]:
    """Of the first few trajectories that stop before the `end`."""
    runs = [Run(model, k) for k, record in enumerate(model.data.records) if record.t[-1] < end]
    found = []
    for run in runs[:_MOST_TRAJECTORIES]:
        scenario = Scenario.as_recorded(run, _times(run, end))
        best = solved(run, scenario).states
        has_band = model.estimate.covariance is not None
        ends = spread_of(run, scenario, 0.95) if has_band else np.full((2, *best.shape), np.nan)
        found.append(Outlook(run, scenario.t, best, ends))
    return found


def table(outlook: Outlook) -> list[list[str]]:
    """With its heading: the columns at about ten times."""
    data, count = outlook.run.model.data, len(outlook.t)
    columns = [outlook.names.index(name) for name in data.names]
    rows = [["time", *(text for name in data.names for text in (name, "95% band"))]]
    for i in np.unique(np.linspace(0, count - 1, _ROWS + 1).round().astype(int))[1:]:
        rows.append([data.time_text(float(outlook.t[i]))])
        for best, low, high in np.column_stack([outlook.best[i], *outlook.ends[:, i]])[columns]:
            band = f"{number_text(low)} to {number_text(high)}" * (not np.isnan(low))
            rows[-1] += [number_text(best), band]
    return rows


def title(outlook: Outlook) -> str:
    data, dynamics = outlook.run.model.data, outlook.run.dynamics
    text = "Forecast" + f" of {outlook.run.record.label}" * (len(data.records) > 1)
    text += f", one of the first {_MOST_TRAJECTORIES}" * (len(data.records) > _MOST_TRAJECTORIES)
    text += ", with the inputs at their last values" * (len(dynamics.inputs) > len(dynamics.doses))
    return text + ", with no further doses" * bool(dynamics.doses)


def as_plain(outlook: Outlook) -> dict[str, Any]:
    parts = zip(("value", "low", "high"), (outlook.best, *outlook.ends), strict=True)
    by_name = {key: dict(zip(outlook.names, values.T, strict=True)) for key, values in parts}
    return {"trajectory": outlook.run.record.label, "time": outlook.t} | by_name


def _times(run: Run, end: float) -> Floats:
    """A map, and a count of changes, go on by the record's own steps."""
    t, step = run.record.t, run.field.step
    if run.dynamics.counted:
        seen = np.isfinite(run.record.u[:, run.model.data.names.index(run.dynamics.counted[0])])
        t = t[seen] if seen.sum() > 1 else t
        step = float(np.median(np.diff(t)))
    if step is None:
        return np.linspace(t[-1], end, _POINTS + 1)
    if (count := int(np.ceil((end - t[-1]) / step - 1e-9))) > _MOST_POINTS:
        raise InputError(f"--forecast reaches more than {_MOST_POINTS} steps ahead")
    return t[-1] + step * np.arange(count + 1)
