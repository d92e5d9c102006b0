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
from bayes_le.models.census.census_errors import is_stated
from bayes_le.models.census.reported import ReportedBirths
from bayes_le.priors import Measurement
from bayes_le.priors.gaussians import Floats
from bayes_le.priors.values import log_moments, number

if TYPE_CHECKING:
    from bayes_le.models.census.program import CensusProgram

_ANSCOMBE = 3 / 8  # the offset in Anscombe's variance-stabilising transform
# The next five are judgement. First, standard deviations of logarithms.
_INFANT_DEATHS_SD = 0.02  # some who die in a period were born before it
_EXPOSURE_SD = 0.025
# The standardised residuals at which a total is in conflict: as fitted, and had it been left out.
_MAX_RESIDUAL, _MAX_LOO_RESIDUAL = 3.0, 4.0
_MIN_RESIDUAL_VARIANCE = 0.1  # a floor on 1 − leverage

_SOURCES = {
    "root_infant_deaths": "Infant deaths",
    "log_under_five": "Under-five mortality",
    "log_adult_mortality": "Adult mortality",
    "root_total_deaths": "Total deaths",
}
# The root mean square of the yearly change in each estimate's logarithm, in the UN's countries.
# No script in models/ repeats that measurement.
_YEARLY_CHANGE = {"log_under_five": 0.044, "log_adult_mortality": 0.02}
# Each estimate's column, its ages, and by judgement the relative error of a good survey.
SURVEYS = {
    "log_under_five": ("under_five_mortality", SURVEY_AGES["under_five_mortality"], 0.05),
    "log_adult_mortality": ("adult_mortality", SURVEY_AGES["adult_mortality"], 0.1),
}


class LogEstimate(NamedTuple):
    """A logarithm and its standard deviation."""

    value: float
    sd: float


class DeathCount(NamedTuple):
    """A count of deaths, its relative standard deviation, and whether it has Poisson noise too."""

    deaths: float
    sd: float
    is_poisson: bool

    def log_estimate(self) -> LogEstimate:
        """Roughly, for first guesses and checks."""
        deaths = self.deaths + 0.5
        return LogEstimate(np.log(deaths), np.sqrt(self.sd**2 + self.is_poisson / deaths))

    def observe(self, graph: Graph, name: str, expected: Array) -> None:
        """On Anscombe's scale, where a Poisson count is nearly normal even at zero."""
        root = np.sqrt(self.deaths + _ANSCOMBE)
        sd = np.sqrt(self.is_poisson + (self.sd * root) ** 2) / 2
        observe_normal(graph, name, (expected + _ANSCOMBE) ** 0.5, root, sd)


def observe_normal(graph: Graph, name: str, expected: Array, value: float, sd: float) -> None:
    """One number with a normal error."""
    likelihood = Normal(expected, graph.data(f"{name}_error", np.float64(sd)))
    graph.observe(name, likelihood, np.float64(value))


def list_sources(sources: Mapping[str, str], *without: str) -> str:
    """The sources, but for those of these variables, as a sentence lists them."""
    words = [said for site, said in sources.items() if site not in without]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def source_name(name: str) -> str:
    """The source behind one of these variables, for the middle of a sentence."""
    return _SOURCES[name].lower()


def surveys(
    population: Population, assumptions: list[Remark]
) -> dict[str, tuple[tuple[float, float], LogEstimate]]:
    """By the name of its variable, the ages and the value of each probability of dying given."""
    found = {}
    for name, (column, ages, default_sd) in SURVEYS.items():
        value, standard_error = getattr(population, column), getattr(population, f"{column}_se")
        if value is not None:
            drift_sd = survey_drift_sd(population, name)
            sd = np.hypot(
                default_sd if standard_error is None else standard_error / value, drift_sd
            )
            found[name] = ages, LogEstimate(np.log(value), sd)
            if drift_sd:
                said = "{source} is for another date, which adds an error of {error:.0%}."
                assumptions.append(Note("survey_date", said, source=_SOURCES[name], error=drift_sd))
            if standard_error is None:
                assumptions.append(
                    Note(
                        "survey_error",
                        "{source} is known to {error:.0%}.",
                        source=_SOURCES[name],
                        error=default_sd,
                    )
                )
    return found


def survey_drift_sd(population: Population, name: str) -> float:
    """The standard deviation of the log change between the survey's date and the period."""
    return _YEARLY_CHANGE[name] * years_from_survey(population, SURVEYS[name][0])


def infant_deaths(
    deaths: float | None, births: ReportedBirths | None, measurement: Measurement
) -> DeathCount | None:
    """Infant deaths, if they and births are known."""
    if deaths is None or births is None:
        return None
    if deaths > births.number:
        raise InputError(
            f"Infant deaths are {number(deaths)} and births are about {number(births.number)}; "
            "infant deaths must be at most births, over the same period."
        )
    return DeathCount(deaths, _INFANT_DEATHS_SD, measurement.counting_noise)


def total_deaths(program: "CensusProgram") -> tuple[DeathCount, Floats]:
    """All deaths, and the true person-years in each group of the program's life table."""
    population, cells, measurement = program.population, program.cells, program.measurement
    assert program.total_deaths is not None
    counts, covariance = program.mean_count()
    if program.coverage_error is not None:
        counts = counts * np.exp(-program.coverage_error.means[0])
        covariance = covariance + program.coverage_error.covariances[0]
    membership = overlap(cells, np.array(program.survival.ages.bounds))
    counted = overlap(cells, np.array(population.ages.bounds)[[0, -1]])[0] * counts
    expected = np.exp(program.initial_log_mx) @ membership * counted
    count_variance = expected @ covariance @ expected / expected.sum() ** 2
    # The learned census errors include those of coverage.
    is_learned = program.coverage_error is not None and not is_stated(measurement, "coverage")
    coverage_sd = 0.0 if is_learned else log_moments(measurement.coverage)[1]
    sd = np.sqrt(_EXPOSURE_SD**2 + coverage_sd**2 + count_variance)
    deaths = DeathCount(program.total_deaths, sd, measurement.counting_noise)
    return deaths, membership @ counted * population.years


def conflicting_totals(sites: Mapping[str, Site], sources: Mapping[str, str]) -> list[Remark]:
    """A conflict for each total that the other `sources` rule out, from posterior draws."""
    found: list[Remark] = []
    for name in (name for name in _SOURCES if name in sites):
        residuals = sites[name].distribution.curvature(sites[name].value).predictor
        # The posterior variance is the total's leverage, which gives its leave-one-out residual.
        residual_sd = np.sqrt(max(1 - residuals.var(), _MIN_RESIDUAL_VARIANCE))
        if abs(residuals.mean()) > min(_MAX_RESIDUAL, _MAX_LOO_RESIDUAL * residual_sd):
            rest = list_sources(sources, name)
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
