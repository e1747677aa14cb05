"""What `stable=True` makes of the other options: a quadratic library, and nothing beyond it."""

from dataclasses import replace

from dsindy.core.errors import InputError
from dsindy.data.measurements import Measurements
from dsindy.equations.energy import unmixed
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.methods.options import FitOptions
from dsindy.methods.registry import METHODS

MOST_STATES = 20


def quadratic(given: FitOptions, data: Measurements) -> FitOptions:
    if given.stable not in (None, True, False):
        raise InputError(f"stable must be true or false, got {given.stable!r}")
    if not given.stable:
        return given
    if not METHODS[given.method].general:
        raise InputError(f"{given.method} cannot keep stable=True; the method dsindy_ml can")
    beyond = {"degree": given.degree not in (None, 1, 2), "order": given.order not in (None, 1)}
    for name in "terms", "shapes", "equations", "discrete", "signs", "constraints", "laws":
        beyond[name] = bool(getattr(given, name))
    for name in (name for name, is_given in beyond.items() if is_given):
        raise InputError(f"stable=True is for first-order quadratic equations; leave out {name}=")
    if (count := len(data.names)) > MOST_STATES:
        raise InputError(f"stable=True takes at most {MOST_STATES} states, got {count}")
    return replace(given, degree=given.degree or 2, order=1, shapes=False, laws=False)


def provable(library: Library, structure: Structure) -> tuple[Library, Structure]:
    powers = library.exponents
    beyond = (powers.min(axis=1) < 0) | (powers.sum(axis=1) > 2) | ~unmixed(library)
    for j in (beyond & structure.required.any(axis=0)).nonzero()[0]:
        raise InputError(f"with the term {library.terms[j]}, stable=True can prove nothing")
    return library, replace(structure, allowed=structure.allowed & ~beyond)
