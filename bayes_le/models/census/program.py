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
from bayes_le.models.census.cells import Spread
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.miscounting import is_stated
from bayes_le.models.census.mixture import MvNormalMixture, StudentMixture
from bayes_le.models.census.reported import Births, reshaped_priors
from bayes_le.models.census.survival import Survival
from bayes_le.models.census.unexplained import Unexplained
from bayes_le.models.components.counts import stated
from bayes_le.models.components.hazard import review_hazard
from bayes_le.priors.gaussians import Floats, Gaussians, inverted
from bayes_le.priors.values import log_moments

_LEAST_SPREAD = 1e-4
_REVIEWED_DRAWS = 200
_LITTLE_GAINED = 0.75  # the posterior's spread of e0 as a share of the prior's


class CensusProgram(Program):
    """A subclass sets the attributes below, may `follow` cohorts, and then calls `finish`.

    Attributes:
        cells: The fine ages through which cohorts are followed.
        counts: The one count or the two, over the cells, corrected for any stated coverage.
        survival: Reads the life table, whose ages it holds.
        prior: The degrees of freedom of each t on the log rates, and their centres and scales.
        miscount: A Gaussian on log(counted ÷ true) in each cell, if one is known.
        guess: Log rates near the posterior's.
        births: As reported, or as the young imply them.
    """

    cells: AgeGrid
    counts: list[Spread]
    survival: Survival
    prior: tuple[float, Gaussians]
    miscount: Gaussians | None = None
    guess: Floats
    births: Births | None

    def __init__(self, model: Any, population: Population) -> None:
        super().__init__(model, population)
        self.measurement = model.measurement
        self.infant_deaths, self.total_deaths = self.death_totals()
        self.followed: tuple[Cohorts, Unexplained] | None = None
        self.inputs = {"birth_registration": "births", "death_registration": "death registration"}

    def death_totals(self) -> tuple[float | None, float | None]:
        """The infant deaths and the deaths at all ages that are to be data."""
        return self.population.infant_deaths, self.population.total_deaths

    def mean_count(self) -> Spread:
        """The mean of the counts."""
        counts = np.mean([count.counts for count in self.counts], axis=0)
        return Spread(counts, self.counts[0].covariance)

    def follow(
        self,
        cohorts: Cohorts,
        migration: Gaussians,
        groups: Floats,
        at_best_fair: bool,
        learned: Gaussians | None = None,
    ) -> None:
        """Make the cohorts data. The other arguments are `Unexplained`'s."""
        unexplained = Unexplained(self, cohorts, migration, groups, at_best_fair, learned)
        self.followed = cohorts, unexplained
        self.coords["cohort_age"] = cohorts.first_ages

    def finish(self) -> None:
        """Prepare the totals that are data: infant deaths, all deaths, and a survey's estimates."""
        population, ages, measurement = self.population, self.survival.ages, self.measurement
        self.coords["age"] = ages.lower
        self.choleskys = np.linalg.cholesky(self.prior[1].covariances)
        self.whiteners = inverted(self.choleskys)
        self.infants = totals.infant_deaths(self.infant_deaths, self.births, measurement)
        self.deaths = totals.total_deaths(self) if self.total_deaths is not None else None
        self.surveys = totals.surveys(population, self.assumptions)
        spans = {"infant": (0.0, 1.0)} | {name: span for name, (span, _) in self.surveys.items()}
        self._spans = {
            name: np.diff(self.survival.hazard_to(np.array(span)))[:, 0]
            for name, span in spans.items()
        }
        if self.infants or self.deaths:
            self.assumptions += stated(measurement, "death_registration")
        self.assumptions += reshaped_priors(self)
        self._account()

    def _account(self) -> None:
        """Note the columns that are used, and warn of a stated error of data that there are not."""
        timed = {"infant_deaths": self.infants, "total_deaths": self.deaths}
        used = {k for k, given in (timed | {"net_migration": self.followed}).items() if given}
        self.uses |= {*SURVEYS, *used, *["years"] * bool(used)}
        needed = {
            "birth_registration": "births" in self.uses,
            "death_registration": self.uses & {"deaths", *timed},
        }
        idle = (name for name in needed if is_stated(self.measurement, name) and not needed[name])
        self.warnings += unused("These were not used, as there is no such register: {names}.", idle)

    def generate(self, graph: Graph) -> None:
        nu, kinds = self.prior
        centres = graph.data("prior_log_rate", kinds.means)
        choleskys = graph.data("prior_cholesky", self.choleskys)
        schedule = StudentMixture(
            graph.data("prior_weights", kinds.weights),
            [MvStudentT(nu, centres[k], choleskys[k], w) for k, w in enumerate(self.whiteners)],
        )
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

        def dying(name: str) -> Array:
            return -xp.expm1(-(steps @ graph.data(f"{name}_hazard", self._spans[name])))

        if self.infants and self.births:
            born = graph.data("reported_births", np.float64(self.births.number))
            expected = born / xp.exp(log_births) * dying("infant") * registered
            self.infants.observe(graph, "root_infant_deaths", expected)
        for name, (_, seen) in self.surveys.items():
            totals.observe_normal(graph, name, xp.log(dying(name)), *seen)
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

    def sources(self) -> dict[str, str]:
        """What the answer rests on, in words, by the name of the variable that observes it."""
        given = {"root_infant_deaths": self.infants, "root_total_deaths": self.deaths}
        names = [*(name for name in given if given[name]), *self.surveys]
        cohorts = {"log_cohort_ratio": "the two censuses"} if self.followed else {}
        return {"": "the age structure"} | cohorts | {k: totals.in_words(k) for k in names}

    def _rests_on_prior(self, e0: Floats) -> list[Remark]:
        if not self.population.is_human or self.infants or self.deaths or self.surveys:
            return []
        rng, shape = np.random.default_rng(0), (2 * _REVIEWED_DRAWS, len(self.guess))
        log_mx = trace_start(self).sites["log_mx"].distribution.draw(rng, shape)
        before = CensusProgram.derive(self, {"log_mx": log_mx})["e0"][1]
        after, prior = (np.ptp(np.quantile(draws, [0.1, 0.9])) for draws in (e0, before))
        if after < _LITTLE_GAINED * prior:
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
        every = max(len(posterior["e0"]) // _REVIEWED_DRAWS, 1)
        some = {name: draws[::every] for name, draws in posterior.items()}
        sites: Any = Trace(self, (len(some["e0"]),), known=some).sites
        self.conflicts += totals.contradictions(sites, self.sources())
        self.warnings += self._rests_on_prior(posterior["e0"])
        if self.followed is not None:
            site = sites["log_cohort_ratio"]
            self.followed[1].review(self, site.value - site.distribution.mean)


def log_survivors(graph: Graph, steps: Array, hazards: Floats, shares: Floats) -> Array:
    """The log of those left in each group, who took paths of these `hazards` in these `shares`."""
    xp = namespace(steps)
    alive = xp.exp(matrix_product(steps, graph.data("path_hazards", -hazards)))
    return xp.log(matrix_product(alive, graph.data("path_shares", shares)) + 1e-300)


def _log_ratio(graph: Graph, name: str, moments: tuple[float, ...]) -> Array:
    known = graph.data(f"{name}_log_moments", np.array(moments))
    if moments[1] < _LEAST_SPREAD:
        return known[0]
    ratio = graph.latent(name, LogNormal(known[0], known[1]))
    return namespace(ratio).log(ratio)
