"""From whichever columns a population has to the rates or probabilities of its life table."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from bayes_le.data import Population
from bayes_le.data.evidence import fates_columns, rates_of
from bayes_le.data.follow_up import follow_up
from bayes_le.data.plausibility import in_human_years, refuse_period_deaths
from bayes_le.data.radix import is_life_table
from bayes_le.data.remarks import Note, Remark
from bayes_le.data.validation import listed
from bayes_le.demography import AgeGrid, qx_from_dx, qx_from_lx
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError

_RADIX = 100_000.0
_ESTIMATE = "Use estimate, which needs no deaths at any one age."


@dataclass
class Schedule:
    """One population's mortality by age: rates if `from_rates`, and otherwise probabilities."""

    population: Population
    values: Array
    from_rates: bool
    radix: float = _RADIX
    ax: Array | None = None
    deaths: Array | None = None
    exposure: Array | None = None
    assumptions: list[Remark] = field(default_factory=list)
    uses: set[str] = field(default_factory=set)

    @property
    def ages(self) -> AgeGrid:
        return self.population.ages

    @property
    def human(self) -> bool:
        return in_human_years(self.population)

    @property
    def open_ax(self) -> float | None:
        """Life expectancy in the open group, if there are no rates and `ax` gives it."""
        usable = not self.from_rates and self.ages.is_open and self.ax is not None
        return float(self.ax[-1]) if usable and self.ax is not None and self.ax[-1] > 0 else None

    @property
    def kind(self) -> Hashable:
        given = (self.ax is None, self.deaths is None, self.open_ax is None)
        return self.ages, self.population.sex, self.human, self.from_rates, given


def schedule_of(population: Population, radix: float | None) -> Schedule:
    """The most exact route that the population offers. `radix` is l at the first age."""
    radix = population.radix if radix is None else radix
    deaths, exposure = population.deaths, population.person_years
    if deaths is not None and exposure is not None:
        schedule = _from_counts(population, _complete(population, deaths), exposure)
        uses = rates_of(population)
        if is_life_table(population):
            schedule.deaths = None  # a radix gives no sampling interval
    elif population.is_followed:
        schedule, uses = _from_follow_up(population), fates_columns(population)
    elif population.mx is not None:
        schedule, uses = _from_mx(population, population.mx), {"mx"}
    elif population.lx is not None:
        schedule, uses = _from_lx(population, population.lx), fates_columns(population)
    elif population.qx is not None:
        schedule, uses = Schedule(population, population.qx, from_rates=False), {"qx"}
    elif (died := deaths if population.dx is None else population.dx) is not None:
        if radix is None:
            refuse_period_deaths(population)
        schedule = _from_dx(population, _complete(population, died), radix)
        uses = {"deaths" if population.dx is None else "dx", "survivors"}
    else:
        raise InputError(
            "A life table needs deaths by age, or mx, qx, lx or dx, and there is only a "
            "population. Use estimate, which works from age counts, births and infant deaths."
            + "".join(f" {said}" for said in population.warnings if said.kind == "no_deaths")
        )
    if not np.any(schedule.values > 0):
        raise InputError(f"Nobody dies at any age, so life expectancy is unbounded. {_ESTIMATE}")
    schedule.radix = schedule.radix if radix is None else radix
    schedule.uses = uses | {"radix"}
    return schedule


def _complete(population: Population, deaths: Array) -> Array:
    if np.isnan(deaths).any():
        raise InputError(
            f"Deaths are missing or suppressed at age {_named(population.ages, np.isnan(deaths))}; "
            "a life table needs every count. Use estimate, which treats such cells as unknown."
        )
    return deaths


def _from_counts(population: Population, deaths: Array, exposure: Array) -> Schedule:
    ages, lived = population.ages, exposure > 0
    mx = np.divide(deaths, exposure, out=np.zeros(len(ages)), where=lived)
    schedule = Schedule(population, mx, from_rates=True, deaths=deaths, exposure=exposure)
    oldest = _last(deaths > 0)
    if oldest < len(ages) - 1:
        mx[oldest:] = deaths[oldest] / exposure[oldest:].sum()
        schedule.assumptions.append(
            Note(
                "oldest_without_deaths",
                "Nobody died after age {group}, so ages from {age:g} share one death rate.",
                group=ages.labels[oldest],
                age=ages.lower[oldest],
            )
        )
    empty = ~lived & (np.arange(len(ages)) < oldest)
    if empty.any():
        known = np.flatnonzero(lived)
        mx[empty] = np.interp(ages.lower[empty], ages.lower[known], mx[known])
        schedule.assumptions.append(
            Note(
                "nobody_counted",
                "Nobody was counted at age {ages}; the rate there was interpolated.",
                ages=_named(ages, empty),
            )
        )
    return schedule


