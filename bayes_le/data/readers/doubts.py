"""Readings that are possible, and so likely to be wrong that the user must be asked."""

import numpy as np

from bayes_le.data.population import Population
from bayes_le.data.readers.headings import MEASURES, POPULATIONS, column_id
from bayes_le.data.readers.layout import Frame
from bayes_le.data.readers.numbers import NUMBER_LIKE, Numbers, read_numbers
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.roles import Roles, is_called, shown
from bayes_le.data.validation import Array
from bayes_le.errors import InputError


def are_survivors(counts: Array, deaths: Array) -> bool:
    """Whether each count is the one before less its deaths, as in a followed cohort."""
    return len(counts) > 3 and bool(deaths.any()) and np.allclose(-np.diff(counts), deaths[:-1])


def check_columns(
    frame: Frame, roles: Roles, numbers: dict[str, Numbers], options: Options
) -> None:
    """Ask about a column that may be the population, and about deaths that may be a year's."""
    present = {heading.role for heading in roles.values()}
    deaths = next((name for name, heading in roles.items() if heading.role == "deaths"), None)
    if deaths is None or is_called(deaths, options.columns.get("deaths", "\0")):
        return
    if {"year_start", "year_end"} <= present and "years" not in options.facts:
        raise InputError(
            f"{frame.name} has counts from two dates, and does not say whether {shown(deaths)!r} "
            f"is for one year or all of them. Say --column 'annual_deaths={shown(deaths)}' or, for "
            f"the whole period, --column 'deaths={shown(deaths)}'."
        )
    if present & set(MEASURES) != {"deaths"}:
        return
    died = numbers[deaths].values
    for name, column in frame.columns.items():
        if name in roles or name == frame.age or name in frame.auxiliary:
            continue
        if column_id(name) == "year" or column.matches(NUMBER_LIKE).mean() < 0.8:
            continue
        # A name is the same down a population's ages, or the same across each age's rows.
        if len(column.distinct()) < max(
            2, 2 * len(column) / len(frame.columns[str(frame.age)].distinct())
        ):
            continue
        figures = read_numbers(name, frame.lines, {name: ("", column)}, "point", None)[name].values
        if not are_survivors(figures, died) and np.mean(~(figures < died)) > 0.8:
            raise InputError(
                f"{frame.name} has deaths and no population, unless that is {shown(name)!r}. Say "
                f"--column 'population={shown(name)}' (or exposure=), or read the deaths alone "
                f"with --column 'deaths={shown(deaths)}'."
            )


def check_scale(population: Population) -> None:
    """Refuse people's death rates that can only be in the wrong unit."""
    if not population.is_human or population.ages.lower[0] >= 80:
        return
    young = population.ages.lower < 80
    deaths, lived = population.deaths, population.person_years
    if deaths is not None and lived is not None:
        if (died := np.nansum(deaths[young])) > lived[young].sum():
            counted = next(name for name in POPULATIONS if getattr(population, name) is not None)
            raise InputError(
                f"There are {died:,.0f} deaths before age 80 and only {lived[young].sum():,.0f} "
                f"person-years. Is {counted} in thousands, or are the columns swapped? If the "
                "figures are right, say --species other."
            )
    elif population.mx is not None and (highest := population.mx[young].max()) > 2:
        raise InputError(
            f"mx reaches {highest:g} before age 80, which no human death rate does. If it is per "
            "1,000 or per 100,000, say so with --per; if it is right, say --species other."
        )
