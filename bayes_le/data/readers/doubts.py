"""Readings that are possible, and so likely to be wrong that the user must be asked."""

from bisect import bisect_left
from collections.abc import Collection

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.conventions import OLDEST_HUMAN, PERIOD_NOTE
from bayes_le.data.population import Population
from bayes_le.data.readers.frame import Frame
from bayes_le.data.readers.headings import (
    MEASURES,
    POPULATIONS,
    Roles,
    column_id,
    is_called,
    parse_heading,
    shown,
)
from bayes_le.data.readers.numbers import NUMBER_LIKE, Numbers, read_numbers
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.periods import parse_span
from bayes_le.data.validation import AgeGroupError, Array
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
        numbered = (np.diff(figures) == 1).all()
        larger = np.mean(~(figures < died)) > 0.8 and not (numbered or are_survivors(figures, died))
        if larger or parse_heading(name).role in POPULATIONS:
            raise InputError(
                f"{frame.name} has deaths and no population, unless that is {shown(name)!r}. Say "
                f"--column 'population={shown(name)}' (or exposure=), or read the deaths alone "
                f"with --column 'deaths={shown(deaths)}'."
            )


def check_scale(population: Population) -> None:
    """Refuse figures that can only be in the wrong unit or the wrong column."""
    ages, mx = population.ages, population.mx
    deaths, lived = population.deaths, population.person_years
    otherwise = "If the figures are right, say --species other."
    per = "If it is per 1,000 or per 100,000, say so with --per."
    if mx is not None and np.median(mx * np.nan_to_num(ages.widths, posinf=1)) > 10:
        raise InputError(f"mx is typically {np.median(mx):g}, which nobody would outlive. {per}")
    if not population.is_human:
        return
    if population.years > OLDEST_HUMAN:
        raise InputError(
            f"years is {population.years:g}; it is the period's length, such as 1 or 5. A calendar "
            "year belongs in a column called year."
        )
    young = bisect_left(ages.bounds, 80, hi=len(ages))
    if deaths is not None and lived is not None:
        # Chance gives a tiny group a few more deaths than person-years, and never this many.
        beyond = deaths[:young] > 2 * lived[:young] + 10
        if not beyond.any() and deaths[:young].sum() > lived[:young].sum():
            beyond = deaths[:young] > lived[:young]
        if beyond.any():
            row = int(beyond.argmax())
            counted = next(name for name in POPULATIONS if getattr(population, name) is not None)
            raise AgeGroupError(
                f"there are {deaths[row]:,.0f} deaths at age {ages.labels[row]} and only "
                f"{lived[row]:,.6g} person-years. Is {counted} in thousands, or are the columns "
                f"swapped? {otherwise}",
                row,
            )
    elif mx is not None and young and (highest := mx[:young].max()) > 2:
        raise InputError(
            f"mx reaches {highest:g} before age 80, which no human death rate does. "
            f"{per} {otherwise}"
        )


def remarks(groups: Groups, years: str | None, arguments: Collection[str]) -> list[str]:
    """What is easily overlooked in a table that was read without fault."""
    notes = []
    if groups.lower[0] > 0:
        notes.append(f"The ages begin at {groups.lower[0]:g}, not at birth.")
    events = {"deaths", "births", "infant_deaths", "total_deaths"} & set(arguments)
    counts = {"population", "population_start"} & set(arguments)
    if "years" in arguments or "exposure" in arguments:
        return notes
    if not ((events and counts) or "population_start" in counts):
        return notes
    span = parse_span(years or "")
    if span and span[0] < span[1]:
        notes.append(
            f"{PERIOD_NOTE}, though it spans several years. That is right if the population is "
            "added over the years, or the deaths are one year's; if not, give --years."
        )
    elif years is None:
        notes.append(
            f"{PERIOD_NOTE}; if it is longer, give --years, unless the population is added over "
            "the years too."
        )
    return notes
