"""The deaths that are known only in total: of infants, of children under five, and of everybody."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_le.data import Population
from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.models.census.cells import Spread, overlap
from bayes_le.models.census.miscounting import log_moments
from bayes_le.models.census.reported import Births
from bayes_le.models.distributions import Normal
from bayes_le.models.graph import Graph
from bayes_le.models.numpy_graph import Site
from bayes_le.priors import Measurement
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.values import number

# Standard deviations of logarithms.
_INFANT_ERROR = 0.02  # some who die in a period were born before it
UNDER_FIVE_ERROR = 0.05  # a good survey's
_EXPOSURE_ERROR = 0.025
_ANSCOMBE = 3 / 8
_CONTRADICTED = 3.0  # standard deviations between a total and its posterior mean

_SOURCES = {
    "root_infant_deaths": "Infant deaths",
    "log_under_five": "Under-five mortality",
    "root_total_deaths": "Total deaths",
}


class Logged(NamedTuple):
    """A logarithm and its standard deviation."""

    value: float
    error: float


class Registered(NamedTuple):
    """A count of deaths, its error as a share, and whether it has Poisson noise besides."""

    deaths: float
    error: float
    noisy: bool

    def logged(self) -> Logged:
        """Roughly, for first guesses and checks."""
        deaths = self.deaths + 0.5
        return Logged(np.log(deaths), np.sqrt(self.error**2 + self.noisy / deaths))

    def observe(self, graph: Graph, name: str, expected: Array) -> None:
        """On Anscombe's scale, where a Poisson count is nearly normal even at zero."""
        root = np.sqrt(self.deaths + _ANSCOMBE)
        error = np.sqrt(self.noisy + (self.error * root) ** 2) / 2
        observe_normal(graph, name, (expected + _ANSCOMBE) ** 0.5, root, error)


def observe_normal(graph: Graph, name: str, expected: Array, value: float, error: float) -> None:
    """One number with a normal error."""
    spread = graph.data(f"{name}_error", np.float64(error))
    graph.observe(name, Normal(expected, spread), np.float64(value))


def infant_deaths(
    population: Population, births: Births | None, measurement: Measurement
) -> Registered | None:
    """Infant deaths, if they and births are known."""
    deaths = population.infant_deaths
    if deaths is None or births is None:
        return None
    if deaths > births.number:
        raise InputError(
            f"Infant deaths are {number(deaths)} and births are about {number(births.number)}; "
            "infant deaths must be at most births, over the same period."
        )
    return Registered(deaths, _INFANT_ERROR, measurement.counting_noise)


def total_deaths(
    population: Population,
    cells: AgeGrid,
    counts: Spread,
    ages: AgeGrid,
    rates: Floats,
    measurement: Measurement,
) -> tuple[Registered, Floats] | None:
    """All deaths, if known, and the person-years in `ages`, whose rates are roughly `rates`."""
    if population.total_deaths is None:
        return None
    member = overlap(cells, np.array(ages.bounds))
    counted = overlap(cells, np.array(population.ages.bounds)[[0, -1]])[0] * counts.counts
    dying = rates @ member * counted
    unseen = dying @ counts.covariance @ dying / dying.sum() ** 2
    error = np.sqrt(_EXPOSURE_ERROR**2 + log_moments(measurement.coverage)[1] ** 2 + unseen)
    deaths = Registered(population.total_deaths, error, measurement.counting_noise)
    return deaths, member @ counted * population.years


def contradictions(sites: Mapping[str, Site]) -> list[str]:
    """A sentence for each total that the posterior draws at these `sites` cannot reach."""
    return [
        f"{source} and the other data contradict each other. At least one is wrong, and so may "
        "this result be. Drop one, or allow it a larger error."
        for name, source in _SOURCES.items()
        if (site := sites.get(name))
        and abs(site.distribution.curvature(site.value).predictor.mean()) > _CONTRADICTED
    ]
