"""The completeness of death registration by the classical methods, labelled."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_le.classical.tabulation import Tabulated, not_used, tabulate
from bayes_le.data import Population, Populations
from bayes_le.data.evidence import censuses_of
from bayes_le.data.period import parse_period
from bayes_le.data.plausibility import in_human_years
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import checked_array, checked_scalar
from bayes_le.data.vocabulary import sex_named
from bayes_le.demography import AgeGrid, life_table
from bayes_le.demography import completeness as methods
from bayes_le.demography.backend import Array
from bayes_le.demography.heaping import age_sex_index
from bayes_le.errors import InputError
from bayes_le.io import read

Row = dict[str, Any]
_Found = methods.GrowthBalance | methods.ExtinctGenerations

_LOWEST_OPEN_AGE, _HIGHEST_OPEN_AGE = 60, 95
_PLAUSIBLE = (0.2, 1.15)
_AGREEING = 0.15
_LONGEST_PERIOD = 15
_HIGHEST_CRUDE_RATE = 18
_COVERAGE_CHANGE = 0.05
_YEARS_LIVED_BY_DYING_CHILDREN = 1.0
_ORDER = (
    *("method", "completeness", "relative_coverage", "ages"),
    *("e5", "e0", "open_life_expectancy", "age_sex_index"),
)


def completeness(
    data: Any,
    *,
    ages: tuple[int, int] | str | None = None,
    year: float | None = None,
    migrants: ArrayLike | None = None,
    open_life_expectancy: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The share of deaths that were registered, by each classical method that the data allow.

    GGB, SEG and GGB-SEG need two censuses and the deaths by age between them. Adair-Lopez needs
    one population, deaths, `under_five_mortality` and a year. The UN age-sex index needs a census
    of both sexes. `data` is anything that `read` takes, and `options` are passed to it.

    Args:
        ages: The lower bounds of the first and last five-year groups to fit, as `(15, 60)` or
            `"15-60"`. By default GGB takes 40 to 70, SEG 55 to 80 and GGB-SEG 50 to 70.
        year: The middle of the period, for Adair-Lopez. By default, that of a `year` column.
        migrants: For one population, arrivals less departures in each of its age groups, over the
            whole period. Otherwise `net_migration`, if there is any, is shared out by age.
        open_life_expectancy: Life expectancy at the start of the open age group, for SEG and
            GGB-SEG. By default it comes from Coale and Demeny's West tables.

    Returns:
        A row for each method: `method`, `completeness` and the `ages` fitted; `relative_coverage`,
        the first census's over the second's; `e5`, life expectancy at five once deaths are
        corrected, and `e0` if `under_five_mortality` is known; the `open_life_expectancy` used; and
        the `age_sex_index`. `attrs` hold `assumptions`, which say why any method did not run,
        `warnings`, and the `diagnostics` that `plot` draws.
    """
    source = read(data, **options)
    if migrants is not None:
        if isinstance(source, Populations):
            raise InputError(
                "migrants by age are for one population. Choose one with --where, or give each "
                "population's total in a column net_migration."
            )
        migrants = checked_array("migrants", migrants, (len(source.ages),))
        if not np.isfinite(migrants).all():
            raise InputError("migrants must be a finite number in every age group.")
    if open_life_expectancy is not None:
        open_life_expectancy = checked_scalar("open_life_expectancy", open_life_expectancy)
        if not 0 < open_life_expectancy < 40:
            raise InputError(
                f"open_life_expectancy is {open_life_expectancy:g}; it must be between 0 and 40."
            )
    if year is not None and not 1700 < (year := checked_scalar("year", year)) < 2200:
        raise InputError(f"year is {year:g}; it must be a calendar year, such as 2005.")
    asked = _MethodSettings(_age_range(ages), year, migrants, open_life_expectancy, _by_sex(source))

    def compute(cases: Sequence[_Assessment]) -> list[Tabulated]:
        return [case.answer for case in cases]

    frame = tabulate(source, {}, lambda one: _Assessment(_answer(one, asked)), compute, _ORDER[:2])
    ordered = [name for name in _ORDER if name in frame]
    naming = [name for name in frame if name not in (*ordered, "status")]
    return frame[[*naming, *ordered, *(["status"] if "status" in frame else [])]]


@dataclass(frozen=True)
class _MethodSettings:
    ages: tuple[int, int] | None
    year: float | None
    migrants: Any
    open_life_expectancy: float | None
    by_sex: dict[tuple[Hashable, str], Population]


@dataclass(frozen=True)
class _Assessment:
    answer: Tabulated
    kind: Hashable = None


