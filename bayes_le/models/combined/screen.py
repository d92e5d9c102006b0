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
from bayes_le.priors.gaussians import Floats, GaussianMixture
from bayes_le.priors.human import ABRIDGED, log_rate_prior

# All are judgement. The alarm sounds if completeness from age 5 is this low with this probability;
# models/combined/score.py measures how often it does so falsely.
_LOW_COMPLETENESS, _ALARM_PROBABILITY = 0.8, 0.7
_BANDS = np.array([0, 5, 15, 40, 60, 75])
_MIN_BANDS = 4
# How far a district or another age grid may depart from a nation, in a band's log rate and count.
_LOCAL_RATE_SD, _LOCAL_COUNT_SD = 0.08, 0.15
_POPULATION_SIZE_SD = 30.0  # of its logarithm: in effect a flat prior
_PLAUSIBLE_RATIO, _IMPLAUSIBLE_RATIO = 3.0, 15.0  # between a survey's figure and the register's


def deaths_and_exposure(population: Population) -> tuple[Floats, Floats] | None:
    """People's deaths and person-years by age, if the population has both."""
    deaths, exposure = population._deaths_or_implied, population.person_years
    return (
        None
        if deaths is None or exposure is None or not population.is_human
        else (deaths, exposure)
    )


def looks_incomplete(population: Population) -> bool:
    """Whether it has fewer deaths than is usual for its age structure and its pattern of rates."""
    register = deaths_and_exposure(population)
    return (
        register is not None and _probability_incomplete(population, *register) > _ALARM_PROBABILITY
    )


def misscaled_surveys(population: Population) -> list[Remark]:
    """A conflict for each survey that a sound register rules out as given, and fits if rescaled."""
    if (register := deaths_and_exposure(population)) is None:
        return []
    deaths, exposure = register
    found: list[Remark] = []
    for name, span, _ in SURVEYS.values():
        value = getattr(population, name)
        years = np.diff(np.clip(population.ages.bounds, *span))
        if value is None or years.sum() < span[1] - span[0] or not exposure[years > 0].all():
            continue
        # The hazard that one more death would add, which also sets the size of Poisson noise.
        hazard_per_death = years[years > 0] / exposure[years > 0]
        registered = -np.expm1(-np.nan_to_num(deaths[years > 0]) @ hazard_per_death)
        if value < _IMPLAUSIBLE_RATIO * (registered + hazard_per_death.max()):
            continue
        for rescaled, unit in ((value / 100, "a percentage"), (value / 1000, "per 1,000")):
            noise = 3 * np.sqrt(rescaled * hazard_per_death.max())
            if (
                rescaled / _PLAUSIBLE_RATIO - noise
                < registered
                < rescaled * _PLAUSIBLE_RATIO + noise
            ):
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
    return [] if found and looks_incomplete(population) else found


def _probability_incomplete(population: Population, deaths: Floats, exposure: Floats) -> float:
    """The posterior probability of `_LOW_COMPLETENESS` or less, from a few broad age bands."""
    found = _band_prior(population.ages, population.sex)
    if found is None:
        return np.nan
    membership, standard, prior = found
    is_observed = np.isfinite(deaths)
    observed, expected = (
        membership @ np.where(is_observed, deaths, 0) + 0.5,
        membership @ (is_observed * exposure * standard),
    )
    if not expected.all():
        return np.nan
    values = np.log(np.r_[observed / expected, membership @ exposure / exposure.sum()])
    noise = np.diag(np.r_[1 / observed, np.zeros(len(observed))])
    posterior = prior.condition(np.eye(len(values), len(values) + 1), values, noise)
    mean, sd = posterior.means[:, -1], np.sqrt(posterior.covariances[:, -1, -1])
    return float(posterior.weights @ ndtr((np.log(_LOW_COMPLETENESS) - mean) / sd))


@lru_cache(maxsize=32)
def _band_prior(ages: AgeGrid, sex: str) -> tuple[Floats, Floats, GaussianMixture] | None:
    """The groups in each band, their standard rates, and the learned prior mapped to the bands.

    The prior is over the bands' log standardised mortality ratios, their log counts, and last the
    log completeness from age 5.
    """
    band = np.searchsorted(_BANDS, ages.lower, side="right")
    membership = 1.0 * (band == np.unique(band)[:, None])
    if len(membership) < _MIN_BANDS:
        return None
    cells, count = membership @ overlap(YEARS, np.array(ages.bounds)), len(membership)
    abridged, rates = overlap(YEARS, np.array(ABRIDGED.bounds)), len(ABRIDGED)
    by_register = overlap(YEARS, np.array(REGISTER.bounds)).T
    standard = np.exp(log_rate_prior(ABRIDGED, sex)[0]) @ abridged
    # The last learned count is of ages 90-94, and numbers fall fast beyond it.
    within = FIVE_YEARS * np.exp(-0.25 * np.maximum(YEARS.lower - 92, 0)) / 5
    local_covariance = np.diag(
        np.repeat([_LOCAL_RATE_SD**2, _LOCAL_COUNT_SD**2, 0], [count, count, 1])
    )
    local_covariance[count:-1, count:-1] += _POPULATION_SIZE_SD**2
    components, learned = [], shipped_coefficients()
    for weight, mean, covariance in zip(*learned.mortality[sex].mixture, strict=True):
        people = cells * (np.exp(mean[rates:]) @ within)
        death_shares = people * (np.exp(mean[:rates]) @ abridged)
        centre = np.log(
            np.r_[death_shares.sum(axis=1) / (people @ standard), people.sum(axis=1), 1]
        )
        death_shares /= death_shares.sum(axis=1, keepdims=True)
        loading = np.zeros((len(centre), len(mean)))
        loading[:count, :rates] = death_shares @ abridged.T
        loading[count:-1, rates:] = people @ FIVE_YEARS.T / people.sum(axis=1, keepdims=True)
        errors = np.zeros((len(centre), learned.registers.means.shape[1]))
        errors[:count, 0] = death_shares @ (YEARS.lower < CHILDHOOD)
        errors[:count, 1], errors[:count, 2:] = 1 - errors[:count, 0], death_shares @ by_register
        errors[-1, 1] = 1
        true = GaussianMixture(
            weight[None], centre[None], (loading @ covariance @ loading.T + local_covariance)[None]
        )
        components.append(true.convolve(learned.registers.linear_map(errors)))
    return (
        membership,
        np.exp(log_rate_prior(ages, sex)[0]),
        GaussianMixture.concatenate(*components),
    )
