"""Find the differential equations behind noisy time series.

>>> model = dsindy.fit(t, u)  # doctest: +SKIP
>>> print(model)  # doctest: +SKIP
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from dsindy.core.errors import FitWarning, InputError
from dsindy.moved import Forwarder

if TYPE_CHECKING:
    from dsindy.exchange.reading import read
    from dsindy.fields.model.model import FieldModel
    from dsindy.methods.comparing import compare
    from dsindy.methods.estimator import Estimator
    from dsindy.methods.fitting import denoise, fit
    from dsindy.methods.loading import load
    from dsindy.model.model import Model

__all__ = [
    "Estimator",
    "FieldModel",
    "FitWarning",
    "InputError",
    "Model",
    "compare",
    "denoise",
    "fit",
    "load",
    "read",
]

# Each of these loads on first use, so that importing the package stays quick.
_HOMES = {
    "Estimator": "dsindy.methods.estimator",
    "FieldModel": "dsindy.fields.model.model",
    "Model": "dsindy.model.model",
    "compare": "dsindy.methods.comparing",
    "denoise": "dsindy.methods.fitting",
    "fit": "dsindy.methods.fitting",
    "load": "dsindy.methods.loading",
    "read": "dsindy.exchange.reading",
}

sys.meta_path.insert(0, Forwarder())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("dsindy")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
