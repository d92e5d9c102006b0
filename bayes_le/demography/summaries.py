"""What a life table says beyond life expectancy."""

from typing import NamedTuple

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, join_ages, namespace
from bayes_le.demography.table import Columns


class StationaryRates(NamedTuple):
    """The crude rates of the stationary population that has a given life expectancy."""

    birth_rate: Array
    death_rate: Array
    metabolism: Array


def stationary_rates(e0: Array) -> StationaryRates:
    """b = d = 1/e₀, and metabolism b + d: the vital events of one individual in a unit of time."""
    return StationaryRates(1 / e0, 1 / e0, 2 / e0)


def decompose_gap(a: Columns, b: Columns, ages: AgeGrid) -> Array:
    """Each age group's part of e₀(a) − e₀(b).

    This is the mean of Arriaga's two directions, so swapping the tables only changes the sign.
    """
    onward = (a.lx / a.lx[..., 0, None] + b.lx / b.lx[..., 0, None]) / 2 * (a.ex - b.ex)
    last = len(ages) - 1
    return join_ages(onward[..., :last] - onward[..., 1:], onward[..., last:])


def lifespan_disparity(columns: Columns, ages: AgeGrid) -> Array:
    """e†, the mean life expectancy that remains at the moment of death."""
    xp, ex, n = namespace(columns.ex), columns.ex, ages.widths
    at_death = ex[..., :-1] + columns.ax[..., :-1] / n[:-1] * (ex[..., 1:] - ex[..., :-1])
    # Under a constant hazard everybody loses the same; if the table ends, the loss runs to zero.
    last = columns.Tx[..., -1]
    if not ages.is_open:
        last = last * xp.where(columns.qx[..., -1] < 1, 1.0, 1 - columns.ax[..., -1] / n[-1])
    return (xp.sum(columns.dx[..., :-1] * at_death, axis=-1) + last) / columns.lx[..., 0]
