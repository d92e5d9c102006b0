"""Accounting for the evidence: each column of a population is used, or else named to the user.

A column that only repeats what the used ones say, such as `mx` beside deaths and exposure, could
not have moved the answer, and gets a note. Any other gets a warning.
"""

from collections.abc import Collection, Iterable

import numpy as np

from bayes_le.data.follow_up import follow_up
from bayes_le.data.population import Population
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import (
    ARRAYS,
    ESTIMATE_OF,
    FOLLOW_UP,
    HEALTH,
    SCALARS,
    SURVEY_DATES,
    SURVEYED,
    Array,
)
from bayes_le.demography.table import qx_from_dx, qx_from_lx

TWO_COUNTS = ("population_start", "population_end")
SURVEYS = (*SURVEYED, *SURVEY_DATES)
SHARES = (*HEALTH, "cause_deaths")
"""What is applied to a life table afterwards, whichever model made it."""
_COUNTS = ("exposure", "population", *TWO_COUNTS)
_SCHEDULES = ("deaths", "mx", "qx", "lx", "dx")
_EVERY = (*ARRAYS, *SCALARS)
# How far a column may differ from what the others imply: as a share, and in the share surviving.
_COUNTS_AGREE, _BIRTHS_AGREE, _SURVIVAL_AGREES = 0.05, 0.1, 0.03


def counts_of(population: Population) -> set[str]:
    """The columns from which `mean_population` comes."""
    if population.population is not None:
        return {"population"}
    return {"exposure", "years"} if population.population_start is None else set(TWO_COUNTS)


def censuses_of(population: Population) -> set[str]:
    """The same, for a method that takes two counts before one."""
    return counts_of(population) if population.population_start is None else set(TWO_COUNTS)


def rates_of(population: Population) -> set[str]:
    """The columns from which deaths and `person_years` come."""
    lived = {"exposure"} if population.exposure is not None else {"years", *counts_of(population)}
    return lived | ({"mx"} if population.deaths is None else {"deaths", "deaths_bounds"})


def fates_columns(population: Population) -> set[str]:
    """The columns from which a cohort's deaths, and those at risk of them, come."""
    died = "deaths" if population.deaths is not None else "dx"
    if not population.is_followed:
        return {died, "lx", "survivors", "radix"}
    if population.exposure is not None:
        # With `lx` beside it, all were worked out together from individuals' records.
        return {died, "exposure", *((*FOLLOW_UP, "lx") if population.lx is not None else ())}
    if population.at_risk is not None:
        return {died, "at_risk", "censored"}
    is_sized = population.radix or (population.entered is not None and population.entered[0])
    return {died, "censored", "entered", "radix" if is_sized else "survivors"}


def account(
    population: Population, method: str, uses: Collection[str], tests_with: Collection[str] = ()
) -> list[Remark]:
    """Name each column that a `method` neither `uses` nor, if it `tests_with` it, relies on."""
    idle = [name for name in given_columns(population) if name not in uses]
    tested = [name for name in idle if name in tests_with]
    spare = [k for k in idle if k not in tested and _repeats(population, k, {*uses, *tests_with})]
    unused = [name for name in idle if name not in (*tested, *spare)]
    said: dict[str, tuple[type[Remark], list[str], str]] = {
        "unused": (Doubt, unused, "These data were not used by {method}: {names}."),
        "only_tested": (Note, tested, "These data were not used, except to test others: {names}."),
        "redundant": (Note, spare, "These data were not used, as they add nothing: {names}."),
    }
    return [
        severity(kind, template, method=method, names=", ".join(names), columns=names)
        for kind, (severity, names, template) in said.items()
        if names
    ]


def left_out(remarks: Iterable[Remark]) -> set[str]:
    """The columns of a population that these remarks say were not used."""
    return {name for one in remarks for name in one.values.get("columns", ()) if name in _EVERY}


def given_columns(population: Population) -> list[str]:
    """Those that hold figures of the user's own, and no default."""
    deaths = population.deaths if population.ages.bounds[:2] == (0, 1) else None
    defaults = {
        "years": population.years == 1,
        "infant_deaths": deaths is not None and population.infant_deaths == deaths[0],
    }
    names = (*population._columns(), *population._scalars())
    return [name for name in names if not defaults.get(name)]


def _repeats(population: Population, name: str, used: set[str]) -> bool:
    """Whether the used columns already say what this one does."""
    value, deaths = getattr(population, name), population.deaths
    if ESTIMATE_OF.get(name) in used or name == "years":
        return True
    if name in ("ax", "radix") and used & {"mx", "qx", "lx", "exposure"}:
        return True
    if population.is_followed:  # `follow_up` has checked them against one another
        is_left = name == "survivors" and _agree(value, follow_up(population).survivors)
        return is_left or name in (*FOLLOW_UP, "lx", "radix")
    if name in _SCHEDULES:
        own = _survival(population, name)
        others = (k for k in _SCHEDULES if k in used and getattr(population, k) is not None)
        return any((abs(own - _survival(population, k)) < _SURVIVAL_AGREES).all() for k in others)
    if name in ("infant_deaths", "total_deaths") and deaths is not None and "deaths" in used:
        if name == "infant_deaths" and population.ages.bounds[:2] != (0, 1):
            return False
        return _agree(value, deaths[0] if name == "infant_deaths" else np.nansum(deaths))
    counted = [_mean_count(population, one) for one in _COUNTS if one in used]
    if not counted:
        return name in _COUNTS and "mx" in used
    if name == "births" and population.ages.bounds[:2] == (0, 1):
        # Infants who die live about a fifth of the year. Births vary by chance from year to year.
        implied = counted[0][0] * population.years + 0.8 * (population.infant_deaths or 0)
        return bool(abs(value - implied) < _BIRTHS_AGREE * implied + 3 * np.sqrt(implied))
    return name in _COUNTS and any(_agree(_mean_count(population, name), k) for k in counted)


def _mean_count(population: Population, name: str) -> Array:
    if name in TWO_COUNTS:
        return np.mean([getattr(population, one) for one in TWO_COUNTS], axis=0)
    return getattr(population, name) / (population.years if name == "exposure" else 1)


def _agree(given: Array | float, implied: Array | float) -> bool:
    return bool(np.sum(np.abs(given - implied)) <= _COUNTS_AGREE * np.sum(implied))


def _survival(population: Population, name: str) -> Array:
    """To the end of each group but the last, by one of the `_SCHEDULES`."""
    value, lived, widths = (
        getattr(population, name),
        population.person_years,
        population.ages.widths,
    )
    with np.errstate(all="ignore"):
        if name == "mx" or (name == "deaths" and lived is not None):
            rates = value if name == "mx" else np.nan_to_num(value / lived)
            dying = -np.expm1(-rates * widths)
        elif name == "lx":
            dying = qx_from_lx(value)
        else:
            dying = value if name == "qx" else qx_from_dx(value, population.survivors or 0)
    return np.cumprod(1 - dying[:-1] if len(widths) > 1 else dying)
