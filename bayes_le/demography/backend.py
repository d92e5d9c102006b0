"""The few operations that let one formula serve NumPy and PyTensor."""

import sys
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A NumPy array or a PyTensor tensor. Age is the last axis; any others are batch axes."""

_MANY = 200  # populations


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


def set_ages(fresh: Array, ages: slice | int, values: Array) -> Array:
    """`fresh` with some ages replaced. A NumPy array is changed in place, so it must be our own."""
    xp = namespace(fresh, values)
    if xp is np:
        fresh[..., ages] = values
        return fresh
    return xp.set_subtensor(xp.as_tensor_variable(fresh)[..., ages], values)


def matrix_product(values: Array, matrix: Array) -> Array:
    """`values @ matrix`. If each age's values lie side by side in memory, so do the result's.

    Arithmetic between arrays that are laid out differently takes several times as long.
    """
    if isinstance(values, np.ndarray) and values.ndim == 2 and not values.flags.c_contiguous:
        return (matrix.T @ values.T).T
    return values @ matrix


def sum_above(values: Array) -> Array:
    """At each age, the sum over that age and all older ones."""
    if namespace(values) is not np:
        return namespace(values).cumsum(values[..., ::-1], axis=-1)[..., ::-1]
    sums = np.array(values, dtype=np.result_type(values, int))
    _accumulate(np.add, sums[..., ::-1])
    return sums


def running_product(fresh: Array) -> Array:
    """At each age, the product over that age and all younger ones. As in `set_ages`, in place."""
    if namespace(fresh) is not np:
        return namespace(fresh).cumprod(fresh, axis=-1)
    _accumulate(np.multiply, fresh)
    return fresh


def _accumulate(operation: np.ufunc, values: Array) -> None:
    if values.size < _MANY * values.shape[-1]:
        operation.accumulate(values, axis=-1, out=values)
        return
    # NumPy would take the populations one by one, which is eight times slower.
    for younger, older in pairwise(np.moveaxis(values, -1, 0)):
        operation(younger, older, out=older)
