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
from bayes_le.models.census.cells import FIVE_YEARS, YEARS, Spread, spread_people
from bayes_le.models.census.cohorts import Cohorts, cohort_bounds, thinned
from bayes_le.models.census.migration import human_migration
from bayes_le.models.census.miscounting import is_stated
from bayes_le.models.census.program import CensusProgram
from bayes_le.models.census.reported import Births, reported_births, reported_counts
from bayes_le.models.census.survival import Survival
from bayes_le.models.census.totals import Registered, drift, infant_deaths
from bayes_le.models.components.births import TRIALS, conflicting_births
from bayes_le.models.components.counts import AgeCounts
from bayes_le.priors.census import CensusCoefficients
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.values import log_moments, number

_WIDTH, _HEAPED_WIDTH, _OLDEST_COHORT = 5.0, 10.0, 85.0
_TESTED_YEARS, _MOST_YEARS = (1, 15), 40
_LATEST_START = 80
_FEW_SURVIVORS, _FEW_PEOPLE = 10, 1000
# Standard deviations of logarithms: of births as the young imply them, and of births unknown.
_IMPLIED_BIRTHS, _YEARLY_DRIFT, _UNKNOWN_BIRTHS = 0.04, 0.006, 3.0
_IMPLIED_BIRTHS_DF = 5  # of a Student t: the young are now and then far miscounted
_MANY_DEATHS, _FEW_DEATHS = 4.0, 3.0  # standard deviations
_INFANT_SHARE_OF_UNDER_FIVE = 0.75, 0.2


