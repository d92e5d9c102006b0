"""Telling a life table that was scaled to a radix from the counts of real individuals.

Only the figures decide, so a population is judged alike however it was made or stored.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import Array
from bayes_le.errors import InputError

if TYPE_CHECKING:
    from bayes_le.data.population import Population

_PUBLISHED = (1e4, 1e5, 1e6, 1e7)  # the radices that agencies and actuaries use
_STUDY_SIZES = (100, 1000)  # as usual for a laboratory's cohort as for a textbook's radix
# Judgement: the share by which rounding can move a column, and how many groups rule out chance.
_ROUNDING, _ENOUGH_GROUPS = 0.002, 8
_QX_AGREES = 0.01  # of the cohort; about what qx to two decimal places allows
_STATIONARY = 0.1  # judgement: the share by which such a population's deaths may miss its births


class _Cohort(NamedTuple):
    """The size that a table starts from, and the names of the columns on that scale."""

    size: float
    columns: tuple[str, ...]


def is_life_table(population: "Population") -> bool:
    """Whether the figures are a finished life table's, which say nothing of how many were seen."""
    if population.radix is not None:
        return False
    if population.mean_population is not None:
        # Deaths and population alone may be a stationary model's, and are only warned of.
        is_table = any(getattr(population, name) is not None for name in ("qx", "lx", "dx"))
        return (is_table and bool(_stationary_radix(population))) or _counts_nobody(population)
    cohort = _cohort(population)
    if cohort is None or (population.survivors is not None and population.lx is None):
        return False
    radix = _round_radix(cohort.size, len(population.ages))
    named = {"lx", "dx"} & set(cohort.columns)
    # Deaths alone may be fractions because those of unknown age were spread.
    counts = cohort.columns if radix == 1 else named
    if radix >= _PUBLISHED[0] or not all(_is_whole(getattr(population, n)) for n in counts):
        return True
    # People are hardly ever followed to the last death with none lost, but their tables abound.
    has_rates = any(getattr(population, name) is not None for name in ("mx", "qx", "ax"))
    is_large = cohort.size >= _PUBLISHED[0]
    is_like_one = has_rates or (bool(named) and (is_large or radix in _STUDY_SIZES))
    return is_like_one and population.is_human and not population.is_followed


def refuse_life_table(population: "Population") -> None:
    """An interval from a radix would be that of a study which nobody made."""
    if not is_life_table(population):
        return
    said = (
        "These figures are a finished life table's, and an estimate needs counts, not proportions "
        "or a radix. Like rates alone they carry no uncertainty: life-table gives their life "
        "expectancy. For an interval, give the deaths and population behind the table."
    )
    if radix := _stationary_radix(population):
        said += f" If they really are counts, say --radix {radix:.0f}."
    elif cohort := _cohort(population):
        size = _round_radix(cohort.size, len(population.ages)) or cohort.size
        said += " Only if they are one cohort that was really followed, "
        is_bare = _has_only_deaths(population) and population.mx is population.qx is None
        if is_bare and not _are_scaled(population, cohort, math.inf):
            said += "and these are all of its deaths, say --survivors 0."
        else:
            said += f"give its true size, as in --radix {size if size >= 2 else 500:.0f}."
    raise InputError(said)


def radix_doubts(population: "Population") -> list[Remark]:
    """The warning for a cohort that may be either, and is taken to be real."""
    cohort = None if population.radix or population.survivors is not None else _cohort(population)
    if cohort is None or (cohort.columns == ("deaths",) and not population.is_human):
        return []
    if _round_radix(cohort.size, len(population.ages)) not in _STUDY_SIZES:
        return []
    said = (
        "The cohort was taken to be {size:,.0f} real individuals. If the table was only scaled to "
        "that radix, the interval is wrong: give "
    )
    if _has_only_deaths(population):
        said += "the deaths as they were counted."
    else:
        said += "the number that were followed with --radix."
    return [Doubt("cohort_is_radix", said, size=cohort.size)]


def radix_as_count(population: "Population") -> Remark | None:
    """The warning for a life table's own columns in the place of deaths or population."""
    deaths, counted = population._deaths_or_implied, population.mean_population
    if population.radix or deaths is None or counted is None or len(deaths) < _ENOUGH_GROUPS:
        return None
    if radix := _stationary_radix(population):
        said = (
            "The deaths and the population are those of a life table with a radix of "
            "{radix:,.0f}. They are not counts, so no interval from them means anything."
        )
        return Doubt("counts_are_a_table", said, radix=radix)
    for role, values in (("deaths", deaths), ("population", counted)):
        if values[0] not in _PUBLISHED or not values[-1] < values[0] / 2:
            continue
        # A stationary population by single ages is like lx, and is then no slip.
        is_stationary = role == "population" and abs(deaths.sum() / values[0] - 1) < _STATIONARY
        if (np.diff(values) <= 0).all() and not is_stationary:
            said = (
                "The column of {role} falls steadily from exactly {radix:,.0f}, as a life table's "
                "survivors do. If that is what it holds, name it with --column lx=NAME."
            )
            return Doubt("survivors_as_count", said, role=role, radix=values[0])
    return None