def _from_follow_up(population: Population) -> Schedule:
    counts = follow_up(population)
    at_risk, oldest = counts.at_risk(), _last(counts.deaths > 0)
    qx = counts.deaths / np.where(at_risk > 0, at_risk, 1)
    qx[oldest:] = counts.deaths[oldest] / (at_risk[oldest:].sum() or 1)
    schedule = Schedule(population, qx, from_rates=False)
    if counts.entered.any() or counts.censored.any():
        said = Note(
            "half_at_risk",
            "Those who joined or were censored in an age group were at risk for half of it.",
        )
        schedule.assumptions.append(said)
    else:
        schedule.radix = counts.present[0] or _RADIX
    return schedule


def _from_mx(population: Population, given: Array) -> Schedule:
    mx, oldest = given.copy(), _last(given > 0)
    schedule = Schedule(population, mx, from_rates=True)
    if oldest < mx.size - 1:
        mx[oldest:] = mx[oldest]
        schedule.assumptions.append(
            Note(
                "oldest_rates_zero",
                "The rates after age {group} are zero; that group's rate was used for them.",
                group=population.ages.labels[oldest],
            )
        )
    return schedule


def survivors_of(population: Population) -> float | None:
    """How many of `lx` outlive the last age group, if the other columns tell."""
    lx, died = population.lx, population.deaths if population.dx is None else population.dx
    if population.survivors is not None or lx is None:
        return population.survivors
    if died is not None:
        return max(lx[-1] - died[-1], 0.0)
    return None if population.qx is None else lx[-1] * (1 - population.qx[-1])


def _from_lx(population: Population, lx: Array) -> Schedule:
    ages, survivors = population.ages, survivors_of(population)
    if survivors is not None and survivors > lx[-1]:
        raise InputError(
            f"survivors is {survivors:.12g} and lx at age {ages.labels[-1]} is {lx[-1]:.12g}; "
            "survivors cannot outnumber those who entered the last group."
        )
    qx = qx_from_lx(lx, survivors or 0.0)
    schedule = Schedule(population, qx, from_rates=False, radix=float(lx[0]))
    if survivors is None and lx[-1] > 0 and not ages.is_open:
        if lx[-1] == lx[0]:
            raise InputError("lx never falls, so life expectancy is unbounded; some must die.")
        qx[-1] = 1 - (1 - qx[-2]) ** (ages.widths[-1] / ages.widths[-2])
        schedule.assumptions.append(
            Note(
                "last_hazard",
                "lx does not say how many die in the last group, so it was given the hazard of "
                "the one before; add a row with an lx of 0 if they all do.",
            )
        )
    return schedule


def _from_dx(population: Population, dx: Array, radix: float | None) -> Schedule:
    died, survivors = float(dx.sum()), population.survivors
    if died == 0:
        return Schedule(population, dx, from_rates=False)
    size = population.radix or radix
    if survivors is None and size is not None:
        if died > size * (1 + 1e-9):
            age = population.ages.labels[int(np.argmax(np.cumsum(dx) > size))]
            raise InputError(
                f"Deaths add up to {died:.12g}, and pass the radix of {size:.12g} at age {age}; "
                "there cannot be more deaths than survivors."
            )
        survivors = size - died if died < size * (1 - 1e-9) else 0.0
    schedule = Schedule(population, qx_from_dx(dx, survivors or 0.0), from_rates=False)
    schedule.radix = died + (survivors or 0.0)
    if survivors is None:
        schedule.assumptions.append(
            Note(
                "extinct_cohort",
                "The deaths were taken to be those of one cohort followed until all had died; "
                "give radix or survivors if some outlived it, or a population if it is a period.",
            )
        )
    return schedule


def _last(chosen: Array) -> int:
    """The index of the last true value, or of the last value if none is."""
    return chosen.size - 1 - int(np.argmax(chosen[::-1]))


def _named(ages: AgeGrid, chosen: Array) -> str:
    return listed(np.array(ages.labels)[chosen])
