"""The few operations that let one formula serve NumPy and PyTensor."""

import sys
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A NumPy array or a PyTensor tensor. Age is the last axis; any others are batch axes."""


def namespace(*arrays: Array) -> Any:
    """`pytensor.tensor` if any argument is symbolic, and otherwise `numpy`."""
    # Nothing can be a tensor unless its owner has imported PyTensor already.
    tensor = sys.modules.get("pytensor.tensor")
    if tensor is not None and any(isinstance(a, tensor.TensorVariable) for a in arrays):
        return tensor
    return np


def as_array(values: Array) -> Array:
    """A tensor as it is, and anything else as a NumPy array of floats."""
    return np.asarray(values, dtype=float) if namespace(values) is np else values


def per_population(values: Array) -> Array:
    """One value a population, given an age axis of length one."""
    return as_array(values)[..., None]


def join_ages(*parts: Array) -> Array:
    """Runs of ages, end to end."""
    return namespace(*parts).concatenate(parts, axis=-1)


def set_ages(fresh: Array, ages: slice, values: Array) -> Array:
    """`fresh` with some ages replaced. A NumPy array is changed in place, so it must be our own."""
    xp = namespace(fresh, values)
    if xp is np:
        fresh[..., ages] = values
        return fresh
    return xp.set_subtensor(xp.as_tensor_variable(fresh)[..., ages], values)


def sum_above(values: Array) -> Array:
    """At each age, the sum over that age and all older ones."""
    return namespace(values).cumsum(values[..., ::-1], axis=-1)[..., ::-1]
