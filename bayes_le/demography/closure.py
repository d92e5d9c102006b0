"""Closing a life table: how long those who outlive the closed age groups have left."""

import numpy as np
from numpy.typing import NDArray

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, as_array, namespace, per_population
from bayes_le.demography.separation import closed_widths
from bayes_le.errors import InputError

CLOSURES = ("default", "constant-hazard", "kannisto", "last-survivor")

_LEAST_RATE = 1e-12
_KANNISTO_FROM = 80
_KANNISTO_EARLIEST = 40
_KANNISTO_GROUPS = 3
_KANNISTO_SLOPES = (0.02, 0.25)
_LONGEST_LIFE = 130


def remaining_life(closure: str | Array, mx: Array, ages: AgeGrid, human: bool) -> Array:
    """Life expectancy where the closed groups end, with an age axis of length one.

    The last of `mx` is the hazard that a constant closure carries on.
    """
    if not isinstance(closure, str):
        return per_population(closure) + namespace(mx).zeros_like(mx[..., -1:])
    if closure not in CLOSURES:
        raise InputError(f"The closure is {closure!r}; it must be one of {', '.join(CLOSURES)}.")
    xp = namespace(mx)
    if closure == "kannisto":
        if not human:
            raise InputError("The kannisto closure is for people; use constant-hazard.")
        return kannisto_expectancy(mx, ages)[..., None]
    if closure == "last-survivor":
        return closed_widths(ages)[-1] / 2 + xp.zeros_like(mx[..., -1:])
    return 1 / xp.maximum(mx[..., -1:], _LEAST_RATE)


def kannisto_groups(ages: AgeGrid) -> slice | None:
    """The closed groups from age 80, or the last three; None if they are not old enough."""
    count = closed_widths(ages).size
    first = min(int(np.searchsorted(ages.lower, _KANNISTO_FROM)), count - _KANNISTO_GROUPS)
    return slice(first, count) if first >= 0 and ages.lower[first] >= _KANNISTO_EARLIEST else None


def kannisto_expectancy(mx: Array, ages: AgeGrid, exposure: Array | None = None) -> Array:
    """Life expectancy where the closed groups end, under Kannisto's logistic hazard.

    The curve is fitted to `kannisto_groups`: by Poisson likelihood given `exposure`, as the Human
    Mortality Database does, and otherwise by least squares on the logits of the rates.
    """
    groups = kannisto_groups(ages)
    if groups is None:
        raise InputError(
            f"The kannisto closure needs {_KANNISTO_GROUPS} closed age groups from age"
            f" {_KANNISTO_EARLIEST} on; the groups are {', '.join(ages.labels[-4:])}."
        )
    xp, last_age = namespace(mx, exposure), ages.bounds[groups.stop]
    age = (ages.lower + ages.widths / 2)[groups] - last_age
    rates = as_array(mx)[..., groups]
    held = xp.clip(rates, 1e-3, 0.95)
    level, slope = _line(age, xp.log(held / (1 - held)), xp.ones_like(held))
    if exposure is not None:
        for _ in range(25):  # Fisher scoring
            logit = xp.clip(level + slope * age, -10.0, 5.0)
            hazard = 1 / (1 + xp.exp(-logit))
            step = xp.clip((rates - hazard) / (hazard * (1 - hazard)), -20.0, 20.0)
            weight = exposure[..., groups] * hazard * (1 - hazard) ** 2 + _LEAST_RATE
            level, slope = _line(age, logit + step, weight)
    nodes, weights = np.polynomial.legendre.leggauss(32)
    half = max(_LONGEST_LIFE - last_age, 20) / 2
    odds = xp.exp(level)
    survival = ((1 + odds) / (1 + odds * xp.exp(slope * half * (nodes + 1)))) ** (1 / slope)
    return xp.sum(survival * (half * weights), axis=-1)


def _line(x: NDArray[np.float64], y: Array, weight: Array) -> tuple[Array, Array]:
    """The weighted least-squares line, its slope kept to what people show."""
    xp = namespace(y, weight)

    def mean(values: Array) -> Array:
        return xp.sum(weight * values, axis=-1, keepdims=True) / total

    total = xp.sum(weight, axis=-1, keepdims=True)
    centred = x - mean(x)
    slope = xp.clip(mean(centred * y) / mean(centred**2), *_KANNISTO_SLOPES)
    return mean(y) - slope * mean(x), slope
