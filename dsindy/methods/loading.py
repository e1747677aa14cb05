"""`dsindy.load`: a saved model of either kind."""

import os
from typing import Any

from dsindy.model import loading


def load(path: str | os.PathLike[str]) -> Any:
    """Read the `Model` or the `FieldModel` that its `save` or `dsindy fit --save` wrote."""
    return loading.load(path, _of_a_field)


def _of_a_field(document: dict[str, Any]) -> Any:
    from dsindy.fields.model.documents import restored
    from dsindy.fields.model.model import FieldModel

    return FieldModel(*restored(document))
