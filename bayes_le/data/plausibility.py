"""Whether a population's figures are like those of real people. Every method asks here.

The bounds were set on the Human Mortality Database, World Population Prospects 2024, and pairs of
raw censuses; docs/life-tables.md gives each.
"""

import math
from typing import Any

import numpy as np

from bayes_le.data.age_pattern import unlike_people
from bayes_le.data.conventions import signs_of_closed
from bayes_le.data.population import Population
from bayes_le.data.radix import radix_as_count
from bayes_le.data.remarks import Doubt, Remark
from bayes_le.data.validation import FOLLOW_UP, SURVEY_DATES, Array
from bayes_le.demography.closure import kannisto_groups
from bayes_le.demography.table import life_table, life_table_from_qx, qx_from_lx
from bayes_le.errors import InputError

CHECK_THE_INPUT = "Check the period's length, the units of the counts, and the species."
_HUMAN_RANGE = (15.0, 92.0)
_OLD = 80
_HIGHEST_OLD_AGE_RATE = 0.35
_MANY_SURVIVORS = 0.1
_ROUGHER = 2.5
_NEAR_IN_TIME = 5.0
_OWN_AGREES = 0.005  # judgement: conventions for ax and the open group move a table by this share


def in_human_years(population: Population) -> bool:
    """Whether the conventions for people apply: they are all stated in years."""
    return population.is_human and population.unit == "years"


def doubts(population: Population, *, closed: bool = False) -> list[Remark]:
    """A warning for each way in which the figures look like a slip, whatever is made of them.

    `closed` says that life expectancy at the last age is known from elsewhere.
    """
    checks, ages = [] if closed or population.is_followed else [_last_group], population.ages
    if in_human_years(population):
        checks += [_deaths_alone, unlike_people, _old_age_rate, _censuses_swapped]
    elif len(ages) > 1 if ages.is_open else _rates(population) is None:
        checks = []  # no age is known to be old, and a cohort's survivors have their own warning
    found = [doubt for check in (*checks, radix_as_count) if (doubt := check(population))]
    return found + _survey_dates(population)


def is_out_of_range(population: Population, e0: float) -> bool:
    """Whether a life expectancy at birth is one that no human population has had."""
    from_birth = population.is_human and population.ages.bounds[0] == 0
    return from_birth and not _HUMAN_RANGE[0] < e0 < _HUMAN_RANGE[1]


def out_of_range(e0: float) -> Remark:
    """The warning for such a life expectancy."""
    said = "A life expectancy of {e0:.1f} is outside the range of human populations. "
    return Doubt("out_of_range", said + CHECK_THE_INPUT, e0=float(e0))


def rough_expectancy(population: Population) -> float:
    """Life expectancy at the first age by the usual conventions; NaN if there is nothing for it."""
    ages, rates, lx = population.ages, _rates(population), population.lx
    human = in_human_years(population)
    dying = population.qx if lx is None else qx_from_lx(lx)
    rules: dict[str, Any] = {"sex": population.sex, "human": human}
    rules["ax"] = "default" if population.ax is None else population.ax
    with np.errstate(all="ignore"):
        if rates is not None and rates[-1] > 0:
            return float(life_table(rates, ages, **rules).ex[0])
        if dying is not None and len(ages) > 1:
            return float(life_table_from_qx(dying, ages, **rules).ex[0])
    return math.nan


def is_sound(population: Population) -> bool:
    """Whether mortality, if the figures give any, has a level and shape that people have known."""
    if in_human_years(population) and unlike_people(population):
        return False
    if (slip := radix_as_count(population)) and slip.kind == "survivors_as_count":
        return False
    e0, lower = rough_expectancy(population), population.ages.lower
    if math.isnan(e0) or not population.is_human:
        return True
    given = np.zeros(0) if population.mx is None else population.mx[(lower >= 70) & (lower < _OLD)]
    too_high = _old_age_rate(population) or (len(given) and np.mean(given) > _HIGHEST_OLD_AGE_RATE)
    return not (too_high or is_out_of_range(population, e0))


def against_own_expectancy(population: Population, e0: Array) -> list[Remark]:
    """The warning that the life expectancy which the file states is well outside these draws."""
    stated = next((one.values for one in population.notes if one.kind == "own_ex"), None)
    if stated is None or population.since_capture:
        return []
    lower, median, upper = np.quantile(e0, [0.025, 0.5, 0.975])
    slack = max(_OWN_AGREES * stated["ex"], stated["rounding"])
    if not max(lower - stated["ex"], stated["ex"] - upper) > slack:
        return []
    said = (
        "The file's own life expectancy at age {age:g} is {stated:.2f}, well outside the interval "
        "of this estimate, {e0:.2f}. Check the columns with the command read, and whether the "
        "file's figure was adjusted or is for another period."
    )
    return [Doubt("own_ex_outside", said, age=stated["age"], stated=stated["ex"], e0=median)]


def ends_early(population: Population) -> bool:
    """Whether people's ages end in a closed group, and late enough for the rest to be foreseen."""
    ages, human = population.ages, in_human_years(population)
    return human and not ages.is_open and kannisto_groups(ages) is not None


def years_from_survey(population: Population, name: str) -> float:
    """From the middle of the period to the date of this estimate; zero if either is undated."""
    date, dates = getattr(population, f"{name}_date"), population.dates
    if date is None or dates is None:
        return 0.0
    # One year may name a longer period, of which it could be the first or the last.
    return max(abs(date - dates.middle) - max(population.years - dates.length, 0) / 2, 0.0)


