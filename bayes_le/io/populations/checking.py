"""From joined columns to a Population, with the checks that need all of them."""

from bisect import bisect_left
from collections.abc import Collection
from typing import Any

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.conventions import OLDEST_HUMAN, takes_a_length
from bayes_le.data.frames import CAUSE
from bayes_le.data.period import Period
from bayes_le.data.population import Population
from bayes_le.data.remarks import Doubt, Note, Remark, by_severity
from bayes_le.data.validation import SCALARS, AgeGroupError, Array, ScaleError
from bayes_le.errors import InputError
from bayes_le.io.headings import CHECKS, POPULATIONS
from bayes_le.io.populations.extracts import Extract
from bayes_le.io.populations.life_tables import own_figures, reconcile
from bayes_le.io.remarks import Question
from bayes_le.io.tidy.shapes import PERS, survivors_lag

_PER = ScaleError.advice
_PERS = [{"per": per} for per in PERS[1:4]]


def checked_population(
    extract: Extract,
    facts: dict[str, Any],
    labels: dict[str, str],
    notes: list[Remark],
    span: str = "",
) -> Population:
    """The population. `facts`, which the user gave, take the place of the file's.

    `span` is any span of years that the file names outside its column of years.
    """
    assert extract.groups is not None
    columns, notes = dict(extract.columns), [*notes, *extract.notes]
    arguments: dict[str, Any] = {k: v for k, v in extract.scalars.items() if k in SCALARS} | facts
    added = extract.scalars.get("years", 1)
    if "year" in extract.members and abs(facts.get("years", added) - added) >= 1:
        raise InputError(
            f"--years is {facts['years']:g}, and the years that were added make {added:g}. "
            "Leave --years out."
        )
    dates = arguments.get("dates")
    if "year_start" in extract.scalars and "years" not in facts and "years" in arguments:
        said = (
            "The two counts were taken to be {years:g} years apart; --years gives the exact time."
        )
        notes.append(Note("years_apart", said, years=arguments["years"]))
    if "annual_deaths" in columns:
        if dates and dates.last > dates.first:
            arguments.setdefault("years", dates.length)
        columns["deaths"] = columns.pop("annual_deaths") * arguments.get("years", 1)
    if causes := [role for role in columns if role.startswith(CAUSE)]:
        columns["cause_deaths"] = np.column_stack([columns.pop(role) for role in causes])
        arguments["causes"] = [role.removeprefix(CAUSE) for role in causes]
    _as_survivors(columns, notes)
    own = {role: columns.pop(role) for role in CHECKS if role in columns}
    groups = reconcile(columns, own, extract.groups, arguments.get("unit", "years"), notes)
    notes += remarks(groups, dates, span, columns.keys() | arguments.keys())
    arguments |= columns | by_severity(notes)
    population = None
    try:
        population = Population(age=groups, labels=labels, **arguments)
        check_scale(population)
    except AgeGroupError as error:
        fault = f"{extract.place(error.index)}: {error.fault}"
        if isinstance(error, ScaleError):
            raise Question(fault, _PERS, _PER) from None
        # A wrong unit is a question about the whole column.
        raise (InputError if population is None else Question)(fault) from None
    except Question as error:
        raise Question(f"{extract.name}: {error.fault}", error.answers, error.otherwise) from None
    except InputError as error:
        raise InputError(f"{extract.place(0).replace(', row ', ', from row ')}: {error}") from None
    checked = own_figures(population, own)
    return population._with_remarks(checked) if checked else population


def _as_survivors(columns: dict[str, Array], notes: list[Remark]) -> None:
    """Counts that fall by the deaths are a followed cohort's, whatever they are called."""
    role = "population" if "population" in columns else "lx"
    if not {"deaths", role} <= columns.keys():
        return
    lag = survivors_lag(columns[role], columns["deaths"])
    if lag is not None and role != "lx":
        columns["lx"] = columns.pop(role)
        said = "Each count is the last one less the deaths, so they were read as lx."
        notes.append(Note("counts_are_survivors", said))
    if lag:
        del columns["deaths"]
        said = "Each row's deaths are those since the row before, so the survivors were used alone."
        notes.append(Note("deaths_before_count", said))


def check_scale(population: Population) -> None:
    """Refuse figures that can only be in the wrong unit or the wrong column."""
    ages, mx = population.ages, population.mx
    deaths, lived = population.deaths, population.person_years
    otherwise = "If the figures are right, say --species other."
    if mx is not None and np.median(mx * np.nan_to_num(ages.widths, posinf=1)) > 10:
        raise Question(
            f"mx is typically {np.median(mx):g}, which nobody would outlive.", _PERS, _PER
        )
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
        fault = f"mx reaches {highest:g} before age 80, which no human death rate does."
        raise Question(fault, _PERS, f"{_PER} {otherwise}")


def remarks(
    groups: Groups, dates: Period | None, span: str, arguments: Collection[str]
) -> list[Remark]:
    """What is easily overlooked in a table that was read without fault."""
    notes: list[Remark] = []
    if groups.lower[0] > 0:
        said = "The ages begin at {age:g}, not at birth."
        notes.append(Note("first_age", said, age=groups.lower[0]))
    if "years" in arguments or not takes_a_length(arguments) or (dates and dates.length > 1):
        return notes
    said = "if it is longer, give --years, unless the population is added over the years too."
    if span:
        said = "The period's length was taken to be 1, though the file mentions {span}; " + said
        notes.append(Doubt("period_length", said, span=span))
    elif dates is None:
        notes.append(Note("period_length", "The period's length was taken to be 1; " + said))
    return notes
