"""The census model for other species: the same survival, on a generic hazard."""

from typing import Any

import numpy as np

from bayes_le.data import Population
from bayes_le.data.remarks import Doubt
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.program import Graph
from bayes_le.models.census.cells import cells_of, middles, overlap, spread_others
from bayes_le.models.census.cohorts import Cohorts, cohort_bounds, thinned
from bayes_le.models.census.migration import generic_migration
from bayes_le.models.census.miscounting import qualities
from bayes_le.models.census.mixture import Errors, MvNormalMixture
from bayes_le.models.census.program import CensusProgram, log_survivors
from bayes_le.models.census.reported import reported_births, reported_counts
from bayes_le.models.census.survival import Survival
from bayes_le.priors.gaussians import Gaussians
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, hazard_prior

_LEAST_GROUPS, _MOST_COHORTS = 3, 25
_GROWTH = 0.5  # standard deviation of log growth over one mean age
_BOOMS = 0.15  # and of a cohort's log size about that trend
_UNKNOWN_LEVEL = 10.0


class OtherSpeciesProgram(CensusProgram):
    """Its life table is on the population's own ages."""

    def __init__(self, model: Any, population: Population) -> None:
        super().__init__(model, population)
        ages, years = population.ages, population.years
        if len(ages) < _LEAST_GROUPS:
            raise InputError(
                f"There are {len(ages)} age groups; for a species other than people the census "
                f"model needs {_LEAST_GROUPS} or more."
            )
        self.cells, self.survival = cells_of(ages), Survival(ages, population.sex)
        self.counts = [spread_others(counts, ages) for counts in reported_counts(self)]
        self.births = reported_births(self) if ages.bounds[0] == 0 else None
        self.age = middles(self.cells) - ages.bounds[0]
        self.mean_age = float(np.average(self.age, weights=self.mean_count().counts))
        prior = hazard_prior(ages, population.sex, human=False)
        self.prior = (
            HAZARD_DEGREES_OF_FREEDOM,
            Gaussians(np.ones(1), prior.mean[None], (prior.cholesky @ prior.cholesky.T)[None]),
        )
        self.guess = np.full(len(ages), -np.log(self.mean_age))
        self.assumptions.append(prior.description)

        width = (self.cells.end - ages.bounds[0]) / _MOST_COHORTS
        self.groups = np.array([*thinned(ages.lower, width), ages.end])
        if len(self.counts) == 1:
            self._read_structure()
        elif years < self.cells.end - ages.bounds[0]:
            born = self.births.number if self.births else None
            bounds = cohort_bounds(ages, years, width, np.inf)
            steps = self.survival.steps(np.exp(self.guess))
            counts = self.counts[0], self.counts[1]
            cohorts = Cohorts(self.cells, counts, born, years, bounds, self.survival, steps)
            migration = generic_migration(cohorts, years / self.mean_age)
            self.follow(cohorts, migration, self.groups, at_best_fair=True)
        else:
            raise InputError(
                f"The counts are {years:g} {population.unit} apart, so no cohort is in both. Give "
                "their mean as population."
            )
        self.finish()

    def observe_counts(self, graph: Graph, steps: Array, log_births: Array) -> None:
        if len(self.counts) == 2:
            return super().observe_counts(graph, steps, log_births)
        expected = log_survivors(graph, steps, self._paths, self._widths)
        expected = expected - log_births[..., None]
        likelihood = MvNormalMixture(graph, "structure", expected, self._errors)
        graph.observe("log_count_per_birth", likelihood, self._structure, ("counted_age",))

    def _read_structure(self) -> None:
        """One count is the life table's person-years, tilted by growth that it cannot reveal."""
        counts, member = self.counts[0].counts, overlap(self.cells, self.groups)
        grouped = member @ counts
        age = member @ (counts * self.age) / grouped / self.mean_age
        yearly = (
            self.births.number / self.population.years
            if self.births
            else counts[0] / self.cells.widths[0]
        )
        self._structure = np.log(grouped / yearly)
        self._paths = self.survival.hazard_to(middles(self.cells))
        self._widths = (member * self.cells.widths).T
        shared = (
            _GROWTH**2 * np.outer(age, age)
            + _BOOMS**2 * np.exp(-np.abs(age[:, None] - age) / 0.2)
            + np.diag(self.measurement.counting_noise / grouped)
            + (0.0 if self.births else _UNKNOWN_LEVEL**2)
        )
        kinds = qualities(self.measurement, at_best_fair=True)
        own = [shared + kind.coverage**2 + kind.by_age**2 * np.eye(len(age)) for kind in kinds]
        self._errors = Errors(
            Gaussians.centred(np.array([k.probability for k in kinds]), np.array(own))
        )
        self.coords["counted_age"] = self.groups[:-1]
        self.warnings.append(
            Doubt(
                "one_count",
                "One count cannot tell mortality from growth. The population was taken to have "
                "grown or shrunk steadily, by about {growth:.1%} in a unit of time; a second "
                "count would replace that guess.",
                growth=_GROWTH / self.mean_age,
            )
        )
