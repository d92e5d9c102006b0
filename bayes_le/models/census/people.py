"""The census model for people, with its learned priors."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import stdtrit

from bayes_le.data import Population
from bayes_le.data.remarks import Conflict, Doubt, Note, Remark
from bayes_le.demography import AgeGrid, infant_rate, infants_implied
from bayes_le.demography.backend import sum_above
from bayes_le.demography.heaping import myers, whipple
from bayes_le.errors import InputError
from bayes_le.inference.laplace import Multimodal
from bayes_le.inference.program import Mixture
from bayes_le.models.census import approximation, schedule
from bayes_le.models.census.cells import FIVE_YEARS, YEARS, GraduatedCounts, graduate_people
from bayes_le.models.census.census_errors import is_stated
from bayes_le.models.census.cohorts import Cohorts, cohort_bounds, spaced_ages
from bayes_le.models.census.migration import human_migration
from bayes_le.models.census.program import CensusProgram
from bayes_le.models.census.reported import ReportedBirths, reported_births, reported_counts
from bayes_le.models.census.survival import Survival
from bayes_le.models.census.totals import DeathCount, infant_deaths, survey_drift_sd
from bayes_le.models.components.births import TRIALS, conflicting_births
from bayes_le.models.components.counts import AgeCounts
from bayes_le.priors.census import CensusCoefficients
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.values import log_moments, number

_TESTED_YEARS, _MIN_TESTED_POPULATION = (1, 15), 1000  # what models/census/score.py covers
# The rest are judgement.
_COHORT_WIDTH, _HEAPED_COHORT_WIDTH, _OLDEST_COHORT = 5.0, 10.0, 85.0
_MAX_YEARS, _MAX_FIRST_AGE = 40, 80
_MIN_SURVIVORS = 10  # in the oldest cohort
# Of log births: as the young imply them, more for each year of the period, and if unknown.
_IMPLIED_BIRTHS_SD, _YEARLY_BIRTHS_SD, _UNKNOWN_BIRTHS_SD = 0.04, 0.006, 3.0
_IMPLIED_BIRTHS_DF = 5  # of a Student t, since the young are now and then far miscounted
_MISSING_DEATHS_Z, _EXCESS_DEATHS_Z = 3.0, 4.0  # z-scores at which total deaths are questioned
_INFANT_SHARE_OF_UNDER_FIVE = 0.75, 0.2  # 1q0 ÷ 5q0, and the standard deviation of its logarithm


class PeopleProgram(CensusProgram, Multimodal):
    """Its life table is abridged and runs from birth to 100+, whatever ages were counted."""

    def __init__(self, model: Any, population: Population, learned: CensusCoefficients) -> None:
        super().__init__(model, population)
        self.learned = learned
        ages, years = population.ages, population.years
        if ages.bounds[0] > _MAX_FIRST_AGE or ages.end - ages.bounds[0] < 1:
            raise InputError(
                f"The ages run from {ages.labels[0]} to {ages.labels[-1]}; the census model needs "
                f"a year of age or more, beginning by {_MAX_FIRST_AGE}."
            )
        self.cells = YEARS
        self.counts = [graduate_people(counts, ages) for counts in reported_counts(self)]
        heaped = AgeCounts(population, self.measurement, (1, 1)).heaping != 0
        self.births = self._births()
        self._set_prior(heaped)
        self.survival = Survival.for_people(np.exp(self.initial_log_mx), population.sex)
        if model.coefficients is not None:
            self.assumptions.append(Note("own_priors", "The learned priors are the user's own."))
        if heaped:
            self.assumptions.append(self._heaping_note())
        if len(self.counts) == 2:
            self._follow_cohorts(years, heaped)
        if (size := self.mean_count().counts.sum()) < _MIN_TESTED_POPULATION:
            self.warnings.append(
                Doubt(
                    "few_people",
                    "With about {size:.0f} people, the interval is outside the range that was "
                    "tested, {least:,} and more. If the counts are in thousands, multiply them "
                    "out.",
                    size=size,
                    least=_MIN_TESTED_POPULATION,
                )
            )
        if ages.bounds[0] > 0:
            self.assumptions.append(
                Note(
                    "no_children",
                    "Nobody under {age:g} was counted, but e0 is life expectancy at birth.",
                    age=ages.bounds[0],
                )
            )
        self.add_totals()
        if self.deaths:
            self._check_deaths(*self.deaths)

    def approximate_fully(self, first: Mixture) -> Mixture:
        return approximation.approximate_fully(self, first.powers)

    def _births(self) -> ReportedBirths | None:
        """Births as stated and checked against the young, or as the young imply them."""
        population, births = self.population, reported_births(self)
        self.births_are_stated = births is not None
        if population.ages.bounds[0] > 0:
            return births
        counts = self.mean_count()
        died_in_infancy = -infants_implied(0, population.infant_deaths or 0, 0.2)
        implied = counts.counts[0] * population.years + died_in_infancy
        sd = np.sqrt(
            _IMPLIED_BIRTHS_SD**2
            + (_YEARLY_BIRTHS_SD * population.years) ** 2
            + counts.covariance[0, 0]
            + 1 / counts.counts[0]
            + sum(
                log_moments(getattr(self.measurement, k))[1] ** 2
                for k in ("coverage", "infant_coverage")
            )
        )
        if births is None:
            self.assumptions.append(
                Note(
                    "births_inferred",
                    "Births were inferred from the young, to within {error:.0%}.",
                    error=sd,
                )
            )
            return ReportedBirths(implied, 0.0, sd)
        return self._checked_births(births, implied, sd)

    def _checked_births(self, births: ReportedBirths, implied: float, sd: float) -> ReportedBirths:
        """`births`, with a wider error if they conflict with those `implied` by the young."""
        rng = np.random.default_rng(0)
        from_young = implied * np.exp(sd * _t_quantiles())
        given = births.number / rng.lognormal(births.log_bias, births.sd, TRIALS)
        source = "the register" if self.model.births is None else "the prior"
        found = conflicting_births({source: given, "the count of the young": from_young})
        if not found:
            return births
        advice = (
            " Births were given an error to match. Check that they are for all {years:g} years, or "
            "state the completeness of registration."
        )
        self.conflicts.append(found[0].followed_by(advice, years=self.population.years))
        return births._replace(sd=min(abs(np.log(births.number / implied) - births.log_bias), 1.0))

    def _set_prior(self, heaped: bool) -> None:
        population, counts = self.population, self.mean_count()
        log_yearly_births = np.log(counts.counts[0]), _UNKNOWN_BIRTHS_SD
        if self.births is not None:
            count, log_bias, sd = self.births
            if is_stated(self.measurement, "coverage"):
                sd = np.hypot(sd, log_moments(self.measurement.coverage)[1])
            # Births inferred from the young say nothing more of the structure.
            sd = sd if self.births_are_stated else _UNKNOWN_BIRTHS_SD
            log_yearly_births = np.log(count / population.years) - log_bias, sd
        mortality, errors = self.learned.mortality[population.sex], self.learned.structure_errors
        prior = schedule.schedule_prior(
            mortality, errors, counts, log_yearly_births, self._infant_rate(), heaped
        )
        scales = schedule.SCALE_INFLATION**2 * prior.log_rates.covariances
        self.prior = schedule.DEGREES_OF_FREEDOM, prior.log_rates._replace(covariances=scales)
        self.initial_log_mx = prior.initial_log_mx
        self.coverage_error = prior.coverage_error.linear_map(FIVE_YEARS.T)
        self.assumptions.append(
            Note(
                "prior",
                "Death rates have a prior learned from national populations of like age structure.",
            )
        )
        if prior.is_outlier:
            self.warnings.append(
                Doubt(
                    "strange_structure",
                    "This age structure is outside the range that the prior was learned from, so "
                    "it was given little weight. The interval has not been tested on such "
                    "populations.",
                )
            )

    def fallback_infant_rate(self) -> tuple[float, float] | None:
        """What stands in for `_infant_rate` where child mortality is not known."""
        self.assumptions.append(
            Note(
                "no_child_mortality",
                "Child mortality was not given, so it follows from the counts.",
            )
        )
        return None

    def _infant_rate(self) -> tuple[float, float] | None:
        """A first guess at the log infant death rate, and its standard deviation."""
        population = self.population
        deaths = infant_deaths(self.infant_deaths, self.births, self.measurement)
        if deaths is not None and self.births is not None:
            log_bias, registration_sd = log_moments(self.measurement.death_registration)
            observed = deaths.log_estimate()
            log_q0 = observed.value - np.log(self.births.number) + self.births.log_bias - log_bias
            sd = float(np.linalg.norm([observed.sd, self.births.sd, registration_sd]))
        elif population.under_five_mortality is not None:
            ratio, sd = _INFANT_SHARE_OF_UNDER_FIVE
            log_q0 = np.log(ratio * population.under_five_mortality)
            sd = np.hypot(sd, survey_drift_sd(population, "log_under_five"))
        else:
            return self.fallback_infant_rate()
        lowest, highest = self.learned.infant_mortality
        if not np.log(lowest) - 2 * sd < log_q0 < np.log(highest) + 2 * sd:
            # Far below any that was ever seen, it is a register that failed.
            is_impossible = log_q0 + 2 * sd < np.log(lowest / 2)
            self.say(
                (Conflict if is_impossible else Doubt)(
                    "infant_mortality",
                    "Infant mortality of {rate:.3g} per 1,000 is outside the range that the prior "
                    "was learned from, {lowest:.2g} to {highest:.0f}.",
                    rate=1000 * np.exp(log_q0),
                    lowest=1000 * lowest,
                    highest=1000 * highest,
                )
            )
        return np.log(infant_rate(min(np.exp(log_q0), 0.9), population.sex)), sd

    def _follow_cohorts(self, years: float, heaped: bool) -> None:
        ages = self.population.ages
        if years > _MAX_YEARS:
            raise InputError(f"The counts are {years:g} years apart; the most is {_MAX_YEARS}.")
        if not _TESTED_YEARS[0] <= years <= _TESTED_YEARS[1]:
            self.warnings.append(
                Doubt(
                    "untested_interval",
                    "An interval of {years:g} years is outside the range that the model was "
                    "tested on, {shortest} to {longest}.",
                    years=years,
                    shortest=_TESTED_YEARS[0],
                    longest=_TESTED_YEARS[1],
                )
            )
        births = self.births.number if self.births and self.births_are_stated else None
        cohorts = human_cohorts(
            ages, self.counts, births, years, self.survival, self.initial_log_mx, heaped
        )
        if cohorts is None:
            self.assumptions.append(
                Note("no_cohorts", "No cohort is in both counts, so only their mean was used.")
            )
            return
        groups = np.array([*spaced_ages(ages.lower, _COHORT_WIDTH, 100), ages.end])
        migration = human_migration(self.learned.migration, cohorts, years)
        self.add_cohorts(cohorts, migration, groups, heaped, self.learned.census_errors)

    def _check_deaths(self, deaths: DeathCount, exposure: Floats) -> None:
        """A prior predictive check, as the posterior would fit even a half-registered total."""
        expected = exposure * np.exp(self.initial_log_mx)
        observed = deaths.log_estimate()
        log_bias, registration_sd = log_moments(self.measurement.death_registration)
        cholesky = np.linalg.cholesky(self.prior[1].moment_matched().covariances[0])
        loadings = expected / expected.sum() @ cholesky
        # The first column is the level that infant deaths settle.
        sd = np.linalg.norm([*loadings[bool(self.infants) :], observed.sd, registration_sd])
        z = (observed.value - log_bias - np.log(expected.sum())) / sd
        said = Doubt(
            "total_deaths",
            "Total deaths are {deaths}, where the counts and child mortality suggest about "
            "{expected}.",
            deaths=number(deaths.deaths),
            expected=number(expected.sum() * np.exp(log_bias)),
        )
        if z < -_MISSING_DEATHS_Z:
            self.conflicts.append(
                Conflict.of(said).followed_by(" If some were missed, state death_registration.")
            )
        elif z > _EXCESS_DEATHS_Z:
            self.warnings.append(
                said.followed_by(" Unless there was a crisis, check the period's length.")
            )

    def _heaping_note(self) -> Remark:
        population, indices = self.population, []
        counts = np.asarray(population.mean_population)
        for name, index in (("Whipple", whipple), ("Myers", myers)):
            if (value := index(counts, population.ages)) is not None:
                indices.append(f"{name}'s index is {value:.0f}")
        return Note(
            "heaping",
            "Ages are heaped ({indices}), so the counts were taken to be no better than fair, and "
            "read in ten-year bands that overlap.",
            indices="; ".join(indices) or "as stated",
        )


@cache
def _t_quantiles() -> Floats:
    """In place of random draws, whose two tails would differ by chance."""
    return stdtrit(_IMPLIED_BIRTHS_DF, (np.arange(TRIALS) + 0.5) / TRIALS)


def human_cohorts(
    ages: AgeGrid,
    counts: Sequence[GraduatedCounts],
    births: float | None,
    years: float,
    survival: Survival,
    log_rates: Floats,
    heaped: bool = False,
) -> Cohorts | None:
    """The cohorts that are in both counts, if any are."""
    width = _HEAPED_COHORT_WIDTH if heaped else _COHORT_WIDTH
    # The last cohort must leave enough survivors for their logarithm to be nearly normal.
    oldest = min(np.sum(sum_above(counts[1].counts) >= _MIN_SURVIVORS) - 1, 100)
    bounds = cohort_bounds(ages, years, width, min(_OLDEST_COHORT, oldest - years))
    if not bounds.size or bounds[0] + years > 100:
        return None
    return Cohorts(
        YEARS,
        (counts[0], counts[1]),
        births if ages.bounds[0] == 0 else None,
        years,
        bounds,
        survival,
        survival.interval_hazards(np.exp(log_rates)),
        taper=width * heaped,
        merge_width=_COHORT_WIDTH,
    )