def scaled_to_radix(population: "Population", notes: list[Remark]) -> dict[str, Array]:
    """The columns of a table on another scale, as counts of the cohort whose size was stated."""
    radix = population.radix
    if radix is None or (cohort := _cohort(population)) is None:
        return {}
    if _has_only_deaths(population) and not _are_scaled(population, cohort, radix):
        return {}
    given = {name: getattr(population, name) for name in cohort.columns}
    # Rounded deaths may add up to a little more than the cohort.
    totals = {name: values.sum() for name, values in given.items() if name in ("deaths", "dx")}
    if abs(cohort.size / radix - 1) > _ROUNDING:
        said = "The table was rescaled from a radix of {size:,.6g} to a cohort of {radix:,.12g}."
        notes.append(Note("rescaled", said, size=cohort.size, radix=radix))
    elif max(totals.values(), default=0) <= radix * (1 + 1e-9):
        return {}
    return {k: v * (radix / max(cohort.size, totals.get(k, 0))) for k, v in given.items()}


def cohort_size(population: "Population") -> float | None:
    """How many began, on the scale of the deaths, if nobody joined late or left alive."""
    cohort = _cohort(population)
    return cohort and cohort.size


def size_by_qx(population: "Population") -> float | None:
    """The size of the cohort in which `qx` gives these deaths, if nothing else states it."""
    died = population.dx if population.deaths is None else population.deaths
    if population.qx is None or died is None or population.survivors is not None:
        return None
    dead = 1 - np.cumprod(1 - np.clip(population.qx, 0, 1))
    if population.lx is not None or population.is_followed or not dead[-1] > 0:
        return None
    size = float(died.sum() / dead[-1])
    return size if np.abs(np.cumsum(died) - size * dead).max() <= _QX_AGREES * size else None


def _cohort(population: "Population") -> _Cohort | None:
    """None if there is a population, or if any joined or left, since those are real counts."""
    if any(getattr(population, n) is not None for n in ("mean_population", "censored", "entered")):
        return None
    names = ("lx", "at_risk", "deaths", "dx")
    given = {name: values for name in names if (values := getattr(population, name)) is not None}
    if not given or not all((v >= 0).all() and 0 < v.sum() < math.inf for v in given.values()):
        return None
    alive = given.get("at_risk", given.get("lx"))
    died = given.get("deaths", given.get("dx"))
    if alive is not None and alive[0]:
        fall = alive[0] - alive[-1]
        # Each cell may have been rounded, or none.
        slack = _ROUNDING * alive[0] + _is_whole(alive) * math.sqrt(len(alive)) / 2
        if died is None or abs(died[:-1].sum() - fall) <= slack:
            return _Cohort(float(alive[0]), tuple(given))
        if "at_risk" in given:
            return None
        if population.is_human or not _is_whole(died):
            return _Cohort(float(alive[0]), ("lx",))
        # Real deaths beside survivorship on another scale, unless some were lost from view.
        scale = died[:-1].sum() / fall if fall else 0.0
        is_scaled = scale and np.abs(died[:-1] + scale * np.diff(alive)).max() < 1 + scale * slack
        return _Cohort(float(scale * alive[0]), tuple(given)[1:2]) if is_scaled else None
    if died is None:
        return None
    size = size_by_qx(population) or died.sum() + (population.survivors or 0)
    return _Cohort(max(float(size), 1.0), tuple(given))  # shares of one may fall short of it


def _has_only_deaths(population: "Population") -> bool:
    return population.lx is None and population.at_risk is None and not size_by_qx(population)


def _are_scaled(population: "Population", cohort: _Cohort, radix: float) -> bool:
    """Deaths short of a stated radix leave survivors, and too many are a slip, unless this."""
    own = _round_radix(cohort.size, len(population.ages))
    if population.survivors or own not in (1, *_STUDY_SIZES, *_PUBLISHED):
        return False
    if not _is_whole(getattr(population, cohort.columns[0])):
        return True
    return own in _PUBLISHED and (cohort.size > radix or population.deaths is None)


def _is_whole(values: Array) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-6)


def _round_radix(size: float, groups: int) -> float:
    """The round number that this is, but for the rounding of each group's deaths; or else 0."""
    radix = float(f"{size:.0e}")
    slack = 0.02 if radix == 1 else min(math.sqrt(groups), _ROUNDING * radix)
    return radix if abs(size - radix) <= slack else 0.0


def _stationary_radix(population: "Population") -> float:
    """The radix, if the deaths add up to one and the population is what they leave; or else 0."""
    deaths, counted = population._deaths_or_implied, population.mean_population
    if deaths is None or counted is None or len(deaths) < _ENOUGH_GROUPS:
        return 0.0
    if population.births is not None or population.population_start is not None:
        return 0.0  # a life table has neither
    total = float(deaths.sum())
    radix = min(_PUBLISHED, key=lambda one: abs(one - total))
    slack = _ROUNDING * radix if population.deaths is None else math.sqrt(len(deaths))
    if not abs(total - radix) <= slack:
        return 0.0
    left = radix - np.cumsum(deaths[:-1])
    # The column may be Lx or lx.
    for alive in (counted[:-1] / population.ages.widths[:-1], counted[:-1]):
        if ((left - slack <= alive) & (alive <= left + deaths[:-1] + slack)).all():
            return radix
    return 0.0


def _counts_nobody(population: "Population") -> bool:
    """Whether what stands for the population beside `lx` or `dx` is only shares or chances."""
    counted = population.mean_population
    is_table = population.lx is not None or population.dx is not None
    is_shares = counted is not None and float(counted.max()) <= 1
    return is_table and is_shares and population.deaths is None