class PeopleProgram(CensusProgram, Multimodal):
    """Its life table is abridged and runs from birth to 100+, whatever ages were counted."""

    def __init__(self, model: Any, population: Population, learned: CensusCoefficients) -> None:
        super().__init__(model, population)
        self.learned = learned
        ages, years = population.ages, population.years
        if ages.bounds[0] > _LATEST_START or ages.end - ages.bounds[0] < 1:
            raise InputError(
                f"The ages run from {ages.labels[0]} to {ages.labels[-1]}; the census model needs "
                f"a year of age or more, beginning by {_LATEST_START}."
            )
        self.cells = YEARS
        self.counts = [spread_people(counts, ages) for counts in reported_counts(self)]
        heaping = AgeCounts(population, self.measurement, (1, 1)).heaping != 0
        self.births = self._births()
        self._set_prior(heaping)
        self.survival = Survival.of_people(np.exp(self.guess), population.sex)
        if model.coefficients is not None:
            self.assumptions.append(Note("own_priors", "The learned priors are the user's own."))
        if heaping:
            self.assumptions.append(self._heaping_note())
        if len(self.counts) == 2:
            self._follow_cohorts(years, heaping)
        if (size := self.mean_count().counts.sum()) < _FEW_PEOPLE:
            self.warnings.append(
                Doubt(
                    "few_people",
                    "With about {size:.0f} people, the interval is outside the range that was "
                    "tested, {least:,} and more. If the counts are in thousands, multiply them "
                    "out.",
                    size=size,
                    least=_FEW_PEOPLE,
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
        self.finish()
        if self.deaths:
            self._check_deaths(*self.deaths)

    def approximate_fully(self, first: Mixture) -> Mixture:
        return approximation.approximate_fully(self, first.powers)

    def _births(self) -> Births | None:
        """Births as stated and checked against the young, or as the young imply them."""
        population, births = self.population, reported_births(self)
        self.births_are_stated = births is not None
        if population.ages.bounds[0] > 0:
            return births
        counts = self.mean_count()
        lost = -infants_implied(0, population.infant_deaths or 0, 0.2)
        implied = counts.counts[0] * population.years + lost
        error = np.sqrt(
            _IMPLIED_BIRTHS**2
            + (_YEARLY_DRIFT * population.years) ** 2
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
                    error=error,
                )
            )
            return Births(implied, 0.0, error)
        return self._checked_births(births, implied, error)

    def _checked_births(self, births: Births, implied: float, sd: float) -> Births:
        """`births`, with a wider error if they conflict with those `implied` by the young."""
        rng = np.random.default_rng(0)
        from_young = implied * np.exp(sd * _t_quantiles())
        given = births.number / rng.lognormal(births.bias, births.spread, TRIALS)
        source = "the register" if self.model.births is None else "the prior"
        found = conflicting_births({source: given, "the count of the young": from_young})
        if not found:
            return births
        advice = (
            " Births were given an error to match. Check that they are for all {years:g} years, or "
            "state the completeness of registration."
        )
        self.conflicts.append(found[0].followed_by(advice, years=self.population.years))
        return births._replace(spread=min(abs(np.log(births.number / implied) - births.bias), 1.0))

    def _set_prior(self, heaped: bool) -> None:
        population, counts = self.population, self.mean_count()
        yearly = np.log(counts.counts[0]), _UNKNOWN_BIRTHS
        if self.births is not None:
            count, bias, spread = self.births
            if is_stated(self.measurement, "coverage"):
                spread = np.hypot(spread, log_moments(self.measurement.coverage)[1])
            # Births inferred from the young say nothing more of the structure.
            spread = spread if self.births_are_stated else _UNKNOWN_BIRTHS
            yearly = np.log(count / population.years) - bias, spread
        mortality, errors = self.learned.mortality[population.sex], self.learned.structure_errors
        found = schedule.schedule_prior(
            mortality, errors, counts, yearly, self._infant_rate(), heaped
        )
        scales = schedule.SPREAD**2 * found.log_rates.covariances
        self.prior = schedule.DEGREES_OF_FREEDOM, found.log_rates._replace(covariances=scales)
        self.guess = found.guess
        self.miscount = found.miscount.mapped(FIVE_YEARS.T)
        self.assumptions.append(
            Note(
                "prior",
                "Death rates have a prior learned from national populations of like age structure.",
            )
        )
        if found.is_strange:
            self.warnings.append(
                Doubt(
                    "strange_structure",
                    "This age structure is outside the range that the prior was learned from, so "
                    "it was given little weight. The interval has not been tested on such "
                    "populations.",
                )
            )

    def rough_infant_rate(self) -> tuple[float, float] | None:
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
            bias, spread = log_moments(self.measurement.death_registration)
            seen = deaths.logged()
            log_share = seen.value - np.log(self.births.number) + self.births.bias - bias
            error = float(np.linalg.norm([seen.error, self.births.spread, spread]))
        elif population.under_five_mortality is not None:
            ratio, error = _INFANT_SHARE_OF_UNDER_FIVE
            log_share = np.log(ratio * population.under_five_mortality)
            error = np.hypot(error, drift(population, "log_under_five"))
        else:
            return self.rough_infant_rate()
        lowest, highest = self.learned.infant_mortality
        if not np.log(lowest) - 2 * error < log_share < np.log(highest) + 2 * error:
            # Far below any that was ever seen, it is a register that failed.
            is_impossible = log_share + 2 * error < np.log(lowest / 2)
            self.say(
                (Conflict if is_impossible else Doubt)(
                    "infant_mortality",
                    "Infant mortality of {rate:.3g} per 1,000 is outside the range that the prior "
                    "was learned from, {lowest:.2g} to {highest:.0f}.",
                    rate=1000 * np.exp(log_share),
                    lowest=1000 * lowest,
                    highest=1000 * highest,
                )
            )
        return np.log(infant_rate(min(np.exp(log_share), 0.9), population.sex)), error

    def _follow_cohorts(self, years: float, heaped: bool) -> None:
        ages = self.population.ages
        if years > _MOST_YEARS:
            raise InputError(f"The counts are {years:g} years apart; the most is {_MOST_YEARS}.")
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
        cohorts = human_cohorts(ages, self.counts, births, years, self.survival, self.guess, heaped)
        if cohorts is None:
            self.assumptions.append(
                Note("no_cohorts", "No cohort is in both counts, so only their mean was used.")
            )
            return
        groups = np.array([*thinned(ages.lower, _WIDTH, 100), ages.end])
        migration = human_migration(self.learned.migration, cohorts, years)
        self.follow(cohorts, migration, groups, heaped, self.learned.census_errors)

    def _check_deaths(self, deaths: Registered, exposure: Floats) -> None:
        """The prior bends to any total, so one that is half registered must be caught here."""
        dying = exposure * np.exp(self.guess)
        seen, (bias, spread) = deaths.logged(), log_moments(self.measurement.death_registration)
        loadings = dying / dying.sum() @ np.linalg.cholesky(self.prior[1].merged().covariances[0])
        # The first column is the level that infant deaths settle.
        error = np.linalg.norm([*loadings[bool(self.infants) :], seen.error, spread])
        surprise = (seen.value - bias - np.log(dying.sum())) / error
        said = Doubt(
            "total_deaths",
            "Total deaths are {deaths}, where the counts and child mortality suggest about "
            "{expected}.",
            deaths=number(deaths.deaths),
            expected=number(dying.sum() * np.exp(bias)),
        )
        if surprise < -_FEW_DEATHS:
            self.conflicts.append(
                Conflict.of(said).followed_by(" If some were missed, state death_registration.")
            )
        elif surprise > _MANY_DEATHS:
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
    counts: Sequence[Spread],
    births: float | None,
    years: float,
    survival: Survival,
    log_rates: Floats,
    heaped: bool = False,
) -> Cohorts | None:
    """The cohorts that are in both counts, if any are."""
    width = _HEAPED_WIDTH if heaped else _WIDTH
    # The last cohort must leave enough survivors for their logarithm to be nearly normal.
    oldest = min(np.sum(sum_above(counts[1].counts) >= _FEW_SURVIVORS) - 1, 100)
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
        survival.steps(np.exp(log_rates)),
        taper=width * heaped,
        bundle=_WIDTH,
    )
