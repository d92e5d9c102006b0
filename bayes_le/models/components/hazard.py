"""The smooth log hazard that the life-table and cohort models share."""

from collections.abc import Mapping

import numpy as np

from bayes_le.data import Population
from bayes_le.data.plausibility import CHECK_THE_INPUT, is_out_of_range, out_of_range
from bayes_le.data.remarks import Conflict, Doubt, Remark
from bayes_le.demography.backend import Array
from bayes_le.inference.distributions import MvStudentT
from bayes_le.inference.program import Graph
from bayes_le.inference.summaries import quantiles
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, HazardPrior

_FEW_DEATHS = 10
# No population's mean age at death nears 100, and none has 15 years left at 85.
_IMPOSSIBLE_AGE, _IMPOSSIBLE_REMAINDER = 100.0, 15.0


def log_hazard(
    graph: Graph,
    name: str,
    prior: HazardPrior,
    deaths: Array,
    exposure: Array,
    shift: Array = 0.0,
    dim: str = "age",
) -> Array:
    """Latent log rates by age, centred on the prior's mean plus `shift`."""
    centre = graph.data("prior_log_rate", prior.mean, (dim,)) + shift
    cholesky = graph.data("prior_cholesky", prior.cholesky)
    distribution = MvStudentT(HAZARD_DEGREES_OF_FREEDOM, centre, cholesky, prior.whitener)
    return graph.latent(name, distribution, (dim,), _crude(prior, deaths, exposure)[0])


def smoothed_log_rates(prior: HazardPrior, deaths: Array, exposure: Array) -> Array:
    """The posterior mode, were the prior normal: a first guess that is good with few deaths too."""
    log_rates, died, lived = _crude(prior, deaths, exposure)
    precision = prior.whitener.T @ prior.whitener
    for _ in range(4):  # Newton's method
        expected = lived * np.exp(log_rates)
        score = died - expected - precision @ (log_rates - prior.mean)
        log_rates = log_rates + np.linalg.solve(precision + np.diag(expected), score).clip(-2, 2)
    return log_rates


def _crude(prior: HazardPrior, deaths: Array, exposure: Array) -> tuple[Array, Array, Array]:
    """Log rates steadied by one death at the prior's, and the known deaths and exposure."""
    died, lived = np.where(np.isnan(deaths), 0, [deaths, exposure])
    return np.log((died + 1) / (lived + np.exp(-prior.mean))), died, lived


def review_hazard(
    population: Population, posterior: Mapping[str, Array], deaths: float
) -> list[Remark]:
    """Warnings for an answer that rests on the prior, or lies outside what it was learned from."""
    found: list[Remark] = []
    if deaths < _FEW_DEATHS:
        found.append(
            Doubt(
                "few_deaths",
                "With {deaths:g} deaths in all, the answer rests largely on the prior.",
                deaths=deaths,
            )
        )
    if is_out_of_range(population, e0 := quantiles(posterior["e0"], [0.5])[0]):
        found.append(out_of_range(e0))
    return found


def impossible_expectancy(population: Population, posterior: Mapping[str, Array]) -> list[Remark]:
    """The conflict, if nearly every draw has people live longer than any population does."""
    age, draws = population.ages.bounds[0], posterior["e0"]
    limit = max(_IMPOSSIBLE_AGE - age, _IMPOSSIBLE_REMAINDER)
    if not population.is_human or quantiles(draws, [0.025])[0] <= limit:
        return []
    return [
        Conflict(
            "impossible_expectancy",
            "A life expectancy of {e0:.1f} at age {age:g} is far outside the range of human "
            "populations: there are too few deaths for the people counted. {advice}",
            e0=np.median(draws),
            age=age,
            advice=CHECK_THE_INPUT,
        )
    ]
