"""The census model's definition, as far as people and other species share it."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from bayes_le.data import Population
from bayes_le.demography import AgeGrid, life_table
from bayes_le.demography.backend import Array, namespace, set_ages
from bayes_le.models.census import approximation, totals
from bayes_le.models.census.cells import Spread
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.miscounting import log_moments
from bayes_le.models.census.mixture import MvNormalMixture
from bayes_le.models.census.reported import Births, reshaped_priors
from bayes_le.models.census.survival import Survival
from bayes_le.models.census.unexplained import Unexplained
from bayes_le.models.counts import stated
from bayes_le.models.distributions import LogNormal, MvStudentT
from bayes_le.models.graph import Graph
from bayes_le.models.hazard import review_hazard
from bayes_le.models.numpy_graph import Trace
from bayes_le.models.program import RADIX, Derived, Mixture, Program, table_columns
from bayes_le.priors.gaussians import Floats, Gaussians

_LEAST_SPREAD = 1e-4
_REVIEWED_DRAWS = 50


class CensusProgram(Program):
    """A subclass sets the attributes below, may `follow` cohorts, and then calls `finish`.

    Attributes:
        cells: The fine ages through which cohorts are followed.
        counts: The one count or the two, over the cells, corrected for any stated coverage.
        survival: Reads the life table, whose ages it holds.
        prior: The degrees of freedom, centre and Cholesky factor of the t on the log rates.
        guess: Log rates near the posterior's.
        births: As reported, or as the young imply them.
    """

    cells: AgeGrid
    counts: list[Spread]
    survival: Survival
    prior: tuple[float, Floats, Floats]
    guess: Floats
    births: Births | None

    def __init__(self, model: Any, population: Population) -> None:
        super().__init__(model, population)
        self.measurement = model.measurement
        self.followed: tuple[Cohorts, Unexplained] | None = None
        self.inputs = {"birth_registration": "births", "death_registration": "death registration"}

    def mean_count(self) -> Spread:
        """The mean of the counts."""
        counts = np.mean([count.counts for count in self.counts], axis=0)
        return Spread(counts, self.counts[0].covariance)

    def follow(
        self, cohorts: Cohorts, migration: Gaussians, groups: Floats, at_best_fair: bool
    ) -> None:
        """Make the cohorts data. The other arguments are `Unexplained`'s."""
        self.followed = cohorts, Unexplained(self, cohorts, migration, groups, at_best_fair)
        self.coords["cohort_age"] = cohorts.first_ages

    def finish(self) -> None:
        """Prepare the totals that are data: infant deaths, under-five mortality and all deaths."""
        population, ages, measurement = self.population, self.survival.ages, self.measurement
        self.coords["age"] = ages.lower
        self.whitener = np.linalg.inv(self.prior[2])
        self.young = self.survival.hazard_to(np.array([1.0, 5.0]))
        self.infants = totals.infant_deaths(population, self.births, measurement)
        self.deaths = totals.total_deaths(
            population, self.cells, self.mean_count(), ages, np.exp(self.guess), measurement
        )
        if population.under_five_mortality is not None:
            error = totals.UNDER_FIVE_ERROR
            self.assumptions.append(f"Under-five mortality is known to {error:.0%}.")
        if self.infants or self.deaths:
            self.assumptions += stated(measurement, "death_registration")
        self.assumptions += reshaped_priors(self)

    def structure(self) -> Hashable:
        # The rules for infants differ by sex, and are compiled in.
        return super().structure(), self.population.sex

    def generate(self, graph: Graph) -> None:
        nu, centre, cholesky = self.prior
        centre = graph.data("prior_log_rate", centre, ("age",))
        schedule = MvStudentT(nu, centre, graph.data("prior_cholesky", cholesky), self.whitener)
        log_mx = graph.latent("log_mx", schedule, ("age",), self.guess)
        xp = namespace(log_mx)
        mx = xp.exp(log_mx)
        steps = self.survival.steps(mx)
        log_births = np.zeros(())
        if self.births is not None:
            log_births = _log_ratio(graph, "birth_registration", self.births[1:])
        if self.infants or self.deaths:
            moments = log_moments(self.measurement.death_registration)
            registered = xp.exp(_log_ratio(graph, "death_registration", moments))

        under_five = self.population.under_five_mortality
        if self.infants or under_five:
            dead = -xp.expm1(-(steps @ graph.data("to_ages_1_and_5", self.young)))
        if self.infants and self.births:
            born = graph.data("reported_births", np.float64(self.births.number)) / xp.exp(
                log_births
            )
            self.infants.observe(graph, "root_infant_deaths", born * dead[..., 0] * registered)
        if under_five:
            seen = np.log(under_five), totals.UNDER_FIVE_ERROR
            totals.observe_normal(graph, "log_under_five", xp.log(dead[..., 1]), *seen)
        if self.deaths:
            deaths, exposure = self.deaths
            expected = mx @ graph.data("exposure", exposure, ("age",))
            deaths.observe(graph, "root_total_deaths", expected * registered)
        self.observe_counts(graph, steps, log_births)

    def observe_counts(self, graph: Graph, steps: Array, log_births: Array) -> None:
        """Survive each cohort to the second count."""
        if self.followed is None:
            return
        cohorts, unexplained = self.followed
        expected = log_survivors(graph, steps, cohorts.hazards, cohorts.shares)
        if cohorts.has_births:
            expected = set_ages(expected, slice(1), expected[..., :1] - log_births[..., None])
        likelihood = MvNormalMixture(graph, "cohort", expected, unexplained.errors)
        graph.observe("log_cohort_ratio", likelihood, cohorts.log_ratios, ("cohort_age",))

    def derive(self, values: Mapping[str, Array]) -> Derived:
        log_mx, sex, human = values["log_mx"], self.population.sex, self.population.is_human
        mx = namespace(log_mx).exp(log_mx)
        table = life_table(mx, self.survival.ages, sex=sex, human=human, radix=RADIX)
        return table_columns(table)

    def approximate(self) -> Mixture:
        return approximation.approximate(self)

    def review(self, posterior: Mapping[str, Array]) -> None:
        self.warnings += review_hazard(self.population, posterior, np.inf)
        every = max(len(posterior["e0"]) // _REVIEWED_DRAWS, 1)
        some = {name: draws[::every] for name, draws in posterior.items()}
        sites: Any = Trace(self, (len(some["e0"]),), known=some).sites
        self.conflicts += totals.contradictions(sites)
        if self.followed is not None:
            site = sites["log_cohort_ratio"]
            self.followed[1].review(self, site.value - site.distribution.mean)


def log_survivors(graph: Graph, steps: Array, hazards: Floats, shares: Floats) -> Array:
    """The log of those left in each group, who took paths of these `hazards` in these `shares`."""
    xp = namespace(steps)
    alive = xp.exp(steps @ graph.data("path_hazards", -hazards))
    return xp.log(alive @ graph.data("path_shares", shares) + 1e-300)


def _log_ratio(graph: Graph, name: str, moments: tuple[float, ...]) -> Array:
    known = graph.data(f"{name}_log_moments", np.array(moments))
    if moments[1] < _LEAST_SPREAD:
        return known[0]
    ratio = graph.latent(name, LogNormal(known[0], known[1]))
    return namespace(ratio).log(ratio)