def refuse_period_deaths(population: Population) -> None:
    """Deaths alone give a life table only if they are one cohort's, and a year's are not."""
    if population.is_human and population.period and _deaths_alone(population):
        raise InputError(
            f"These are the deaths of {population.period}, with no population, so they give no "
            "life expectancy. Give the file of population or exposure by age with them. If they "
            "are one birth cohort's, followed until all had died, say --survivors 0."
        )


def _survey_dates(population: Population) -> list[Remark]:
    found: list[Remark] = []
    for column in SURVEY_DATES:
        name, date = column.removesuffix("_date"), getattr(population, column)
        if date is not None and population.dates is None:
            said = (
                "{name} is for {date:.1f}, and the counts have no date, so they were taken to be "
                "for the same time. Give them a column year."
            )
            found.append(Doubt("undated_counts", said, name=name, date=date))
        elif (gap := years_from_survey(population, name)) > max(
            _NEAR_IN_TIME, population.years / 2
        ):
            said = (
                "{name} is for {date:.1f}, which is {gap:.0f} years from these counts of {period}. "
                "Mortality may have changed much in that time, so the survey says little of them."
            )
            period = str(population.dates)
            found.append(
                Doubt("distant_survey", said, name=name, date=date, gap=gap, period=period)
            )
    return found


def _deaths_alone(population: Population) -> Remark | None:
    others = ("mean_population", "mx", "qx", "lx", "dx", "radix", "survivors", *FOLLOW_UP)
    if population.deaths is None or any(getattr(population, n) is not None for n in others):
        return None
    return Doubt(
        "deaths_alone",
        "There are deaths and no population, so the result is their mean age. That is a life "
        "expectancy only if they are one cohort's (say so with --survivors 0); for a period's "
        "deaths it can be wrong by decades, and the population by age is needed.",
    )


def _rates(population: Population) -> Array | None:
    deaths, lived = population.deaths, population.person_years
    if deaths is None or lived is None:
        return population.mx
    return np.nan_to_num(deaths) / np.where(lived > 0, lived, np.inf)


def _last_group(population: Population) -> Remark | None:
    ages, rates = population.ages, _rates(population)
    if ages.is_open:
        if any(signs_of_closed(ages.bounds[:-1], population)):
            return Doubt(
                "looks_closed",
                "The open group, {group}, has about as few people and deaths as if it were no "
                "wider than the group before it. If the older ages were left out, life expectancy "
                "is too high by years: add them, or write the group's upper age.",
                group=ages.labels[-1],
            )
        if rates is None or ages.bounds[-2] >= _OLD:
            return None
        return Doubt(
            "wide_open_group",
            "The open group, {group}, holds much of life, and one rate cannot describe it: the "
            "classical life table may be off by years, and in a growing population it is too "
            "high. Split the group into narrower ages if you can.",
            group=ages.labels[-1],
        )
    if rates is not None:
        surviving = np.exp(-rates @ ages.widths)
    elif population.qx is not None:
        surviving = np.cumprod(1 - population.qx)[-1]
    elif population.lx is not None:
        surviving = population.lx[-1] / population.lx[0]
    else:
        return None
    if surviving < _MANY_SURVIVORS:
        return None
    return Doubt(
        "ends_early",
        "The ages end at {end:g}, which many outlive, so the rest of life is extrapolated. Add "
        "the older ages or, if the last group includes them, write it as {last:g}+.",
        end=ages.end,
        last=ages.bounds[-2],
    )


def _old_age_rate(population: Population) -> Remark | None:
    deaths, lived = population.deaths, population.person_years
    if deaths is None or lived is None or _OLD not in population.ages.bounds[:-1]:
        return None
    old = population.ages.lower >= _OLD
    most = _HIGHEST_OLD_AGE_RATE * lived[old].sum()
    if np.nansum(deaths[old]) <= most + 3 * np.sqrt(most) + 3:
        return None
    return Doubt(
        "old_age_rate",
        "Over {rate:.0%} of those aged {age} and over die each year, which hardly any population "
        "has seen. If the deaths are those of several years, give --years.",
        rate=_HIGHEST_OLD_AGE_RATE,
        age=_OLD,
    )


def _censuses_swapped(population: Population) -> Remark | None:
    start, end, lower = (
        population.population_start,
        population.population_end,
        population.ages.lower,
    )
    if start is None or end is None or not (start[lower < 70] * end[lower < 70] > 0).all():
        return None
    years = population.years
    bounds = np.arange(lower[0], min(lower[-1], 70) - years + 0.1, 5)
    if len(bounds) < 8 or np.diff(lower[lower <= 70]).max() > 5 or start.sum() < 20_000:
        return None

    def cohorts(counts: Array, aged: float) -> Array:
        return np.diff(np.interp(bounds + aged, lower, np.cumsum(counts) - counts))

    def roughness(first: Array, second: Array) -> float:
        return float(np.linalg.norm(np.diff(np.log(cohorts(second, years) / cohorts(first, 0)))))

    # A large or small cohort is older in the later census, so survival is smooth one way only.
    with np.errstate(all="ignore"):
        if not roughness(start, end) > _ROUGHER * roughness(end, start) + 0.01:
            return None
    return Doubt(
        "censuses_swapped",
        "The cohorts match far better if the second census is taken for the first. Check that "
        "population_start and population_end are not swapped.",
    )
