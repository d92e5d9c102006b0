"""The census model's definition, as far as people and other species share it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_le.data import Population
from bayes_le.data.evidence import SURVEYS
from bayes_le.data.remarks import Doubt, Remark, unused
from bayes_le.demography import AgeGrid, life_table
from bayes_le.demography.backend import Array, matrix_product, namespace, set_ages
from bayes_le.inference.distributions import LogNormal, MvStudentT
from bayes_le.inference.numpy_graph import Trace, trace_start
from bayes_le.inference.program import RADIX, Derived, Graph, Mixture, Program, table_columns
from bayes_le.models.census import approximation, totals
from bayes_le.models.census.cells import GraduatedCounts
from bayes_le.models.census.census_errors import is_stated
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.mixture import MvNormalMixture, StudentMixture
from bayes_le.models.census.reported import ReportedBirths, log_normal_notes
from bayes_le.models.census.residuals import CohortResiduals
from bayes_le.models.census.survival import Survival
from bayes_le.models.components.counts import stated
from bayes_le.models.components.hazard import review_hazard
from bayes_le.priors.gaussians import Floats, GaussianMixture, triangular_inverse
from bayes_le.priors.values import log_moments

# All are judgement.
_MIN_SD = 1e-4  # of a log completeness, under which it is taken as known
_REVIEWED_DRAWS = 200
_PRIOR_DOMINATED_RATIO = 0.75  # the width of e0's posterior ÷ its prior's


class CensusProgram(Program):
    """A subclass sets the attributes below, may `add_cohorts`, and then calls `add_totals`.

    Attributes:
        cells: The fine ages through which cohorts are followed.
        counts: The one count or the two, over the cells, corrected for any stated coverage.
        survival: Reads the life table, whose ages it holds.
        prior: The degrees of freedom of each t on the log rates, and their locations and scales.
        coverage_error: A Gaussian on log(counted ÷ true) in each cell, if one is known.
        initial_log_mx: Log rates near the posterior's, at which the search begins.
        births: As reported, or as the young imply them.
    """

    cells: AgeGrid
    counts: list[GraduatedCounts]
    survival: Survival
    prior: tuple[float, GaussianMixture]
    coverage_error: GaussianMixture | None = None
    initial_log_mx: Floats
    births: ReportedBirths | None

    def __init__(self, model: Any, population: Population) -> None:
        super().__init__(model, population)
        self.measurement = model.measurement
        self.infant_deaths, self.total_deaths = self.death_totals()
        self.intercensal: tuple[Cohorts, CohortResiduals] | None = None
        self.inputs = {"birth_registration": "births", "death_registration": "death registration"}

    def death_totals(self) -> tuple[float | None, float | None]:
        """The infant deaths and the deaths at all ages that are to be data."""
        return self.population.infant_deaths, self.population.total_deaths

    def mean_count(self) -> GraduatedCounts:
        """The mean of the counts."""
        counts = np.mean([count.counts for count in self.counts], axis=0)
        return GraduatedCounts(counts, self.counts[0].covariance)

    def add_cohorts(
        self,
        cohorts: Cohorts,
        migration: GaussianMixture,
        groups: Floats,
        assume_noisy: bool,
        learned: GaussianMixture | None = None,
    ) -> None:
        """Observe the cohorts' survival ratios. The other arguments are for `CohortResiduals`."""
        residuals = CohortResiduals(self, cohorts, migration, groups, assume_noisy, learned)
        self.intercensal = cohorts, residuals
        self.coords["cohort_age"] = cohorts.first_ages

    def add_totals(self) -> None:
        """Prepare the totals that are data: infant deaths, all deaths, and a survey's estimates."""
        population, ages, measurement = self.population, self.survival.ages, self.measurement
        self.coords["age"] = ages.lower
        self.choleskys = np.linalg.cholesky(self.prior[1].covariances)
        self.whiteners = triangular_inverse(self.choleskys)
        self.infants = totals.infant_deaths(self.infant_deaths, self.births, measurement)
        self.deaths = totals.total_deaths(self) if self.total_deaths is not None else None
        self.surveys = totals.surveys(population, self.assumptions)
        spans = {"infant": (0.0, 1.0)} | {name: span for name, (span, _) in self.surveys.items()}
        self._span_hazards = {
            name: np.diff(self.survival.cumulative_hazard_matrix(np.array(span)))[:, 0]
            for name, span in spans.items()
        }
        if self.infants or self.deaths:
            self.assumptions += stated(measurement, "death_registration")
        self.assumptions += log_normal_notes(self)
        self._record_uses()

    def _record_uses(self) -> None:
        """Note the columns that are used, and warn of a stated error of data that there are not."""
        deaths = {"infant_deaths": self.infants, "total_deaths": self.deaths}
        used = {k for k, given in (deaths | {"net_migration": self.intercensal}).items() if given}
        self.uses |= {*SURVEYS, *used, *["years"] * bool(used)}
        needed = {
            "birth_registration": "births" in self.uses,
            "death_registration": self.uses & {"deaths", *deaths},
        }
        idle = (name for name in needed if is_stated(self.measurement, name) and not needed[name])
        self.warnings += unused("These were not used, as there is no such register: {names}.", idle)

    def generate(self, graph: Graph) -> None:
        nu, mixture = self.prior
        means = graph.data("prior_log_rate", mixture.means)
        choleskys = graph.data("prior_cholesky", self.choleskys)
        schedule = StudentMixture(
            graph.data("prior_weights", mixture.weights),
            [MvStudentT(nu, means[k], choleskys[k], w) for k, w in enumerate(self.whiteners)],
        )
        log_mx = graph.latent("log_mx", schedule, ("age",), self.initial_log_mx)
        xp = namespace(log_mx)
        mx = xp.exp(log_mx)
        hazards = self.survival.interval_hazards(mx)
        log_birth_completeness = np.zeros(())
        if self.births is not None:
            log_birth_completeness = _log_completeness(graph, "birth_registration", self.births[1:])
        if self.infants or self.deaths:
            moments = log_moments(self.measurement.death_registration)
            completeness = xp.exp(_log_completeness(graph, "death_registration", moments))

        def probability_of_dying(name: str) -> Array:
            return -xp.expm1(-(hazards @ graph.data(f"{name}_hazard", self._span_hazards[name])))

        if self.infants and self.births:
            reported = graph.data("reported_births", np.float64(self.births.number))
            births = reported / xp.exp(log_birth_completeness)
            expected = births * probability_of_dying("infant") * completeness
            self.infants.observe(graph, "root_infant_deaths", expected)
        for name, (_, observed) in self.surveys.items():
            totals.observe_normal(graph, name, xp.log(probability_of_dying(name)), *observed)
        if self.deaths:
            deaths, exposure = self.deaths
            expected = mx @ graph.data("exposure", exposure, ("age",))
            deaths.observe(graph, "root_total_deaths", expected * completeness)
        self.observe_counts(graph, hazards, log_birth_completeness)

    def observe_counts(self, graph: Graph, hazards: Array, log_completeness: Array) -> None:
        """The likelihood of the log census survival ratios, given the completeness of births."""
        if self.intercensal is None:
            return
        cohorts, residuals = self.intercensal
        expected = log_survivors(graph, hazards, cohorts.path_hazards, cohorts.path_shares)
        if cohorts.has_births:
            expected = set_ages(expected, slice(1), expected[..., :1] - log_completeness[..., None])
        likelihood = MvNormalMixture(graph, "cohort", expected, residuals.errors)
        graph.observe("log_cohort_ratio", likelihood, cohorts.log_ratios, ("cohort_age",))

    def derive(self, values: Mapping[str, Array]) -> Derived:
        log_mx, sex, human = values["log_mx"], self.population.sex, self.population.is_human
        mx = namespace(log_mx).exp(log_mx)
        table = life_table(mx, self.survival.ages, sex=sex, human=human, radix=RADIX)
        return table_columns(table)

    def approximate(self) -> Mixture:
        return approximation.approximate(self)

    def sources(self) -> dict[str, str]:
        """What the answer rests on, in words, by the name of the variable that observes it."""
        given = {"root_infant_deaths": self.infants, "root_total_deaths": self.deaths}
        names = [*(name for name in given if given[name]), *self.surveys]
        cohorts = {"log_cohort_ratio": "the two censuses"} if self.intercensal else {}
        return {"": "the age structure"} | cohorts | {k: totals.source_name(k) for k in names}

    def _rests_on_prior(self, e0: Floats) -> list[Remark]:
        if not self.population.is_human or self.infants or self.deaths or self.surveys:
            return []
        rng, shape = np.random.default_rng(0), (2 * _REVIEWED_DRAWS, len(self.initial_log_mx))
        log_mx = trace_start(self).sites["log_mx"].distribution.draw(rng, shape)
        prior_e0 = CensusProgram.derive(self, {"log_mx": log_mx})["e0"][1]
        width, prior_width = (np.ptp(np.quantile(draws, [0.1, 0.9])) for draws in (e0, prior_e0))
        if width < _PRIOR_DOMINATED_RATIO * prior_width:
            return []
        return [
            Doubt(
                "rests_on_prior",
                "The answer is little more than the prior: it is what is usual in populations of "
                "this age structure. Under-five or adult mortality from a survey would narrow it "
                "most.",
            )
        ]

    def review(self, posterior: Mapping[str, Array]) -> None:
        self.warnings += review_hazard(self.population, posterior, np.inf)
        thinning = max(len(posterior["e0"]) // _REVIEWED_DRAWS, 1)
        thinned = {name: draws[::thinning] for name, draws in posterior.items()}
        sites: Any = Trace(self, (len(thinned["e0"]),), known=thinned).sites
        self.conflicts += totals.conflicting_totals(sites, self.sources())
        self.warnings += self._rests_on_prior(posterior["e0"])
        if self.intercensal is not None:
            site = sites["log_cohort_ratio"]
            self.intercensal[1].review(self, site.value - site.distribution.mean)


def log_survivors(graph: Graph, hazards: Array, path_hazards: Floats, path_shares: Floats) -> Array:
    """The log of the survivors in each group of paths; see `Cohorts`."""
    xp = namespace(hazards)
    alive = xp.exp(matrix_product(hazards, graph.data("path_hazards", -path_hazards)))
    return xp.log(matrix_product(alive, graph.data("path_shares", path_shares)) + 1e-300)


def _log_completeness(graph: Graph, name: str, moments: tuple[float, ...]) -> Array:
    known = graph.data(f"{name}_log_moments", np.array(moments))
    if moments[1] < _MIN_SD:
        return known[0]
    completeness = graph.latent(name, LogNormal(known[0], known[1]))
    return namespace(completeness).log(completeness)
