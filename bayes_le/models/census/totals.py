"""The deaths that are known only in total: of infants, of children under five, and of everybody."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_le.data import Population
from bayes_le.demography import AgeGrid
from bayes_le.errors import InputError
from bayes_le.models.census.cells import Spread, overlap
from bayes_le.models.census.miscounting import log_moments
from bayes_le.models.census.reported import Births
from bayes_le.models.numpy_graph import Site
from bayes_le.priors import Measurement
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.values import number

# Standard deviations of logarithms.
_INFANT_ERROR = 0.02  # some who die in a period were born before it
UNDER_FIVE_ERROR = 0.05  # a good survey's
_EXPOSURE_ERROR = 0.025
_CONTRADICTED = 3.0  # standard deviations between a total and its posterior mean

_SOURCES = {
    "log_infant_share": "Infant deaths",
    "log_under_five": "Under-five mortality",
    "log_total_deaths": "Total deaths",
}


class Logged(NamedTuple):
    """A logarithm and its standard deviation."""

    value: float
    error: float


def infant_share(
    population: Population, births: Births | None, measurement: Measurement
) -> Logged | None:
    """Registered infant deaths over births, if both are known."""
    deaths = population.infant_deaths
    if deaths is None or births is None:
        return None
    if deaths > births.number:
        raise InputError(
            f"Infant deaths are {number(deaths)} and births are about {number(births.number)}; "
            "infant deaths must be at most births, over the same period."
        )
    log_deaths, error = _log_count(deaths, _INFANT_ERROR, measurement)
    return Logged(log_deaths - np.log(births.number), error)


def total_deaths(
    population: Population,
    cells: AgeGrid,
    counts: Spread,
    ages: AgeGrid,
    rates: Floats,
    measurement: Measurement,
) -> tuple[Logged, Floats] | None:
    """All deaths, if known, and the person-years in `ages`, whose rates are roughly `rates`."""
    if population.total_deaths is None:
        return None
    member = overlap(cells, np.array(ages.bounds))
    counted = overlap(cells, np.array(population.ages.bounds)[[0, -1]])[0] * counts.counts
    dying = rates @ member * counted
    unseen = dying @ counts.covariance @ dying / dying.sum() ** 2
    error = np.sqrt(_EXPOSURE_ERROR**2 + log_moments(measurement.coverage)[1] ** 2 + unseen)
    deaths = _log_count(population.total_deaths, error, measurement)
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


def _log_count(count: float, error: float, measurement: Measurement) -> Logged:
    if not measurement.counting_noise and count > 0:
        return Logged(np.log(count), error)
    return Logged(np.log(count + 0.5), np.sqrt(error**2 + 1 / (count + 0.5)))
