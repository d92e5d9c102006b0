"""The rules that a population's numbers must meet."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayes_le.data.period import parse_period
from bayes_le.data.remarks import Note, Remark
from bayes_le.data.vocabulary import sex_named
from bayes_le.errors import InputError

if TYPE_CHECKING:
    from bayes_le.data.population import Population

Array = NDArray[np.float64]

FOLLOW_UP = ("censored", "entered", "at_risk")
COUNTS = (
    "deaths",
    "population",
    "population_start",
    "population_end",
    "exposure",
    *FOLLOW_UP,
    "dx",
)
SUMMED = (*COUNTS, "annual_deaths", "cause_deaths")
"""The columns of a file that can be added over ages or over populations."""
BY_AGE = (*COUNTS[:-1], "mx", "qx", "lx", "dx", "ax")
HEALTH = ("prevalence", "prevalence_n")
ARRAYS = (*BY_AGE, *HEALTH, "deaths_bounds", "cause_deaths")
SURVEY_AGES = {"under_five_mortality": (0.0, 5.0), "adult_mortality": (15.0, 60.0)}
SURVEYED = (
    "under_five_mortality",
    "under_five_mortality_se",
    "adult_mortality",
    "adult_mortality_se",
)
SURVEY_DATES = ("under_five_mortality_date", "adult_mortality_date")
ESTIMATE_OF = {f"{name}_{part}": name for part in ("se", "date") for name in SURVEY_AGES}
"""The estimate to which each standard error or date belongs."""
SCALARS = (
    "births",
    "infant_deaths",
    "years",
    "survivors",
    "radix",
    "total_deaths",
    "net_migration",
    *SURVEYED,
    *SURVEY_DATES,
)
# No real count comes near it, and sums and products below it cannot overflow.
_LARGEST = 1e18
_HIGH_AGE = 80
# A name is printed whole, to be pasted into an option. Longer ones are prose; by judgement.
LONGEST_NAME = 160


def checked_sex(text: str) -> str:
    """The normalised name of a sex."""
    if sex := sex_named(str(text)):
        return sex
    raise InputError(f"The sex {text!r} is not understood. It must be female, male or total.")


def checked_array(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    """A read-only copy of one value an age group."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold one number an age group ({error}).") from None
    if array.ndim == 0:
        array = array.reshape(1)
    if array.shape != shape:
        raise InputError(
            f"{name} has shape {array.shape} and there are {shape[0]} age groups; "
            f"its shape must be {shape}."
        )
    array.flags.writeable = False
    return array


def checked_scalar(name: str, value: Any) -> float:
    """One finite number in the range that its role allows."""
    try:
        is_date = name in SURVEY_DATES and isinstance(value, str)
        number = dates.middle if is_date and (dates := parse_period(value)) else float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {value!r}; it must be one number.") from None
    if not abs(number) < _LARGEST:
        allowed = f"a finite number below {_LARGEST:g}"
    elif name in ("births", "years", "radix", "per") and number <= 0:
        allowed = "more than zero" + (", or left out if unknown" if name == "births" else "")
    elif name in SURVEYED and not 0 < number < 1:
        allowed = "a probability between 0 and 1 (divide a figure per 1,000 by 1,000)"
    elif name in SURVEY_DATES and not 1500 < number < 2200:
        allowed = "a date such as 2003.5, or a span such as 2000-2004"
    elif name != "net_migration" and number < 0:
        allowed = "zero or more"
    else:
        return number
    raise InputError(f"{name} is {number:.12g}; it must be {allowed}.")


class AgeGroupError(InputError):
    """A fault in one age group, which a reader can trace back to a line of its file."""

    def __init__(self, fault: str, index: int) -> None:
        super().__init__(f"Row {index + 1}: {fault}")
        self.fault, self.index = fault, int(index)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.fault, self.index)


class ScaleError(AgeGroupError):
    """A probability above 1, which may be per 1,000 or the like."""

    advice = "If it is per 1,000 or per 100,000, say so with --per."

    def __str__(self) -> str:
        return f"{super().__str__()} {self.advice}"


def validate(population: "Population") -> list[Remark]:
    """Refuse impossible numbers. Return a note for each oddity that is let through."""
    _check_columns(population)
    _check_values(population)
    _check_totals(population)
    _check_prevalence(population)
    _check_causes(population)
    return [*_check_exposure(population), *_check_missing(population)]


def _refuse(
    population: "Population",
    name: str,
    wrong: NDArray[np.bool_],
    allowed: str,
    error: type[AgeGroupError] = AgeGroupError,
) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        value = getattr(population, name)[row]
        shown = "missing" if math.isnan(value) else f"{value:.12g}"
        age = population.ages.labels[row]
        raise error(f"{name} at age {age} is {shown}; {allowed}.", row)


def _check_columns(population: "Population") -> None:
    if all(getattr(population, name) is None for name in BY_AGE if name != "ax"):
        raise InputError(
            "There is nothing by age. Give deaths, population (or population_start and "
            "population_end, or exposure), mx, qx, lx or dx."
        )
    if (population.population_start is None) != (population.population_end is None):
        absent = "population_end" if population.population_end is None else "population_start"
        raise InputError(f"{absent} is missing. Give both counts, or one count as population.")