def _age_range(ages: Any) -> tuple[int, int] | None:
    if ages is None:
        return None
    bounds = re.findall(r"\d+(?:\.\d*)?", str(ages if isinstance(ages, str) else np.array(ages)))
    if len(bounds) == 2:
        # 15-64 names the same groups as 15-60.
        first, last = float(bounds[0]), float(bounds[1])
        least = 5 * (methods.FEWEST_GROUPS - 1)
        if first % 5 == 0 and last % 5 in (0, 4) and 5 <= first <= last - least:
            return int(first), int(last // 5 * 5)
    raise InputError(
        f"ages is {ages!r}; it must name the first and last of at least {methods.FEWEST_GROUPS} "
        "five-year groups from age 5 on, as in 15-60."
    )


def _answer(population: Population, asked: _MethodSettings) -> Tabulated:
    if not in_human_years(population):
        raise InputError("These methods are for people, with ages in years.")
    answer, rows, reasons = Tabulated(), [], list[Remark]()
    answer.uses = {*censuses_of(population), "deaths", "years", "under_five_mortality"}
    answer.uses |= set() if population.population_start is None else {"net_migration"}
    for name, method, options in (
        ("GGB, SEG and GGB-SEG", _death_distribution, ("ages", "migrants", "open_life_expectancy")),
        ("Adair-Lopez", _adair_lopez, ("year",)),
        ("The UN age-sex index", _age_sex_index, ()),
    ):
        try:
            rows += method(population, asked, answer)
        except InputError as error:
            answer.warnings += not_used({k: vars(asked)[k] for k in options}, f"{name} did not run")
            reasons.append(
                Note(
                    "method_not_run",
                    "{method} did not run: {reason}",
                    method=name,
                    reason=str(error),
                )
            )
    if not rows:
        raise InputError(" ".join(reasons))
    answer.assumptions += reasons
    if any("e5" in row for row in rows):
        answer.assumptions.append(_CHILDREN[population.under_five_mortality is not None])
    answer.warnings += _doubts(rows, population)
    for name in _ORDER:
        if name == "completeness" or any(name in row for row in rows):
            kind = object if name in ("method", "ages") else float
            answer.columns[name] = np.array([row.get(name, np.nan) for row in rows], dtype=kind)
    return answer


_CHILDREN = {
    True: Note(
        "children_from_survey",
        "e0 takes children's mortality from under_five_mortality, not from the register.",
    ),
    False: Note(
        "children_unknown",
        "Children's deaths are registered differently, so e0 needs under_five_mortality.",
    ),
}


def _in_fives(population: Population, lowest: int, *columns: Array) -> tuple[AgeGrid, Array]:
    """Five-year groups, as far as every group holds somebody and the open one holds a death."""
    ages = population.ages
    if ages.bounds[0] != 0 or not ages.is_open:
        raise InputError(
            f"the age groups run from {ages.labels[0]} to {ages.labels[-1]}; they must start at "
            "birth and end in an open group."
        )
    for open_age in range(_HIGHEST_OPEN_AGE, lowest - 1, -5):
        fives = AgeGrid(range(0, open_age + 1, 5))
        if set(fives.bounds) <= set(ages.bounds):
            *counts, last = np.array(columns) @ ages.summing_matrix(fives)
            if np.all(counts) and last[-1] > 0:
                return fives, np.array([*counts, last])
    if missing := sorted(set(range(0, lowest + 1, 5)) - set(ages.bounds)):
        raise InputError(
            f"no age group begins at {missing[0]}; groups of five years or less are needed up to "
            f"age {lowest}."
        )
    raise InputError(f"an age group under {lowest} is empty, or none above it has any count.")


def _deaths(population: Population) -> Array:
    if population.deaths is None:
        raise InputError("there are no deaths by age.")
    if (missing := np.isnan(population.deaths)).any():
        raise InputError(f"deaths are missing at age {population.ages.labels[missing.argmax()]}.")
    return population.deaths


def _death_distribution(
    population: Population, asked: _MethodSettings, answer: Tabulated
) -> list[Row]:
    censuses, years = (population.population_start, population.population_end), population.years
    if censuses[0] is None:
        raise InputError("they need two censuses, population_start and population_end.")
    deaths = _deaths(population)
    _check_period(population)
    fives, (start, end, deaths) = _in_fives(population, _LOWEST_OPEN_AGE, *censuses, deaths)
    if not deaths[8:12].any():
        raise InputError("there are no deaths at ages 40 to 59.")
    if asked.ages and asked.ages[0] > fives.lower[-1] - 5 * methods.FEWEST_GROUPS:
        raise InputError(
            f"fewer than {methods.FEWEST_GROUPS} closed groups lie between age {asked.ages[0]} and "
            f"the open group, {fives.labels[-1]}."
        )
    if asked.open_life_expectancy and fives.lower[-1] != population.ages.lower[-1]:
        raise InputError(
            f"open_life_expectancy is for {population.ages.labels[-1]}, and these methods must "
            f"join the ages from {fives.lower[-1]:g}. Give that as --open-age, and its figure."
        )
    said: list[Remark] = [
        Note(
            "constant_completeness",
            "GGB and SEG take adults' deaths to be registered, and each census to be complete, in "
            "the same proportion at every age.",
        )
    ]
    if fives.lower[-1] != population.ages.lower[-1]:
        said.append(
            Note(
                "oldest_joined",
                "The oldest ages were joined into one group, {group}.",
                group=fives.labels[-1],
            )
        )
    if asked.open_life_expectancy is None:
        said.append(
            Note(
                "closure",
                "Life expectancy in the open group is from Coale and Demeny's West tables.",
            )
        )
    common: dict[str, Any] = {"ages": asked.ages} if asked.ages else {}
    if asked.migrants is not None:
        common["migrants"] = asked.migrants @ population.ages.summing_matrix(fives)
    elif population.net_migration:
        common["migrants"] = methods.migrants_by_age(population.net_migration, start + end)
        said.append(
            Note(
                "migration_by_age",
                "Net migration was shared out by Rogers and Castro's standard age schedule.",
            )
        )
    elif population.net_migration is None:
        said.append(
            Note(
                "no_migration",
                "There was taken to be no migration; if there was, give --net-migration.",
            )
        )
    answer.assumptions += said
    closing = dict(common)
    closing.update(sex=population.sex, open_life_expectancy=asked.open_life_expectancy)
    with np.errstate(all="ignore"):  # Counts that contradict each other are reported below.
        balance = methods.ggb(start, end, deaths, years, **common)
        extinct = {
            "SEG": methods.seg(start, end, deaths, years, **closing),
            "GGB-SEG": methods.ggb_seg(start, end, deaths, years, **closing),
        }
    results: dict[str, _Found] = {"GGB": balance, **extinct}
    plain = {name: _plain(found) for name, found in results.items()}
    answer.summary["diagnostics"] = {"name": population.name, **plain}
    answer.warnings += _faults_of_line(balance)
    rates = deaths / (years * np.sqrt(start * end))
    rows = []
    for name, found in results.items():
        row: Row = {"method": name, "completeness": found.completeness}
        row["ages"] = f"{found.ages[0]}-{found.ages[1] + 4}"
        if name != "SEG":
            row["relative_coverage"] = found.relative_coverage
        if name in extinct:
            row["open_life_expectancy"] = extinct[name].open_life_expectancy
        rows.append(row | _expectancies(population, fives, found.rate_factor * rates))
    return rows


def _check_period(population: Population) -> None:
    unstated = any(one.kind == "period_length" for one in population.notes + population.warnings)
    if unstated and population.population_start is not None:
        raise InputError(
            "the time between the censuses is not given. Give --years and, if the deaths are a "
            "yearly mean, --column annual_deaths=NAME."
        )


def _plain(found: _Found) -> dict[str, Any]:
    """pandas compares `attrs` when it joins tables, which arrays and NaN would defeat."""
    return {
        name: tuple(None if np.isnan(value) else value for value in values.tolist())
        if isinstance(values, np.ndarray)
        else values
        for name, values in found._asdict().items()
    }


def _adair_lopez(population: Population, asked: _MethodSettings, answer: Tabulated) -> list[Row]:
    deaths, people = _deaths(population), population.mean_population
    year, under_five = asked.year or _middle_year(population), population.under_five_mortality
    if people is None or year is None or under_five is None:
        needs = {"a population": people, "--under-five-mortality": under_five, "--year": year}
        raise InputError(f"it needs {' and '.join(k for k, v in needs.items() if v is None)}.")
    _check_period(population)
    fives, (people, deaths) = _in_fives(population, 65, people, deaths)
    if (crude := 1000 * deaths.sum() / people.sum() / population.years) > _HIGHEST_CRUDE_RATE:
        raise InputError(
            f"the registered death rate is {crude:.0f} per 1,000, and above {_HIGHEST_CRUDE_RATE} "
            "its regression falls as deaths rise. Check --years."
        )
    share = methods.adair_lopez(
        people,
        deaths,
        population.years,
        under_five_mortality=under_five,
        year=year,
        sex=population.sex,
    )
    said = Note(
        "adair_lopez",
        "Adair-Lopez is their model 2, for deaths at all ages. It is too high where adult "
        "mortality is high for the level of child mortality, as with HIV. The year is {year:g}.",
        year=year,
    )
    answer.assumptions.append(said)
    row: Row = {"method": "Adair-Lopez", "completeness": share, "ages": "0+"}
    lived = population.years * people
    children = lived[0] * under_five / _lived_before_five(under_five)
    older = deaths.sum() / max(share, 1e-9) - children
    if older > 0:
        row |= _expectancies(population, fives, deaths / lived * older / deaths[1:].sum())
    return [row]


def _middle_year(population: Population) -> float | None:
    named = [text for name, text in population.labels.items() if re.search("(?i)year|date", name)]
    dates = [population.dates] if population.dates else map(parse_period, " ".join(named).split())
    years = {year for one in dates if one for year in (one.first, one.last) if 1700 <= year < 2200}
    if len(years) == 1:  # the period's first
        return min(years) + (population.years - 1) / 2
    return (min(years) + max(years)) / 2 if years else None


def _lived_before_five(under_five: float) -> float:
    return 5 - (5 - _YEARS_LIVED_BY_DYING_CHILDREN) * under_five


def _expectancies(population: Population, fives: AgeGrid, rates: Array) -> Row:
    if not (np.isfinite(rates).all() and rates[-1] > 0):
        return {}
    e5 = life_table(rates[1:], AgeGrid(fives.lower[1:]), sex=population.sex).ex[0]
    if (under_five := population.under_five_mortality) is None:
        return {"e5": e5}
    return {"e5": e5, "e0": _lived_before_five(under_five) + (1 - under_five) * e5}


def _place(population: Population) -> Hashable:
    """What names a population, apart from its sex."""
    labels = population.labels.items()
    return tuple(label for label in labels if sex_named(label[1]) != population.sex)


def _by_sex(source: Population | Populations) -> dict[tuple[Hashable, str], Population]:
    members = source.values() if isinstance(source, Populations) else ()
    return {(_place(one), one.sex): one for one in members}


def _age_sex_index(population: Population, asked: _MethodSettings, answer: Tabulated) -> list[Row]:
    pair = [asked.by_sex.get((_place(population), sex)) for sex in ("male", "female")]
    censuses = {
        "population": "",
        "population_start": ", first census",
        "population_end": ", second census",
    }
    rows = []
    for column, which in censuses.items():
        held = [one for one in pair if one is not None and getattr(one, column) is not None]
        if len(held) == 2:
            counts = (getattr(one, column) for one in held)
            fives = [
                _in_fives(one, 75, c, c)[1][0, :15] for one, c in zip(held, counts, strict=True)
            ]
            index = age_sex_index(*fives)
            rows.append({"method": f"UN age-sex index{which}", "age_sex_index": index})
    if not rows:
        raise InputError("it needs a census of each sex.")
    answer.assumptions.append(
        Note(
            "age_sex_index",
            "The UN age-sex index is of males and females together. The UN calls a census "
            "accurate under 20, and highly inaccurate over 40.",
        )
    )
    return rows


def _faults_of_line(balance: methods.GrowthBalance) -> list[Remark]:
    fitted = slice(balance.ages[0] // 5, balance.ages[1] // 5 + 1)
    if not np.cov(balance.registered_rate[fitted], balance.implied_rate[fitted])[0, 1] > 0:
        return [
            Doubt(
                "growth_balance_falls",
                "GGB's points do not rise with age, so GGB and GGB-SEG mean nothing here.",
            )
        ]
    if abs(np.log(balance.relative_coverage)) > _COVERAGE_CHANGE:
        return [
            Doubt(
                "coverage_changed",
                "GGB finds the first census {coverage:.2f} times as complete as the second. "
                "Migration has the same effect, and either one misleads SEG.",
                coverage=balance.relative_coverage,
            )
        ]
    return []


def _doubts(rows: list[Row], population: Population) -> list[Remark]:
    shares = np.array([row["completeness"] for row in rows if "completeness" in row])
    if not shares.size:
        return []
    doubts, (low, high), years = list[Remark](), _PLAUSIBLE, population.years
    if not (shares <= high).all():
        doubts.append(
            Doubt(
                "completeness_too_high",
                "A completeness above {most} is not credible: suspect migration, misreported "
                "ages, or deaths and censuses that cover different people or periods.",
                most=high,
            )
        )
    if years > 1 and np.median(shares) < max(low, min(high / years, 0.3)):
        doubts.append(
            Doubt(
                "completeness_too_low",
                "Very few deaths seem to be registered. They must be totals over the whole "
                "period; for a yearly mean, say --column annual_deaths=NAME.",
            )
        )
    if np.ptp(shares) > _AGREEING:
        doubts.append(
            Doubt(
                "methods_differ",
                "The methods differ by more than {most}, so an assumption of at least one fails. "
                "Look at the plots before relying on any.",
                most=_AGREEING,
            )
        )
    if years > _LONGEST_PERIOD and rows[0]["method"] == "GGB":
        doubts.append(
            Doubt(
                "long_period",
                "The censuses are over {years} years apart, too long for GGB and SEG to follow "
                "the population between them.",
                years=_LONGEST_PERIOD,
            )
        )
    return doubts
