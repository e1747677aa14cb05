"""Reasons not to trust a fit, each with its remedy."""

from dsindy.equations.solution import Solution
from dsindy.likelihood.doubts import choice, laws, misfit, parameters, subjects
from dsindy.likelihood.selection import Selection


def doubts(
    selection: Selection, solution: Solution | None, other: tuple[float, str] | None
) -> list[str]:
    """`other` has the odds and the equations of the likeliest rival of another form."""
    best = selection.best
    found = [
        misfit.outliers(selection.frame, best),
        misfit.noisier(selection.frame, best),
        subjects.differing(selection.frame, best),
        misfit.unexplained(selection),
        laws.out_of_character(selection.frame, best),
        choice.few_levels(best),
        choice.undecided(selection, other) or choice.left_out(selection),
        *parameters.unidentifiable(best),
        parameters.pressed(best),
        None if selection.frame.match else parameters.negative(best),
        parameters.against_priors(best),
        parameters.twin(selection, solution),
    ]
    return [message for message in found if message]
