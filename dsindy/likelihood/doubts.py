"""Reasons not to trust the chosen equations."""

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.likelihood.regression import Setting
from dsindy.likelihood.residuals import correlation_lengths, drift_significance
from dsindy.likelihood.selection import Selection

_CONFIDENT = 0.75


def doubts(setting: Setting, selection: Selection) -> list[str]:
    best, names, found = selection.fits[0], np.array(setting.library.states), []
    support = best.guess.support
    if not best.exact:
        drifts = drift_significance(best)
        found.append(
            f"the equations do not explain {', '.join(names[drifts >= 0.2 * drifts.max()])} down "
            "to the noise: a term or a state may be missing; raise degree=, offer more with "
            "terms=, or read the model as an approximation"
        )
    elif selection.temper > 1:
        found.append(
            f"the equations do not explain {', '.join(names[correlation_lengths(best) > 1])} down "
            "to white noise: either the noise is correlated, for which the errors were widened, "
            "or a term is missing; try a higher degree= or more terms="
        )
    elif not best.converged:
        found.append(
            "the fit did not converge; offer fewer terms, or sample the record more finely"
        )
    if selection.probability < _CONFIDENT:
        rival, odds = selection.rivals()[0]
        other = rival.guess.support
        changes = [("with", other & ~support), ("without", support & ~other)]
        words = " and ".join(f"{how} {_list(setting, mask)}" for how, mask in changes if mask.any())
        found.append(
            f"the data cannot decide between several models: the one {words} is {odds:.2f} times "
            "as likely as this; see the runners-up, add data, or use require= and exclude="
        )
    return found


def _list(setting: Setting, mask: Mask) -> str:
    library = setting.library
    return ", ".join(f"{library.states[k]}[{library.terms[j]}]" for k, j in np.argwhere(mask))
