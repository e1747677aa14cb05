"""Whether the data decide between the terms."""

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.selection import Selection

CONFIDENT = 0.75
# A term that is left out matters if it has such odds, such a χ², and moves another so many errors.
_FAINT_ODDS, _EVIDENT, _SHIFTED = 0.01, 9.0, 3.0


def names_a_law(selection: Selection) -> bool:
    """Whether the best or its first rival is one, so that the head of the answer lists both."""
    return bool(selection.frame.match or any(rival.match for rival in selection.rivals[:1]))


def undecided(selection: Selection, other: tuple[float, str] | None) -> str | None:
    if selection.probability >= CONFIDENT or names_a_law(selection):
        return None
    best, rival = selection.best, selection.rivals[0]
    if other is not None and not selection.has_its_form(rival):
        return (
            f"the data cannot decide between two forms. Another form is {other[0]:.2g} times as "
            f"probable: {other[1]}; measure over a wider range, or choose with shapes= or "
            "equations="
        )
    own, theirs = best.guess.support, rival.fit.guess.support
    changes = [("with", theirs & ~own), ("without", own & ~theirs)]
    words = " and ".join(f"{how} {_terms(best, mask)}" for how, mask in changes if mask.any())
    return (
        f"the data cannot decide between several models: the one {words} is {rival.odds:.2f} times "
        "as likely as this; see the runners-up, add data, or use require= and exclude="
    )


def left_out(selection: Selection) -> str | None:
    """A term that did not earn its prior penalty may still be real, and then the others are
    biased."""
    best, inflation = selection.best, selection.inflation
    chosen, q = best.guess.support, len(best.guess.parameters)
    errors = np.sqrt(inflation * best.covariance.diagonal()[q:])
    for _, rival, _, odds, *_ in filter(selection.has_its_terms, selection.rivals):
        other = rival.guess.support
        shift = np.abs(rival.guess.coefficients - best.guess.coefficients)[chosen]
        real = (best.deviance - rival.deviance) / inflation > _EVIDENT * (other & ~chosen).sum() > 0
        if odds > _FAINT_ODDS and real and (shift > _SHIFTED * errors)[other[chosen]].any():
            return (
                f"the data give some evidence for {_terms(best, other & ~chosen)}, with which "
                "other coefficients would leave their intervals; see the runners-up, add data, or "
                "use require="
            )
    return None


def few_levels(fit: Fit) -> str | None:
    """Of an input that each trajectory holds at one of two levels, all functions look alike."""
    data, library = fit.guess.mesh.data, fit.setting.library
    optional = (fit.guess.support & ~fit.setting.structure.required).any(axis=0)
    for k, name in enumerate(data.input_names):
        levels = np.unique(data.inputs[:, k])
        constant = not any(np.ptp(record.inputs[:, k]) for record in data.records)
        if (
            constant
            and len(levels) == 2
            and levels.all()
            and (library.exponents[optional, len(library.states) + k] > 0).any()
        ):
            return (
                f"{name} takes only two values, so the data cannot decide how the equations depend "
                "on it; add a trajectory with a third, or choose with only= or equations="
            )
    return None


def _terms(fit: Fit, mask: Mask) -> str:
    library, shapes = fit.setting.library, fit.setting.printed
    names = library.terms[: -len(shapes)] + shapes.terms if shapes else library.terms
    return ", ".join(f"{library.states[k]}[{names[j]}]" for k, j in np.argwhere(mask))
