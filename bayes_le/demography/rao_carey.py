"""Rao and Carey's life expectancy from age counts, births and infant deaths.

Equation numbers are those of "Computation of life expectancy from incomplete data". Births and
infant deaths are those of one unit of time. The formula is life expectancy only in a stationary
population.
"""

import math
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, as_array, join_ages, namespace, per_population
from bayes_le.demography.infants import infants_implied
from bayes_le.errors import InputError

Parity: TypeAlias = Literal["even", "odd"]
Equation: TypeAlias = Literal[8, 15]

DEFAULT_OMEGA: Parity = "odd"
"""The parity taken when the data leave it unknown."""


def effective_population(
    start: Array, end: Array, start_weight: Array = 1, end_weight: Array = 1
) -> Array:
    """The weighted mean of two counts. A weight is one number, or one for each age."""
    a, b = as_array(start_weight), as_array(end_weight)
    return (a * as_array(start) + b * as_array(end)) / (a + b)


def rao_carey_e0(
    population: Array,
    ages: AgeGrid,
    births: Array,
    infant_deaths: Array,
    *,
    omega: str,
    equation: int,
    a0: Array = 0.5,
) -> Array:
    """The formula's life expectancy at birth, for an "even" or "odd" `omega`.

    Equation 8 needs single ages, and doubles those of one parity; an open last group is shared
    equally between the parities. Equations 4 and 7 are its cases ω = 2 and 3. Equation 15 takes
    any grid and uses the total aged one and over: a lone group `0+` is used as it is, as in the
    paper's US example, and any other group that hides the infants has those implied by births,
    infant deaths and `a0` taken out.
    """
    adults = _dot(population, _weights(ages, omega, equation))
    if len(ages) > 1 and 1 not in ages.bounds:
        adults = adults - infants_implied(births, infant_deaths, a0)
    return (1.5 - infant_deaths / births if omega == "even" else 0.5) + adults / births


def rao_carey_form(ages: AgeGrid, population: Array) -> tuple[Equation, Parity | None]:
    """The equation that suits one population's counts, and the parity of ω if they show it.

    They do not if the oldest group with anybody in it is open, or wider than one unit.
    """
    counts = np.asarray(population, dtype=float).reshape(-1, len(ages)).sum(axis=0)
    oldest = _oldest_group(counts)
    equation: Equation = 8 if has_single_ages(ages) else 15
    if ages.widths[oldest] > 1:
        return equation, None
    return equation, "odd" if math.ceil(ages.bounds[oldest + 1]) % 2 else "even"


def has_single_ages(ages: AgeGrid) -> bool:
    """Whether equation 8 can be used: `0` beside `1+` is only a total."""
    return ages.is_single and ages.bounds[0] in (0, 1) and ages.bounds[-2:] != (1, math.inf)


def maximum_age(population: Array, ages: AgeGrid) -> NDArray[np.float64]:
    """ω, the age at which the oldest occupied group ends; infinity if that group is open."""
    return np.array(ages.bounds[1:])[_oldest_group(np.asarray(population))]


def rao_carey_shortened(population: Array, ages: AgeGrid, births: Array, *, omega: str) -> Array:
    """The appendix's approximations as printed: equation 8's sum alone, the odd one without P₁."""
    return _dot(population, _weights(ages, omega, 8) * (ages.lower != 1)) / births


def rao_carey_bounds(
    population: Array, ages: AgeGrid, births: Array, *, omega: str, equation: int, a0: Array = 0.5
) -> tuple[Array, Array]:
    """The appendix's bounds: the formula if every infant dies (equation 13), or if none does."""
    all_die, none_die = (
        rao_carey_e0(population, ages, births, deaths, omega=omega, equation=equation, a0=a0)
        for deaths in (births, 0 * births)
    )
    # Infant deaths raise the formula where they only lessen the infants taken out of a group.
    xp = namespace(all_die)
    return xp.minimum(all_die, none_die), xp.maximum(all_die, none_die)


def parity_balance(population: Array, ages: AgeGrid) -> Array:
    """(even − odd)/(even + odd) of those aged one and over. Equation 14 takes it to be zero."""
    even, odd = (_dot(population, _weights(ages, omega, 8)) for omega in ("even", "odd"))
    return (even - odd) / (even + odd)


def implied_survivors(
    population: Array, ages: AgeGrid, births: Array, infant_deaths: Array
) -> Array:
    """The l(0), l(1), … behind equation 8, up to the end of the last closed single age.

    They follow from l(1) = B − D₀ and l(x + 1) = 2Pₓ − l(x), and in real data they often zigzag.
    """
    _weights(ages, DEFAULT_OMEGA, 8)
    counts = as_array(population)[..., int(ages.bounds[0] == 0) : len(ages) - ages.is_open]
    xp = namespace(counts, births, infant_deaths)
    zero = xp.zeros_like(xp.sum(counts, axis=-1, keepdims=True))
    terms = join_ages(per_population(births - infant_deaths) + zero, 2 * counts)
    sign = (-1.0) ** np.arange(int(ages.bounds[-1 - ages.is_open]))
    return join_ages(per_population(births) + zero, sign * xp.cumsum(sign * terms, axis=-1))


def _oldest_group(counts: NDArray[np.float64]) -> Array:
    return np.max(np.arange(counts.shape[-1]) * (counts > 0), axis=-1)


def _dot(population: Array, weights: NDArray[np.float64]) -> Array:
    xp = namespace(population)
    return as_array(population) @ weights if xp is np else xp.sum(population * weights, axis=-1)


def _weights(ages: AgeGrid, omega: str, equation: int) -> NDArray[np.float64]:
    """How many times the formula counts each age group."""
    if omega not in ("even", "odd"):
        raise InputError(f"omega is {omega!r}; it must be 'even' or 'odd'.")
    if equation not in (8, 15):
        raise InputError(f"The equation is {equation!r}; it must be 8 or 15.")
    if ages.bounds[0] not in (0, 1):
        raise InputError(
            f"The counts start at age {ages.bounds[0]:g}; the formula needs them from age 0 or 1."
        )
    if equation == 15:
        return np.where((ages.lower >= 1) | (1 not in ages.bounds), 1.0, 0.0)
    if not ages.is_single:
        wide = ages.labels[int(np.argmax(ages.widths != 1))]
        raise InputError(f"Equation 8 needs single ages, and one group is {wide}; use equation 15.")
    doubled = 2.0 * ((ages.lower >= 1) & (ages.lower % 2 == (omega == "odd")))
    return np.where(np.isinf(ages.widths), 1.0, doubled)
