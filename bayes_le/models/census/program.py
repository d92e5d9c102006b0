"""The census model's definition, as far as people and other species share it."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import chdtrc, softmax

from bayes_le.data import Population
from bayes_le.demography import AgeGrid, life_table
from bayes_le.demography.backend import Array, namespace
from bayes_le.errors import InputError
from bayes_le.models.census import approximation
from bayes_le.models.census.cells import Spread, overlap
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.migration import by_size, given_total
from bayes_le.models.census.miscounting import count_errors, is_stated, log_moments, qualities
from bayes_le.models.census.mixture import Errors, MvNormalMixture
from bayes_le.models.census.survival import Survival
from bayes_le.models.counts import stated
from bayes_le.models.distributions import LogNormal, MvStudentT, Normal
from bayes_le.models.graph import Graph
from bayes_le.models.hazard import review_hazard
from bayes_le.models.numpy_graph import Trace
from bayes_le.models.program import RADIX, Derived, Mixture, Program, table_columns
from bayes_le.priors import Unknown
from bayes_le.priors.gaussians import Floats, Gaussians
from bayes_le.priors.values import describe, number

# Standard deviations of logarithms.
_INFANT_ERROR = 0.02  # some who die in a period were born before it
UNDER_FIVE_ERROR = 0.05  # a good survey's
_EXPOSURE_ERROR = 0.025
_LEAST_ERROR = 0.001
_HAZARD_ERROR = 0.005  # of each cohort's cumulative hazard, from interpolating it
_LEAST_SPREAD = 1e-4
_MISFIT = 1e-6  # tail probability under the kindest error


class CensusProgram(Program):
    """A subclass sets the attributes below and then calls `finish`.

    Attributes:
        cells: The fine ages through which cohorts are followed.
        counts: The one count or the two, over the cells, corrected for any stated coverage.
        survival: Reads the life table, whose ages it holds.
        prior: The degrees of freedom, centre and Cholesky factor of the t on the log rates.
        guess: Log rates near the posterior's.
        births: The reported or implied births, and the log moments of that ÷ the true number.
    """

    cells: AgeGrid
    counts: list[Spread]
    survival: Survival
    prior: tuple[float, Floats, Floats]
    guess: Floats
    births: tuple[float, float, float] | None

    def __init__(self, model: Any, population: Population) -> None:
        super().__init__(model, population)
        self.measurement = model.measurement
        self.cohorts: Cohorts | None = None
        self.errors: Errors | None = None
        self.quality_of: list[str] = []
        self.inputs = {
            "birth_registration": "births",
            "death_registration": "death registration",
        }

    @abstractmethod
    def migration(self, cohorts: Cohorts) -> Gaussians:
        """What migration adds to the cohorts' log ratios, knowing nothing of it."""

    def reported_counts(self) -> list[Floats]:
        """The one count or the two, with any stated undercount put back."""
        population, relative = self.population, self.model.relative_coverage
        if population.mean_population is None:
            raise InputError(
                "The census model needs a column population, or population_start and "
                "population_end, or exposure."
            )
        ratios = [
            name for name in ("coverage", "infant_coverage") if is_stated(self.measurement, name)
        ]
        self.assumptions += stated(self.measurement, *ratios)
        coverage, infants = (
            np.exp(log_moments(getattr(self.measurement, name))[0] * (name in ratios))
            for name in ("coverage", "infant_coverage")
        )
        infant_share = np.clip((1 - population.ages.lower) / population.ages.widths, 0, 1)
        coverage = coverage * (1 + (infants - 1) * infant_share)
        if population.population_start is None:
            unused = {
                "Net migration": population.net_migration is not None,
                "A closed population": self.model.closed,
                "Relative coverage": relative is not None,
            }
            self.assumptions += [
                f"{k} was not used: it needs two counts." for k, v in unused.items() if v
            ]
            return [population.mean_population / coverage]
        for name in ("population_start", "population_end"):
            if not getattr(population, name).any():
                raise InputError(f"{name} is 0 at every age; give one count as population.")
        drift = 1.0
        if relative is not None:
            drift = np.exp(log_moments(relative)[0])
            self.assumptions.append(
                f"The second count's coverage ÷ the first's is {describe(relative)}."
            )
        return [
            population.population_start / coverage,
            population.population_end / coverage / drift,
        ]

    def stated_births(self) -> tuple[float, float, float] | None:
        """Births from the model's prior or the data's register, in the form of `births`."""
        prior = self.model.births
        if isinstance(prior, Unknown) or (prior is None and self.population.births is None):
            return None
        if prior is None:
            self.assumptions += stated(self.measurement, "birth_registration")
            return (self.population.births, *log_moments(self.measurement.birth_registration))
        self.assumptions.append(f"Births over the period are {describe(prior)}.")
        mean, spread = log_moments(prior)
        return float(np.exp(mean)), 0.0, spread

    def infant_share(self) -> tuple[float, float] | None:
        """The log of registered infant deaths over `births`, and its standard deviation."""
        deaths = self.population.infant_deaths
        if deaths is None or self.births is None:
            return None
        if deaths > self.births[0]:
            raise InputError(
                f"Infant deaths are {number(deaths)} and births are about {number(self.births[0])}; "
                "infant deaths must be at most births, over the same period."
            )
        log_deaths, error = self._log_count(deaths, _INFANT_ERROR)
        return log_deaths - np.log(self.births[0]), error

    def follow(self, cohorts: Cohorts, groups: Floats, at_best_fair: bool) -> None:
        """Make the cohorts data. Each count's error is shared within the `groups`."""
        population, model, size = self.population, self.model, len(cohorts.sizes)
        kinds = qualities(self.measurement, at_best_fair)
        miscounts = count_errors(
            cohorts,
            self.cells,
            groups,
            kinds,
            self.measurement,
            model.relative_coverage,
            population.is_human,
        )
        gains = Gaussians.centred(np.ones(1), np.zeros((1, size, size)))
        if model.closed:
            if population.net_migration:
                raise InputError(
                    f"The population is closed, but net_migration is {number(population.net_migration)}; "
                    "drop one of the two."
                )
            self.assumptions.append("The population is closed: nobody arrived or left.")
        elif population.net_migration is None:
            gains = self.migration(cohorts)
            self.assumptions.append("Migration is unknown, and is inferred with mortality.")
        else:
            gains = given_total(
                self.migration(cohorts), cohorts, population.net_migration, population.years
            )
            self.assumptions.append(
                f"Net migration is {number(population.net_migration)}, to within a tenth."
            )
        # The shape of migration shows only through the best counts.
        few = by_size(gains)
        parts = [
            (gains if index == 0 and not at_best_fair else few).plus(
                Gaussians(*(f[[index]] for f in miscounts))
            )
            for index in range(len(kinds))
        ]
        self.quality_of = [
            k.name for k, part in zip(kinds, parts, strict=True) for _ in part.weights
        ]
        alive = np.maximum(cohorts.expected, 1e-6)
        chance = (1 - alive) / (alive * cohorts.sizes + 1) * self.measurement.counting_noise
        own = chance + _LEAST_ERROR**2 + (_HAZARD_ERROR * np.log(alive)) ** 2
        errors = Gaussians.joined(*parts)
        self.errors = Errors(
            errors._replace(covariances=errors.covariances + cohorts.covariance + np.diag(own))
        )
        self.cohorts, self.coords["cohort_age"] = cohorts, cohorts.first_ages

    def finish(self) -> None:
        """Prepare the totals that are data: infant deaths, under-five mortality and all deaths."""
        population, ages = self.population, self.survival.ages
        self.coords["age"] = ages.lower
        self.whitener = np.linalg.inv(self.prior[2])
        self.infants = self.infant_share()
        self.young = self.survival.hazard_to(np.array([1.0, 5.0]))
        if population.under_five_mortality is not None:
            self.assumptions.append(f"Under-five mortality is known to {UNDER_FIVE_ERROR:.0%}.")
        self.deaths: tuple[float, float] | None = None
        if population.total_deaths is not None:
            counts = self.mean_count()
            member = overlap(self.cells, np.array(ages.bounds))
            counted = (
                overlap(self.cells, np.array(population.ages.bounds)[[0, -1]])[0] * counts.counts
            )
            self.exposure = member @ counted * population.years
            dying = np.exp(self.guess) @ member * counted
            coverage = log_moments(self.measurement.coverage)[1]
            unseen = dying @ counts.covariance @ dying / dying.sum() ** 2
            error = np.sqrt(_EXPOSURE_ERROR**2 + coverage**2 + unseen)
            self.deaths = self._log_count(population.total_deaths, error)
        if self.infants or self.deaths:
            self.assumptions += stated(self.measurement, "death_registration")

    def mean_count(self) -> Spread:
        """The mean of the counts."""
        return Spread(
            np.mean([count.counts for count in self.counts], axis=0), self.counts[0].covariance
        )

    def generate(self, graph: Graph) -> None:
        nu, centre, cholesky = self.prior
        centre = graph.data("prior_log_rate", centre, ("age",))
        schedule = MvStudentT(nu, centre, graph.data("prior_cholesky", cholesky), self.whitener)
        log_mx = graph.latent("log_mx", schedule, ("age",), self.guess)
        xp = namespace(log_mx)
        mx = xp.exp(log_mx)
        steps = self.survival.steps(mx)
        log_births = log_deaths = 0.0
        if self.births is not None:
            log_births = self._log_ratio(graph, "birth_registration", self.births[1:])
        if self.infants or self.deaths:
            moments = log_moments(self.measurement.death_registration)
            log_deaths = self._log_ratio(graph, "death_registration", moments)

        under_five = self.population.under_five_mortality
        if self.infants or under_five:
            log_dead = xp.log(-xp.expm1(-steps @ graph.data("to_ages_1_and_5", self.young)))
        if self.infants:
            expected = log_dead[..., 0] + log_deaths - log_births
            self._observe(graph, "log_infant_share", expected, *self.infants)
        if under_five:
            self._observe(
                graph, "log_under_five", log_dead[..., 1], np.log(under_five), UNDER_FIVE_ERROR
            )
        if self.deaths:
            expected = xp.log(mx @ graph.data("exposure", self.exposure, ("age",))) + log_deaths
            self._observe(graph, "log_total_deaths", expected, *self.deaths)
        self.observe_counts(graph, steps, log_births)

    def observe_counts(self, graph: Graph, steps: Array, log_births: Array) -> None:
        """Survive each cohort to the second count."""
        cohorts, xp = self.cohorts, namespace(steps)
        if cohorts is None or self.errors is None:
            return
        alive = xp.exp(steps @ graph.data("cohort_paths", -cohorts.hazards))
        expected = xp.log(alive @ graph.data("cohort_shares", cohorts.shares) + 1e-300)
        if cohorts.has_births:
            expected = expected - log_births[..., None] * (np.arange(len(cohorts.sizes)) == 0)
        likelihood = MvNormalMixture(graph, "cohort", expected, self.errors)
        graph.observe("log_cohort_ratio", likelihood, cohorts.log_ratios, ("cohort_age",))

    def derive(self, values: Mapping[str, Array]) -> Derived:
        population, log_mx = self.population, values["log_mx"]
        table = life_table(
            namespace(log_mx).exp(log_mx),
            self.survival.ages,
            sex=population.sex,
            human=population.is_human,
            radix=RADIX,
        )
        return table_columns(table)

    def approximate(self) -> Mixture:
        return approximation.approximate(self)

    def review(self, posterior: Mapping[str, Array]) -> None:
        self.warnings += review_hazard(self.population, posterior, np.inf)
        some = {name: draws[:: max(len(draws) // 50, 1)] for name, draws in posterior.items()}
        sites = Trace(self, (len(some["e0"]),), known=some).sites
        for name, source in (
            ("log_infant_share", "Infant deaths"),
            ("log_under_five", "Under-five mortality"),
            ("log_total_deaths", "Total deaths"),
        ):
            if name in sites:
                misses = sites[name].distribution.curvature(sites[name].value).predictor
                if abs(misses.mean()) > 3:
                    self.conflicts.append(
                        f"{source} and the other data contradict each other. At least one is "
                        "wrong, and so may this result be. Drop one, or allow it a larger error."
                    )
        if self.cohorts is not None and self.errors is not None:
            site: Any = sites["log_cohort_ratio"]
            self._review_counts(self.errors, site.value - site.distribution.mean)

    def _review_counts(self, errors: Errors, residuals: Floats) -> None:
        terms = errors.log_terms(residuals)
        chances, names = softmax(terms, axis=0).mean(axis=1), np.array(self.quality_of)
        chance, name = max((chances[names == name].sum(), name) for name in set(self.quality_of))
        if len(set(self.quality_of)) > 1:
            self.assumptions.append(f"The counts were judged {name} (probability {chance:.2f}).")
        best = np.argmax(chances)
        distance = 2 * np.median(errors.log_heights[best] - terms[best])
        if name == "very rough" or chdtrc(residuals.shape[1], distance / 2) < _MISFIT:
            self.warnings.append(
                "The second count is hard to reconcile with the first, so it says little of "
                f"mortality. Check that they are {self.population.years:g} {self.population.unit} "
                "apart, in the same units, and for the same territory."
            )

    def _log_count(self, count: float, error: float) -> tuple[float, float]:
        """A count's logarithm and its standard deviation, Poisson noise included."""
        if not self.measurement.counting_noise and count > 0:
            return np.log(count), error
        return np.log(count + 0.5), np.sqrt(error**2 + 1 / (count + 0.5))

    @staticmethod
    def _log_ratio(graph: Graph, name: str, moments: tuple[float, ...]) -> Array:
        known = graph.data(f"{name}_log_moments", np.array(moments))
        if moments[1] < _LEAST_SPREAD:
            return known[0]
        ratio = graph.latent(name, LogNormal(known[0], known[1]))
        return namespace(ratio).log(ratio)

    @staticmethod
    def _observe(graph: Graph, name: str, expected: Array, value: float, error: float) -> None:
        spread = graph.data(f"{name}_error", np.float64(error))
        graph.observe(name, Normal(expected, spread), np.float64(value))
