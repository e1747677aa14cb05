"""What a failure counts as in a figure: the worst result there is, so that giving up never pays."""

import math
import re

import numpy as np

from dsindy.experiments.scores.metrics import codes_in
from dsindy.results.schema import PREFIX, Status, Variable

_COVERAGES = "parameter_coverage", "spread_coverage"
_WORST = {
    **dict.fromkeys(("exact_terms", "prediction_time", *_COVERAGES, "strayed"), 0.0),
    **dict.fromkeys(("reconstruction_error", "simulation_failed", "blew_up"), 1.0),
    "generalisation_r2": -1.0,
}
_HIGHER_IS_BETTER = ("exact_terms", "prediction_time", *_COVERAGES, "generalisation_r2")
_NO_SCORE = re.compile(
    r"tuned_.*|(parameter|spread)_(?!error$|coverage$).*|noise_level|fallbacks|revision"
)
_NUMBER = re.compile(r"(?<![\w.^])\d+(\.\d+)?(e[-+]?\d+)?")


def higher_is_better(name: str, kind: Variable) -> bool:
    return kind.higher_is_better or name in _HIGHER_IS_BETTER


def worst(name: str, kind: Variable) -> float:
    """NaN for a figure that describes a fit, and is neither good nor bad."""
    if _NO_SCORE.fullmatch(name) and not kind.metric:
        return math.nan
    return _WORST.get(name, -math.inf if kind.higher_is_better else math.inf)


def witness(name: str, kind: Variable) -> str | None:
    """The variable that tells whether a cell that is done was ever given this score."""
    if kind.own:
        return "scored_by"
    return {"field_error": "equations", "complexity": "equations"}.get(name.removeprefix(PREFIX))


def was_scored(kind: Variable, texts: np.ndarray) -> np.ndarray:
    """From the texts of the `witness`. A method's own figure is never missed."""
    if not kind.own:
        return texts != ""
    known = {text: kind.metric in codes_in(text) for text in set(texts.ravel().tolist())}
    return np.array([*map(known.get, texts.flat)], bool).reshape(texts.shape)


def counted(
    name: str,
    kind: Variable,
    values: np.ndarray,
    status: np.ndarray,
    roles: np.ndarray,
    scored: np.ndarray | bool,
) -> np.ndarray:
    """`values` (method, sigma, n_samples, replicate, …) with the worst for each cell that failed,
    or that was `scored` in vain; NaN where a cell is pending, or the score does not apply.

    It applies to a method that has it for some data set; and to one that has failed on them all, if
    it applies to another of the same role.
    """
    done, data_sets = status == Status.DONE, (1, 2, 3)
    values = np.where(done, values, math.nan)
    applies = ~np.isnan(values).all(axis=data_sets, keepdims=True)
    if kind.metric or not kind.own:
        of_peers = np.array([applies[roles == role].any(axis=0) for role in roles])
        applies |= of_peers & ~done.any(axis=data_sets, keepdims=True)
    gave_up = (status > Status.DONE) | (done & np.isnan(values) & scored)
    return np.where(gave_up & applies, worst(name, kind), values)


def alike_but_for_numbers(message: str) -> str:
    """The same for failures, or warnings, of one kind."""
    return _NUMBER.sub("#", message)
