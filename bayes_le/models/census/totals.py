"""Mortality that is known only in total: infant deaths, all deaths, and a survey's estimates."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_le.data import Population
from bayes_le.data.plausibility import years_from_survey
from bayes_le.data.remarks import Conflict, Note, Remark
from bayes_le.data.validation import SURVEY_AGES
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.distributions import Normal
from bayes_le.inference.numpy_graph import Site
from bayes_le.inference.program import Graph
from bayes_le.models.census.cells import overlap
from bayes_le.models.census.miscounting import is_stated
from bayes_le.models.census.reported import Births
from bayes_le.priors import Measurement
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.values import log_moments, number

if TYPE_CHECKING:
    from bayes_le.models.census.program import CensusProgram

# Standard deviations of logarithms.
_INFANT_ERROR = 0.02  # some who die in a period were born before it
_EXPOSURE_ERROR = 0.025
_ANSCOMBE = 3 / 8
# Standard deviations between a total and its posterior mean, and between it and the other data.
_MISSED, _CONTRADICTED = 3.0, 4.0
_LEAST_OTHERS = 0.1  # of what is known of a total, that the other data are taken to supply

_SOURCES = {
    "root_infant_deaths": "Infant deaths",
    "log_under_five": "Under-five mortality",
    "log_adult_mortality": "Adult mortality",
    "root_total_deaths": "Total deaths",
}
# The root mean square of the yearly change in each estimate's logarithm, in the UN's countries.
_YEARLY_CHANGE = {"log_under_five": 0.044, "log_adult_mortality": 0.02}
# Each estimate's column, its ages, and the relative error of a good survey.
SURVEYS = {
    "log_under_five": ("under_five_mortality", SURVEY_AGES["under_five_mortality"], 0.05),
    "log_adult_mortality": ("adult_mortality", SURVEY_AGES["adult_mortality"], 0.1),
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


def in_prose(sources: Mapping[str, str], *without: str) -> str:
    """The sources, but for those of these variables, as a sentence lists them."""
    words = [said for site, said in sources.items() if site not in without]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def in_words(name: str) -> str:
    """The source behind one of these variables, for the middle of a sentence."""
    return _SOURCES[name].lower()


def surveys(
    population: Population, assumptions: list[Remark]
) -> dict[str, tuple[tuple[float, float], Logged]]:
    """By the name of its variable, the ages and the value of each probability of dying given."""
    found = {}
    for name, (column, ages, usual) in SURVEYS.items():
        value, error = getattr(population, column), getattr(population, f"{column}_se")
        if value is not None:
            change = drift(population, name)
            whole = np.hypot(usual if error is None else error / value, change)
            found[name] = ages, Logged(np.log(value), whole)
            if change:
                said = "{source} is for another date, which adds an error of {error:.0%}."
                assumptions.append(Note("survey_date", said, source=_SOURCES[name], error=change))
            if error is None:
                assumptions.append(
                    Note(
                        "survey_error",
                        "{source} is known to {error:.0%}.",
                        source=_SOURCES[name],
                        error=usual,
                    )
                )
    return found


def drift(population: Population, name: str) -> float:
    """How far the logarithm may have moved between the survey's date and the period."""
    return _YEARLY_CHANGE[name] * years_from_survey(population, SURVEYS[name][0])


def infant_deaths(
    deaths: float | None, births: Births | None, measurement: Measurement
) -> Registered | None:
    """Infant deaths, if they and births are known."""
    if deaths is None or births is None:
        return None
    if deaths > births.number:
        raise InputError(
            f"Infant deaths are {number(deaths)} and births are about {number(births.number)}; "
            "infant deaths must be at most births, over the same period."
        )
    return Registered(deaths, _INFANT_ERROR, measurement.counting_noise)


def total_deaths(program: "CensusProgram") -> tuple[Registered, Floats]:
    """All deaths, and the true person-years in each group of the program's life table."""
    population, cells, measurement = program.population, program.cells, program.measurement
    assert program.total_deaths is not None
    counts, covariance = program.mean_count()
    if program.miscount is not None:
        counts = counts * np.exp(-program.miscount.means[0])
        covariance = covariance + program.miscount.covariances[0]
    member = overlap(cells, np.array(program.survival.ages.bounds))
    counted = overlap(cells, np.array(population.ages.bounds)[[0, -1]])[0] * counts
    dying = np.exp(program.guess) @ member * counted
    unseen = dying @ covariance @ dying / dying.sum() ** 2
    # The learned errors of counting include those of coverage.
    is_learned = program.miscount is not None and not is_stated(measurement, "coverage")
    coverage = 0.0 if is_learned else log_moments(measurement.coverage)[1]
    error = np.sqrt(_EXPOSURE_ERROR**2 + coverage**2 + unseen)
    deaths = Registered(program.total_deaths, error, measurement.counting_noise)
    return deaths, member @ counted * population.years


def contradictions(sites: Mapping[str, Site], sources: Mapping[str, str]) -> list[Remark]:
    """A conflict for each total that the other `sources` rule out, from posterior draws."""
    found: list[Remark] = []
    for name in (name for name in _SOURCES if name in sites):
        misfit = sites[name].distribution.curvature(sites[name].value).predictor
        # The posterior has been drawn towards the total; this undoes that, as leaving it out would.
        others = np.sqrt(max(1 - misfit.var(), _LEAST_OTHERS))
        if abs(misfit.mean()) > min(_MISSED, _CONTRADICTED * others):
            rest = in_prose(sources, name)
            found.append(
                Conflict(
                    "total_contradicted",
                    "{source} and the other data contradict each other (the others are: {rest}). "
                    "At least one is wrong, and so may this result be. Drop one, or allow it a "
                    "larger error.",
                    source=_SOURCES[name],
                    rest=rest,
                )
            )
    return found
