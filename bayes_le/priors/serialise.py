"""Priors to and from what JSON can hold."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from bayes_le.errors import InputError
from bayes_le.priors.measurement import Measurement
from bayes_le.priors.values import Between, Skewed, Unknown, describe, is_pymc

_KINDS = {kind.__name__: kind for kind in (Between, Skewed, Unknown, Measurement)}


def to_dict(value: Any) -> Any:
    """A prior, or a model's description, as plain dictionaries, lists, numbers and text."""
    if is_pymc(value):
        return {"kind": "PyMC", "description": describe(value)}
    if is_dataclass(value):
        settings = {f.name: to_dict(getattr(value, f.name)) for f in fields(value) if f.repr}
        return {"kind": type(value).__name__, **settings}
    if isinstance(value, Mapping):
        return {str(key): to_dict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [to_dict(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


def from_dict(value: Any) -> Any:
    """The prior that `to_dict` wrote. A PyMC distribution is kept in words only, and is refused."""
    if not isinstance(value, Mapping):
        return value
    if value.get("kind") not in _KINDS:
        raise InputError(f"Cannot rebuild {dict(value)}; the kinds are {', '.join(_KINDS)}.")
    settings = {name: from_dict(item) for name, item in value.items() if name != "kind"}
    return _KINDS[value["kind"]](**settings)
