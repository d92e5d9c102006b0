"""What a register shows by itself: a pattern that few complete ones have, or a slip in a survey."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from bayes_le.data import Population
from bayes_le.data.remarks import Conflict, Remark
from bayes_le.demography import AgeGrid
from bayes_le.models.census.cells import FIVE_YEARS, YEARS, overlap
from bayes_le.models.census.totals import SURVEYS
from bayes_le.models.combined.register import CHILDHOOD
from bayes_le.priors.census import REGISTER, shipped_coefficients
from bayes_le.priors.gaussians import Floats, Gaussians
from bayes_le.priors.human import ABRIDGED, log_rate_prior

# Completeness from age 5, and the probability of less that keeps false alarms under 2%.
_FAR_SHORT, _LIKELY = 0.8, 0.7
_BANDS = np.array([0, 5, 15, 40, 60, 75])
_LEAST_BANDS = 4
# How far a district or a foreign age grid may stray, in a band's log rate and log count.
_LOCAL_RATE, _LOCAL_COUNT, _UNKNOWN_SIZE = 0.08, 0.15, 30.0
_NEAR, _ABSURD = 3.0, 15.0  # ratios between a survey's figure and the register's


def register_of(population: Population) -> tuple[Floats, Floats] | None:
    """People's deaths and person-years by age, if the population has both."""
    deaths, lived = population._deaths_or_implied, population.person_years
    return None if deaths is None or lived is None or not population.is_human else (deaths, lived)


def looks_short(population: Population) -> bool:
    """Whether it has fewer deaths than is usual for its age structure and its pattern of rates."""
    register = register_of(population)
    return register is not None and _screened(population, *register) > _LIKELY


def misscaled_surveys(population: Population) -> list[Remark]:
    """A conflict for each survey that a sound register rules out as given, and fits if rescaled."""
    if (register := register_of(population)) is None:
        return []
    deaths, lived = register
    found: list[Remark] = []
    for name, span, _ in SURVEYS.values():
        value = getattr(population, name)
        years = np.diff(np.clip(population.ages.bounds, *span))
        if value is None or years.sum() < span[1] - span[0] or not lived[years > 0].all():
            continue
        # The hazard that one more death would add, which also sets the size of chance.
        each = years[years > 0] / lived[years > 0]
        registered = -np.expm1(-np.nan_to_num(deaths[years > 0]) @ each)
        if value < _ABSURD * (registered + each.max()):
            continue
        for rescaled, unit in ((value / 100, "a percentage"), (value / 1000, "per 1,000")):
            noise = 3 * np.sqrt(rescaled * each.max())
            if rescaled / _NEAR - noise < registered < rescaled * _NEAR + noise:
                found.append(
                    Conflict(
                        "survey_scale",
                        "{name} is {value:g}, where the registered deaths give {registered:.2g}. "
                        "Is it {unit}? If so, give it as a probability, {rescaled:g}. If it is "
                        "right as it stands, nearly all those deaths went unregistered.",
                        name=name,
                        value=value,
                        registered=registered,
                        unit=unit,
                        rescaled=rescaled,
                    )
                )
                break
    return [] if found and looks_short(population) else found


def _screened(population: Population, deaths: Floats, lived: Floats) -> float:
    """The probability that the register is far short, from a few broad ages."""
    found = _broad_ages(population.ages, population.sex)
    if found is None:
        return np.nan
    member, standard, kinds = found
    seen = np.isfinite(deaths)
    died, expected = member @ np.where(seen, deaths, 0) + 0.5, member @ (seen * lived * standard)
    if not expected.all():
        return np.nan
    values = np.log(np.r_[died / expected, member @ lived / lived.sum()])
    noise = np.diag(np.r_[1 / died, np.zeros(len(died))])
    after = kinds.given(np.eye(len(values), len(values) + 1), values, noise)
    level, spread = after.means[:, -1], np.sqrt(after.covariances[:, -1, -1])
    return float(after.weights @ ndtr((np.log(_FAR_SHORT) - level) / spread))


@lru_cache(maxsize=32)
def _broad_ages(ages: AgeGrid, sex: str) -> tuple[Floats, Floats, Gaussians] | None:
    """The groups in each band, their standard rates, and the learned kinds seen through the bands.

    Each kind is of the bands' log standardised mortality ratios, their log counts, and last the
    log completeness from age 5.
    """
    band = np.searchsorted(_BANDS, ages.lower, side="right")
    member = 1.0 * (band == np.unique(band)[:, None])
    if len(member) < _LEAST_BANDS:
        return None
    cells, count = member @ overlap(YEARS, np.array(ages.bounds)), len(member)
    abridged, rates = overlap(YEARS, np.array(ABRIDGED.bounds)), len(ABRIDGED)
    by_register = overlap(YEARS, np.array(REGISTER.bounds)).T
    standard = np.exp(log_rate_prior(ABRIDGED, sex)[0]) @ abridged
    # The last learned count is of ages 90-94, and numbers fall fast beyond it.
    within = FIVE_YEARS * np.exp(-0.25 * np.maximum(YEARS.lower - 92, 0)) / 5
    local = np.diag(np.repeat([_LOCAL_RATE**2, _LOCAL_COUNT**2, 0], [count, count, 1]))
    local[count:-1, count:-1] += _UNKNOWN_SIZE**2
    kinds, learned = [], shipped_coefficients()
    for weight, mean, covariance in zip(*learned.mortality[sex].kinds, strict=True):
        people = cells * (np.exp(mean[rates:]) @ within)
        dying = people * (np.exp(mean[:rates]) @ abridged)
        centre = np.log(np.r_[dying.sum(axis=1) / (people @ standard), people.sum(axis=1), 1])
        dying /= dying.sum(axis=1, keepdims=True)
        loading = np.zeros((len(centre), len(mean)))
        loading[:count, :rates] = dying @ abridged.T
        loading[count:-1, rates:] = people @ FIVE_YEARS.T / people.sum(axis=1, keepdims=True)
        errors = np.zeros((len(centre), learned.registers.means.shape[1]))
        errors[:count, 0] = dying @ (YEARS.lower < CHILDHOOD)
        errors[:count, 1], errors[:count, 2:] = 1 - errors[:count, 0], dying @ by_register
        errors[-1, 1] = 1
        true = Gaussians(
            weight[None], centre[None], (loading @ covariance @ loading.T + local)[None]
        )
        kinds.append(true.plus(learned.registers.mapped(errors)))
    return member, np.exp(log_rate_prior(ages, sex)[0]), Gaussians.joined(*kinds)
