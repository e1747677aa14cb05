"""Find the differential equations behind noisy time series.

>>> model = dsindy.fit(t, u)  # doctest: +SKIP
>>> print(model)  # doctest: +SKIP
"""

import importlib
from typing import TYPE_CHECKING, Any

from dsindy.core.errors import FitWarning, InputError

if TYPE_CHECKING:
    from dsindy.cli.reading import read
    from dsindy.core.model import Model
    from dsindy.core.saving import load
    from dsindy.methods.estimator import Estimator
    from dsindy.methods.fitting import denoise, fit

__all__ = ["Estimator", "FitWarning", "InputError", "Model", "denoise", "fit", "load", "read"]

# Each of these loads on first use, so that importing the package stays quick.
_HOMES = {
    "Estimator": "dsindy.methods.estimator",
    "Model": "dsindy.core.model",
    "denoise": "dsindy.methods.fitting",
    "fit": "dsindy.methods.fitting",
    "load": "dsindy.core.saving",
    "read": "dsindy.cli.reading",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("dsindy")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
