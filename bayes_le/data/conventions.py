"""What is assumed of a population whose data do not say. Each assumption is noted."""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import compress, pairwise
from typing import TYPE_CHECKING

import numpy as np

from bayes_le.data.age_groups import Groups
from bayes_le.data.remarks import Doubt, Note, Remark, by_severity
from bayes_le.demography.ages import AgeGrid

if TYPE_CHECKING:
    from bayes_le.data.population import Population

OLDEST_HUMAN = 130
DEATHS_FROM_RATES = Note("deaths_from_rates", "Deaths were taken to be mx times exposure.")
# By the age at which it begins, about the least population that an open group has in the United
# Nations' and the HMD's populations, as a multiple of that in one year of age before it.
_LEAST_HELD = {50: 9.0, 65: 6.0, 75: 3.4, 80: 2.2, 85: 1.3, 90: 1.0}
# From each age on, about the lowest death rate that a complete register shows.
_LEAST_OLD_AGE_RATE = {80: 0.06, 85: 0.09, 75: 0.04, 70: 0.028, 65: 0.02, 60: 0.015}
_NEAR_THE_LEAST = 1.4
_FEW_DEATHS = 0.33  # for each entrant; a complete register's open group usually has 0.75
_AGEING, _UNEVEN = 0.1, 0.18  # the rise in a log death rate: for each year of age, and besides


@lru_cache(maxsize=1024)
def infer_species(groups: Groups, unit: str) -> str:
    """`human` for ages in years that reach old age, or for a few broad groups such as totals."""
    last = groups.lower[-1]
    broad = any(upper - lower >= 4 for lower, upper in pairwise(groups.lower))
    if unit != "years":
        human = False
    elif groups.end == math.inf and (last <= 1 or broad):
        human = last <= OLDEST_HUMAN
    else:
        human = 50 <= last <= OLDEST_HUMAN
    return "human" if human else "other"


def species_note(human: bool) -> Remark:
    """The note that says which species was assumed."""
    taken, otherwise = ("human", "other") if human else ("other than human", "human")
    return Note(
        "species",
        "The species was taken to be {taken}, from the ages; if not, say --species {otherwise}.",
        taken=taken,
        otherwise=otherwise,
    )


def takes_a_length(columns: Collection[str]) -> bool:
    """Whether the period's length bears on these columns: events beside a count, or two counts."""
    events = {"deaths", "births", "infant_deaths", "total_deaths"} & set(columns)
    is_counted = "population_start" in columns or (bool(events) and "population" in columns)
    return is_counted and "exposure" not in columns


def settle_length(
    population: "Population", old: Sequence[float] | None = None
) -> tuple[float, Remark] | None:
    """The length of a period whose label spans years, unless its figures are plainly one year's.

    A file has one convention, so `old` may give `_old_deaths` for all its populations together.
    """
    dates, columns = population.dates, population._columns() | population._scalars()
    if not (dates and dates.last > dates.first and takes_a_length(columns)):
        return None
    years, apart = dates.length, dates.last - dates.first
    has_two = population.population_start is not None
    deaths, least = _old_deaths(population) if old is None else old
    deaths += 2 * np.sqrt(least)
    said = "The length of {period}, in years, was taken to be {years:g}"
    severity: type[Remark] = Doubt
    if years > 1 and deaths < least:
        years = 1.0
        said += (
            ", since over the whole span hardly any of the old would die. That is right if the "
            "population is added over the years, or the deaths are one year's; if not, give "
            "--years."
        )
    elif dates.reading == "doubtful" or (has_two and dates.reading == "usual"):
        # Censuses are dated by the years when they were taken, and a register by those it covers.
        years = apart if has_two and population.deaths is None else years
        said += ", but such a label can also mean {other:g}. Give --years if it does."
    else:
        severity = Doubt if years > 1 and deaths < _NEAR_THE_LEAST * least else Note
        said += "; if the deaths are one year's, or the population is a sum, give --years 1."
    values = {"period": dates.label, "years": years, "other": 2 * apart + 1 - years}
    return float(years), severity("length_from_label", said, **values)


