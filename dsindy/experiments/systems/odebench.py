"""A suite of systems from a JSON file, such as ODEBench (d'Ascoli et al., arXiv:2310.05573)."""

import json
import re
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError, unknown

_STATE = re.compile(r"\bx_?(\d+)\b")


def read_systems(path: Any, ids: Any = None) -> dict[str, dict[str, Any]]:
    """The settings of each system in the file by its id, or of those in `ids`."""
    if not isinstance(path, str):
        raise InputError("give system.file=PATH, the JSON file of the systems")
    try:
        entries = json.loads(Path(path).read_bytes())["systems"]
        systems = {str(entry["id"]): _settings(entry) for entry in entries}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a file of ODEBench systems: {cause}") from None
    if ids is None:
        return systems
    chosen = [str(each) for each in (ids if isinstance(ids, list | tuple) else [ids])]
    for each in chosen:
        if each not in systems:
            raise unknown("ODEBench id", each, systems)
    return {each: systems[each] for each in chosen}


def _settings(entry: dict[str, Any]) -> dict[str, Any]:
    def product(term: dict[str, Any]) -> str:
        factors = [f"u{k + 1}^{int(power)}" for k, power in enumerate(term["powers"]) if power]
        return " ".join([repr(float(term["coefficient"])), *factors])

    if "terms" in entry or "equations" not in entry:
        equations = [" + ".join(map(product, terms)) or "0" for terms in entry["terms"]]
        degree = max([2, *(sum(term["powers"]) for terms in entry["terms"] for term in terms)])
    else:  # as text, in x0, x1, …
        equations = [_STATE.sub(lambda x: f"u{int(x[1]) + 1}", text) for text in entry["equations"]]
        degree = None
    start, end = entry["t_span"]
    return {
        "equations": {f"u{k + 1}": text for k, text in enumerate(equations)},
        "initial_states": entry["initial_conditions"],
        "t_end": end - start,
        "degree": degree,
    }
