"""The census model for other species: the same survival, on a generic hazard."""

from typing import Any

import numpy as np

from bayes_le.data import Population
from bayes_le.data.remarks import Doubt
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.program import Graph
from bayes_le.models.census.cells import cells_of, graduate_others, midpoints, overlap
from bayes_le.models.census.census_errors import census_qualities
from bayes_le.models.census.cohorts import Cohorts, cohort_bounds, spaced_ages
from bayes_le.models.census.migration import generic_migration
from bayes_le.models.census.mixture import FactorisedMixture, MvNormalMixture
from bayes_le.models.census.program import CensusProgram, log_survivors
from bayes_le.models.census.reported import reported_births, reported_counts
from bayes_le.models.census.survival import Survival
from bayes_le.priors.gaussians import GaussianMixture
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, hazard_prior

# All are judgement: nothing for other species was learned or scored.
_MIN_GROUPS, _MAX_COHORTS = 3, 25
_GROWTH_SD = 0.5  # standard deviation of log growth over one mean age
_COHORT_SIZE_SD = 0.15  # and of a cohort's log size about that trend
_UNKNOWN_BIRTHS_SD = 10.0  # and of log births, where they are not given


class OtherSpeciesProgram(CensusProgram):
    """Its life table is on the population's own ages."""

    def __init__(self, model: Any, population: Population) -> None:
        super().__init__(model, population)
        ages, years = population.ages, population.years
        if len(ages) < _MIN_GROUPS:
            raise InputError(
                f"There are {len(ages)} age groups; for a species other than people the census "
                f"model needs {_MIN_GROUPS} or more."
            )
        self.cells, self.survival = cells_of(ages), Survival(ages, population.sex)
        self.counts = [graduate_others(counts, ages) for counts in reported_counts(self)]
        self.births = reported_births(self) if ages.bounds[0] == 0 else None
        self.age = midpoints(self.cells) - ages.bounds[0]
        self.mean_age = float(np.average(self.age, weights=self.mean_count().counts))
        prior = hazard_prior(ages, population.sex, human=False)
        self.prior = (
            HAZARD_DEGREES_OF_FREEDOM,
            GaussianMixture(
                np.ones(1), prior.mean[None], (prior.cholesky @ prior.cholesky.T)[None]
            ),
        )
        self.initial_log_mx = np.full(len(ages), -np.log(self.mean_age))
        self.assumptions.append(prior.description)

        width = (self.cells.end - ages.bounds[0]) / _MAX_COHORTS
        self.groups = np.array([*spaced_ages(ages.lower, width), ages.end])
        if len(self.counts) == 1:
            self._set_stable_population()
        elif years < self.cells.end - ages.bounds[0]:
            born = self.births.number if self.births else None
            bounds = cohort_bounds(ages, years, width, np.inf)
            hazards = self.survival.interval_hazards(np.exp(self.initial_log_mx))
            counts = self.counts[0], self.counts[1]
            cohorts = Cohorts(self.cells, counts, born, years, bounds, self.survival, hazards)
            migration = generic_migration(cohorts, years / self.mean_age)
            self.add_cohorts(cohorts, migration, self.groups, assume_noisy=True)
        else:
            raise InputError(
                f"The counts are {years:g} {population.unit} apart, so no cohort is in both. Give "
                "their mean as population."
            )
        self.add_totals()

    def observe_counts(self, graph: Graph, hazards: Array, log_completeness: Array) -> None:
        if len(self.counts) == 2:
            return super().observe_counts(graph, hazards, log_completeness)
        expected = log_survivors(graph, hazards, self._path_hazards, self._widths)
        expected = expected - log_completeness[..., None]
        likelihood = MvNormalMixture(graph, "structure", expected, self._errors)
        graph.observe(
            "log_count_per_birth", likelihood, self._log_counts_per_birth, ("counted_age",)
        )

    def _set_stable_population(self) -> None:
        """One count as a stable population: the life table's person-years, at unknown growth."""
        counts, membership = self.counts[0].counts, overlap(self.cells, self.groups)
        grouped = membership @ counts
        age = membership @ (counts * self.age) / grouped / self.mean_age
        yearly_births = (
            self.births.number / self.population.years
            if self.births
            else counts[0] / self.cells.widths[0]
        )
        self._log_counts_per_birth = np.log(grouped / yearly_births)
        self._path_hazards = self.survival.cumulative_hazard_matrix(midpoints(self.cells))
        self._widths = (membership * self.cells.widths).T
        shared = (
            _GROWTH_SD**2 * np.outer(age, age)
            + _COHORT_SIZE_SD**2 * np.exp(-np.abs(age[:, None] - age) / 0.2)
            + np.diag(self.measurement.counting_noise / grouped)
            + (0.0 if self.births else _UNKNOWN_BIRTHS_SD**2)
        )
        qualities = census_qualities(self.measurement, assume_noisy=True)
        covariances = [
            shared + quality.coverage_sd**2 + quality.by_age_sd**2 * np.eye(len(age))
            for quality in qualities
        ]
        self._errors = FactorisedMixture(
            GaussianMixture.zero_mean(
                np.array([k.probability for k in qualities]), np.array(covariances)
            )
        )
        self.coords["counted_age"] = self.groups[:-1]
        self.warnings.append(
            Doubt(
                "one_count",
                "One count cannot tell mortality from growth. The population was taken to have "
                "grown or shrunk steadily, by about {growth:.1%} in a unit of time; a second "
                "count would replace that guess.",
                growth=_GROWTH_SD / self.mean_age,
            )
        )
