"""Opening a saved result."""

import os
from typing import Any

from bayes_le.errors import InputError
from bayes_le.results import storage
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit

_KINDS: dict[str, Any] = {"fit": Fit, "comparison": Comparison, "batch": Batch}


def load(path: str | os.PathLike[str]) -> Any:
    """The `Fit`, `Comparison` or `Batch` that `save` wrote. Nothing is unpickled or compiled."""
    stored = storage.read(path)
    if stored.kind not in _KINDS:
        raise InputError(f"{path} holds a {stored.kind}, which needs a later bayes_le.")
    return _KINDS[stored.kind]._from_stored(stored)
