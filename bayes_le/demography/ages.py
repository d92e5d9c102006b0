"""Age grids."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bayes_le.errors import InputError


@dataclass(frozen=True, init=False)
class AgeGrid:
    """Contiguous age groups: their lower bounds, and where the last one ends (infinity if open)."""

    bounds: tuple[float, ...]

    def __init__(self, lower: Iterable[float], end: float = math.inf) -> None:
        bounds = (*(float(age) for age in lower), float(end))
        if len(bounds) < 2:
            raise InputError("There are no age groups; at least one is needed.")
        if not bounds[0] >= 0:
            raise InputError(f"The first age is {bounds[0]:g}; ages must be zero or more.")
        for age, following in pairwise(bounds):
            if not following > age:
                raise InputError(f"Age {following:g} follows age {age:g}; ages must increase.")
        object.__setattr__(self, "bounds", bounds)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def lower(self) -> NDArray[np.float64]:
        """The exact age at which each group begins."""
        return np.array(self.bounds[:-1])

    @property
    def end(self) -> float:
        """The exact age at which the last group ends."""
        return self.bounds[-1]

    @property
    def widths(self) -> NDArray[np.float64]:
        """Each group's width; infinity for an open one."""
        bounds = np.array(self.bounds)
        return bounds[1:] - bounds[:-1]

    @property
    def is_open(self) -> bool:
        """Whether the last group has no upper bound."""
        return math.isinf(self.end)

    @property
    def is_single(self) -> bool:
        """Whether there are closed groups, and each is one unit wide."""
        closed = self.widths[:-1] if self.is_open else self.widths
        return closed.size > 0 and bool(np.all(closed == 1))

    @property
    def labels(self) -> list[str]:
        """The groups as demographers write them: `0`, `1-4`, `85+`."""
        return [_label(lower, upper) for lower, upper in pairwise(self.bounds)]

    def summing_matrix(self, coarse: "AgeGrid") -> NDArray[np.float64]:
        """The matrix `M` for which `counts @ M` adds counts on this grid into `coarse`."""
        for age in coarse.bounds:
            if age not in self.bounds:
                raise InputError(f"No age group begins or ends at {age:g}, so none can be joined.")
        lower = self.lower[:, None]
        return ((lower >= coarse.lower) & (lower < np.array(coarse.bounds[1:]))).astype(float)


def _label(lower: float, upper: float) -> str:
    if math.isinf(upper):
        return f"{lower:g}+"
    if not (lower.is_integer() and upper.is_integer()):
        return f"{lower:g} to <{upper:g}"
    return f"{lower:g}" if upper - lower == 1 else f"{lower:g}-{upper - 1:g}"
