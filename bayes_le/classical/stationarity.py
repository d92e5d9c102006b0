"""Saying when the data show that a population is not stationary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_le.data import Population
from bayes_le.data.plausibility import in_human_years
from bayes_le.data.remarks import Doubt, Remark
from bayes_le.demography import stationarity
from bayes_le.demography.backend import Array

# Growth r moves the formula by about r × mean age, as a share of itself.
_DRIFT = 0.02
_RESHAPING = 0.1
_BULGE = 0.05
_HUMAN_MEAN_AGE = 35.0
_LONGEST_EXPECTANCY = 92.0


def stationarity_warning(population: Population) -> Remark | None:
    """A warning if the data show that the population is not stationary, beyond counting noise.

    None is no assurance: in one count, steady growth looks like higher mortality.
    """
    if population.mean_population is None:
        return None
    return stationarity_remarks([population])[0]


def least_expectancy(q0: Array) -> Array:
    """A life expectancy that hardly any people with this infant mortality have fallen below."""
    return 66 - 300 * q0


def stationarity_remarks(populations: Sequence[Population]) -> list[Remark | None]:
    """The same for populations with age counts on one grid."""
    ages = populations[0].ages

    def stacked(name: str, shape: tuple[int, ...] = ()) -> Array:
        values = [getattr(population, name) for population in populations]
        return np.array([np.full(shape, np.nan) if one is None else one for one in values])

    counts, start, end, by_age = (
        stacked(name, (len(ages),))
        for name in ("mean_population", "population_start", "population_end", "deaths")
    )
    years, total = stacked("years"), counts.sum(axis=-1)
    births, deaths = stacked("births") / years, stacked("total_deaths")
    deaths = np.where(np.isnan(deaths), by_age.sum(axis=-1), deaths) / years
    found = stationarity(counts, ages, births, start=start, end=end, years=years, deaths=deaths)
    per_birth, q0 = total / births, stacked("infant_deaths") / years / births
    mean_age = counts @ (ages.lower + np.where(np.isinf(ages.widths), 0, ages.widths / 2)) / total
    remarks: list[Remark | None] = []
    for row, population in enumerate(populations):
        human, unit = in_human_years(population), population.unit.removesuffix("s")
        span = _HUMAN_MEAN_AGE if human else np.fmax(mean_age[row], per_birth[row] / 2)
        growth, increase = found.growth[row], found.natural_increase[row]
        signs: dict[str, dict[str, Any]] = {}
        if abs(growth) * span > _DRIFT:
            moved = "grew" if growth > 0 else "shrank"
            signs["it {moved} by {rate:.2%} a {unit}"] = {"moved": moved, "rate": abs(growth)}
        elif (change := found.reshaping[row]) * span > _RESHAPING:
            signs["its age groups changed size by {change:.1%} a {unit}"] = {"change": change}
        if abs(increase) * span > _DRIFT:
            events = {"births": births[row], "deaths": deaths[row]}
            signs["it had {births:,.0f} births to {deaths:,.0f} deaths a {unit}"] = events
        if (bulge := found.bulge[row]) > _BULGE:
            age = ages.labels[ages.bounds.index(found.bulge_age[row])]
            size = " by {bulge:.0%}" if np.isfinite(bulge) else ""
            younger = "the births" if found.bulge_age[row] == 0 else "a younger cohort"
            signs["those aged {age} outnumber " + younger + size] = {"age": age, "bulge": bulge}
        whole_life = human and ages.bounds[0] <= 1 and (ages.is_open or ages.end >= 80)
        noise = 1 + 4 / np.sqrt(births[row] * years[row])
        too_few = per_birth[row] * noise < least_expectancy(q0[row])
        if whole_life and (too_few or per_birth[row] / noise > _LONGEST_EXPECTANCY):
            why = "too few for its infant mortality" if too_few else "more than any life table has"
            people = {"people": per_birth[row]}
            signs["it has {people:.0f} people for each yearly birth, " + why] = people
        remarks.append(_not_stationary(signs, unit, human) if signs else None)
    return remarks


def _not_stationary(signs: dict[str, dict[str, Any]], unit: str, human: bool) -> Remark:
    """The signs make one value, so that a batch has one warning whichever of them it shows."""
    values = {name: value for own in signs.values() for name, value in own.items()}
    return Doubt(
        "not_stationary",
        "The population is not stationary: {signs}. The Rao–Carey formula is life expectancy only "
        "in a stationary population, and elsewhere can miss by {miss}.",
        signs="; ".join(signs).format(unit=unit, **values),
        miss="decades" if human else "half a lifetime",
        **{name: value for name, value in values.items() if not isinstance(value, str)},
    )