def _check_values(population: "Population") -> None:
    for name in BY_AGE:
        values = getattr(population, name)
        if values is None:
            continue
        wrong = ~((values >= 0) & (values < _LARGEST))
        if name == "deaths":
            wrong &= ~np.isnan(values)
        elif name == "ax":
            wrong[-1] &= not np.isnan(values[-1])
        _refuse(population, name, wrong, "it must be a finite number, zero or more")
    if population.qx is not None:
        _refuse(population, "qx", population.qx > 1, "a probability is at most 1", ScaleError)
    if population.ax is not None:
        wide = population.ax > population.ages.widths
        _refuse(population, "ax", wide, "it cannot exceed the group's width")
    if population.lx is not None:
        rises = np.diff(population.lx, prepend=np.inf) > 0
        _refuse(population, "lx", rises, "survivors cannot outnumber those of the age before")
        _refuse(population, "lx", population.lx[:1] == 0, "somebody must be alive at the start")


def check_prevalence(shares: Array, ages: Sequence[str], whose: str) -> None:
    """Refuse a prevalence that is no share, naming the population if it has a name."""
    for row in np.flatnonzero((shares < 0) | (shares > 1)).tolist():
        raise AgeGroupError(
            f"prevalence{whose and ' in '}{whose} at age {ages[row]} is {shares[row]:.12g}; it "
            "must be a share between 0 and 1 (for percentages, add (%) to the column's heading).",
            row,
        )


def _check_prevalence(population: "Population") -> None:
    shares, sizes = population.prevalence, population.prevalence_n
    if shares is None:
        if sizes is not None:
            raise InputError("prevalence_n is given without prevalence; give the prevalence too.")
        return
    check_prevalence(shares, population.ages.labels, ", ".join(population.labels.values()))
    if sizes is not None:
        wrong = (sizes < 0) | (sizes >= _LARGEST)
        _refuse(population, "prevalence_n", wrong, "it must be the number of people asked")


def _check_causes(population: "Population") -> None:
    counts, deaths = population.cause_deaths, population.deaths
    if len(set(population.causes)) < len(population.causes) or "" in population.causes:
        raise InputError(f"The causes are {listed(population.causes)}; each needs its own name.")
    if counts is None and not population.causes:
        return
    if counts is None or deaths is None or (counts < 0).any():
        raise InputError("causes need deaths from all causes, and cause_deaths of zero or more.")
    # Rounded counts may add up to a little more than their total.
    beyond = np.nansum(counts, axis=1) > 1.01 * deaths + counts.shape[1] / 2
    allowed = "its causes add up to more. If one cause includes another, leave one of them out"
    _refuse(population, "deaths", beyond, allowed)


def _check_totals(population: "Population") -> None:
    births, infant_deaths = population.births, population.infant_deaths
    if births is not None and infant_deaths is not None and infant_deaths > births:
        raise InputError(
            f"infant_deaths is {infant_deaths:.12g} and births is {births:.12g}; infant deaths "
            "cannot exceed births. Both are totals over the whole period."
        )
    for detail, name in ESTIMATE_OF.items():
        if getattr(population, detail) is not None and getattr(population, name) is None:
            raise InputError(f"{detail} is given without {name}; give the estimate too.")
    counted = population.mean_population
    if counted is not None and not counted.any():
        raise InputError("The population is 0 at every age; somebody must be counted.")
    name = "dx" if population.dx is not None else "deaths"
    deaths = getattr(population, name)
    if (
        population.radix is not None
        and deaths is not None
        and counted is None
        and not population.is_followed
    ):
        alive = population.radix - (population.survivors or 0)
        allowed = f"that makes more deaths than survivors, from a radix of {population.radix:.12g}"
        _refuse(population, name, np.nancumsum(deaths) > alive * (1 + 1e-9), allowed)


def _check_exposure(population: "Population") -> list[Remark]:
    lived = population._counted_person_years
    if lived is None or population.deaths is None:
        return []
    nobody = (lived == 0) & (population.deaths > 0)
    if not nobody.any():
        return []
    ages = population.ages
    high = _HIGH_AGE if population.is_human else ages.lower[-1] / 2
    allowed = "nobody is counted at that age. Correct the population, or use wider age groups"
    _refuse(population, "deaths", nobody & (ages.lower < high), allowed)
    return [
        Note(
            "no_exposure",
            "There are deaths and no population at age {ages}: each of those deaths was given "
            "half a unit of time of exposure.",
            ages=_listed(population, nobody),
        )
    ]


def _check_missing(population: "Population") -> list[Remark]:
    deaths, bounds = population.deaths, population.deaths_bounds
    if deaths is None:
        if bounds is not None:
            raise InputError("deaths_bounds needs deaths, with NaN where a cell is suppressed.")
        return []
    missing = np.isnan(deaths)
    if not missing.any():
        return []
    if bounds is None and missing.all():
        raise InputError("deaths is missing at every age; at least one count is needed.")
    if bounds is not None:
        wrong = missing & ((bounds[:, 0] < 0) | (bounds[:, 0] > bounds[:, 1]))
        _refuse(population, "deaths", wrong, "its bounds must be 0 <= lower <= upper")
    return [
        Note(
            "missing_deaths",
            "Deaths are missing or suppressed, not zero, at age {ages}.",
            ages=_listed(population, missing),
        )
    ]


def _listed(population: "Population", chosen: NDArray[np.bool_]) -> str:
    labels = population.ages.labels
    return listed([labels[row] for row in np.flatnonzero(chosen)])


def listed(items: Any, most: int = 8) -> str:
    """The first few items, for a message, each on one line."""
    texts = [" ".join(str(item).splitlines()) for item in items]
    texts = [x if len(x) <= LONGEST_NAME else f"{x[:57]}..." for x in texts]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
