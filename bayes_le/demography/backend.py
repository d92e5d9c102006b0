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