def with_one_convention(populations: Sequence["Population"]) -> list["Population"]:
    """A file's populations, with the lengths that their labels gave settled for all together."""
    is_labelled = [
        any(said.kind == "length_from_label" for said in one.notes + one.warnings)
        for one in populations
    ]
    peers = list(compress(populations, is_labelled))
    old = np.sum([_old_deaths(one) for one in peers], axis=0).tolist()
    found = list(populations)
    for at in np.flatnonzero(is_labelled) if len(peers) > 1 else ():
        years, said = settle_length(found[at], old) or (1.0, None)
        if said and said not in found[at].notes + found[at].warnings:
            one = found[at].replace(years=years)
            found[at] = one.replace(
                **by_severity([*one.notes, *one.warnings, *one.conflicts, said])
            )
    return found


def _old_deaths(population: "Population") -> tuple[float, float]:
    """The deaths of the old, and about the fewest that the label's span of years could hold."""
    deaths, counted, lower = population.deaths, population.mean_population, population.ages.lower
    age = next((age for age in _LEAST_OLD_AGE_RATE if age in lower), None)
    if deaths is None or counted is None or not (age and population.is_human and population.dates):
        return 0.0, 0.0
    old = (lower >= age) & np.isfinite(deaths)
    lived = counted[old].sum() * population.dates.length
    return deaths[old].sum(), _LEAST_OLD_AGE_RATE[age] * lived


def signs_of_closed(lower: Sequence[float], population: "Population") -> tuple[bool, bool]:
    """Whether people's last age group is evidently closed, and whether it merely looks so.

    Everyone who enters an open group dies in it, so its deaths are not far below its entrants.
    Unregistered deaths would explain a shortfall too, so the count and the rate must agree.
    """
    deaths, lived = population.deaths, population.person_years
    if deaths is None or lived is None or len(lower) < 2 or not lived[-2:].all():
        return False, False
    width, rates = lower[-1] - lower[-2], (deaths[-2:] + 0.5) / lived[-2:]
    is_known = min(_LEAST_HELD) <= lower[-1] <= max(_LEAST_HELD) and width <= 5
    if not (is_known and population.is_human and population.unit == "years"):
        return False, False
    entrants = lived[-2] / width * np.exp(-min(rates[0] * width / 2, 10))
    if not deaths[-1] + 2 * np.sqrt(abs(deaths[-1]) + 1) < _FEW_DEATHS * entrants:
        return False, False
    held = lived[-1] / lived[-2] * width
    least = np.interp(lower[-1], list(_LEAST_HELD), list(_LEAST_HELD.values()))
    rise, error = np.log(rates[1] / rates[0]), np.sqrt(np.sum(1 / (deaths[-2:] + 0.5)))
    most = _AGEING * width + _UNEVEN
    is_evident = held < least and rise - 2 * error < most
    return bool(is_evident), bool(held < width and 0 < rise + error < most)


def settle_last_group(groups: Groups, population: "Population", notes: list[Remark]) -> AgeGrid:
    """Decide whether a last group that is labelled with a bare number is open."""
    if groups.end is not None:
        return groups.grid(open_ended=False)
    counted = population.mean_population
    if population.is_followed:
        open_ended = False
    elif population.mx is not None or (counted is not None and population.deaths is not None):
        open_ended = not signs_of_closed(groups.lower, population)[0]
    elif counted is not None:
        open_ended = population.is_human and counted[-1] > 0
    elif population.qx is not None:
        open_ended = population.is_human and population.qx[-1] == 1
    else:
        open_ended = population.is_human and population.lx is not None and population.lx[-1] > 0
    grid = groups.grid(open_ended=bool(open_ended))
    last = f"{groups.lower[-1]:g}"
    notes.append(
        Note("last_group", "The last age group was taken to be open, {last}+.", last=last)
        if open_ended
        else Note(
            "last_group",
            "The last age group was taken to end at {end:g}; write {last}+ if it is open.",
            end=grid.end,
            last=last,
        )
    )
    return grid
