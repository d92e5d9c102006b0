"""The classical sampling error of life expectancy. NumPy only."""

from statistics import NormalDist

import numpy as np

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, as_array, join_ages, sum_above
from bayes_le.demography.table import Columns


def chiang_variance(columns: Columns, deaths: Array, ages: AgeGrid) -> Array:
    """The variance of each `ex` by Chiang's second method, with Silcocks's term for the open age.

    A group without deaths adds nothing. The oldest group with deaths stands for the open age.
    """
    deaths, qx, ex, lx = as_array(deaths), columns.qx, columns.ex, columns.lx
    inverse = np.divide(1, deaths, out=np.zeros_like(deaths), where=deaths > 0)
    at_stake = ages.widths[:-1] - columns.ax[..., :-1] + ex[..., 1:]
    chiang = (join_ages(at_stake, ex[..., -1:]) * qx) ** 2 * (1 - qx) * inverse
    closed = sum_above(deaths) > deaths
    silcocks = ex**2 * np.sum(inverse * ~closed, axis=-1, keepdims=True)
    weight = np.maximum(lx / lx[..., :1], 1e-100) ** 2
    total = sum_above(weight * np.where(closed, chiang, silcocks * (deaths > 0)))
    return np.where(closed, total / weight, silcocks)


def chiang_interval(
    columns: Columns, deaths: Array, ages: AgeGrid, level: float = 0.95
) -> tuple[Array, Array]:
    """The lower and upper normal limits of each `ex`."""
    margin = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(chiang_variance(columns, deaths, ages))
    return columns.ex - margin, columns.ex + margin
